"""The benchmarks: which areas and period each one averages, its value and its standard error."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from saepy._io import require_memory
from saepy.benchmarking._labels import Labels
from saepy.errors import InputError, listing, warn
from saepy.estimates import NATIONAL, Estimates, Parents, Weights, by_area, shares

type Figures = float | pd.Series | pd.DataFrame | Mapping[Any, float]


@dataclass(frozen=True)
class Targets:
    """`matrix` times the flattened (area, period) estimates should be near `value`."""

    labels: Labels
    matrix: sparse.csr_array
    covers: np.ndarray  # for each area and period, the target over it, or -1
    # by target
    parent: np.ndarray
    period: np.ndarray
    value: np.ndarray
    se: np.ndarray
    correlation: np.ndarray  # of the errors

    @property
    def names(self) -> np.ndarray:
        return np.array(list(map(self.labels.name, self.parent, self.period)))

    @property
    def error_root(self) -> np.ndarray:
        """The Cholesky factor of the errors' covariance, which may have an se of zero."""
        return self.se[:, None] * np.linalg.cholesky(self.correlation)

    @cached_property
    def decorrelation(self) -> sparse.csr_array:
        """The matrix that makes the errors independent, and leaves each its standard error."""
        whitening = np.linalg.inv(np.linalg.cholesky(self.correlation))
        return sparse.csr_array(whitening * self.se[:, None] / self.se)

    def totals(self, rates: np.ndarray) -> np.ndarray:
        """The weighted means, of shape (draw, target), from rates with any leading dimensions."""
        flat = rates.reshape(-1, self.matrix.shape[1])
        return flat @ (self.matrix.toarray() if len(self.value) < 50 else self.matrix).T

    def log_weights(self, rates: np.ndarray) -> np.ndarray:
        """The log chance that the rejection sampler keeps each draw."""
        z = (self.totals(rates) - self.value) @ self.decorrelation.T / self.se
        return -(z**2).sum(axis=1) / 2

    def spread(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """Give each area and period the value of its target."""
        return np.append(values, elsewhere)[self.covers]

    def only(self, period: int) -> "Targets":
        """The targets of one period."""
        keep = np.flatnonzero(self.period == period)
        renumber = np.full(len(self.value) + 1, -1)
        renumber[keep] = np.arange(len(keep))
        kept = [column[keep] for column in (self.parent, self.period, self.value, self.se)]
        kept.append(self.correlation[np.ix_(keep, keep)])
        return Targets(self.labels, self.matrix[keep], renumber[self.covers], *kept)

    def check_conflict(self, fit: Estimates, together: bool) -> None:
        """Warn when the survey and the targets are too far apart for both to be right."""
        totals, value, se = self.totals(fit._matrix[:20_000]), self.value, self.se
        positive = (totals > 0).all() and (value > 0).all()
        if positive and fit.info.get("scale") != "identity":  # nearer normal as logarithms
            totals, value, se = np.log(totals), np.log(value), se / value
        gap = value - totals.mean(axis=0)
        covariance = np.atleast_2d(np.cov(totals.T)) + self.correlation * np.outer(se, se)
        covariance += 1e-30 * np.eye(len(gap))
        z = abs(gap) / np.sqrt(covariance.diagonal())
        chance = len(z) * special.chdtrc(1, z.max() ** 2)
        if together and len(totals) > 10 * len(z):
            squared = gap @ np.linalg.lstsq(covariance, gap)[0]
            chance = min(chance, special.chdtrc(len(z), squared))
        if chance < 0.001:
            where = f" most for {self.names[z.argmax()]}," if len(z) > 1 else ""
            warn(
                f"The benchmark and the survey conflict. They differ{where} by {z.max():.1f} "
                "standard errors. The result is a compromise that neither supports: look for a "
                "bias or a difference in definition."
            )


def read_targets(
    fit: Estimates,
    target: Figures,
    se: Figures | None,
    correlation: float | pd.DataFrame,
    weights: Weights,
    by: Parents | None,
) -> Targets:
    """Check the targets and line them up with the estimates."""
    areas, periods = fit._areas, fit._periods
    groups = [NATIONAL] * len(areas) if by is None else by_area(by, areas, "`by`")
    own_parent, parents = pd.factorize(pd.Series(groups))
    labels = Labels(list(parents), periods)
    table = _figures(target, "target", labels)
    parent, period = np.nonzero(~np.isnan(table))
    number = np.full(table.shape, -1)
    number[parent, period] = np.arange(len(parent))

    used, column = np.unique(period, return_inverse=True)
    share = shares(weights, areas, periods and [periods[t] for t in used], by)[0]
    row, area = np.nonzero(share[parent, :, column])
    entries = share[parent[row], area, column[row]], (row, area * table.shape[1] + period[row])
    matrix = sparse.csr_array(entries, shape=(len(parent), len(areas) * table.shape[1]))

    if se is None or isinstance(se, Real):
        errors = np.full(len(parent), np.nan if se is None else float(se))
    else:
        errors = _figures(se, "se", labels, strict=False)[parent, period]
    value, between = table[parent, period], _correlations(correlation, labels, parent, period)
    targets = Targets(labels, matrix, number[own_parent], parent, period, value, errors, between)
    if se is not None and (bad := ~(np.isfinite(errors) & (errors >= 0))).any():
        raise InputError(f"se is missing or negative for {listing(targets.names[bad])}.")
    _check_unit(fit, value, errors)
    return targets


def _check_unit(fit: Estimates, value: np.ndarray, se: np.ndarray) -> None:
    """Catch a target in per cent or per 1,000 beside estimates that are not."""
    low, high = fit._matrix[:1000].min(), fit._matrix[:1000].max()
    if "scale" not in fit.info and low >= 0 and high <= 1:
        if (bad := (value <= 0) | (value >= 1)).any():
            raise InputError(
                f"The estimates are probabilities, so a target of {value[bad][0]:g} cannot be met. "
                "Divide a figure in per cent by 100, and one per 1,000 by 1,000; and se likewise."
            )
        if (se > value).any():
            warn("se is larger than the target. If it is in per cent or per 1,000, divide it too.")
    elif (far := (abs(value) > 10 * max(high, -low)) | ((low > 0) & (value < low / 10))).any():
        warn(
            f"A target of {value[far][0]:g} is far from the estimates, which run from {low:.3g} to "
            f"{high:.3g}. It must be their weighted mean, not their total, and in the same unit."
        )


def _figures(figures: Figures, what: str, labels: Labels, strict: bool = True) -> np.ndarray:
    """A (parent, period) array, with NaN where no figure is given."""
    series: Any = pd.Series(figures) if isinstance(figures, Real | Mapping) else figures
    if isinstance(series, pd.DataFrame):
        series = series.stack().dropna()
    number = isinstance(figures, Real)
    if not isinstance(series, pd.Series) or series.empty or (number and labels.levels):
        raise labels.wrong_index(what)
    values = pd.to_numeric(series, errors="coerce").to_numpy(float)
    if strict and (bad := ~np.isfinite(values)).any():
        raise InputError(f"{what} is missing or not a number for {listing(series.index[bad])}.")
    if number:
        return values[:, None]
    rows = labels.positions(series.index, what, strict)
    return np.append(values, np.nan)[rows]


def _correlations(
    given: float | pd.DataFrame, labels: Labels, parent: np.ndarray, period: np.ndarray
) -> np.ndarray:
    """The correlation matrix of the targets' errors."""
    require_memory(3.0 * len(parent) ** 2, "Meeting so many targets", "Give fewer at a time.")
    if isinstance(given, pd.DataFrame):
        rows, columns = (
            labels.positions(axis, "correlation", strict=False)[parent, period]
            for axis in given.axes
        )
        if (absent := (rows < 0) | (columns < 0)).any():
            names = listing(map(labels.name, parent[absent], period[absent]))
            raise InputError(f"correlation needs a row and a column for {names}.")
        matrix = given.iloc[rows, columns].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        valid = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
        if not valid or np.linalg.eigvalsh(matrix)[0] < 1e-10:
            raise InputError(
                "correlation must be complete, symmetric and positive definite, with ones on its "
                "diagonal. Divide a covariance matrix by np.outer(se, se)."
            )
        return matrix
    if not (isinstance(given, Real) and -1 < float(given) < 1):
        raise InputError(
            "correlation must be a number strictly between -1 and 1, or a DataFrame whose rows and "
            "columns are labelled as `target` is."
        )
    years = labels.first_years()[period] if given else period
    same_parent = parent[:, None] == parent
    return same_parent * float(given) ** abs(years[:, None] - years)
