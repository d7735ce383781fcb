"""The package's error and warning, and the wording that their messages share."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd


class InputError(ValueError):
    """The input cannot be used. The message names the column, area or row, and the remedy."""


class SaepyWarning(UserWarning):
    """A result was computed, but there is something to check before relying on it."""


def warn(message: str) -> None:
    """Issue a `SaepyWarning` that points at the caller's line, outside the package."""
    warnings.warn(message, SaepyWarning, skip_file_prefixes=(str(Path(__file__).parent),))


def listing(items: Iterable[object], most: int = 5) -> str:
    """Name the first few items for a message, and count the rest."""
    names = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def require_columns(table: pd.DataFrame, columns: Iterable[str], what: str) -> None:
    """Raise an `InputError` unless `table` is a DataFrame with every one of `columns`."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{what} must be a pandas DataFrame, not a {type(table).__name__}.")
    missing = [column for column in columns if column not in table.columns]
    if missing:
        raise InputError(
            f"{what} has no column {listing(missing)}. Its columns are "
            f"{listing(table.columns, 15)}: add or rename the one that is meant."
        )
