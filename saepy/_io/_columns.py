"""Checks on the columns of a table, with messages that name the rows at fault."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from saepy.errors import InputError, listing, require_columns


def numbers(table: pd.DataFrame, column: str, what: str) -> np.ndarray:
    """A column as floats, with NaN where it is empty."""
    try:
        return table[column].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        values = table[column].dropna().astype(object)
        text = values[pd.to_numeric(values, errors="coerce").isna()]
        raise InputError(
            f"Column {column!r} of {what} must hold numbers, but has {listing(text.unique())}. "
            "Recode these values."
        ) from None


def finite_numbers(table: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """The columns as a matrix of numbers, none of them missing or infinite."""
    require_columns(table, columns, "The table")
    values = np.empty((len(table), len(columns)))
    for k, column in enumerate(columns):
        values[:, k] = numbers(table, column, "the table")
        if (bad := ~np.isfinite(values[:, k])).any():
            where = name_rows(table, bad)
            raise InputError(f"{column!r} is missing or not a finite number in {where}.")
    return values


def calendar_years(values: Any, what: str = "The years") -> np.ndarray:
    """Years as integers. A mid-year date, such as UN IGME's 2005.5, counts as its year."""
    given = pd.Series(values, dtype=object)
    years = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~(np.abs(years) < 1e9) | (2 * years != np.round(2 * years))).any():
        raise InputError(
            f"{what} must be calendar years, such as 2005 or the mid-year date 2005.5, but "
            f"include {listing(given[bad].unique())}."
        )
    return np.floor(years).astype(np.int64)


def name_rows(table: pd.DataFrame, chosen: Any) -> str:
    """Name some rows for a message, with their areas."""
    part = table[np.asarray(chosen)]
    areas = f" (area {listing(part['area'].unique(), 3)})" if "area" in part else ""
    return f"row {listing(part.index.unique())}{areas}"


def refuse_rows(table: pd.DataFrame, bad: np.ndarray, problem: str, remedy: str) -> None:
    """Raise an `InputError` that names the rows where `bad` is true, if there are any."""
    if bad.any():
        raise InputError(f"{problem}, in rows {listing(table.index[bad])}. {remedy}")
