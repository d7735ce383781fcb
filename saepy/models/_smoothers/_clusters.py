"""The cluster-level models: monthly hazards of death, and prevalences or rates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from saepy._engines import Target
from saepy._engines import counts as checked_counts
from saepy._io import name_rows
from saepy._terms import ICAR, IID, Beta, Fixed, Interaction, Normal, Prior, Term
from saepy.errors import InputError, listing, require_columns
from saepy.estimates import Parents, by_area
from saepy.geo import Graph
from saepy.models._fit import Fit
from saepy.models._model import Model
from saepy.models._smoothers import _formula as formula
from saepy.models._smoothers._covariates import tidy_covariates
from saepy.models._smoothers._frame import Frame, date_rows, labels, name_areas, require_dates
from saepy.models._smoothers._strata import stratum_labels, stratum_shares, unsampled_areas
from saepy.survey import mortality_labels, ratio_for_rows

_LIKELIHOODS = ("beta-binomial", "binomial", "negative-binomial")


def smooth_clusters(
    counts: pd.DataFrame,
    graph: Graph | None = None,
    *,
    likelihood: str | None = None,
    average: str = "quadrature",
    population: pd.DataFrame | pd.Series | None = None,
    strata: str | Sequence[str] = "urban",
    ratio: pd.DataFrame | pd.Series | None = None,
    area: str | None = None,
    events: str = "events",
    trials: str = "trials",
    time: str | None = "auto",
    time_step: str = "year",
    interaction: int | str | None = "auto",
    interaction_time: str | None = None,
    years: Iterable[int] | None = None,
    periods: Iterable[int] | None = None,
    walks: Sequence[int] = (0, 1, 12),
    by_stratum: bool = False,
    trend: bool | None = None,
    slopes: bool | None = None,
    include_noise: bool = True,
    surveys: str | None = None,
    covariates: pd.DataFrame | pd.Series | None = None,
    nested: bool | Parents | None = False,
    priors: Mapping[str, Prior] | None = None,
    quantity: str | None = None,
    unit: str | None = None,
    engine: str = "laplace",
    draws: int = 2000,
    seed: int | None = None,
    points: int | None = None,
    nuts: Mapping[str, Any] | None = None,
) -> Fit:
    """Model the counts in each cluster, and add the predictions up to areas.

    Given deaths and months by age band a, it models the monthly hazard in area i, stratum k and
    year t (Wakefield and others 2019)::

        logit hazard = age[a] + stratum[k] + covariates[i, t] × β + trend[a] × t + time[a, t]
                       + noise[t] + space[i] + slopes[i] × t + interaction[i, t] + log ratio

    and estimates the chance of dying within the bands, 1 − Π (1 − hazard)^width. Given events and
    trials, it models a prevalence or a rate, with the same terms but for age. Survey weights are
    not used: strata enter the model instead, and `population` weights them together.

    The example in SUMMER 2.0's vignette has the form ``trend=True, by_stratum=True,
    interaction_time="ar1", include_noise=False``.

    Parameters
    ----------
    counts : DataFrame
        From `person_months`; or one row a cluster, with `events` and `trials`. Rows that share a
        `cluster`, the place that has one GPS point, share its effect.
    graph : Graph, optional
        Every area in it is estimated, with or without data. Without a graph or `area`, the model
        is national.
    likelihood : {"beta-binomial", "binomial", "negative-binomial"}, optional
        The default is beta-binomial for hazards and binomial otherwise. "binomial" has a normal
        cluster effect. "negative-binomial" has a log link, variance (1 + ξ) × mean, and the priors
        of McGovern and others: intercepts Normal(−3.5, 3²), parents Normal(0, 1), φ Beta(½, ½) and
        ξ Exponential(1).
    average : {"quadrature", "formula"}
        How the binomial's estimates are averaged over the cluster effect. "formula" is the
        logit-normal correction that the papers use, which is too high for rare events.
    population : DataFrame or Series, optional
        A table with `area`, the `strata` columns, `size` and perhaps `year`; or each area's urban
        share. Without it the model has no strata, which is biased if towns were oversampled.
        Without a graph, its areas that have no cluster are estimated too.
    strata : str or sequence of str
        The columns that define strata. `fit.stratum` gives the estimates for each.
    ratio : Series or DataFrame, optional
        Reported over true mortality, as for `saepy.adjust`. Its logarithm is an offset, which the
        estimates leave out.
    area : str, optional
        The column of areas. With a graph the default is `area`, or failing that `region`.
    events : str
        For a prevalence, the column that counts the people with the outcome.
    trials : str
        For a prevalence, the column that counts the people observed.
    time : {"auto", "rw1", "rw2", "ar1", None}
        The walk in time. "auto" is "rw2" when there are several periods.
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
        Break points. Report these periods in place of years.
    walks : sequence of int
        The first month of age of each group that has its own walk. They share one σ.
    by_stratum : bool
        Give each stratum its own age intercepts, trends and walks, so that the gap between town
        and country can differ by age and change over time. Needs `population`.
    trend : bool, optional
        A fixed slope a year beside each walk. It is on by default with "rw2" and "ar1".
    slopes : bool, optional
        A random slope for each area, over the whole span. It is on by default beside a
        second-order walk and an interaction of type 2 or 4.
    include_noise : bool
        Whether the estimates include `noise`. Without it they are smoother: the yearly noise is
        then taken for error in the data, such as misreported dates.
    surveys : {None, "random", "fixed"}
        An effect for each survey, left out of the estimates. Fixed ones add up to zero.
    covariates : DataFrame or Series, optional
        Indexed by area or with a column `area`, and with a column `year` if they change. Numbers
        are centred, and text or a categorical is a factor, as in `smooth_direct`.
    nested : bool, Series or dict
        Each area's parent, or True to read the column `parent`. Parents get fixed effects, and the
        spatial field sums to zero within each.
    priors : dict, optional
        Priors by the names that printing `fit.model` shows. A number fixes a hyperparameter.
    quantity : str, optional
        What is estimated, such as "Stunting", for plots and exports. The default is the table's
        ``attrs["quantity"]``, or for deaths what their ages make it, such as "Infant mortality".
    unit : str, optional
        Its unit, such as "dollars a month". The default is the table's ``attrs["unit"]``, or for
        deaths from birth on, "deaths per live birth".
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
        The estimates are probabilities, or rates for each trial.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> clusters = pd.DataFrame({"events": [2, 5, 3, 9, 7, 8], "trials": 25})
    >>> fit = saepy.smooth_clusters(clusters.assign(zone=list("AAABBB")), area="zone", seed=1)
    >>> fit.summary()["median"].round(1).tolist()
    [0.2, 0.3]
    """
    require_columns(counts, [], "counts")
    hazards = {"deaths", "months", "age"} <= set(counts.columns)
    likelihood = likelihood or ("beta-binomial" if hazards else "binomial")
    if likelihood not in _LIKELIHOODS:
        raise InputError(f"likelihood must be one of {listing(_LIKELIHOODS)}, not {likelihood!r}.")
    strata = [strata] if isinstance(strata, str) else list(strata)
    if population is None and (by_stratum or strata != ["urban"]):
        raise InputError("Strata need a `population`, which weights them together.")
    if area is None and graph is not None:
        area = "region" if "area" not in counts and "region" in counts else "area"

    # Tidy the table.
    require_dates(counts, time)
    counts = counts.rename_axis([None] * counts.index.nlevels)  # it may share a column's name
    outcome = ("deaths", "months") if hazards else (events, trials)
    used = _observed(counts, *outcome, area)
    data = _rows(used, *outcome, area, hazards, None if population is None else strata, ratio)
    data, areas = name_areas(data, graph, ["survey"])
    if graph is None:
        areas += unsampled_areas(population, areas)
    data, frame = date_rows(data, areas, time, years, periods, time_step)
    formula.require_time(frame, trend=trend, slopes=slopes, interaction_time=interaction_time)
    bands = _bands(used, walks) if hazards else None
    parents = _parents(nested, used, population, frame, area)
    explanatory = tidy_covariates(covariates, frame)
    target = _target(frame, data, population, strata, bands)
    data, rows = (
        explanatory.added_to(_with_groups(table, bands, parents, by_stratum))
        for table in (_by_cluster(data), target.rows)
    )
    if not include_noise:
        data, rows = data.assign(in_data=1.0), rows.assign(in_data=0.0)

    # List the terms.
    mcgovern = likelihood == "negative-binomial" and not hazards
    field = None if graph is None else ICAR(graph, nested=parents)
    terms = _intercepts(rows, target.strata, by_stratum, mcgovern) + explanatory.terms()
    if parents is not None:
        levels, prior = sorted(set(parents)), Normal(0, 1)
        terms.append(Fixed("parent", on="parent", levels=levels, constraint="first", prior=prior))
    if frame.time:
        groups, walk = list(rows["walk"].unique()) if "walk" in rows else [], formula.walk(frame)
        terms += formula.trend_terms(frame, trend, groups)
        terms.append(Interaction(IID(groups, on="walk"), walk, name="time") if groups else walk)
        terms.append(formula.noise(frame, times=None if include_noise else "in_data"))
    terms += formula.space_terms(frame, field, **({"phi": Beta(0.5, 0.5)} if mcgovern else {}))
    if frame.time:
        own_walk = formula.walk(frame, interaction_time)
        terms += formula.interaction_terms(frame, interaction, field, own_walk, slopes)
    terms += formula.survey_terms(data, surveys)

    # Fit.
    info = labels(counts, quantity, unit)
    if bands is not None:
        info = mortality_labels(bands["age"].min(), (bands["age"] + bands["width"]).max()) | info
    info["counts"] = f"{data['events'].sum():,.0f} events in {len(data):,} rows"
    if population is None and "urban" in counts:
        info["strata"] = "ignored, because no population was given"
    model = Model(
        data,
        terms,
        likelihood=likelihood,
        average=average,
        predict=replace(target, rows=rows),
        priors=priors,
        label="Cluster model",
        info=info,
    )
    return model.fit(engine, draws=draws, seed=seed, points=points, nuts=nuts)


def _observed(counts: pd.DataFrame, events: str, trials: str, area: str | None) -> pd.DataFrame:
    """The rows that hold any trials."""
    require_columns(counts, [events, trials, *filter(None, [area])], "counts")
    empty = (counts[events].eq(0) & counts[trials].eq(0)).fillna(False).to_numpy(bool)
    if empty.all():
        raise InputError(f"counts has no row with any {trials!r}.")
    return counts[~empty]


def _rows(
    counts: pd.DataFrame,
    events: str,
    trials: str,
    area: str | None,
    hazards: bool,
    strata: list[str] | None,
    ratio: pd.DataFrame | pd.Series | None,
) -> pd.DataFrame:
    """The counts in the model's own column names."""
    y, n = checked_counts(counts, events, trials)
    kept = ["start", "end", "observed", "survey", *(["age"] if hazards else [])]
    data = counts[[name for name in kept if name in counts]].assign(
        area=counts[area].to_numpy() if area else "All", events=y, trials=n
    )
    if "cluster" in counts:
        if (unnamed := counts["cluster"].isna()).any():
            raise InputError(f"The cluster is missing in {name_rows(counts, unnamed)}.")
        # Labels may start again in each survey, stratum or area.
        keys = [name for name in {"survey", "stratum", area, "cluster"} if name in counts]
        data["cluster"] = counts.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    if strata is not None:
        data["stratum"] = stratum_labels(counts, strata, "counts")
    if ratio is not None:
        data["offset"] = np.log(ratio_for_rows(counts, ratio))
    return data


def _by_cluster(data: pd.DataFrame) -> pd.DataFrame:
    """Join the rows into which a cluster is split when its weights vary."""
    if "cluster" not in data:
        return data
    keys = list(data.columns.drop(["events", "trials"]))
    return data.groupby(keys, sort=False, dropna=False, as_index=False).sum()


def _parents(
    nested: Any, counts: pd.DataFrame, population: Any, frame: Frame, area: str | None
) -> pd.Series | None:
    """Each area's parent, if the model is nested."""
    if nested is None or nested is False:
        return None
    if nested is True:
        # The population also knows the areas that have no cluster.
        known = isinstance(population, pd.DataFrame) and "parent" in population
        table, column = (population, "area") if known else (counts, area or "area")
        require_columns(table, [column, "parent"], "With nested=True, the table")
        nested = table.set_index(column)["parent"]
        if not known and nested.index.nunique() < len(frame.areas):
            raise InputError(
                "Some areas have no cluster, so the counts cannot give their parent. Pass `nested` "
                "as a Series of every area's parent, or add a column `parent` to `population`."
            )
    return by_area(nested, frame.areas, "the parent areas").astype(str)


def _bands(counts: pd.DataFrame, walks: Sequence[int]) -> pd.DataFrame:
    """The age bands, each with its width and the name of its walk."""
    require_columns(counts, ["width"], "A table of person-months")
    bands = counts[["age", "width"]].drop_duplicates().sort_values("age").astype(int)
    age, end = bands["age"].to_numpy(), (bands["age"] + bands["width"]).to_numpy()
    if (age[1:] != end[:-1]).any():
        raise InputError("The age bands must follow one another, with no gap or overlap.")
    group = bands.assign(end=end - 1).groupby(np.searchsorted(sorted(walks), age, "right"))
    first, last = group["age"].transform("min"), group["end"].transform("max")
    names = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(first, last, strict=True)]
    return bands.assign(walk=names)


def _target(
    frame: Frame, data: pd.DataFrame, population: Any, strata: list[str], bands: pd.DataFrame | None
) -> Target:
    """What to predict: each area, period, stratum and age band, and how they add up."""
    periods = frame.periods["period"].tolist() if frame.time else None
    target = Target(frame.grid(), frame.areas, periods)
    if population is not None:
        names = sorted(data["stratum"].unique())
        rows = target.rows.merge(pd.DataFrame({"stratum": names}), how="cross")
        shares = stratum_shares(population, strata, names, frame)
        target = replace(target, rows=rows, strata=names, shares=shares)
    if bands is not None:
        rows = target.rows.merge(bands[["age"]], how="cross")
        target = replace(target, rows=rows, widths=bands["width"].to_numpy(float))
    return target


def _with_groups(
    table: pd.DataFrame, bands: pd.DataFrame | None, parents: pd.Series | None, by_stratum: bool
) -> pd.DataFrame:
    """Add the columns that say which parent, walk and age intercept each row has."""
    if parents is not None:
        table = table.assign(parent=table["area"].map(parents))
    if bands is None:
        return table.assign(walk=table["stratum"]) if by_stratum else table
    table = table.assign(walk=table["age"].map(bands.set_index("age")["walk"]))
    if not by_stratum:
        return table
    within = " " + table["stratum"]
    band = table["age"].astype(int).astype(str)
    return table.assign(walk=table["walk"] + within, band=band + within)


def _intercepts(
    rows: pd.DataFrame, strata: list[str], by_stratum: bool, mcgovern: bool
) -> list[Term]:
    """An intercept for each age band, each stratum, or each pair of them."""
    each_stratum: dict[str, Any] = {"on": "stratum", "levels": strata} if strata else {}
    if "age" not in rows:
        return [Fixed(**each_stratum, prior=Normal(-3.5, 3)) if mcgovern else Fixed(**each_stratum)]
    if by_stratum:
        return [Fixed("age", on="band", levels=rows["band"].unique())]
    ages = Fixed("age", on="age", levels=rows["age"].unique().tolist())
    return [ages, Fixed("stratum", constraint="sum", **each_stratum)] if strata else [ages]
