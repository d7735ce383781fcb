"""A likelihood and a list of terms: one description, which either engine can fit."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from saepy._engines import Design, Laplace, Target, nuts_engine
from saepy._io import require_at_most
from saepy._terms import Prior, Term, describe
from saepy.errors import InputError, listing, require_columns, warn
from saepy.estimates import NO_DATA, Estimates, carried
from saepy.geo import name_key
from saepy.models._checks import (
    check_correction,
    check_spatial_sigma,
    check_unit,
    require_determined,
    require_draws,
)
from saepy.models._fit import Fit
from saepy.models._saving import Groups, read_model, read_posterior

_RESERVED = {"area", "year", "period", "estimate", "events", "logit", "chain", "draw"}


class Model:
    """A latent Gaussian model, built from terms.

    `smooth_direct` and `smooth_clusters` build one for you. Build your own when they do not offer
    the model that you want. Printing a model shows its terms and priors.

    Parameters
    ----------
    data : DataFrame
        One row an observation, with the columns that the terms and the likelihood name. A row with
        `start` and `end` in place of `year` is the mean of its years. A column `offset` is added
        to the linear predictor, and left out of predictions.
    terms : sequence of terms
        `Fixed`, `IID`, `RW`, `AR1`, `ICAR`, `BYM2` and `Interaction`.
    likelihood : str
        "gaussian" reads `logit` and `logit_var`. "binomial", "beta-binomial", "negative-binomial"
        and "effective-binomial" read `events` and `trials`. "binomial" has a normal effect for
        each `cluster` (or row), which ``priors={"sigma_cluster": 0}`` removes.
        "effective-binomial" has none, and its counts need not be whole. "negative-binomial" has a
        log link, and the other counts a logit link.
    predict : DataFrame, optional
        One row for each `area` and `year` (or `period`) to estimate, with any covariates. A term
        indexed by a column that it lacks, such as a survey effect, is left out. The default is
        every area and year, or period, that the terms know.
    priors : dict, optional
        Priors by the names that printing shows. A number fixes a hyperparameter.
    label : str
        A short name for the method, which its fits carry into plots.
    info : dict, optional
        Plain facts to add to each fit's `info`, such as its `quantity` and `unit`.
    scale : {"logit", "log", "identity"}, optional
        The scale of a Gaussian likelihood's data, by default "logit". On every scale the columns
        are called `logit` and `logit_var`. On the identity scale, give priors in the data's unit.
    average : {"quadrature", "formula"}
        How a binomial model averages over its cluster effect: by numerical integration, or by the
        logit-normal formula of Dong and Wakefield (2021), which is too high for rare events.

    Examples
    --------
    >>> import pandas as pd
    >>> from saepy.models import AR1, Fixed, Model
    >>> data = pd.DataFrame({"year": [2001, 2002, 2004], "logit": [-2, -2.1, -2.4]})
    >>> model = Model(data.assign(logit_var=0.01), [Fixed(), AR1(range(2001, 2006))])
    >>> model.fit(seed=1).summary()["period"].tolist()
    [2001, 2002, 2003, 2004, 2005]
    """

    def __init__(
        self,
        data: pd.DataFrame,
        terms: Sequence[Term],
        *,
        likelihood: str = "gaussian",
        predict: pd.DataFrame | Target | None = None,
        priors: Mapping[str, Prior] | None = None,
        label: str = "Model",
        info: Mapping[str, Any] | None = None,
        scale: str | None = None,
        average: str = "quadrature",
    ) -> None:
        require_columns(data, [], "data")
        if data.empty or not terms or not all(isinstance(term, Term) for term in terms):
            raise InputError("A model needs some rows of data and a list of terms.")
        names = pd.Index([term.name for term in terms])
        if (bad := names.duplicated() | names.isin(_RESERVED)).any():
            raise InputError(f"The name {listing(names[bad])} is taken: give the term another.")
        if not isinstance(predict, Target):
            predict = Target.from_table(_grid(terms) if predict is None else predict)
        if scale not in (None, "logit", "log", "identity"):
            raise InputError(f'scale must be "logit", "log" or "identity", not {scale!r}.')
        priors, link = dict(priors or {}), scale if likelihood == "gaussian" else None
        self.design = Design(data, terms, likelihood, predict, priors, link, average)
        if scale not in (None, self.design.link):
            raise InputError(f'scale={scale!r} needs likelihood="gaussian". Leave it out.')
        self.data, self.likelihood, self.label = data.copy(), likelihood, label
        self.info = carried({**data.attrs, "scale": None if link == "logit" else link})
        if "area" in data and predict.areas != ["All"]:
            given = set(data["area"].unique())
            respelt = set(map(name_key, given.difference(predict.areas)))
            unseen = [a for a in predict.areas if a not in given and name_key(a) not in respelt]
            if unseen:
                self.info[NO_DATA] = unseen
        self.info |= info or {}
        self.arguments: dict[str, Any] = {
            "terms": list(terms),
            "likelihood": likelihood,
            "predict": predict,
            "priors": priors,
            "label": label,
            "info": self.info,
            "scale": scale,
            "average": average,
        }

    def fit(
        self,
        engine: str = "laplace",
        *,
        draws: int = 2000,
        seed: int | None = None,
        points: int | None = None,
        nuts: Mapping[str, Any] | None = None,
    ) -> Fit:
        """Fit the model.

        Parameters
        ----------
        engine : {"laplace", "nuts"}
            "laplace" is the quick approximation. "nuts" samples with PyMC, which is far slower
            and serves as a check on it.
        draws : int
            How many posterior draws, over all chains.
        seed : int, optional
            Makes the draws repeatable.
        points : int, optional
            The Laplace engine's number of integration points: from 96 for a large model to 1,024
            for a small one. More give steadier intervals, above all for the hyperparameters.
        nuts : dict, optional
            Arguments for `pymc.sample`, such as `chains` (2), `tune` and `target_accept` (0.9).
        """
        require_draws(self.design, draws)
        if engine not in ("laplace", "nuts"):
            raise InputError(f'engine must be "laplace" or "nuts", not {engine!r}.')
        if points is not None and not (isinstance(points, Integral) and points >= 32):
            raise InputError(f"points must be a whole number from 32 up, not {points!r}.")
        require_at_most(points or 0, "points")
        require_determined(self.design)
        check_unit(self.design)
        rng = np.random.default_rng(seed)
        laplace = Laplace(self.design) if engine == "laplace" else None
        if laplace is None:
            raw = nuts_engine.sample(self.design, self.to_pymc(), draws, rng, dict(nuts or {}))
        else:
            raw = laplace.fit(draws, points, rng)
        check_correction(self.design, raw)
        check_spatial_sigma(self.design, raw)
        return Fit(self, raw, laplace)

    def to_pymc(self) -> Any:
        """A new `pymc.Model` to draw, extend or sample. Its variable `estimate` holds the rates."""
        return nuts_engine.build(self.design)

    def __repr__(self) -> str:
        likelihood = self.design.likelihood
        scale = f" on the {self.info['scale']} scale" if "scale" in self.info else ""
        lines = [f"{likelihood.text}, {len(self.data):,} rows{scale}"]
        if likelihood.parameter:
            lines.append(describe(likelihood.parameter, likelihood.prior))
        parts = [term.name for term in self.design.terms] + ["offset"] * ("offset" in self.data)
        return "\n".join([*lines, f"η = {' + '.join(parts)}", *map(repr, self.design.terms)])

    def with_data(self, data: pd.DataFrame) -> "Model":
        """The same terms, priors and things to predict, with other rows.

        Parameters
        ----------
        data : DataFrame
            The new observations, with the columns of this model's `data`.
        """
        return Model(data, **self.arguments)

    @staticmethod
    def _reopen(saved: Estimates, groups: Groups) -> Estimates:
        """The fit that a file holds, or its estimates alone if the model cannot be made again."""
        try:
            data, arguments = read_model(groups)
            model = Model(data, **arguments)
            return Fit(model, *read_posterior(groups, saved._parameters, model.design), saved)
        except (KeyError, TypeError, ValueError) as error:
            warn(f"The estimates were opened without their model, which cannot be rebuilt: {error}")
            return saved


def _grid(terms: Sequence[Term]) -> pd.DataFrame:
    axes: dict[str, list[Any]] = {"area": ["All"]}
    for term in terms:
        axes |= {
            name: term._axes[name] for name in ("area", "year", "period") if name in term._axes
        }
    if "year" in axes and "period" in axes:
        raise InputError(
            "The terms use both `year` and `period`. Give `predict`, a table of what to estimate."
        )
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
