"""Look up an adjustment ratio for each row of a table of periods."""

import numpy as np
import pandas as pd

from saepy._io import calendar_years, numbers, refuse_rows
from saepy.errors import InputError, listing, require_columns, warn
from saepy.survey._design import group_rows


def ratio_for_rows(table: pd.DataFrame, ratio: float | pd.Series | pd.DataFrame) -> np.ndarray:
    """One ratio for each row of `table`: the mean over those of its years that have one.

    `ratio` is a number, a Series by year, or a table with ``ratio``, usually ``year``, and any
    key columns that `table` has too. Rows whose years or survey it does not cover get 1, with a
    warning. Any other key, such as a province, must match by name.
    """
    ratio = _as_table(ratio, table)
    yearly = ["year"] if "year" in ratio.columns else []
    time = ["start", "end"] if yearly else []
    require_columns(table, time, "A table to adjust by year")
    # Both tables may have these without their being keys.
    unkeyed = ["ratio", "year", "estimate", "lower", "upper", "se", "n", "observed"]
    unkeyed += ["period", "start", "end"] if yearly else []
    others = ratio.columns.difference(unkeyed, sort=False)
    keys = [name for name in others if name in table.columns]
    if len(group_rows(ratio, keys + yearly)[1]) < len(ratio):
        absent = [name for name in others if name not in keys]
        remedy = f"Add {listing(absent)} to the data, or keep" if absent else "Keep"
        raise InputError(
            f"The ratios repeat for the same {listing(keys + yearly) or 'rows'}. "
            f"{remedy} one ratio for each."
        )

    row, first = group_rows(table, keys + time)
    cases = table[keys + time].iloc[first].reset_index(drop=True)
    cases = cases.assign(**{name: calendar_years(cases[name], repr(name)) for name in time})
    wanted = cases.assign(_case=cases.index)
    for key in keys:
        codes, known = pd.factorize(_text(ratio[key]))
        ratio[key], wanted[key] = codes, _positions(cases[key], known)
    pairs = wanted.merge(
        ratio[[*keys, *yearly, "ratio"]], on=keys or None, how="inner" if keys else "cross"
    )
    if yearly:
        pairs = pairs[pairs["year"].between(pairs["start"], pairs["end"])]
    mean = pairs.groupby("_case")["ratio"].mean().reindex(cases.index)
    if mean.isna().any():
        missing = cases[mean.isna()].astype(str)
        names = missing["start"] + "-" + missing["end"] if yearly else missing[keys[0]]
        if yearly and "survey" in keys:
            names = names + " of survey " + missing["survey"]
        if mean.isna().all():
            raise InputError(
                f"The ratios cover none of the data ({listing(names.unique())}). Index them by "
                "calendar year, or give them a 'year' column, and check any other keys."
            )
        warn(
            f"No ratio covers {listing(names.unique())}: a ratio of 1 is used there. "
            "Add those rows to the ratios to choose another value."
        )
    return mean.fillna(1.0).to_numpy()[row]


def _as_table(ratio: float | pd.Series | pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Bring every accepted form to a checked table of its own."""
    if isinstance(ratio, dict):
        ratio = pd.Series(ratio)
    if isinstance(ratio, pd.Series):
        names = [name or "year" for name in ratio.index.names]
        dates = ["start", *["period"] * pd.api.types.is_numeric_dtype(ratio.index)]
        if len(names) == 1 and names[0] not in table.columns.difference(dates):
            names = ["year"]
        ratio = ratio.rename_axis(names).rename("ratio").reset_index()
    elif isinstance(ratio, int | float | np.number):
        ratio = pd.DataFrame({"ratio": [ratio]})
    require_columns(ratio, ["ratio"], "The ratios")
    ratio = ratio.assign(ratio=numbers(ratio, "ratio", "the ratios"))
    refuse_rows(
        ratio,
        ~((ratio["ratio"] > 0) & (ratio["ratio"] < 10)).to_numpy(),
        "A ratio is missing or outside 0 to 10",
        "Give reported over true, as in 0.95, not a percentage.",
    )
    if "year" in ratio.columns:
        blank = ratio["year"].isna().to_numpy()
        refuse_rows(ratio, blank, "A ratio has no year", "Fill it in or drop the row.")
        ratio["year"] = calendar_years(ratio["year"], "The ratios' years")
    return ratio


def _text(values: pd.Series) -> pd.Series:
    """Keys as text, so that 2014, 2014.0 and "2014" are one survey."""
    return values.convert_dtypes().astype("str")


def _positions(values: pd.Series, known: pd.Index) -> np.ndarray:
    """Find each value among the ratios' keys. Only a survey may be absent, and gets -1."""
    from saepy.geo import match_names

    positions = known.get_indexer(pd.Index(_text(values)))
    if values.name == "survey" or (positions >= 0).all():
        return positions
    return match_names(values, known, source=f"column {values.name!r}", target="the ratios")
