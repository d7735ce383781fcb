"""What a Laplace fit would have predicted for each area without that area's data.

At one value of the hyperparameters, the few effects that an area uses are normal with mean m and
covariance Σ. Its data added a quadratic to their log density, with curvature H and, at m, slope s.
Taking that away leaves

    V = (I − ΣH)⁻¹ Σ,    mean = m − V s

which is exact for a Gaussian likelihood. The hyperparameters forget the area too: each point's
weight is divided by p(the area's data | the other data, hyperparameters).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from saepy._engines._design import Design, padded
from saepy._engines._likelihoods import Gaussian
from saepy._engines.laplace import Conditional, Laplace, Points, resample
from saepy._io import progress, require_memory

Scale = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from rates: values and derivatives


class Mixture(NamedTuple):
    """One prediction, as a mixture of normal distributions."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray


class LeaveAreasOut:
    """Predicts weighted means over periods, on some `scale`, each without its own area's data.

    `rows` gives the area of each row of data, and `wanted` that of each prediction. `spans` has
    each prediction's weights over the target's periods.
    """

    def __init__(
        self, design: Design, rows: np.ndarray, wanted: np.ndarray, spans: np.ndarray, scale: Scale
    ) -> None:
        self._design, self._rows, self._wanted = design, rows, wanted
        self._spans, self._scale = spans, scale
        self._areas = len(design.target.areas)
        self._cells = np.zeros(design.likelihood.cells, int)
        self._cells[design.likelihood.cell] = rows
        targets = np.repeat(np.arange(self._areas), len(design.target.rows) // self._areas)

        # Each area's rows are rewritten in terms of its own effects, whose positions are `_own`.
        both = sparse.csr_array(sparse.vstack([design.matrix, design.predictor]))
        owner = np.concatenate([self._cells, targets])
        member = sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
        self._own, loads = padded(sparse.csr_array(member @ abs(both)))
        self._used = loads > 0
        require_memory(self._own.shape[1] * (4.0 * len(owner) + 6 * self._own.size), "Leaving out")
        compact = np.empty((len(owner), self._own.shape[1]))
        for area, own in enumerate(self._own):
            compact[owner == area] = both[owner == area][:, own].toarray() * self._used[area]
        self._matrix, self._predictor = np.split(compact, [len(self._cells)])
        self._slots = _slots(self._cells)

    def mixtures(self, laplace: Laplace, rng: np.random.Generator) -> list[Mixture]:
        """The predictions. An area that sways the hyperparameters gets points of its own."""
        result, losses = self._mix(laplace, laplace.points, rng)
        for area in np.intersect1d(np.flatnonzero(losses > 4), self._wanted):

            def forget(found: Conditional, area: int = area) -> float:
                return -self._without(found)[0][area]

            points = laplace.integrate(64, rng, forget, laplace.points.weights @ laplace.points.z)
            own, _ = self._mix(laplace, points, rng, forgotten=area)
            for k in np.flatnonzero(self._wanted == area):
                result[k] = own[k]
        laplace.release()
        return result

    def _mix(
        self,
        laplace: Laplace,
        points: Points,
        rng: np.random.Generator,
        forgotten: int | None = None,
    ) -> tuple[list[Mixture], np.ndarray]:
        """The predictions, and by what factor each area's effective number of points fell."""
        z, weights = _thinned(points, max(32, int(2e6 / self._own.size / self._areas)), rng)
        parts = [self._without(laplace.at(row)) for row in progress(z, label="Leaving out")]
        evidence, means, variances = map(np.array, zip(*parts, strict=True))
        if forgotten is not None:
            evidence[:, forgotten] = 0
        by_area = special.softmax(np.log(weights)[:, None] - evidence, axis=0)
        columns = zip(by_area.T[self._wanted], means.T, variances.T, strict=True)
        return [Mixture(*column) for column in columns], (by_area**2).sum(0) / (weights**2).sum()

    def _without(self, found: Conditional) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each area's log p(data | other data), and the predictions' means and variances."""
        design, extra = self._design, self._design.extra(found.values)
        likelihood, eta = design.likelihood, found.predictors(found.mode)
        expansion = likelihood.expand(eta, extra)
        cells = self._by_area(self._matrix)
        curvature = cells.mT @ (cells * self._by_area(expansion.curvature[:, None]))
        if (coupling := expansion.coupling) is not None:
            home = self._cells[coupling.indices[coupling.indptr[:-1]]]  # each cluster's area
            lost = self._by_area(coupling @ self._matrix, (home, _slots(home)[1]))
            curvature -= lost.mT @ lost
        covariance = found.layout.covariances(found.prior, found.factor, self._own, self._used)
        kept = np.eye(self._own.shape[1]) - covariance @ curvature
        covariance = np.linalg.solve(kept, covariance)

        slope = cells.mT @ self._by_area(expansion.gradient[:, None])
        at_mode = likelihood.pointwise(eta[likelihood.cell], extra)
        evidence = np.bincount(self._rows, at_mode, self._areas)
        evidence += (np.linalg.slogdet(kept)[1] - (slope.mT @ covariance @ slope).ravel()) / 2

        mode, mean = found.effects(np.hstack([found.mode, found.mean]))[:, self._own, None]
        if not isinstance(likelihood, Gaussian):  # the mean is where the average slope is zero
            sd = np.sqrt(found.variances).clip(max=2)
            low, high = (likelihood.expand(eta + side * sd, extra).gradient for side in (-1, 1))
            slope = cells.mT @ self._by_area((low + high)[:, None] / 2) - curvature @ (mean - mode)
        return evidence, *self._predict(mean - covariance @ slope, covariance, extra)

    def _predict(
        self, mean: np.ndarray, covariance: np.ndarray, extra: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """From each area's effects to the predictions, which are nearly linear in them."""
        design, target = self._design, self._design.target
        rows = self._predictor.reshape(*target.shape[:2], -1, self._own.shape[1])
        eta = (rows @ mean[:, None]).reshape(1, -1)
        values, stretch = self._scale(design.mean_rates(target, eta, extra)[0])
        slopes = design.mean_slopes(target, eta, extra).reshape(*target.shape[:2], 1, -1)
        gradient = (slopes @ rows)[:, :, 0] * stretch[..., None]
        between_periods = (gradient @ covariance @ gradient.mT)[self._wanted]
        variances = np.einsum("kp,kpq,kq->k", self._spans, between_periods, self._spans)
        return (self._spans * values[self._wanted]).sum(axis=1), variances.clip(min=0)

    def _by_area(self, rows: np.ndarray, slots: tuple[np.ndarray, ...] | None = None) -> np.ndarray:
        """Stack rows as (area, row, column), filled out with zeros."""
        slots = slots or self._slots
        stacked = np.zeros((self._areas, slots[1].max() + 1, rows.shape[1]))
        stacked[slots] = rows
        return stacked


def _slots(areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's area, and its place among that area's rows."""
    return areas, pd.Series(areas).groupby(areas).cumcount().to_numpy()


def _thinned(points: Points, most: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """At most `most` weighted points. Light ones are favoured: leaving out may make them heavy."""
    chosen = np.flatnonzero(points.weights > 1e-12)
    weights = points.weights[chosen]
    if len(chosen) > most:
        chances = np.sqrt(points.weights)
        chosen, counts = resample(chances, most, rng.random())
        weights = counts * chances[chosen]
    return points.z[chosen], weights / weights.sum()
