"""The area-level model: direct estimates smoothed in space, time or both."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from saepy._engines import each_year
from saepy._io import finite_numbers, name_rows
from saepy._terms import BYM2, ICAR, IID, Fixed, Prior, Term
from saepy.errors import InputError, require_columns, warn
from saepy.estimates import Parents, by_area
from saepy.geo import Graph
from saepy.models._fit import Fit
from saepy.models._model import Model
from saepy.models._smoothers._space_time import (
    Frame,
    covariate_terms,
    locate_rows,
    require_dates,
    survey_terms,
)
from saepy.survey import flagged_rows, require_logits


def smooth_direct(
    direct: pd.DataFrame,
    graph: Graph | None = None,
    *,
    time: str | None = "auto",
    interaction: int | str | None = "auto",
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
    engine: str = "laplace",
    draws: int = 2000,
    seed: int | None = None,
    points: int | None = None,
    nuts: Mapping[str, Any] | None = None,
) -> Fit:
    """Smooth direct estimates over areas, years or both (Mercer and others 2015).

    Each logit is normal, with its design variance, around the mean over its years of

        η[i, t] = intercept + trend × t + time[t] + noise[t] + space[i]
                  + slopes[i] × t + interaction[i, t]

    `time` is a walk, `noise` is independent and `space` is BYM2. Print `fit.model` to see the
    terms and priors of a fit.

    Parameters
    ----------
    direct : DataFrame
        With `area`, `logit`, `logit_var` and, for time, `start` and `end`; and `survey` if several
        surveys cover the same area and period. Rows with a `flag` are left out, and counted in
        `fit.info`.
    graph : Graph, optional
        Every area in it is estimated, with or without data. Without one, areas are independent.
    time : {"auto", "rw1", "rw2", "ar1", None}
        "auto" is "rw2" when there are several periods. With "rw1" the walk and the yearly noise
        form one BYM2 term, as in Aleshin-Guendel and Wakefield.
    interaction : {"auto", 1, 2, 3, 4, None}
        Knorr-Held's type. "auto" is 4 with a graph and 2 without.
    years : iterable of int, optional
        The years to estimate, which may run past the data. The default is the years of the data.
    periods : iterable of int, optional
        Break points. Report these periods, as the mean logit of their years, in place of years.
    trend, slopes : bool, optional
        A fixed slope a year, and a random one an area over the whole span. They are on by default
        beside a second-order walk, which has no slope of its own.
    surveys : {None, "random", "fixed"}
        An effect for each survey, left out of the estimates. Fixed ones add up to zero.
    covariates : DataFrame, optional
        Indexed by area. Each column is centred, and gets a coefficient `beta_<column>`.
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
    engine, draws, seed, points, nuts
        As for `Model.fit`.

    Returns
    -------
    Fit
        The estimates are probabilities.

    Examples
    --------
    >>> direct = pd.DataFrame({"start": [2000, 2005, 2010], "end": [2004, 2009, 2014]})
    >>> direct = direct.assign(area="All", logit=[-2.0, -2.3, -2.7], logit_var=0.01)
    >>> fit = smooth_direct(direct, years=range(2000, 2020), seed=1)
    >>> fit.summary().set_index("period").loc[[2002, 2012], "median"].round(2).tolist()
    [0.12, 0.06]
    """
    require_columns(direct, ["area", "logit", "logit_var"], "The table of direct estimates")
    kept = ["area", "start", "end", "survey", "logit", "logit_var"]
    require_dates(direct, time)
    usable = _usable(direct)
    data, frame = locate_rows(direct.loc[usable, direct.columns.isin(kept)], graph, time, years)
    require_logits(data, finite_numbers(data, ["logit"])[:, 0])
    if graph is None:  # an area whose estimates are all flagged is still wanted
        frame = Frame(direct["area"].dropna().unique().tolist(), frame.years, frame.time)
    if (again := data.duplicated([name for name in kept[:4] if name in data])).any():
        raise InputError(
            f"An area has two estimates for one period, in {name_rows(data, again)}. Keep one, or "
            "tell them apart with a column `survey`."
        )
    if graph is None and not (groups is None and nested is None and not separate):
        raise InputError("`groups`, `separate` and `nested` describe a map: give a graph too.")
    if not frame.years and (shocks is not None or trend or slopes):
        raise InputError("`shocks`, `trend` and `slopes` need a model with time.")

    grid = frame.grid(periods)
    field = None if graph is None else ICAR(graph, nested=nested, groups=groups, separate=separate)
    terms = _intercepts(intercepts, frame, data, grid)
    terms += covariate_terms(covariates, frame.areas, data, grid)
    if frame.years:
        walk: Any = frame.walk(shocks)
        if trend or (trend is None and frame.time == "rw2"):
            terms.append(Fixed("trend", columns=["elapsed"]))
        noise = IID(frame.years, on="year", name="noise")
        terms += [BYM2(walk)] if frame.time == "rw1" else [walk, noise]
        terms += frame.space(field) + frame.interaction(interaction, field, walk, slopes)
    else:
        terms += frame.space(field)
    info: dict[str, Any] = {"simulated": True} if direct.attrs.get("simulated") else {}
    info["direct estimates"] = f"{usable.sum():,} used, {(~usable).sum():,} left out"
    terms += survey_terms(data, surveys)
    model = Model(data, terms, predict=grid, priors=priors, label="Smoothed direct", info=info)
    return model.fit(engine, draws=draws, seed=seed, points=points, nuts=nuts)


def _usable(direct: pd.DataFrame) -> np.ndarray:
    flagged = flagged_rows(direct)
    empty = direct["logit"].isna().to_numpy() & ~flagged
    if (flagged | empty).all():
        raise InputError("No direct estimate is usable: every row is flagged or has no logit.")
    if empty.any():
        warn(f"Left out {empty.sum()} estimates with no logit: {name_rows(direct, empty)}.")
    return ~(flagged | empty)


def _intercepts(
    intercepts: Parents | Iterable[int] | None, frame: Frame, *tables: pd.DataFrame
) -> list[Term]:
    """One intercept, one a group of areas, or two that split the years. Adds columns in place."""
    if intercepts is None:
        return [Fixed()]
    if isinstance(intercepts, pd.Series | Mapping):
        group = by_area(intercepts, frame.areas, "`intercepts`").astype(str)
        for table in tables:
            table["group"] = table["area"].map(group)
        if unseen := sorted(set(group) - set(tables[0]["group"])):
            raise InputError(f"{unseen[0]!r} has no data, so it cannot have its own intercept.")
        return [Fixed(on="group", levels=sorted(set(group)))]
    chosen = set(intercepts) if isinstance(intercepts, Iterable) else set()
    if not chosen or not chosen < set(frame.years):
        raise InputError("`intercepts` must give each area's group, or some of the model's years.")
    for table in tables:
        source, years = each_year(table)
        table["shock"] = np.bincount(source, np.isin(years, list(chosen))) / np.bincount(source)
        table["ordinary"] = 1 - table["shock"]
    return [Fixed(columns=["ordinary", "shock"])]
