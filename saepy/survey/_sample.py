"""A survey's rows in their clusters, strata and domains, and the variance under that design."""

import numpy as np
import pandas as pd

from saepy._io import numbers, refuse_rows
from saepy.errors import InputError, listing, warn
from saepy.survey._design import group_rows, row_names, survey_column


class Sample:
    """The rows that count towards an estimate. Clusters with none are still in the design.

    `design` names the columns of the cluster, stratum and weight, and `size` is the number of
    people or months in each row of the table, NaN if it has no outcome. A domain is an area in
    one period of one survey, and `domains` lists them. Rows with no area make one more, unlisted.
    As in R's ``survey``, a domain's degrees of freedom, `df`, are its clusters less its strata.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        size: np.ndarray,
        design: dict[str, list[str]],
        by: list[str],
        time: list[str],
    ) -> None:
        weight = _weights(table, design["weight"], ~np.isnan(size))
        self.used = (weight > 0) & (size > 0)
        used = self.used[weight > 0]
        if len(used) < len(table):
            table = table[weight > 0]
        strata = [*survey_column(table), *design["stratum"]]
        cluster, stratum = _clusters(table, design["cluster"], strata)
        domain, self.domains = _domains(table, by, time, design["cluster"])
        self.count = len(self.domains) + 1
        self.survey = group_rows(table, survey_column(table))[0][used]
        self.domain, self.weight, self.size = domain[used], weight[self.used], size[self.used]

        # Rows add up to a domain's part of each cluster, and those to its part of each stratum.
        drawn = np.bincount(stratum)
        self._to_cluster, keys = pd.factorize(self.domain * len(stratum) + cluster[used])
        self._cluster_domain, cluster = np.divmod(keys, len(stratum))
        self._to_stratum, keys = pd.factorize(self._cluster_domain * len(drawn) + stratum[cluster])
        self._stratum_domain, stratum = np.divmod(keys, len(drawn))
        self._drawn = drawn[stratum]
        self.clusters = np.bincount(self._cluster_domain, minlength=self.count)
        self.df = self.clusters - np.bincount(self._stratum_domain, minlength=self.count)

    def total(self, values: np.ndarray, band: np.ndarray | int = 0, bands: int = 1) -> np.ndarray:
        """Add up the rows' values, in a matrix of domains by age bands."""
        cell = self.domain * bands + band
        return np.bincount(cell, values, self.count * bands).reshape(-1, bands)

    def kish_size(self, band: np.ndarray | int = 0, bands: int = 1) -> np.ndarray:
        """The people or months of equal weight that each domain and band is worth."""
        squares = self.total(self.weight**2 * self.size, band, bands)
        weighted = self.total(self.weight * self.size, band, bands)
        return weighted**2 / np.where(squares > 0, squares, np.inf)

    def variance(self, score: np.ndarray) -> np.ndarray:
        """The variance of each domain's total of `score`.

        Clusters are drawn with replacement, and those outside a domain count as zeros. A
        stratum's only cluster is centred on the mean over the domain's strata.
        """
        cluster_total = np.bincount(self._to_cluster, score)
        total, domain = np.bincount(self._to_stratum, cluster_total), self._stratum_domain
        centre = np.bincount(domain, total)[domain] / np.bincount(domain, self._drawn)[domain]
        return self._among_clusters(cluster_total**2, total**2, (total - centre) ** 2)

    def captured(self) -> np.ndarray:
        """The expected ratio of `variance` to the true variance of each domain's mean.

        Residuals from a domain's own mean are too small, by (k - 1) / k for k equal clusters,
        unless the domain is made of whole strata. This takes cluster means to vary alike.
        """
        people, domain = (
            np.bincount(self._to_cluster, self.weight * self.size),
            self._cluster_domain,
        )
        share = people / np.bincount(domain, people)[domain]
        true = np.bincount(domain, share**2, self.count)
        # The variances of a cluster's weighted residual, and of their total in a stratum.
        of_cluster = share**2 * (1 - 2 * share + true[domain])
        part, squares = (np.bincount(self._to_stratum, values) for values in (share, share**2))
        of_stratum = squares * (1 - 2 * part) + part**2 * true[self._stratum_domain]
        return self._among_clusters(of_cluster, of_stratum, of_stratum) / true

    def _among_clusters(
        self, cluster_square: np.ndarray, stratum_square: np.ndarray, lonely: np.ndarray
    ) -> np.ndarray:
        """Sum over strata n / (n - 1) times the squares about the mean, or `lonely` if n is 1."""
        n, squares = self._drawn, np.bincount(self._to_stratum, cluster_square)
        among = (n * squares - stratum_square) / np.maximum(n - 1, 1)
        return np.bincount(self._stratum_domain, np.where(n > 1, among, lonely), self.count)


def _weights(table: pd.DataFrame, column: list[str], known: np.ndarray) -> np.ndarray:
    """The checked weights, with a warning about the rows that add nothing."""
    weight = numbers(table, column[0], "the table") if column else np.ones(len(table))
    bad = known & ~(np.isfinite(weight) & (weight >= 0))
    problem = f"The weight {listing(column)} is negative or missing"
    refuse_rows(table, bad, problem, "Correct or drop these rows.")
    if not (known & (weight > 0)).any():
        raise InputError("The table has no row with both an outcome and a weight above 0.")
    for reason, rows in {"no outcome": ~known, "weight 0": known & (weight == 0)}.items():
        if rows.any():
            warn(f"Rows with {reason} add nothing: {rows.sum():,} ({listing(table.index[rows])}).")
    return weight


def _clusters(table: pd.DataFrame, cluster: list[str], strata: list[str]) -> tuple[np.ndarray, ...]:
    """Each row's cluster, and each cluster's stratum. Cluster numbers may restart in a stratum."""
    remedy = "Every row needs its cluster and stratum: fill them in, or drop these rows."
    for column in (*cluster, *strata):
        refuse_rows(table, table[column].isna().to_numpy(), f"Column {column!r} is empty", remedy)
    if cluster:
        number, first = group_rows(table, [*strata, *cluster])
    else:
        number = first = np.arange(len(table))
    clusters = table[strata].iloc[first]
    stratum, first = group_rows(clusters, strata)
    lonely = clusters.iloc[first[np.bincount(stratum) == 1]]
    if strata and len(lonely):
        warn(
            f"Only one cluster in stratum {listing(row_names(lonely))}. Its variance is taken "
            "about the overall mean (R's survey.lonely.psu = 'adjust'), which errs on the high "
            "side. To avoid that, merge it with a similar stratum."
        )
    return number, stratum


def _domains(
    table: pd.DataFrame, by: list[str], time: list[str], cluster: list[str]
) -> tuple[np.ndarray, pd.DataFrame]:
    """Cross each survey's areas with its periods; return each row's domain, and the list."""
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
            keys = lost[survey + (["cluster"] if "cluster" in lost else cluster)].drop_duplicates()
            where = f"see cluster{'s' * (len(keys) > 1)} {listing(row_names(keys))}"
        warn(f"Rows with no {listing(by)} count towards no area, but stay in the design: {where}.")
    names = pd.Series(areas[by[0]].to_numpy() if len(by) == 1 else row_names(areas[by]))
    areas = areas[survey + (by if len(by) > 1 else [])].assign(area=names, _area=areas.index)
    period, first = group_rows(table, survey + time)
    periods = table.filter(survey + time + ["observed"] * bool(time)).iloc[first]
    periods = periods.assign(_period=np.arange(len(first)))
    rows = areas[named].merge(periods, on=survey or None, how="inner" if survey else "cross")
    rows = rows.sort_values(["_area", "_period"], ignore_index=True)
    lookup = np.full((len(areas), len(periods)), len(rows))
    lookup[rows.pop("_area"), rows.pop("_period")] = rows.index
    return lookup[area, period], rows
