"""The cluster-level models: monthly hazards of death, and prevalences or rates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from saepy._engines import Target
from saepy._engines import counts as checked_counts
from saepy._io import name_rows
from saepy._terms import BYM2, ICAR, IID, Beta, Fixed, Interaction, Normal, Prior, Term
from saepy.errors import InputError, listing, require_columns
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
from saepy.models._smoothers._strata import stratum_labels, stratum_shares
from saepy.survey import ratio_for_rows


def smooth_clusters(
    counts: pd.DataFrame,
    graph: Graph | None = None,
    *,
    likelihood: str | None = None,
    population: pd.DataFrame | pd.Series | None = None,
    strata: str | Sequence[str] = "urban",
    ratio: pd.DataFrame | pd.Series | None = None,
    area: str | None = None,
    events: str = "events",
    trials: str = "trials",
    time: str | None = "auto",
    interaction: int | str | None = "auto",
    years: Iterable[int] | None = None,
    periods: Iterable[int] | None = None,
    walks: Sequence[int] = (0, 1, 12),
    slopes: bool | None = None,
    surveys: str | None = None,
    covariates: pd.DataFrame | pd.Series | None = None,
    nested: bool | Parents | None = False,
    priors: Mapping[str, Prior] | None = None,
    engine: str = "laplace",
    draws: int = 2000,
    seed: int | None = None,
    points: int | None = None,
    nuts: Mapping[str, Any] | None = None,
) -> Fit:
    """Model the counts in each cluster, and add the predictions up to areas.

    Given deaths and months by age band, it models the monthly hazard (Wakefield and others 2019):

        logit hazard = age[a] + stratum[k] + trend[a] × t + time[a, t] + noise[t] + space[i]
                       + slopes[i] × t + interaction[i, t] + log ratio

    and estimates the chance of dying within the bands, 1 − Π (1 − hazard)^width. Given events and
    trials, it models a prevalence or a rate, with the same terms but for age. Survey weights are
    not used: strata enter the model instead, and `population` weights them together.

    Parameters
    ----------
    counts : DataFrame
        From `person_months`; or one row a cluster, with `events` and `trials`.
    graph : Graph, optional
        Without a graph or `area`, the model is national.
    likelihood : {"beta-binomial", "binomial", "negative-binomial"}, optional
        The default is beta-binomial for hazards and binomial otherwise. "binomial" has a normal
        cluster effect, and its estimates carry the logit-normal correction. "negative-binomial"
        has a log link, variance (1 + λ) × mean, and the priors of McGovern and others:
        intercepts Normal(−3.5, 3²), parents Normal(0, 1), φ Beta(½, ½) and λ Exponential(1).
    population : DataFrame or Series, optional
        A table with `area`, the `strata` columns, `size` and perhaps `year`; or each area's urban
        share. Without it the model has no strata, which is biased if towns were oversampled.
    strata : str or sequence of str
        The columns that define strata. `fit.stratum` gives the estimates for each.
    ratio : Series or DataFrame, optional
        Reported over true mortality, as for `saepy.adjust`. Its logarithm is an offset, which the
        estimates leave out.
    area : str, optional
        The column of areas. With a graph the default is `area`, or failing that `region`.
    events, trials : str
        The columns of counts, for a prevalence.
    time, interaction, years, periods, slopes, surveys, covariates, priors
        As for `smooth_direct`.
    walks : sequence of int
        The first month of age of each group that has its own walk. They share one σ.
    nested : bool, Series or dict
        Each area's parent, or True to read the column `parent`. Parents get fixed effects, and the
        spatial field sums to zero within each.
    engine, draws, seed, points, nuts
        As for `Model.fit`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> clusters = pd.DataFrame({"events": [2, 5, 3, 9, 7, 8], "trials": 25})
    >>> fit = smooth_clusters(clusters.assign(zone=list("AAABBB")), area="zone", seed=1)
    >>> fit.summary()["median"].round(1).tolist()
    [0.2, 0.3]
    """
    require_columns(counts, [], "counts")
    hazards = {"deaths", "months", "age"} <= set(counts.columns)
    likelihood = likelihood or ("beta-binomial" if hazards else "binomial")
    choices = ("beta-binomial", "binomial", "negative-binomial")
    if likelihood not in choices:
        raise InputError(f"likelihood must be one of {listing(choices)}, not {likelihood!r}.")
    rate = likelihood == "negative-binomial" and not hazards
    columns = [strata] if isinstance(strata, str) else list(strata)
    if population is None and columns != ["urban"]:
        raise InputError("Strata need a `population`, which weights them together.")

    if area is None and graph is not None:
        area = "region" if "area" not in counts and "region" in counts else "area"
    require_dates(counts, time)
    counts = counts.rename_axis([None] * counts.index.nlevels)  # it may share a column's name
    data = _rows(counts, *(("deaths", "months") if hazards else (events, trials)), area)
    used = counts.iloc[data.pop("position")]
    if hazards:
        require_columns(used, ["width"], "A table of person-months")
        data["age"] = used["age"].to_numpy()
    if population is not None:
        data["stratum"] = stratum_labels(used, columns, "counts")
    if ratio is not None:
        data["offset"] = np.log(ratio_for_rows(used, ratio))
    data, frame = locate_rows(data, graph, time, years)
    if slopes and not frame.years:
        raise InputError("`slopes` needs a model with time.")
    if "cluster" in data:  # a cluster's rows are split when its weights vary
        keys = list(data.columns.drop(["events", "trials"]))
        data = data.groupby(keys, sort=False, dropna=False, as_index=False).sum()

    grid = frame.grid(periods)
    terms = covariate_terms(covariates, frame.areas, data, grid)
    unnested = nested is None or nested is False
    parents = None if unnested else _parents(nested, used, population, frame, area)
    if parents is not None:
        data["parent"], grid["parent"] = data["area"].map(parents), grid["area"].map(parents)
        first: dict[str, Any] = {"constraint": "first", "prior": Normal(0, 1)}
        terms.append(Fixed("parent", on="parent", levels=sorted(set(parents)), **first))
    target = Target(grid, frame.areas, grid["period"].unique().tolist() if frame.years else None)
    level: dict[str, Any] = {"prior": Normal(-3.5, 3)} if rate else {}
    if population is not None:
        names = sorted(data["stratum"].unique())
        grid = grid.merge(pd.DataFrame({"stratum": names}), how="cross")
        shares = stratum_shares(population, columns, names, frame)
        if periods is not None:
            spans = grid[["start", "end"]].drop_duplicates().to_numpy() - frame.years[0]
            shares = np.stack([shares[:, a : b + 1].mean(axis=1) for a, b in spans], axis=1)
        target = replace(target, rows=grid, strata=names, shares=shares)
        level |= {"on": "stratum", "levels": names}
    if hazards:
        bands = _bands(used, walks)
        data["walk"] = data["age"].map(bands.set_index("age")["walk"])
        rows_ = grid.merge(bands[["age", "walk"]], how="cross")
        target = replace(target, rows=rows_, widths=bands["width"].to_numpy(float))
        ages = Fixed("age", on="age", levels=bands["age"].tolist())
        terms = [ages, *([Fixed("stratum", constraint="sum", **level)] if level else []), *terms]
    else:
        terms.insert(0, Fixed(**level))

    field = None if graph is None else ICAR(graph, nested=parents)
    space = [BYM2(field, phi=Beta(0.5, 0.5))] if rate and field else frame.space(field)
    if frame.years:
        terms += _time_terms(frame, list(bands["walk"].unique()) if hazards else [])
        space += frame.interaction(interaction, field, frame.walk(), slopes)
    terms += space + survey_terms(data, surveys)
    info: dict[str, Any] = {"simulated": True} if counts.attrs.get("simulated") else {}
    info["counts"] = f"{data['events'].sum():,.0f} events in {len(data):,} rows"
    if population is None and "urban" in counts:
        info["strata"] = "ignored, because no population was given"
    model = Model(
        data,
        terms,
        likelihood=likelihood,
        predict=target,
        priors=priors,
        label="Cluster model",
        info=info,
    )
    return model.fit(engine, draws=draws, seed=seed, points=points, nuts=nuts)


def _rows(counts: pd.DataFrame, events: str, trials: str, area: str | None) -> pd.DataFrame:
    """The rows that hold any trials, in the model's column names, with their positions."""
    require_columns(counts, [events, trials, *filter(None, [area])], "counts")
    position = np.flatnonzero(~(counts[events].eq(0) & counts[trials].eq(0)).fillna(False))
    if not len(position):
        raise InputError(f"counts has no row with any {trials!r}.")
    counts = counts.iloc[position]
    y, n = checked_counts(counts, events, trials)
    data = counts[[name for name in ("start", "end", "survey") if name in counts]].assign(
        area=counts[area].to_numpy() if area else "All", events=y, trials=n, position=position
    )
    if "cluster" in counts:
        if (unnamed := counts["cluster"].isna()).any():
            raise InputError(f"The cluster is missing in {name_rows(counts, unnamed)}.")
        # Labels may start again in each survey, stratum or area.
        keys = [name for name in {"survey", "stratum", area, "cluster"} if name in counts]
        data["cluster"] = counts.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    return data


def _parents(
    nested: Any, counts: pd.DataFrame, population: Any, frame: Frame, area: str | None
) -> pd.Series:
    if isinstance(nested, bool):
        # The population also knows the areas that have no cluster.
        known = isinstance(population, pd.DataFrame) and "parent" in population
        table, column = (population, "area") if known else (counts, area or "area")
        require_columns(table, [column, "parent"], "With nested=True, the table")
        nested = table.set_index(column)["parent"]
    return by_area(nested, frame.areas, "the parent areas").astype(str)


def _bands(counts: pd.DataFrame, walks: Sequence[int]) -> pd.DataFrame:
    """The age bands, each with its width and the name of its walk."""
    bands = counts[["age", "width"]].drop_duplicates().sort_values("age").astype(int)
    age, end = bands["age"].to_numpy(), (bands["age"] + bands["width"]).to_numpy()
    if (age[1:] != end[:-1]).any():
        raise InputError("The age bands must follow one another, with no gap or overlap.")
    group = bands.assign(end=end - 1).groupby(np.searchsorted(sorted(walks), age, "right"))
    first, last = group["age"].transform("min"), group["end"].transform("max")
    names = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(first, last, strict=True)]
    return bands.assign(walk=names)


def _time_terms(frame: Frame, walks: list[str]) -> list[Term]:
    by: dict[str, Any] = {"on": "walk", "levels": walks} if walks else {}
    trend = [Fixed("trend", columns=["elapsed"], **by)] if frame.time == "rw2" else []
    walk = Interaction(IID(walks, on="walk"), frame.walk(), name="time") if walks else frame.walk()
    return [*trend, walk, IID(frame.years, on="year", name="noise")]
