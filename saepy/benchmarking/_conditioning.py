"""Draws from a Laplace fit that already respect the benchmarks, with their importance weights.

The benchmarks say h(x) + s ε = B, where x is the latent Gaussian, h the weighted means and ε
standard normal. Were h linear, with gradient J, a draw (x, ε) could be conditioned exactly by
moving it along (ΣJᵀt, s t) for the right t. Here it moves along the same directions until the
true equation holds. Only u = Jx + s ε changes on the way, and u is independent of the rest, so
the draw's weight is the normal density of u where it stops, over the Jacobian of the equation.

The hyperparameters are integrated again, under the evidence of the linearised benchmarks.
"""

from dataclasses import dataclass, replace

import numpy as np

from saepy._engines import Conditional, Draws, Points
from saepy.benchmarking._targets import Targets
from saepy.models import Fit

_PAIRS = 8  # of draws, over which h is linearised


@dataclass(frozen=True)
class _Linear:
    """The benchmarks, linearised at one value of the hyperparameters."""

    gradient: np.ndarray  # Jᵀ
    gain: np.ndarray  # ΣJᵀ
    covariance: np.ndarray  # of u
    gap: np.ndarray  # how far u must lie from its mean

    def log_density(self, gap: np.ndarray) -> np.ndarray:
        squared = (gap * np.linalg.solve(self.covariance, gap.T).T).sum(axis=-1)
        return -(squared + np.linalg.slogdet(self.covariance)[1]) / 2


class Conditioner:
    """Proposes draws from the benchmarked posterior of a Laplace fit."""

    def __init__(self, fit: Fit, targets: Targets, rng: np.random.Generator, quick: bool) -> None:
        engine = fit.laplace
        assert engine is not None
        self._fit, self._engine, self._rng = fit, engine, rng
        self._design, self._seed = engine.design, rng.integers(2**63)
        # Only the periods that have a benchmark are worked out along the way.
        whole, used = self._design.target, np.unique(targets.period)
        shares = np.broadcast_to(whole.shares, whole.shape[:3])[:, used]
        self._target = replace(whole, periods=list(used), shares=shares)
        rows = np.arange(len(whole.rows)).reshape(whole.shape)[:, used].ravel()
        self._predictor = self._design.predictor[rows]
        cells = np.arange(targets.covers.size).reshape(targets.covers.shape)[:, used].ravel()
        targets = replace(targets, matrix=targets.matrix[:, cells], covers=targets.covers[:, used])
        self._targets, repeats = targets, np.prod(whole.shape[2:])
        self._owner = np.repeat(targets.covers.ravel(), repeats)
        self._weight = np.repeat(targets.matrix.sum(axis=0), repeats)
        self._rows = [np.flatnonzero(self._owner == j) for j in range(len(targets.value))]
        points = self._reweighted() if quick else None
        if points is None or points.effective < min(16, len(engine.points.z)):
            start = engine.points.weights @ engine.points.z
            count = min(64 if quick else engine._count, max(64, len(engine.points.z)))
            points = engine.integrate(count, rng, self._evidence, start)
        self._points = points

    def propose(self, count: int) -> tuple[Fit, np.ndarray]:
        """`count` draws, and their log weights."""
        effects, log_weights = np.empty((count, len(self._design.mean))), np.empty(count)
        values = {name: np.empty(count) for name in self._design.laws}
        for found, places in self._engine.shares(self._points, count, self._rng):
            linear = self._linearise(found)
            for part in np.array_split(places, len(places) * len(self._owner) // 500_000 + 1):
                effects[part], log_weights[part] = self._draw(found, linear, len(part))
            for name, column in values.items():
                column[places] = found.values[name]
        return Fit(self._fit.model, Draws(effects, values)), log_weights

    def _evidence(self, found: Conditional) -> float:
        linear = self._linearise(found)
        return float(linear.log_density(linear.gap))

    def _reweighted(self) -> Points:
        """Some of the fit's own points, which serve when the benchmarks say little about them."""
        points = self._engine.points
        spots = (np.arange(40) + self._rng.random()) / 40
        chosen, counts = np.unique(
            np.searchsorted(points.weights.cumsum(), spots), return_counts=True
        )
        evidence = np.array([self._evidence(self._engine.at(z)) for z in points.z[chosen]])
        weights = counts * np.exp(evidence - evidence.max())
        return Points(points.z[chosen], weights / weights.sum(), np.nan, True)

    def _predictors(self, found: Conditional, x: np.ndarray) -> np.ndarray:
        """The linear predictors behind the benchmarks, of shape (draw, row)."""
        return np.ascontiguousarray((self._predictor @ found.effects(x).T).T)

    def _totals(self, found: Conditional, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """h, and its derivative with respect to each row's predictor."""
        design, extra = self._design, self._design.extra(found.values)
        totals = self._targets.totals(design.mean_rates(self._target, eta, extra))
        return totals, design.mean_slopes(self._target, eta, extra) * self._weight

    def _linearise(self, found: Conditional) -> _Linear:
        """Gauss-Newton steps to the benchmarked mode, then one that averages over its spread."""
        targets = self._targets
        member = self._owner[:, None] == np.arange(len(targets.value))

        def about(centre: np.ndarray, spread: np.ndarray | float) -> _Linear:
            totals, slopes = self._totals(found, self._predictors(found, centre + spread))
            by_effect = self._predictor.T @ (member * slopes.mean(axis=0)[:, None])
            gradient = found.layout.pull(found.prior, by_effect)
            gain = found.factor.solve(gradient)
            gap = targets.value - totals.mean(axis=0) + (centre - found.mean)[:, 0] @ gradient
            return _Linear(gradient, gain, gradient.T @ gain + np.diag(targets.se**2), gap)

        centre, pace, last = found.mean, 1.0, np.zeros(1)
        for _ in range(25):
            linear = about(centre, 0.0)
            t = np.linalg.solve(linear.covariance, linear.gap[:, None])
            goal = found.mean + linear.gain @ t
            move = np.diff(self._predictors(found, np.hstack([centre, goal])), axis=0)
            if (move * last).sum() < 0:  # a far target bends h enough for full steps to overshoot
                pace /= 2
            reach, last = abs(move).max(), move
            centre = centre + (goal - centre) * pace / max(1, reach)
            if reach < 0.1:
                break
        # The same numbers at every point keep the evidence a smooth function.
        rng = np.random.default_rng(self._seed)
        spread = found.draw(_PAIRS, rng) - found.mean
        u = linear.gradient.T @ spread + targets.se[:, None] * rng.normal(
            size=(len(linear.gap), _PAIRS)
        )
        spread -= linear.gain @ np.linalg.solve(linear.covariance, u)
        return about(centre, np.hstack([spread, -spread]))

    def _draw(self, found: Conditional, linear: _Linear, count: int) -> tuple[np.ndarray, ...]:
        """Draws that solve h(x) + s ε = B, by Newton's method, and their log weights."""
        targets = self._targets
        x = found.draw(count, self._rng)
        noise = targets.se * self._rng.standard_normal((count, len(targets.se)))
        u = (x - found.mean).T @ linear.gradient + noise
        t = np.linalg.solve(linear.covariance, (linear.gap - u).T).T
        start = self._predictors(found, x)
        moves = self._predictors(found, linear.gain) - self._predictors(found, 0 * found.mean)
        tolerance = 1e-3 if targets.se.all() else 1e-6  # the error left is about its square
        for _ in range(30):
            totals, slopes = self._totals(found, start + t @ moves)
            miss = targets.value - totals - noise - targets.se**2 * t
            jacobian = np.stack([slopes[:, own] @ moves[:, own].T for own in self._rows], axis=1)
            jacobian += np.diag(targets.se**2)
            step = np.linalg.solve(jacobian, miss[..., None])[..., 0]
            reach = abs(step @ moves).max(axis=1)
            t += step / np.maximum(reach, 1)[:, None]
            if reach.max() < tolerance:
                break
        log_weights = linear.log_density(u + t @ linear.covariance) - linear.log_density(linear.gap)
        log_weights += np.linalg.slogdet(linear.covariance)[1] - np.linalg.slogdet(jacobian)[1]
        return found.effects(x + linear.gain @ t.T), np.where(reach < 1e-3, log_weights, -np.inf)
