"""Draws that already respect some benchmarks, with their importance weights.

The benchmarks say h(x) + e = B, where x is the latent Gaussian, h the weighted means and e the
benchmarks' errors, with covariance S. Were h linear, with gradient J, a draw (x, e) could be
conditioned exactly by moving it along (ΣJᵀt, S t) for the right t. Here it moves along the same
directions until the true equation holds. Only u = Jx + e changes on the way, and u is independent
of the rest, so the draw's weight is the normal density of u where it stops, over the Jacobian of
the equation.

The hyperparameters are integrated again, under the evidence of the linearised benchmarks.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from saepy._engines._draws import Draws
from saepy._engines.laplace._conditional import Conditional
from saepy._engines.laplace._engine import Laplace, one_thread
from saepy._engines.laplace._integrate import Points, resample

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
    """Proposes draws from the posterior given that ``matrix @ rates + error_root @ z = value``.

    The rates are flattened by (area, period), and each counts towards at most one benchmark. z is
    standard normal. With `quick`, the fit's own integration points are reused where they will do.
    """

    def __init__(
        self,
        engine: Laplace,
        matrix: sparse.csr_array,
        value: np.ndarray,
        error_root: np.ndarray,
        rng: np.random.Generator,
        quick: bool,
    ) -> None:
        self._engine, self._design = engine, engine.design
        self._rng, self._seed = rng, rng.integers(2**63)
        self._value, self._error_root = value, error_root
        self._error_covariance = error_root @ error_root.T
        # h is nearly linear over this change in a predictor, so steps are measured in it.
        self._stride = np.inf if self._design.link == "identity" else 1.0

        # Only the periods that have a benchmark are worked out along the way.
        whole = self._design.target
        cells = np.arange(matrix.shape[1]).reshape(whole.shape[:2])
        used = np.flatnonzero(matrix.sum(axis=0)[cells].any(axis=0))
        shares = np.broadcast_to(whole.shares, whole.shape[:3])[:, used]
        self._target = replace(whole, periods=list(used), shares=shares)
        rows = np.arange(len(whole.rows)).reshape(whole.shape)[:, used].ravel()
        self._predictor = self._design.predictor[rows]
        self._matrix = matrix[:, cells[:, used].ravel()]
        # A rate has a predictor row for each stratum and age band, and they share its weight.
        self._weights = np.repeat(self._matrix.toarray(), np.prod(whole.shape[2:]), axis=1)
        with one_thread():
            self._points = self._integrate(quick)

    def propose(self, count: int) -> tuple[Draws, np.ndarray]:
        """`count` draws, and their log weights."""
        effects, log_weights = np.empty((count, len(self._design.mean))), np.empty(count)
        values = {name: np.empty(count) for name in self._design.laws}
        with one_thread():
            for found, places in self._engine.shares(self._points, count, self._rng):
                linear = self._linearise(found)
                blocks = len(places) * self._predictor.shape[0] // 500_000 + 1
                for part in np.array_split(places, blocks):
                    effects[part], log_weights[part] = self._draw(found, linear, len(part))
                for name, column in values.items():
                    column[places] = found.values[name]
        return Draws(effects, values), log_weights

    def _integrate(self, quick: bool) -> Points:
        engine, own = self._engine, self._engine.points
        if quick and (points := self._reweighted()).effective >= min(16, len(own.z)):
            return points
        count = min(64 if quick else engine._count, max(64, len(own.z)))
        return engine.integrate(count, self._rng, self._evidence, own.weights @ own.z)

    def _evidence(self, found: Conditional) -> float:
        linear = self._linearise(found)
        return float(linear.log_density(linear.gap))

    def _reweighted(self) -> Points:
        """Some of the fit's own points, which serve when the benchmarks say little about them."""
        points = self._engine.points
        chosen, counts = resample(points.weights, 40, self._rng.random())
        evidence = np.array([self._evidence(self._engine.at(z)) for z in points.z[chosen]])
        weights = counts * np.exp(evidence - evidence.max())
        return Points(points.z[chosen], weights / weights.sum(), np.nan, True)

    def _predictors(self, found: Conditional, x: np.ndarray) -> np.ndarray:
        """The linear predictors behind the benchmarks, of shape (draw, row)."""
        return np.ascontiguousarray((self._predictor @ found.effects(x).T).T)

    def _totals(self, found: Conditional, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """h, and the derivative of each row's rate with respect to that row's predictor."""
        design, extra = self._design, self._design.extra(found.values)
        rates = design.mean_rates(self._target, eta, extra).reshape(len(eta), -1)
        return rates @ self._matrix.T, design.mean_slopes(self._target, eta, extra)

    def _linearise(self, found: Conditional) -> _Linear:
        """Gauss-Newton steps to the benchmarked mode, then one that averages over its spread."""

        def about(centre: np.ndarray, spread: np.ndarray | float) -> _Linear:
            totals, slopes = self._totals(found, self._predictors(found, centre + spread))
            by_effect = self._predictor.T @ (self._weights * slopes.mean(axis=0)).T
            gradient = found.layout.pull(found.prior, by_effect)
            gain = found.factor.solve(gradient)
            gap = self._value - totals.mean(axis=0) + (centre - found.mean)[:, 0] @ gradient
            return _Linear(gradient, gain, gradient.T @ gain + self._error_covariance, gap)

        centre, pace, last = found.mean, 1.0, np.zeros(1)
        for _ in range(25):
            linear = about(centre, 0.0)
            t = np.linalg.solve(linear.covariance, linear.gap[:, None])
            goal = found.mean + linear.gain @ t
            move = np.diff(self._predictors(found, np.hstack([centre, goal])), axis=0)
            if (move * last).sum() < 0:  # a far target bends h enough for full steps to overshoot
                pace /= 2
            reach, last = abs(move).max() / self._stride, move
            centre = centre + (goal - centre) * pace / max(1, reach)
            if reach < 0.1:
                break
        # The same numbers at every point keep the evidence a smooth function.
        rng = np.random.default_rng(self._seed)
        spread = found.draw(_PAIRS, rng) - found.mean
        errors = self._error_root @ rng.normal(size=(len(self._value), _PAIRS))
        u = linear.gradient.T @ spread + errors
        spread -= linear.gain @ np.linalg.solve(linear.covariance, u)
        return about(centre, np.hstack([spread, -spread]))

    def _draw(self, found: Conditional, linear: _Linear, count: int) -> tuple[np.ndarray, ...]:
        """Draws that solve h(x) + e = B, by Newton's method, and their log weights."""
        x = found.draw(count, self._rng)
        errors = self._rng.standard_normal((count, len(self._value))) @ self._error_root.T
        u = (x - found.mean).T @ linear.gradient + errors
        t = np.linalg.solve(linear.covariance, (linear.gap - u).T).T
        start = self._predictors(found, x)
        moves = self._predictors(found, linear.gain) - self._predictors(found, 0 * found.mean)
        # For each benchmark, its own rows, and how each direction moves their weighted predictors.
        own_rows = [np.flatnonzero(weights) for weights in self._weights]
        weighted = moves * self._weights.sum(axis=0)
        exact = not self._error_covariance.diagonal().all()
        tolerance = 1e-6 if exact else 1e-3  # the error left is about its square
        for _ in range(30):
            totals, slopes = self._totals(found, start + t @ moves)
            miss = self._value - totals - errors - t @ self._error_covariance
            jacobian = np.stack([slopes[:, own] @ weighted[:, own].T for own in own_rows], axis=1)
            jacobian += self._error_covariance
            step = np.linalg.solve(jacobian, miss[..., None])[..., 0]
            reach = abs(step @ moves).max(axis=1) / self._stride
            t += step / np.maximum(reach, 1)[:, None]
            if reach.max() < tolerance:
                break
        log_weights = linear.log_density(u + t @ linear.covariance) - linear.log_density(linear.gap)
        log_weights += np.linalg.slogdet(linear.covariance)[1] - np.linalg.slogdet(jacobian)[1]
        return found.effects(x + linear.gain @ t.T), np.where(reach < 1e-3, log_weights, -np.inf)
