"""The benchmarks: which areas and period each one averages, its value and its standard error."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from saepy.errors import InputError, listing, warn
from saepy.estimates import NATIONAL, Estimates, Parents, Weights, by_area, shares
from saepy.geo import match_names

type Figures = float | pd.Series | pd.DataFrame | Mapping[Any, float]


@dataclass(frozen=True)
class Targets:
    """`matrix` times the flattened (area, period) estimates should be near `value`."""

    matrix: sparse.csr_array
    covers: np.ndarray  # for each area and period, the target over it, or -1
    period: np.ndarray
    names: list[str]
    value: np.ndarray
    se: np.ndarray

    def totals(self, rates: np.ndarray) -> np.ndarray:
        """The weighted means, of shape (draw, target), from rates with any leading dimensions."""
        flat = rates.reshape(-1, self.matrix.shape[1])
        return flat @ self.matrix.toarray().T if len(self.value) < 50 else (self.matrix @ flat.T).T

    def log_weights(self, rates: np.ndarray) -> np.ndarray:
        """The log chance that the rejection sampler keeps each draw."""
        return -(((self.totals(rates) - self.value) / self.se) ** 2).sum(axis=1) / 2

    def spread(self, values: np.ndarray, elsewhere: float) -> np.ndarray:
        """Give each area and period the value of its target."""
        return np.append(values, elsewhere)[self.covers]

    def only(self, period: int) -> "Targets":
        """The targets of one period."""
        keep = np.flatnonzero(self.period == period)
        renumber = np.full(len(self.value) + 1, -1)
        renumber[keep] = np.arange(len(keep))
        parts = self.period[keep], [self.names[k] for k in keep], self.value[keep], self.se[keep]
        return Targets(self.matrix[keep], renumber[self.covers], *parts)

    def check_conflict(self, fit: Estimates, together: bool) -> None:
        """Warn when the survey and the targets are too far apart for both to be right."""
        totals, value, se = self.totals(fit._matrix[:20_000]), self.value, self.se
        if (totals > 0).all() and (value > 0).all():  # rates are nearer normal as logarithms
            totals, value, se = np.log(totals), np.log(value), se / value
        gap = value - totals.mean(axis=0)
        covariance = np.atleast_2d(np.cov(totals.T)) + np.diag(se**2 + 1e-30)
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
    fit: Estimates, target: Figures, se: Figures | None, weights: Weights, by: Parents | None
) -> Targets:
    """Check the targets and line them up with the estimates."""
    areas, periods = fit._areas, fit._periods
    labels = [NATIONAL] * len(areas) if by is None else by_area(by, areas, "`by`")
    own, found = pd.factorize(pd.Series(labels))
    parents = list(found)
    value = _figures(target, "target", parents, periods)
    parent, period = np.nonzero(~np.isnan(value))
    used, column = np.unique(period, return_inverse=True)
    share = shares(weights, areas, periods and [periods[t] for t in used], by)[0]
    names = [
        " in ".join([str(parents[p])] * (by is not None) + ([str(periods[t])] if periods else []))
        or "the whole country"
        for p, t in zip(parent, period, strict=True)
    ]
    if se is None or isinstance(se, Real):
        errors = np.full(len(names), np.nan if se is None else float(se))
    else:
        errors = _figures(se, "se", parents, periods, strict=False)[parent, period]
    if se is not None and (bad := ~(np.isfinite(errors) & (errors >= 0))).any():
        raise InputError(f"se is missing or negative for {listing(np.array(names)[bad])}.")
    value = value[parent, period]

    sample = fit._matrix[:1000]
    if sample.min() >= 0 and sample.max() <= 1:
        if (bad := (value <= 0) | (value >= 1)).any():
            raise InputError(
                f"The estimates are probabilities, so a target of {value[bad][0]:g} cannot be met. "
                "Divide a figure in per cent by 100, and one per 1,000 by 1,000; and se likewise."
            )
        if (errors > value).any():
            warn("se is larger than the target. If it is in per cent or per 1,000, divide it too.")

    count = len(periods or [0])
    row, area = np.nonzero(share[parent, :, column])
    entries = share[parent[row], area, column[row]], (row, area * count + period[row])
    number = np.full((len(parents), count), -1)
    number[parent, period] = np.arange(len(names))
    matrix = sparse.csr_array(entries, shape=(len(names), len(areas) * count))
    return Targets(matrix, number[own], period, names, value, errors)


def _figures(
    figures: Figures, what: str, parents: list[Any], periods: list[Any] | None, strict: bool = True
) -> np.ndarray:
    """A (parent, period) array, with NaN where no figure is given."""
    series: Any = pd.Series(figures) if isinstance(figures, Real | Mapping) else figures
    if isinstance(series, pd.DataFrame):
        series = series.stack().dropna()
    timed, local = periods is not None and len(periods) > 1, len(parents) > 1
    wanted = " and ".join(["parent area"] * local + ["year"] * timed)
    levels = series.index.nlevels if isinstance(series, pd.Series) else -1
    levels = 0 if isinstance(figures, Real) else levels
    if levels not in ({timed + local} if wanted else {0, 1}) or series.empty:
        raise InputError(
            f"Give {what} as {f'a Series indexed by {wanted}' if wanted else 'a number'}."
        )
    values = pd.to_numeric(series, errors="coerce").to_numpy(float)
    if strict and (bad := ~np.isfinite(values)).any():
        raise InputError(f"{what} is missing or not a number for {listing(series.index[bad])}.")
    parent: np.ndarray = np.zeros(len(series), int)
    period: np.ndarray = parent
    if local:
        names = list(series.index.get_level_values(0))
        parent = match_names(names, parents, source=what, target="the parent areas")
    if timed or (levels and periods is not None and not local):
        labels = series.index.get_level_values(-1).astype(str).str.removesuffix(".0")
        period = pd.Index(map(str, periods or [])).get_indexer(labels)
        if strict and periods and (period < 0).any():
            raise InputError(
                f"There are no estimates for {listing(labels[period < 0].unique())}, only for "
                f"{periods[0]} to {periods[-1]}. Drop those targets, or refit with wider `years`."
            )
    known = period >= 0
    if pd.MultiIndex.from_arrays([parent[known], period[known]]).has_duplicates:
        raise InputError(f"{what} has two figures for the same {wanted or 'area'}: keep one.")
    result = np.full((len(parents), len(periods or [0])), np.nan)
    result[parent[known], period[known]] = values[known]
    return result
