"""Deaths and months at risk, by cluster, period and age band."""

from collections.abc import Iterable, Sized

import numpy as np
import pandas as pd

from saepy._io import require_at_most
from saepy.errors import InputError, listing, require_columns, warn
from saepy.survey._births import DESIGN, HISTORY, report, usable_births
from saepy.survey._calendars import year_of
from saepy.survey._design import (
    Columns,
    as_list,
    constant_within,
    group_rows,
    row_names,
    survey_column,
)
from saepy.survey._rounds import with_surveys

_ADDED = ["period", "start", "end", "age", "width", "deaths", "months", "observed"]


def person_months(
    births: pd.DataFrame,
    periods: Iterable[int] | None = None,
    ages: Iterable[int] = (0, 1, 12, 24, 36, 48, 60),
    *,
    keep: Columns = None,
    shift: bool = True,
    quiet: bool = False,
) -> pd.DataFrame:
    """Count deaths and months at risk by cluster, period and age band.

    A child is at risk in every month of age from 0 up to and including the month of death or
    interview. Month of age ``a`` falls in the year ``(born + a - 1) // 12 + 1900``. These are
    the conventions of ``getBirths`` in the R package SUMMER.

    Parameters
    ----------
    births : DataFrame
        From `read_births`. To stack several surveys, give each a ``survey`` column.
    periods : sequence of int, optional
        Break points in calendar years: ``[2005, 2010, 2015]`` means 2005-2009 and 2010-2014.
        By default, three five-year periods that end with the year of the last interview.
    ages : sequence of int
        Break points in months of age. ``[0, 1]`` leads to neonatal and ``[0, 1, 12]`` to infant
        mortality; the default leads to under-five mortality.
    keep : str or list of str
        Columns that vary within clusters, such as the child's sex, to split the counts by.
        Columns that are constant within clusters are always kept.
    shift : bool
        Ages at death from 24 months on are recorded in completed years. If true, add five months
        to them, to move them near the middle of that year of age. A death that this moves past
        the calendar year of the last interview is left out, and reported.
    quiet : bool
        Do not print that report. It is in ``attrs["notes"]`` either way.

    Returns
    -------
    DataFrame
        The cluster's columns, then ``period`` (a label; the year itself if all periods are
        single years), ``start`` and ``end`` (its first and last year), ``age`` and ``width``
        (the band's first month and length), and unweighted ``deaths`` and ``months``. A cluster
        whose weights vary has rows for each weight. No row has zero months. ``observed`` is the
        share of the period that had passed by the last interview. If it is under a half in a
        period of several years, a warning says so.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> child = dict(cluster=1, stratum=1, weight=1.0, born=1321, interviewed=1386)
    >>> births = pd.DataFrame([child | dict(died=True, age_at_death=12)])
    >>> counts = saepy.person_months(births, periods=[2010, 2015], ages=[0, 1, 12, 24])
    >>> counts[["period", "age", "deaths", "months"]]
          period  age  deaths  months
    0  2010-2014    0       0       1
    1  2010-2014    1       0      11
    2  2010-2014   12       1       1
    """
    births = usable_births(births)
    births = with_surveys(births, births[["cluster", "stratum", "interviewed"]])
    born, interviewed, died = (births[name].to_numpy() for name in HISTORY[:3])
    last_year = year_of(interviewed.max())
    years = break_points(
        last_year + np.arange(-14, 2, 5) if periods is None else periods, "periods"
    )
    bands = break_points(ages, "ages")
    edges = 12 * (years - 1900) + 1

    age = births["age_at_death"].fillna(0).to_numpy(dtype=np.int64)
    moved = age + 5 * (shift & (age >= 24) & (age % 12 == 0))
    leaves = np.where(died, born + moved, interviewed)
    survey, _ = group_rows(births, survey_column(births))
    last_interview = pd.Series(interviewed).groupby(survey).transform("max").to_numpy()
    horizon = 12 * (year_of(last_interview) - 1899)
    stop = np.minimum(np.minimum(leaves, horizon), edges[-1] - 1)

    group, clusters = _clusters(births, as_list(keep))
    ended = np.zeros(len(clusters))
    ended[group] = last_interview
    cells, deaths, months = [], [], []
    for band in range(len(bands) - 1):
        first = np.maximum(born + bands[band], edges[0])
        child, period, begin, end = _split(
            first, np.minimum(born + bands[band + 1] - 1, stop), edges
        )
        row, keys = pd.factorize(group[child] * (len(years) - 1) + period)
        cells.append(keys * (len(bands) - 1) + band)
        deaths.append(np.bincount(row, died[child] & (end == leaves[child])))
        months.append(np.bincount(row, end - begin + 1))
    unseen = [int(bands[band]) for band, keys in enumerate(cells) if not len(keys)]
    if len(unseen) == len(cells):
        raise InputError(
            f"No child was at risk in the periods, {years[0]} to {years[-1] - 1}: the births run "
            f"from {year_of(born.min())} to {year_of(born.max())}. Change `periods`. If those "
            "birth years look wrong, the survey may use the Ethiopian, Nepali or Afghan calendar: "
            "see `calendar` in read_births."
        )
    if unseen:
        warn(
            f"No child reached the age bands that start at {listing(unseen)} months in these "
            "periods, so estimates from these counts leave those ages out. Change `ages`."
        )

    cell = np.concatenate(cells)
    order = np.argsort(cell)
    where = np.unravel_index(cell[order], (len(clusters), len(years) - 1, len(bands) - 1))
    counts = clusters.take(where[0]).reset_index(drop=True)
    counts = counts.assign(
        period=period_names(years).take(where[1]),
        start=years[where[1]],
        end=years[where[1] + 1] - 1,
        age=bands[where[2]],
        width=np.diff(bands)[where[2]],
        deaths=np.concatenate(deaths)[order].astype(np.int64),
        months=np.concatenate(months)[order].astype(np.int64),
        observed=np.minimum((ended[where[0]] + 1 - edges[where[1]]) / np.diff(edges)[where[1]], 1),
    )
    _warn_if_barely_observed(counts)
    wanted = died & (age >= bands[0]) & (age < bands[-1]) & (born + age < edges[-1])
    lost = (wanted & (born + age >= edges[0]) & (leaves > horizon)).sum()
    notes = [f"Deaths left out because they fall after the year of the last interview: {lost}."]
    if shift:
        notes.append("Ages at death given in whole years had five months added (see `shift`).")
    return report(counts, notes if lost else [], quiet)


def _warn_if_barely_observed(counts: pd.DataFrame) -> None:
    barely = (counts["observed"] < 0.5) & (counts["end"] > counts["start"])
    if names := row_names(counts.loc[barely, [*survey_column(counts), "period"]].drop_duplicates()):
        warn(
            f"Under half of the period {listing(names)} had passed by the last interview, so its "
            "rate describes only its start. Choose `periods` that end with the survey, or drop "
            "the rows whose 'observed' is under 0.5."
        )


def break_points(values: Iterable[int], name: str) -> np.ndarray:
    """Check a list of break points."""
    if name == "periods" and isinstance(values, Sized):
        require_at_most(len(values) - 1, "years")
    try:
        points = np.array(list(values), dtype=float)
    except (TypeError, ValueError):
        points = np.array([])
    whole = points.ndim == 1 and np.isfinite(points).all() and (points == points.round()).all()
    if not whole or len(points) < 2 or points[0] < 0 or (np.diff(points) <= 0).any():
        example = "[2005, 2010, 2015]" if name == "periods" else "[0, 1, 12]"
        raise InputError(
            f"`{name}` must be two or more increasing whole numbers, the break points, such as "
            f"{example}; got {values!r}."
        )
    return points.astype(np.int64)


def period_names(years: np.ndarray) -> pd.Index:
    """Name the periods between break points."""
    if (np.diff(years) == 1).all():
        return pd.Index(years[:-1])
    spans = zip(years[:-1], years[1:] - 1, strict=True)
    return pd.Index([f"{start}-{end}" if end > start else str(start) for start, end in spans])


def _clusters(births: pd.DataFrame, keep: list[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Group the births that may share a row of counts, and describe each group."""
    require_columns(births, keep, "The births table")
    if taken := [name for name in keep if name in _ADDED]:
        raise InputError(f"The counts have their own column {listing(taken)}: rename yours.")
    design = [name for name in DESIGN if name in births.columns]
    keys = [*survey_column(births), *design, *keep]
    group, first = group_rows(births, keys)
    cluster = group_rows(births, [*survey_column(births), "cluster", "stratum"])
    others = [
        name
        for name in births.columns.difference([*design, *_ADDED], sort=False)
        if name in keys or (name not in HISTORY and constant_within(births[name], *cluster))
    ]
    return group, births[design + others].iloc[first]


def _split(first: np.ndarray, last: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, ...]:
    """Cut each child's run of months, `first` to `last`, at the edges of the periods.

    Returns the child, period, first month and last month of every piece.
    """
    child = np.flatnonzero(first <= last)
    opening = np.searchsorted(edges, first[child], side="right") - 1
    pieces = np.searchsorted(edges, last[child], side="right") - opening
    period = np.arange(pieces.sum()) + np.repeat(opening - (pieces.cumsum() - pieces), pieces)
    child = np.repeat(child, pieces)
    begin = np.maximum(first[child], edges[period])
    return child, period, begin, np.minimum(last[child], edges[period + 1] - 1)
