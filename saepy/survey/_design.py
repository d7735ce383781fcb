"""Clusters within strata, and the sampling variance of a total under that design."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from saepy._io import refuse_rows
from saepy.errors import listing, warn

Columns = str | Sequence[str] | None


def as_list(columns: Columns) -> list[str]:
    """None, one name or several, as a list."""
    return [] if columns is None else [columns] if isinstance(columns, str) else list(columns)


def credited(result: pd.DataFrame, origin: pd.DataFrame, **labels: object) -> pd.DataFrame:
    """Pass on where the data came from, and whether it is simulated, and add `labels`."""
    kept = {key: origin.attrs.get(key) for key in ("source", "simulated")}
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


class Design:
    """The clusters and strata of a table's rows. Cluster numbers may restart in each stratum."""

    def __init__(self, table: pd.DataFrame, cluster: Sequence[str], strata: Sequence[str]) -> None:
        for column in (*cluster, *strata):
            refuse_rows(
                table,
                table[column].isna().to_numpy(),
                f"Column {column!r} is empty",
                "Every row needs its cluster and stratum: fill them in, or drop these rows.",
            )
        if cluster:
            self.cluster, first = group_rows(table, [*strata, *cluster])
        else:
            self.cluster = first = np.arange(len(table))
        clusters = table[list(strata)].iloc[first]
        self.stratum, first = group_rows(clusters, strata)
        self.size = np.bincount(self.stratum)
        lonely = clusters.iloc[first[self.size == 1]].to_numpy().tolist()
        if strata and lonely:
            names = [row[0] if len(row) == 1 else " / ".join(map(str, row)) for row in lonely]
            warn(
                f"Only one cluster in stratum {listing(names)}. Its variance is taken about the "
                "overall mean (R's survey.lonely.psu = 'adjust'), which errs on the high side. "
                "To avoid that, merge it with a similar stratum."
            )

    def variance(
        self, score: np.ndarray, domain: np.ndarray, present: np.ndarray, domains: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The variance of each domain's total of `score`, and its number of clusters with data.

        Clusters are drawn with replacement, and those outside a domain count as zeros. Scores
        sum to zero in each domain, so a lone cluster is already centred on the overall mean.
        """
        clusters, strata = len(self.stratum), len(self.size)
        row, keys = pd.factorize(domain[present] * clusters + self.cluster[present])
        total = np.bincount(row, score[present])
        home, cluster = np.divmod(keys, clusters)
        row, keys = pd.factorize(home * strata + self.stratum[cluster])
        n = self.size[keys % strata]
        squares = np.bincount(row, total**2)
        centred = (n * squares - np.bincount(row, total) ** 2) / np.maximum(n - 1, 1)
        variance = np.bincount(keys // strata, np.where(n > 1, centred, squares), domains)
        return variance, np.bincount(home, minlength=domains)
