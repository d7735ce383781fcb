"""Population weights and parent areas, lined up with a set of estimates by name."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from saepy.errors import InputError, listing, warn
from saepy.geo import check_not_totals, match_names, unify_names

type Weights = pd.Series | pd.DataFrame | Mapping[Any, float]
type Parents = pd.Series | Mapping[Any, Any]

NATIONAL = "All"
_SIZES = ("weight", "population", "size")
_YEAR = re.compile(r"(\d+)(\.[05]0*)?")  # UN series date the year 2005 as 2005.5


def by_area(values: Parents, areas: Sequence[Any], what: str) -> pd.Series:
    """Put one value an area in the order of `areas`. Values for other areas are ignored."""
    if not isinstance(values, pd.Series | Mapping):
        raise InputError(f"Give {what} as a Series or dict indexed by area name.")
    series = pd.Series(values).dropna()
    series = series[~pd.MultiIndex.from_arrays([series.index, series]).duplicated()]
    if series.index.has_duplicates:
        twice = series.index[series.index.duplicated()].unique()
        raise InputError(f"{listing(twice)} has more than one entry in {what}: keep one each.")
    rows = match_names(list(areas), list(series.index), source="the areas", target=what)
    return pd.Series(series.to_numpy()[rows], index=list(areas))


def weight_table(
    weights: Weights, areas: Sequence[Any], periods: Sequence[Any] | None = None
) -> np.ndarray:
    """Line weights up as an array of shape (area, period), or (area, 1) when there is no time."""
    table = _wide(weights)
    rows = match_names(list(table.index), list(areas), source="the weights", target="the estimates")
    if (repeated := pd.Index(rows).duplicated()).any():
        raise InputError(f"The weights name {listing(table.index[repeated])} more than once.")
    if missing := [areas[i] for i in np.setdiff1d(np.arange(len(areas)), rows)]:
        raise InputError(
            f"The weights have nothing for {listing(missing)}. Give every area a weight, "
            "and 0 to one that should not count."
        )
    table = table.iloc[np.argsort(rows)]
    if table.columns.name == "period":
        table = _for_periods(table, periods)
    values = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    if (bad := ~(np.isfinite(values) & (values >= 0)).all(axis=1)).any():
        raise InputError(
            f"The weight of {listing(table.index[bad])} is negative, missing or not a number. "
            "Weights are population counts or shares, on any scale."
        )
    return np.broadcast_to(values, (len(areas), 1 if periods is None else len(periods)))


def shares(
    weights: Weights, areas: Sequence[Any], periods: Sequence[Any] | None, by: Parents | None
) -> tuple[np.ndarray, list[Any]]:
    """Return each area's share of each parent, shaped (parent, area, period), and the parents."""
    labels = [NATIONAL] * len(areas) if by is None else by_area(by, areas, "the parent areas")
    codes, parents = pd.factorize(unify_names(labels))
    member = codes == np.arange(len(parents))[:, None]
    sizes = weight_table(weights, areas, periods)
    check_not_totals(areas, "the weights", sizes.sum(axis=1), None if by is None else labels)
    table = member[:, :, None] * sizes
    totals = table.sum(axis=1, keepdims=True)
    if (empty := (totals == 0).any(axis=(1, 2))).any():
        raise InputError(f"The weights of {listing(parents[empty])} are all zero.")
    return table / totals, list(parents)


def _wide(weights: Weights) -> pd.DataFrame:
    """One row an area. The columns are named "period" if the weights change with time."""
    if isinstance(weights, Mapping):
        weights = pd.Series(weights)
    if isinstance(weights, pd.Series):
        if weights.index.nlevels == 1:
            return weights.to_frame()
        weights = weights.rename("weight").rename_axis(["area", "year"]).reset_index()
    if not isinstance(weights, pd.DataFrame):
        raise InputError(
            "Weights are matched by name, never by position: give a Series indexed by area, "
            "or a table by area and year."
        )
    table = weights.rename(columns=lambda name: str(name).strip().lower()).dropna(how="all")
    if "area" not in table:
        single = table.shape[1] == 1 and not _YEAR.fullmatch(table.columns[0])
        return table.rename_axis(columns=None if single else "period")
    time = next((name for name in ("year", "period") if name in table), None)
    if time is None and any(map(_YEAR.fullmatch, table)):
        return table.set_index("area").rename_axis(columns="period")
    numeric = [name for name in table.select_dtypes("number") if name not in ("area", time)]
    named = [name for name in _SIZES if name in table] or numeric
    if len(named) != 1:
        raise InputError(
            "The weights table needs one column called weight, population or size. "
            f"Its columns are {listing(table.columns, 15)}."
        )
    if named[0] not in _SIZES and (rivals := _numbers_as_text(table.drop(columns="area"))):
        warn(
            f"The column {named[0]!r} was taken as the weights, since {listing(rivals)} holds "
            "text among its numbers. Call the one that is meant 'weight'."
        )
    keys = ["area"] if time is None else ["area", time]
    if (blank := table[keys].isna().any(axis=1)).any():
        raise InputError(
            f"The weights have no {' or '.join(keys)} in row {listing(table.index[blank])}. "
            "Fill it in, or drop the row."
        )
    table = table.reset_index(drop=True)
    table["area"] = unify_names(table["area"], table[time] if time else None)
    table[named[0]] = pd.to_numeric(table[named[0]], errors="coerce")
    if (repeated := table.duplicated([*keys, "urban"] if "urban" in table else keys)).any():
        raise InputError(f"The weights name {listing(table['area'][repeated])} more than once.")
    groups = table.groupby(keys, sort=False, observed=True)[named[0]]
    totals = groups.sum().where(groups.count() == groups.size())  # a gap is not a zero
    return totals.to_frame() if time is None else totals.unstack().rename_axis(columns="period")


def _numbers_as_text(table: pd.DataFrame) -> list[str]:
    """The columns that would be numbers but for a few cells, or for their thousands separators."""
    text = table.drop(columns=["year", "period"], errors="ignore").select_dtypes(exclude="number")
    figures = r"[1-9][\d,. ]*"
    return [name for name in text if text[name].astype(str).str.fullmatch(figures).mean() >= 0.5]


def _for_periods(table: pd.DataFrame, periods: Sequence[Any] | None) -> pd.DataFrame:
    if periods is None:
        raise InputError("These estimates have no periods: give one weight an area, as a Series.")
    table = table.rename(columns=_dated)
    if len(twice := table.columns[table.columns.duplicated()]):
        raise InputError(f"The weights date {listing(twice)} in two ways. Keep one of them.")
    if missing := [period for period in periods if _dated(period) not in table.columns]:
        raise InputError(f"The weights have nothing for {listing(missing)}. Add those periods.")
    return table[[_dated(period) for period in periods]]


def _dated(period: Any) -> str:
    """A period's label, with 2005.0 and 2005.5 written as 2005."""
    return _YEAR.sub(r"\1", str(period))
