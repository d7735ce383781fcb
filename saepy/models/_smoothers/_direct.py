"""The area-level model: direct estimates smoothed in space, time or both."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import calendar_years, finite_numbers, name_rows
from saepy._terms import BYM2, ICAR, PC, Fixed, Normal, Prior, Term
from saepy.errors import InputError, require_columns
from saepy.estimates import Parents, by_area
from saepy.geo import Graph, check_not_subtotals
from saepy.models._fit import Fit
from saepy.models._model import Model
from saepy.models._smoothers import _formula as formula
from saepy.models._smoothers._covariates import Covariates, tidy_covariates
from saepy.models._smoothers._frame import Frame, date_rows, labels, name_areas, require_dates
from saepy.models._smoothers._variances import likelihood_rows

_KEYS = ["area", "start", "end", "survey"]


def smooth_direct(
    direct: pd.DataFrame,
    graph: Graph | None = None,
    *,
    scale: str = "logit",
    variance: str = "auto",
    level: float = 0.95,
    time: str | None = "auto",
    time_step: str = "year",
    interaction: int | str | None = "auto",
    interaction_time: str | None = None,
    years: Iterable[int] | None = None,
    periods: Iterable[int] | None = None,
    trend: bool | None = None,
    slopes: bool | None = None,
    surveys: str | None = None,
    covariates: pd.DataFrame | pd.Series | None = None,
    nested: Parents | None = None,
    shocks: Iterable[int] | None = None,
    groups: Parents | None = None,
    separate: bool = False,
    intercepts: Parents | Iterable[int] | None = None,
    priors: Mapping[str, Prior] | None = None,
    quantity: str | None = None,
    unit: str | None = None,
    engine: str = "laplace",
    draws: int = 2000,
    seed: int | None = None,
    points: int | None = None,
    nuts: Mapping[str, Any] | None = None,
) -> Fit:
    """Smooth direct estimates over areas, years or both (Mercer and others 2015).

    On the chosen scale, each estimate scatters around the mean over its years of::

        η[i, t] = intercept + covariates[i, t] × β + trend × t + time[t] + noise[t]
                  + space[i] + slopes[i] × t + interaction[i, t]

    `time` is a walk, `noise` is independent and `space` is BYM2. Print `fit.model` to see the
    terms and priors of a fit.

    Parameters
    ----------
    direct : DataFrame
        From `direct_mortality`, `direct_prevalence` or `direct_mean`, or a published table. It
        needs `area`, and one of: `logit` and `logit_var`; `estimate` and `se`; `estimate`, `lower`
        and `upper`. For time it needs `start` and `end`, a row's first and last year, and `survey`
        if several surveys cover one area and period. A column `n` gives the sample sizes.
    graph : Graph, optional
        Every area in it is estimated, with or without data. Without one, areas are independent.
    scale : {"logit", "identity", "log"}
        Where the model is linear: "logit" for probabilities, "identity" for means, and "log" for
        totals and other positive, skewed quantities. On the last two the default priors follow
        the data, so that changing the unit changes nothing else: on "identity", each σ has a 1%
        chance of exceeding three standard deviations of the estimates.
    variance : {"auto", "design", "model"}
        "design" takes each row's own variance as known, with a normal likelihood, and leaves out
        every row that has a `flag`. With few events or clusters its estimates are too high and its
        intervals too narrow. "model" needs `n`, uses `n_weighted` and `clusters` if they are there,
        and keeps the rows with no events or one cluster. A probability is then binomial at the
        effective sample size, with one design effect for each survey, and `sigma_space` has the
        wider prior P(σ > 1) = 0.1. On the other scales the variance is one figure for each survey
        over the sample size, which suits means, and totals only on the log scale. "auto" is
        "model" if the table has `n` and over a tenth of its rows have under 10 events or 10
        clusters. `fit.info` says when variances were modelled.
    level : float
        The coverage of the table's `lower` and `upper`, if they are what gives the variances.
    time : {"auto", "rw1", "rw2", "ar1", None}
        "auto" is "rw2" when there are several periods. With "rw1" the walk and the yearly noise
        form one BYM2 term, as in Aleshin-Guendel and Wakefield.
    time_step : {"year", "period"}
        Whether the terms in time have a value for each year, or one for each period. The periods
        are those of the data unless `periods` lists them, and should be of one length.
    interaction : {"auto", 1, 2, 3, 4, None}
        Knorr-Held's type. "auto" is 4 with a graph and 2 without.
    interaction_time : {None, "rw1", "rw2", "ar1"}
        How an interaction of type 2 or 4 moves in time, if not as `time` does.
    years : iterable of int, optional
        The years to estimate, which may run past the data. The default is the years of the data.
    periods : iterable of int, optional
        Break points. Report these periods, as the mean η of their years, in place of years.
    trend : bool, optional
        A fixed slope a year. It is on by default with "rw2" and "ar1", which have none of their
        own.
    slopes : bool, optional
        A random slope for each area, over the whole span. It is on by default beside a
        second-order walk and an interaction of type 2 or 4.
    surveys : {None, "random", "fixed"}
        An effect for each survey, left out of the estimates. Fixed ones add up to zero.
    covariates : DataFrame or Series, optional
        Indexed by area or with a column `area`; with a column `year` too if they change, or with
        `year` alone if all areas share them. A column of numbers is centred, and gets a coefficient
        `beta_<column>`. Text or a categorical is a factor: each level after the first gets
        `beta_<column>[<level>]`.
    nested : Series or dict, optional
        Each area's parent. The spatial field sums to zero within each: see `intercepts`.
    shocks : iterable of int, optional
        Years in which the walk may jump. Needs ``time="rw1"``.
    groups : Series or dict, optional
        Each area's country. The spatial field may jump at their borders.
    separate : bool
        With `groups`, give each its own precision.
    intercepts : Series, dict or iterable of int, optional
        Each area's group, for an intercept a group; or years that get an intercept of their own.
    priors : dict, optional
        Priors by name, such as ``{"sigma_space": PC(above=0.5, probability=0.05)}``. A number
        fixes a hyperparameter.
    quantity : str, optional
        What is estimated, such as "Stunting", for plots and exports. The default is the table's
        ``attrs["quantity"]``.
    unit : str, optional
        Its unit, such as "dollars a month". The default is the table's ``attrs["unit"]``.
    engine : {"laplace", "nuts"}
        The quick approximation, or PyMC's sampler.
    draws : int
        How many posterior draws.
    seed : int, optional
        Makes the draws repeatable.
    points : int, optional
        The Laplace engine's number of integration points. More give steadier intervals.
    nuts : dict, optional
        Arguments for `pymc.sample`.

    Returns
    -------
    Fit
        The estimates are in the unit of the data: probabilities on the logit scale.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> direct = pd.DataFrame({"start": [2000, 2005, 2010], "end": [2004, 2009, 2014]})
    >>> direct = direct.assign(area="All", logit=[-2.0, -2.3, -2.7], logit_var=0.01)
    >>> fit = saepy.smooth_direct(direct, years=range(2000, 2020), seed=1)
    >>> fit.summary().set_index("period").loc[[2002, 2012], "median"].round(2).tolist()
    [0.12, 0.06]

    A published table of mean incomes:

    >>> incomes = pd.DataFrame({"area": list("ABC"), "estimate": [900, 1400, 2100], "se": 30})
    >>> fit = saepy.smooth_direct(incomes, scale="identity", seed=1)
    >>> fit.summary()["median"].round(-2).tolist()
    [900.0, 1400.0, 2100.0]
    """
    # Tidy the table.
    require_columns(direct, ["area"], "The table of direct estimates")
    require_dates(direct, time)
    data, areas, info = _tidy(direct, graph, scale, variance, level)
    data, frame = date_rows(data, areas, time, years, periods, time_step)
    _refuse_repeats(data)
    formula.require_time(
        frame, shocks=shocks, trend=trend, slopes=slopes, interaction_time=interaction_time
    )
    if graph is None and (groups is not None or nested is not None or separate):
        raise InputError("`groups`, `separate` and `nested` describe a map: give a graph too.")
    explanatory = tidy_covariates(covariates, frame)
    intercept, membership = _intercept(intercepts, frame, data)
    data, grid = (membership.added_to(explanatory.added_to(t)) for t in (data, frame.grid()))

    # List the terms.
    field = None if graph is None else ICAR(graph, nested=nested, groups=groups, separate=separate)
    terms = [intercept, *explanatory.terms(), *formula.trend_terms(frame, trend)]
    if frame.time:
        walk: Any = formula.walk(frame, shocks=shocks)
        terms += [BYM2(walk)] if frame.time == "rw1" else [walk, formula.noise(frame)]
    terms += formula.space_terms(frame, field)
    if frame.time:
        own_walk = formula.walk(frame, interaction_time) if interaction_time else walk
        terms += formula.interaction_terms(frame, interaction, field, own_walk, slopes)
    terms += formula.survey_terms(data, surveys)

    # Fit.
    model = Model(
        data,
        terms,
        likelihood="effective-binomial" if "trials" in data else "gaussian",
        scale=scale,
        predict=grid,
        priors=_default_priors(data, terms, explanatory, scale) | dict(priors or {}),
        label="Smoothed direct",
        info=labels(direct, quantity, unit) | info,
    )
    return model.fit(engine, draws=draws, seed=seed, points=points, nuts=nuts)


def _tidy(
    direct: pd.DataFrame, graph: Graph | None, scale: str, variance: str, level: float
) -> tuple[pd.DataFrame, list[Any], dict[str, Any]]:
    """The usable rows in the likelihood's columns, the areas to estimate, and what to report."""
    values, usable, note = likelihood_rows(direct, scale, variance, level)
    keys = direct[[name for name in [*_KEYS, "observed"] if name in direct]]
    # Without a graph, an area whose estimates are all left out is still wanted.
    wanted = usable | (keys["area"].notna().to_numpy() & (graph is None))
    keys, areas = name_areas(keys[wanted], graph, ["survey", "start"])
    if graph is None:
        check_not_subtotals(direct, "the data")
    data = keys[usable[wanted]].assign(**{name: values[name].to_numpy() for name in values})
    info = {"direct estimates": f"{usable.sum():,} used, {(~usable).sum():,} left out"}
    return data, areas, info | ({"variances": note} if note else {})


def _refuse_repeats(data: pd.DataFrame) -> None:
    if (again := data.duplicated([name for name in _KEYS if name in data])).any():
        raise InputError(
            f"An area has two estimates for one period, in {name_rows(data, again)}. Keep one, or "
            "tell them apart with a column `survey`."
        )


def _intercept(
    intercepts: Parents | Iterable[int] | None, frame: Frame, data: pd.DataFrame
) -> tuple[Term, Covariates]:
    """One intercept, one a group of areas, or two that split the years; and their columns."""
    if intercepts is None:
        return Fixed(), Covariates(frame, {})
    if isinstance(intercepts, pd.Series | Mapping):
        group = by_area(intercepts, frame.areas, "`intercepts`").astype(str)
        if unseen := sorted(set(group) - set(data["area"].map(group))):
            raise InputError(f"{unseen[0]!r} has no data, so it cannot have its own intercept.")
        columns = {"group": group.to_numpy()[:, None]}
        return Fixed(on="group", levels=sorted(set(group))), Covariates(frame, columns)
    chosen = calendar_years(list(intercepts) if isinstance(intercepts, Iterable) else [])
    if not len(chosen) or not set(chosen) < set(frame.years):
        raise InputError("`intercepts` must give each area's group, or some of the model's years.")
    shock = np.tile(np.isin(frame.years, chosen) * 1.0, (len(frame.areas), 1))
    columns = {"ordinary": 1 - shock, "shock": shock}
    return Fixed(columns=list(columns)), Covariates(frame, columns)


def _default_priors(
    data: pd.DataFrame, terms: list[Term], covariates: Covariates, scale: str
) -> dict[str, Prior]:
    """Where the terms' own priors, which are meant for well-measured logits, do not suit."""
    if scale == "logit":
        # Sparse data cannot overrule a prior that holds the areas together.
        sparse = "trials" in data and any(term.name == "space" for term in terms)
        return {"sigma_space": PC(above=1, probability=0.1)} if sparse else {}
    values, variances = finite_numbers(data, ["logit", "logit_var"]).T
    # A change of unit only shifts logarithms.
    unit = 1.0 if scale == "log" else 3 * np.sqrt(max(values.var(), np.median(variances)))
    vague = 30 * unit
    priors: dict[str, Prior] = {}
    for term in terms:
        if not isinstance(term, Fixed):
            priors[f"sigma_{term.name}"] = PC(above=unit, probability=0.01)
        elif term.name in covariates.columns:
            priors[term.name] = Normal(0, vague / covariates.columns[term.name].std())
        else:
            priors[term.name] = Normal(values.mean() if term.name == "intercept" else 0, vague)
    return priors
