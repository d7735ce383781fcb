"""Every kind of input to a plot, turned into one kind of table."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from saepy.errors import InputError, listing, require_columns
from saepy.estimates import NATIONAL, Estimates
from saepy.geo import match_names

type Source = Estimates | pd.DataFrame | pd.Series
type Data = Source | Mapping[Any, Source]

CENTRES = ["estimate", "median", "mean"]


def tidy(
    data: Data, *, level: float, column: str | None = None, role: str = "", index: str = "area"
) -> pd.DataFrame:
    """Stack the sources: one row a label, area and period.

    The columns are method, label (the method, and the survey if there are several), area, period
    ("" with no time), start, end, value, lower, upper, cv, direct and flagged. `role` labels a
    source that has no label of its own, and `index` says what the index of a Series holds.
    """
    sources = data if isinstance(data, Mapping) else {None: data}
    if not sources:
        raise InputError("There is nothing to plot: the dict is empty.")
    return pd.concat(
        [_one(source, key, level, column, role, index) for key, source in sources.items()],
        ignore_index=True,
    )


def _one(
    source: Source, key: Any, level: float, column: str | None, role: str, index: str
) -> pd.DataFrame:
    table = _as_table(source, level, column, index)
    direct = role == "Direct" or bool({"logit_var", "flag"} & set(table.columns))
    own = source.label if isinstance(source, Estimates) else "Direct" * direct
    method = str(key) if key is not None else own or role or "Estimate"
    centre = next((name for name in CENTRES if name in table), None)
    column = column if column and not isinstance(source, pd.Series) else centre
    if column is None:
        raise InputError(
            f"The table has no column {listing(CENTRES)} to plot. Its columns are "
            f"{listing(table.columns, 15)}: rename one, or choose it with column=."
        )
    require_columns(table, [column], f"The table for {method!r}")
    rows = pd.DataFrame({"value": table[column], "method": method, "label": method})
    if pd.api.types.is_numeric_dtype(rows["value"]) and rows["value"].dtype.kind != "b":
        rows["value"] = rows["value"].astype(float).replace([np.inf, -np.inf], np.nan)
    for end in ("lower", "upper"):
        rows[end] = table[end].astype(float) if end in table and column in CENTRES else np.nan
    rows["cv"] = _cv(table, centre, level).astype(float) if centre else np.nan
    rows["area"] = table["area"].astype(object) if "area" in table else NATIONAL
    rows["direct"] = direct
    rows["flagged"] = table["flag"].astype("string").fillna("") != "" if "flag" in table else False
    rows[["period", "start", "end"]] = _periods(table)
    if "survey" in table and rows.duplicated(["area", "period"]).any():
        rows["label"] = method + ", " + table["survey"].astype(str)
    twice = rows.loc[rows.duplicated(["label", "area", "period"]), "area"].unique()
    if len(twice):
        raise InputError(
            f"The table for {method!r} has more than one row for {listing(twice)} in one period. "
            "It needs a column 'area' and, with time, 'period'; split anything else into a dict."
        )
    return rows


def _as_table(source: Source, level: float, column: str | None, index: str) -> pd.DataFrame:
    if isinstance(source, Estimates):
        source = source.summary(level, cv=column == "cv")
    elif isinstance(source, pd.Series):
        names = ["area", "period"] if source.index.nlevels == 2 else [index]
        source = source.rename("estimate").rename_axis(names).reset_index()
    if not isinstance(source, pd.DataFrame) or source.empty:
        raise InputError(
            "A plot takes Estimates, a table or Series with at least one row, or a dict of them; "
            f"this {type(source).__name__} is none of those."
        )
    table = pd.DataFrame(source)
    if table.index.names == [None] and not pd.api.types.is_numeric_dtype(table.index):
        table = table.rename_axis("area")
    if levels := [name for name in table.index.names if name and name not in table]:
        table = table.reset_index(levels)
    table = table.reset_index(drop=True)
    if "area" not in table:
        table = table.rename(columns={"name": "area"})
    if {"logit", "logit_var"} <= set(table) and "lower" not in table:
        margin = ndtri(0.5 + level / 2) * np.sqrt(table["logit_var"])
        table = table.assign(lower=expit(table.logit - margin), upper=expit(table.logit + margin))
    if "logit" in table and not set(CENTRES) & set(table):
        table["estimate"] = expit(table["logit"])
    if {"estimate", "flag"} <= set(table):  # surveyed and found to be zero, which is not missing
        none_found = table["flag"].isin(["no deaths", "no events"]) & table["estimate"].isna()
        table["estimate"] = table["estimate"].mask(none_found, 0.0)
    if column == "width" and "width" not in table and {"lower", "upper"} <= set(table):
        table["width"] = table["upper"] - table["lower"]
    return table


def _cv(table: pd.DataFrame, centre: str, level: float) -> pd.Series:
    """The coefficient of variation: from the standard error, or else from the interval."""
    numbers = table.reindex(columns=["se", "sd", "lower", "upper"])
    numbers = numbers.apply(pd.to_numeric, errors="coerce").astype(float)
    from_interval = (numbers["upper"] - numbers["lower"]) / (2 * ndtri(0.5 + level / 2))
    spread = numbers["se"].fillna(numbers["sd"]).fillna(from_interval)
    return spread / pd.to_numeric(table.get("mean", table[centre]), errors="coerce").abs()


def _periods(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's period as text, with its first and last year where they can be told."""
    name = next((name for name in ("period", "year") if name in table), None)
    if {"start", "end"} <= set(table):
        years = table[["start", "end"]].astype(float)
        years -= 0.5 * (years % 1 == 0.5)  # mid-year dates
        spans = [f"{a:g}" if a == b else f"{a:g}-{b:g}" for a, b in years.to_numpy()]
        return pd.concat(
            [table[name].map(_text).astype(str) if name else pd.Series(spans), years], axis=1
        )
    labels = table[name].map(_text).astype(str) if name else [""] * len(table)
    return pd.DataFrame([(label, *_years(label)) for label in labels])


def _text(period: Any) -> str:
    """A period's label. A date in mid-year, such as UN IGME's 2005.5, stands for that year."""
    text = f"{period:g}" if isinstance(period, float) else str(period).removesuffix(" 00:00:00")
    return re.sub(r"^(\d{4})\.50*$", r"\1", text)


def _years(label: str) -> tuple[float, float]:
    if re.fullmatch(r"-?\d+(\.\d+)?", label):
        return float(label), float(label)
    if span := re.fullmatch(r"(\d{4}) ?[-–/] ?(\d\d|\d{4})", label):
        first, last = int(span[1]), int(span[2])
        return first, last if last > 99 else first + (last - first) % 100
    return np.nan, np.nan


def period_labels(rows: pd.DataFrame) -> list[str]:
    """The periods in order of time."""
    return [p for p in rows.sort_values("start", kind="stable")["period"].unique() if p]


def in_period(rows: pd.DataFrame, period: Any) -> pd.DataFrame:
    """Keep a period, named by its label or by a year inside it, and the rows that have no time."""
    first, last = _years(_text(period))
    named = (rows["period"] == _text(period)) | ((rows["start"] == first) & (rows["end"] == last))
    inside = (rows["start"] <= first) & (first <= rows["end"]) & (first == last)
    chosen = named | (inside & ~named.groupby(rows["label"]).transform("any"))
    if not chosen.any() or rows[chosen].duplicated(["label", "area"]).any():
        raise InputError(
            f"{period!r} does not pick out one period. The data's periods are "
            f"{listing(period_labels(rows), 40) or 'none'}."
        )
    return rows[chosen | (rows["period"] == "")]


def respell(rows: pd.DataFrame, known: Iterable[Any] | None = None) -> pd.DataFrame:
    """Spell every area as the map does or, with no map, as the source with most areas does."""
    local = rows["area"] != NATIONAL
    target = "the map"
    if known is None:
        fullest = local.groupby([rows["label"], rows["area"]], sort=False).any()
        label = fullest.groupby(level=0, sort=False).sum().idxmax()
        known, target = rows.loc[local & (rows["label"] == label), "area"].unique(), repr(label)
    areas = pd.Series(list(known), dtype=object)
    rows = rows.copy()
    positions = match_names(rows.loc[local, "area"], areas, target=target)
    rows.loc[local, "area"] = areas.to_numpy()[positions]
    twice = rows.loc[rows.duplicated(["label", "area", "period"]), "area"].unique()
    if len(twice):
        raise InputError(f"The data spells {listing(twice)} in two ways. Keep one row an area.")
    return rows
