"""Design-based estimates of mortality and prevalence, with variances on the logit scale."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from saepy._io import numbers, refuse_rows
from saepy.errors import InputError, listing, require_columns, warn
from saepy.survey._design import Columns, Design, as_list, credited, group_rows, survey_column

_RATES = {
    (0, 1): "Neonatal mortality",
    (0, 12): "Infant mortality",
    (0, 60): "Under-five mortality",
}


def direct_mortality(
    counts: pd.DataFrame,
    by: Columns = None,
    *,
    level: float = 0.95,
    quantity: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    r"""Estimate the probability of dying, by area and period, from each area's own data.

    The monthly hazard :math:`h_a` of age band :math:`a` is its weighted deaths over its weighted
    months. With :math:`n_a` months in the band, the probability of dying is

    .. math:: \hat p = 1 - \prod_a (1 - h_a)^{n_a}.

    The variance of its logit is the Taylor linearisation over clusters within strata, drawn with
    replacement. The results equal those of ``getDirect`` in the R package SUMMER.

    Parameters
    ----------
    counts : DataFrame
        From `person_months`. Its age bands decide the rate: under-five mortality by default.
        Pass the whole survey, since clusters outside an area are part of its design.
    by : str or list of str, optional
        The column that names the areas, or any other groups. Several columns are joined, as in
        "Coast / rural". By default the whole country is one area, "All".
    level : float
        The coverage of the interval from ``lower`` to ``upper``.

    Returns
    -------
    DataFrame
        ``area, period, start, end, estimate, lower, upper, logit, logit_var, events, flag``, led
        by ``survey`` if the counts have it. ``events`` is the unweighted number of deaths.
        ``flag`` is empty for a usable row. Otherwise it gives the reason ("no data", "ages
        missing", "no deaths", "all died", "one cluster" or "zero variance"), and the interval,
        logit and variance are NaN, which the smoothers treat as no information.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> births = pd.DataFrame({"cluster": [1, 1, 2, 2, 3], "died": [1, 0, 0, 0, 0]}).assign(
    ...     stratum=1, weight=1.0, born=1321, interviewed=1386, age_at_death=0
    ... )
    >>> counts = saepy.person_months(births, periods=[2010, 2015], ages=[0, 1])
    >>> saepy.direct_mortality(counts)[["area", "period", "estimate", "logit_var"]].round(2)
      area     period  estimate  logit_var
    0  All  2010-2014       0.2       1.31
    """
    what, time = "The counts table", ["start", "end", "period"]
    needed = ["cluster", "stratum", "weight", *time, "age", "width", "deaths", "months"]
    require_columns(counts, needed, f"{what} (from person_months)")
    if missing := [name for name in as_list(by) if name not in counts.columns]:
        raise InputError(
            f"{what} has no column {listing(missing)}; it has {listing(counts.columns, 20)}. "
            "A column that varies within clusters must be named in person_months(keep=...)."
        )
    counts, deaths, months, weight = _checked(counts, "deaths", "months", "weight", what)
    band, first = group_rows(counts, ["age", "width"])
    age, width = (numbers(counts, name, what)[first] for name in ("age", "width"))
    if not np.array_equal((age + width)[:-1], age[1:]):
        raise InputError(
            f"The age bands, which start at {listing(age.tolist(), 12)} months, overlap or leave "
            "a gap. Make all the counts with the same `ages`."
        )
    design = Design(counts, ["cluster"], [*survey_column(counts), "stratum"])
    domain, rows = _domains(counts, as_list(by), time, ["cluster"])
    rows = rows[[*rows.columns.drop(time), "period", "start", "end"]]
    result = _estimate(design, domain, len(rows), band, width, deaths, months, weight, level)
    survey, _ = group_rows(counts, survey_column(counts))
    result = result.assign(**_sizes(domain, len(rows), survey, band, width, deaths, months, weight))
    result["clusters"] = result.pop("clusters")
    labels = mortality_labels(age[0], age[-1] + width[-1])
    result["flag"] = result["flag"].replace({"no events": "no deaths", "only events": "all died"})
    quantity, unit = quantity or labels["quantity"], unit or labels["unit"]
    return credited(rows.join(result), counts, quantity=quantity, unit=unit)


def mortality_labels(first: float, end: float) -> dict[str, str]:
    """The quantity and unit of the probability of dying between two ages, in months."""
    quantity = _RATES.get((int(first), int(end)), f"Mortality from {first:g} to {end:g} months")
    at_risk = "live birth" if first == 0 else f"child alive at month {first:g}"
    return {"quantity": quantity, "unit": f"deaths per {at_risk}"}


def direct_prevalence(
    table: pd.DataFrame,
    events: str = "events",
    trials: str | None = None,
    by: Columns = None,
    *,
    cluster: Columns = "cluster",
    stratum: Columns = "stratum",
    weight: str | None = "weight",
    level: float = 0.95,
    quantity: str = "Prevalence",
    unit: str = "proportion",
) -> pd.DataFrame:
    r"""Estimate the prevalence of a yes-or-no outcome from each area's own data.

    This is the Hájek estimator :math:`\hat p = \sum_j w_j z_j / \sum_j w_j n_j`, where row
    :math:`j` has weight :math:`w_j` and :math:`z_j` events in :math:`n_j` trials. The variance of
    its logit is found as in `direct_mortality`.

    Parameters
    ----------
    table : DataFrame
        One row a person, or one row a cluster.
    events : str
        The column of outcomes (0 or 1), or of counts. Rows where it is empty are reported and
        left out.
    trials : str, optional
        The column with the number of people behind each count. By default a column named
        "trials" if there is one, and otherwise one person a row.
    by : str or list of str, optional
        The column that names the areas. By default the whole country is one area, "All".
    cluster, stratum, weight : str or None
        The design's columns; a list of columns crosses them, as in ``["province", "urban"]``.
        None means that each row is its own cluster, that there is one stratum, or that the
        weights are equal. A weight is that of one person, on any scale.
    level : float
        The coverage of the interval from ``lower`` to ``upper``.

    Returns
    -------
    DataFrame
        ``area, estimate, lower, upper, logit, logit_var, events, flag``, as in
        `direct_mortality`. The flags for estimates of 0 and 1 are "no events" and "only events".

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> clusters = pd.DataFrame({"positive": [2, 5, 3], "tested": [20, 25, 30], "w": [1, 2, 1]})
    >>> direct = saepy.direct_prevalence(
    ...     clusters, "positive", "tested", cluster=None, stratum=None, weight="w"
    ... )
    >>> direct[["area", "estimate", "lower", "upper"]].round(3)
      area  estimate  lower  upper
    0  All      0.15   0.09   0.24
    """
    what = "The table"
    require_columns(table, [events, *as_list(trials), *as_list(by)], what)
    for option, value in {"cluster": cluster, "stratum": stratum, "weight": weight}.items():
        if missing := [name for name in as_list(value) if name not in table.columns]:
            raise InputError(
                f"{what} has no column {listing(missing)}; it has {listing(table.columns, 15)}. "
                f"Name the right one with {option}=..., or pass {option}=None if there is none."
            )
    if trials is None and "trials" in table.columns:
        trials = "trials"
    table, hits, tries, weights = _checked(table, events, trials, weight, what)
    design = Design(table, as_list(cluster), [*survey_column(table), *as_list(stratum)])
    domain, rows = _domains(table, as_list(by), [], as_list(cluster))
    band = np.zeros(len(table), dtype=np.int64)
    result = _estimate(design, domain, len(rows), band, np.ones(1), hits, tries, weights, level)
    sizes = _sizes(domain, len(rows), band, band, np.ones(1), hits, tries, weights)
    result = result.assign(n=sizes["n"].round().astype(int), n_weighted=sizes["n_weighted"])
    result["clusters"] = result.pop("clusters")
    return credited(rows.join(result), table, quantity=quantity, unit=unit)


def interval(logit: np.ndarray, variance: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """The columns ``lower`` and ``upper``: a normal interval for the logit, turned back."""
    if not 0 < level < 1:
        raise InputError(f"`level` must lie between 0 and 1, such as 0.95; got {level}.")
    half = NormalDist().inv_cdf(0.5 + level / 2) * np.sqrt(variance)
    return {"lower": expit(logit - half), "upper": expit(logit + half)}


def expit(logit: np.ndarray) -> np.ndarray:
    """The inverse of the logit. Importing SciPy's takes longer than a survey's estimates."""
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-logit))


def _checked(
    table: pd.DataFrame, events: str, trials: str | None, weight: str | None, what: str
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
    """The rows that have a weight, with their events, trials and weights."""
    hits, tries, weights = (
        np.ones(len(table)) if name is None else numbers(table, name, what)
        for name in (events, trials, weight)
    )
    unknown = np.isnan(hits) | np.isnan(tries)
    refuse_rows(
        table,
        ~unknown & ~(np.isfinite(weights) & (weights >= 0)),
        f"The weight {weight!r} is negative or missing",
        "Correct or drop these rows.",
    )
    refuse_rows(
        table,
        ~unknown & ((hits < 0) | (hits > tries) | (hits != hits.round()) | np.isinf(tries)),
        f"Column {events!r} is not a whole number from 0 to {repr(trials) if trials else 1}",
        "It must hold 0 or 1 for a person, or a count with `trials`: not a percentage or a rate.",
    )
    kept = weights > 0
    if not (kept & ~unknown).any():
        raise InputError(f"{what} has no row with both {events!r} and a weight above 0.")
    for reason, rows in {"no outcome": unknown, "weight 0": ~kept & ~unknown}.items():
        if rows.any():
            warn(f"Rows with {reason} add nothing: {rows.sum():,} ({listing(table.index[rows])}).")
    # A row with no outcome stays, with no trials, so that its cluster is still in the design.
    hits, tries = np.where(unknown, 0, hits), np.where(unknown, 0, tries)
    return table if kept.all() else table[kept], hits[kept], tries[kept], weights[kept]


def _domains(
    table: pd.DataFrame, by: list[str], time: list[str], cluster: list[str]
) -> tuple[np.ndarray, pd.DataFrame]:
    """Cross each survey's areas with its periods; return each row's domain, or -1, and the list."""
    survey = survey_column(table)
    by = [name for name in by if name not in survey]
    area, first = group_rows(table, survey + by)
    areas = table[survey + by].iloc[first].reset_index(drop=True)
    named = areas[by].notna().all(axis=1).to_numpy()
    if not named.any():
        raise InputError(f"Column {listing(by)} is empty in every row. Fill in the areas.")
    if not named.all():
        lost = table[~named[area]]
        where = f"see rows {listing(lost.index)}"
        if cluster:  # the rows of a counts table are not those of any file
            keys = lost[survey + cluster].drop_duplicates().to_numpy(object)
            labels = (key[0] if len(key) == 1 else " / ".join(map(str, key)) for key in keys)
            where = f"see cluster{'s' * (len(keys) > 1)} {listing(labels)}"
        warn(f"Rows with no {listing(by)} count towards no area, but stay in the design: {where}.")
    if len(by) == 1:
        names = pd.Series(areas[by[0]].to_numpy())
    else:
        names = pd.Series([" / ".join(map(str, row)) or "All" for row in areas[by].to_numpy()])
    areas = areas[survey + (by if len(by) > 1 else [])].assign(area=names, _area=areas.index)
    period, first = group_rows(table, survey + time)
    periods = table[survey + time].iloc[first].assign(_period=np.arange(len(first)))
    rows = areas[named].merge(periods, on=survey or None, how="inner" if survey else "cross")
    rows = rows.sort_values(["_area", "_period"], ignore_index=True)
    lookup = np.full((len(areas), len(periods)), -1)
    lookup[rows.pop("_area"), rows.pop("_period")] = rows.index
    return lookup[area, period], rows


def _estimate(
    design: Design,
    domain: np.ndarray,
    domains: int,
    band: np.ndarray,
    width: np.ndarray,
    events: np.ndarray,
    trials: np.ndarray,
    weight: np.ndarray,
    level: float,
) -> pd.DataFrame:
    """Chain the bands' weighted ratios into one probability. A prevalence has a single band."""
    present = (domain >= 0) & (trials > 0)
    domain = np.maximum(domain, 0)
    weight = np.where(present, weight / weight.max(), 0)
    cell, shape = domain * len(width) + band, (domains, len(width))
    exposure = np.bincount(cell, weight * trials, domains * len(width)).reshape(shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.bincount(cell, weight * events, exposure.size).reshape(shape) / exposure
        log_survival = (np.log1p(-hazard) * width).sum(axis=1)
        estimate = np.abs(np.expm1(log_survival))
        logit = np.log(estimate) - log_survival
        slope = width / (estimate[:, None] * (1 - hazard) * exposure)
        score = slope.ravel()[cell] * weight * (events - hazard.ravel()[cell] * trials)
        variance, clusters = design.variance(score, domain, present, domains)
    reasons = {
        "no data": clusters == 0,
        "ages missing": (exposure == 0).any(axis=1),
        "no events": estimate == 0,
        "only events": np.isinf(log_survival),
        "one cluster": clusters == 1,
        # Real variances are of the order of 1 / events, so anything this small is rounding.
        "zero variance": ~(variance > 1e-12),
    }
    flag = np.select(list(reasons.values()), list(reasons), "")
    logit, variance = np.where(flag == "", [logit, variance], np.nan)
    return pd.DataFrame(
        {
            "estimate": estimate,
            **interval(logit, variance, level),
            "logit": logit,
            "logit_var": variance,
            "events": np.bincount(domain, events * present, domains).astype(np.int64),
            "flag": flag,
            "se": estimate * (1 - estimate) * np.sqrt(variance),
            "clusters": clusters,
        }
    )


def _sizes(domain, domains, survey, band, width, events, trials, weight):  # type: ignore
    """Births that would give each domain's precision at its survey's hazards (Greenwood)."""
    bands, present = len(width), domain >= 0
    cell, size = survey * bands + band, (survey.max() + 1) * bands
    hazard = (np.bincount(cell, events, size) + 0.5) / (np.bincount(cell, trials, size) + 1)
    home = np.zeros(domains, dtype=int)
    home[domain[present]] = survey[present]
    hazard = hazard.reshape(-1, bands)[home]
    odds = np.expm1(-np.log1p(-hazard) @ width)
    cell, weight = np.maximum(domain, 0) * bands + band, weight / weight.max()
    plain, weighted, squared = (
        np.bincount(cell, present * trials * weight**power, domains * bands).reshape(-1, bands)
        for power in (0, 1, 2)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        exposures = {"n": plain, "n_weighted": np.nan_to_num(weighted**2 / squared)}
        spread = width**2 * hazard / (1 - hazard)
        return {name: odds / (spread / months).sum(axis=1) for name, months in exposures.items()}
