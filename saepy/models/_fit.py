"""`Estimates` that remember their model, and so can say more."""

import zlib
from functools import cached_property
from os import PathLike
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from saepy._engines import Design, Draws, Laplace, criteria, one_thread, predictive_groups
from saepy._io import require_memory
from saepy._terms import Fixed
from saepy.errors import InputError, listing, warn
from saepy.estimates import Estimates, summarise
from saepy.models._checks import require_draws
from saepy.models._saving import write_model, write_posterior

_MOST_CHECKS = 5_000_000  # rows × draws: 80 MB, and a few seconds


class Fittable(Protocol):
    """What a fit needs of the `Model` that made it."""

    data: pd.DataFrame
    likelihood: str
    design: Design
    label: str
    info: dict[str, Any]
    arguments: dict[str, Any]

    def fit(self, *args: Any, **kwargs: Any) -> "Fit": ...
    def to_pymc(self) -> Any: ...
    def with_data(self, data: pd.DataFrame) -> "Fittable": ...


class Fit(Estimates):
    """A fitted `Model`: `Estimates`, with random effects, model criteria and fresh draws.

    `smooth_direct`, `smooth_clusters` and `Model.fit` return one. So does `Estimates.load`, from
    a file that one saved. Do not construct one yourself: the arguments are the engines' own.

    Attributes
    ----------
    laplace : optional
        The Laplace engine's approximation, or None after NUTS. Benchmarking and cross-validation
        work through it, with the model's `design`, `data` and `with_data`.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> direct = pd.DataFrame({"area": list("ABCD"), "logit": [-3, -2.6, -2.2, -2.9]})
    >>> fit = saepy.smooth_direct(direct.assign(logit_var=0.04), seed=1)
    >>> list(fit.parameters().index)
    ['intercept', 'sigma_space']
    >>> list(fit.effects("space").columns)
    ['area', 'mean', 'median', 'sd', 'lower', 'upper']
    >>> list(fit.criteria().index)
    ['dic', 'p_dic', 'waic', 'p_waic', 'log_score']
    """

    def __init__(
        self,
        model: Fittable,
        raw: Draws,
        engine: Laplace | None = None,
        saved: Estimates | None = None,
    ) -> None:
        self._model, self._raw, self.laplace = model, raw, engine
        own = saved or self._estimates()
        super().__init__(own.draws, parameters=own._parameters, label=own.label, info=own.info)

    @property
    def model(self) -> Fittable:
        """The `Model`. Print it to see the terms and priors, or call its `to_pymc`."""
        return self._model

    def effects(self, name: str, level: float = 0.95) -> pd.DataFrame:
        """Summarise one term's effects, on the scale of the linear predictor.

        The years are in the column `period`, so that the plots take the table. The draws are in
        `idata`, under the same name.

        Parameters
        ----------
        name : str
            A term, such as "space", "time" or "interaction". Printing `model` lists them.
        level : float
            The probability inside the interval.
        """
        design = self.model.design
        for term, place in zip(design.terms, design.slices, strict=True):
            if term.name == name:
                table = summarise(self._raw.effects[:, place], level)
                if term._axes:
                    columns = ["period" if column == "year" else column for column in term._axes]
                    index = pd.MultiIndex.from_product(list(term._axes.values()), names=columns)
                    table = table.set_index(index).reset_index()
                table.attrs["simulated"] = bool(self.info.get("simulated"))
                return table
        names = listing((term.name for term in design.terms), 20)
        raise InputError(f"This model has no term {name!r}. Its terms are {names}.")

    def stratum(self, name: str) -> Estimates:
        """The estimates for one stratum, before the strata are weighted together.

        Parameters
        ----------
        name : str
            The stratum, such as "urban" or "rural".
        """
        design = self.model.design
        if name not in design.target.strata:
            known = listing(design.target.strata) or "none: give smooth_clusters a population"
            raise InputError(f"This fit has no stratum {name!r}. It has {known}.")
        rates = design.rates(self._raw.effects, self._raw.values, design.target.strata.index(name))
        return Estimates(self._labelled_rates(rates), label=name, info=self.model.info)

    def criteria(self) -> pd.Series:
        """DIC, WAIC, their effective numbers of parameters, and the leave-one-out log score.

        Lower is better. The log score is −mean log p(row | all other rows). Compare them only
        between fits to the same rows. With a cluster effect, a row is predicted as if from a new
        cluster. Under either engine they come from the Gaussian approximation to the effects given
        the hyperparameters, which is exact for direct estimates.
        """
        return self._criteria.copy()

    def sample(self, draws: int = 2000, *, seed: int | None = None) -> "Fit":
        """Fresh, independent draws from the same posterior. Laplace fits only.

        Parameters
        ----------
        draws : int
            How many draws the new fit holds.
        seed : int, optional
            Makes the draws repeatable.
        """
        if self.laplace is None:
            raise InputError("A NUTS fit cannot give fresh draws: fit again with more `draws`.")
        require_draws(self.model.design, draws)
        with one_thread():
            raw = self.laplace.draw(draws, np.random.default_rng(seed))
        raw.info = self._raw.info
        return Fit(self.model, raw, self.laplace)

    @property
    def idata(self) -> xr.DataTree:
        """The draws as ArviZ takes them, ready for `az.loo`, `az.compare` and `az.plot_ppc_dist`.

        The posterior has `estimate`, the parameters and every term's effects. If the rows of data
        times the draws exceed five million, the groups for those checks are left to `to_arviz`.
        """
        return self.to_arviz(checks=len(self.model.data) * len(self._raw.effects) <= _MOST_CHECKS)

    def to_arviz(self, *, checks: bool = True) -> xr.DataTree:
        """`idata`, with or without the groups for checking the model, whatever its size.

        Parameters
        ----------
        checks : bool
            Add `observed_data`, `log_likelihood` and `posterior_predictive`, with a `row` for each
            row of `model.data`. The last two take 8 bytes each for every row and draw, so for a
            large model use ``fit.sample(200).to_arviz()``. With a cluster effect, a row is
            predicted as if from a new cluster. Compare only fits to the same rows.
        """
        names = [term.name for term in self.model.design.terms]
        groups = {"posterior": super().idata["posterior"].to_dataset().assign(self._effects(names))}
        if self._raw.stats is not None:
            groups["sample_stats"] = self._raw.stats
        if checks:
            groups |= self._checks
        return xr.DataTree.from_dict(groups)

    def save(self, path: str | PathLike[str], *, model: bool = True) -> None:
        """Write the estimates and their model to a NetCDF file that `Estimates.load` reads.

        Parameters
        ----------
        path : str or Path
            The file to write, such as "fit.nc".
        model : bool
            Keep the model too, with the rows of data that it was fitted to. Pass False for a file
            to give to someone who may not see those data. A model that no file can describe is
            left out, with a warning.
        """
        if not model:
            return super().save(path)
        try:
            groups = write_model(self.model.data, self.model.arguments)
            self._write(path, groups | write_posterior(self.model.design, self._raw, self.laplace))
        except InputError as error:
            super().save(path)  # which raises again if the model was not the cause
            warn(f"The estimates were saved without their model. {error}")

    def _estimates(self) -> Estimates:
        design, raw = self.model.design, self._raw
        fixed = [term.name for term in design.terms if isinstance(term, Fixed)]
        values = {
            name: (("chain", "draw"), column.reshape(raw.chains, -1))
            for name, column in raw.values.items()
        }
        return Estimates(
            self._labelled_rates(design.rates(raw.effects, raw.values)),
            parameters=self._effects(fixed).assign(values),
            label=self.model.label,
            info=raw.info | self.model.info,
        )

    @cached_property
    def _checks(self) -> dict[str, xr.Dataset]:
        size = 4.0 * len(self.model.data) * len(self._raw.effects)
        require_memory(size, "Checking every row", "Use fewer draws: fit.sample(200).to_arviz().")
        # The draws are the seed, because a file keeps them and not the fit's own seed: a reopened
        # fit then has the same replicates. A constant would give every `sample` the same noise.
        rng = np.random.default_rng(zlib.crc32(self._raw.effects[0].tobytes()))
        return predictive_groups(self.model.design, self._raw, rng)

    @cached_property
    def _criteria(self) -> pd.Series:
        design = self.model.design
        with one_thread():
            if self.laplace is None:
                return criteria(design, Laplace(design).mixture(self._raw))
            return criteria(design, self.laplace.mixture())

    def _effects(self, names: list[str]) -> xr.Dataset:
        design, variables = self.model.design, {}
        coords = design.target.coords
        for term, place in zip(design.terms, design.slices, strict=True):
            own = term._coords(coords)
            coords |= own
            if term.name in names:
                values = self._raw.effects[:, place].reshape(self._raw.chains, -1, *term._shape)
                variables[term.name] = (("chain", "draw", *own), values)
        used = {dim for dims, _ in variables.values() for dim in dims}
        return xr.Dataset(variables, {dim: coords[dim] for dim in coords if dim in used})

    def _labelled_rates(self, rates: np.ndarray) -> xr.DataArray:
        coords = self.model.design.target.coords
        values = rates.reshape(self._raw.chains, -1, *map(len, coords.values()))
        return xr.DataArray(values, dims=["chain", "draw", *coords], coords=coords)
