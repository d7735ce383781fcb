"""The columns that group a survey's rows, and what a result inherits from its input."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

Columns = str | Sequence[str] | None


def as_list(columns: Columns) -> list[str]:
    """None, one name or several, as a list."""
    return [] if columns is None else [columns] if isinstance(columns, str) else list(columns)


def credited(result: pd.DataFrame, origin: pd.DataFrame, **labels: object) -> pd.DataFrame:
    """Pass on where the data came from, and whether it is simulated, and add `labels`."""
    kept = {key: origin.attrs.get(key) for key in ("title", "source", "simulated")}
    result.attrs = {key: value for key, value in (kept | labels).items() if value is not None}
    return result


def group_rows(table: pd.DataFrame, columns: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Number the combinations of `columns` in sorted order; a missing value is a value too.

    Returns each row's group, and the position of each group's first row.
    """
    group, span = np.zeros(len(table), dtype=np.int64), 1
    for column in columns:
        codes, values = pd.factorize(table[column], sort=True, use_na_sentinel=False)
        if span * len(values) >= 2**62:  # close the gaps before the numbers overflow
            group, span = pd.factorize(group, sort=True)[0], len(table)
        group, span = group * len(values) + codes, span * len(values)
    if len(columns) > 1:
        group = pd.factorize(group, sort=True)[0]
    first = np.full(group.max(initial=-1) + 1, len(table))
    np.minimum.at(first, group, np.arange(len(table)))
    return group, first


def constant_within(column: pd.Series, group: np.ndarray, first: np.ndarray) -> bool:
    """Whether `column` takes one value in each of the groups that `group_rows` made."""
    codes = pd.factorize(column)[0]
    return bool((codes == codes[first][group]).all())


def survey_column(table: pd.DataFrame) -> list[str]:
    """``["survey"]`` if the table stacks surveys, whose cluster numbers may then repeat."""
    return ["survey"] if "survey" in table.columns else []


def with_psu(table: pd.DataFrame) -> pd.DataFrame:
    """Fill the gaps in ``psu`` left by stacking a survey whose clusters are its sampling units."""
    if {"psu", "cluster"} <= set(table.columns) and table["psu"].hasnans:
        return table.assign(psu=table["psu"].fillna(table["cluster"]))
    return table


def psu_column(table: pd.DataFrame) -> list[str]:
    """The column of primary sampling units, over which variances are taken."""
    return ["psu" if "psu" in table.columns else "cluster"]


def row_names(keys: pd.DataFrame) -> list[object]:
    """A name for each row: its one value, or several joined as in "Coast / rural", or "All"."""
    rows = keys.to_numpy(object)
    return [row[0] if len(row) == 1 else " / ".join(map(str, row)) or "All" for row in rows]
