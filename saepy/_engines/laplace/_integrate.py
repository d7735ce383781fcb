"""Weighted points that integrate a posterior over a few hyperparameters.

The hyperparameters are on a scale on which their prior is standard normal. The points are
quasi-random draws from a Student's t distribution, which starts at the mode and is then matched
to the weighted points so far (adaptive multiple importance sampling).
Unlike a fixed design around the mode, this follows the long tails of standard deviations that
may be zero, and its weights show when it has failed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

Density = Callable[[np.ndarray], np.ndarray]  # the log posterior at each row of a matrix
_DEGREES = 5


@dataclass(frozen=True)
class Points:
    """Points, their normalised weights, and how the search went."""

    z: np.ndarray
    weights: np.ndarray
    log_integral: float
    converged: bool

    @property
    def effective(self) -> float:
        return float(1 / (self.weights**2).sum())


def resample(weights: np.ndarray, count: int, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """Systematic resampling: the positions chosen, and how often. `shift` lies from 0 to 1."""
    spots = (np.arange(count) + shift) / count * weights.sum()
    return np.unique(np.searchsorted(weights.cumsum(), spots), return_counts=True)


def integrate(
    search: Density, visit: Density, start: np.ndarray, count: int, rng: np.random.Generator
) -> Points:
    """Place about `count` points. `search` finds the mode and may be rough; `visit` is exact."""
    d = len(start)
    if not d:
        return Points(np.zeros((1, 0)), np.ones(1), float(visit(start[None])[0]), True)
    mode, covariance, converged = find_mode(search, start)
    uniform = qmc.Sobol(d, seed=rng).random_base2(int(np.ceil(np.log2(4 * count))))
    standard = special.stdtrit(_DEGREES, uniform.clip(1e-9, 1 - 1e-9))
    centre, spread, stage = mode, covariance, count // 2
    z, heights, proposals = np.zeros((0, d)), [], []
    for first in range(0, 8 * stage, stage):
        root = np.linalg.cholesky(spread)
        proposals.append((centre, root))
        new = centre + standard[first : first + stage] @ root.T
        heights += list(visit(new))
        z = np.vstack([z, new])
        mixture = special.logsumexp([_log_t(z, *proposal) for proposal in proposals], axis=0)
        log_weights = np.array(heights) - mixture - np.log(stage)
        total = special.logsumexp(log_weights)
        points = Points(z, np.exp(log_weights - total), float(total), converged)
        if len(proposals) > 1 and points.effective > count / 3:
            break
        trust = points.effective / (points.effective + 2 * d)
        mean = points.weights @ z
        centre = trust * mean + (1 - trust) * mode
        spread = trust * ((z - centre).T * points.weights) @ (z - centre) + (1 - trust) * covariance
    return points


def find_mode(density: Density, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The mode, roughly, and the covariance there, by Newton's method on finite differences.

    Differences span about one posterior standard deviation, so they describe the bulk of the
    posterior and rounding does not disturb them. Cross terms are only worked out near the mode.
    """
    z, height, d = start.copy(), density(start[None])[0], len(start)
    width, near = np.full(d, 0.4), False
    for _ in range(30):
        steps = np.diag(width)
        up, down = np.split(density(z + np.vstack([steps, -steps])).clip(min=height - 1e4), 2)
        gradient = (up - down) / (2 * width)
        hessian = np.diag(np.maximum((2 * height - up - down) / width**2, 0.5))
        apt = (width**2 * hessian.diagonal()).max() < 6
        near = near or (apt and (gradient**2 / hessian.diagonal()).sum() < 2 + d / 2)
        if near and d > 1:
            i, j = np.triu_indices(d, 1)
            both = density(z + steps[i] + steps[j]).clip(min=height - 1e4)
            hessian[i, j] = hessian[j, i] = (up[i] + up[j] - both - height) / (width[i] * width[j])
        scale = hessian.diagonal() ** -0.5
        values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
        covariance = (vectors / np.maximum(abs(values), 0.15)) @ vectors.T * np.outer(scale, scale)
        step = covariance @ gradient
        if near and step @ gradient < 0.5:
            return z + step, covariance, True
        width = np.minimum(0.8 * scale, 0.6)
        step = step / max(1, abs(step).max() / 1.5) if near else step.clip(-1.5, 1.5)
        for _ in range(5):
            if (trial := density((z + step)[None])[0]) > height:
                z, height = z + step, trial
                break
            step /= 2.5
        else:
            if near:  # nothing higher lies in the direction of the gradient
                return z, covariance, True
            near = apt
    return z, covariance, False


def _log_t(z: np.ndarray, centre: np.ndarray, root: np.ndarray) -> np.ndarray:
    standard = np.linalg.solve(root, (z - centre).T)
    each = -(_DEGREES + 1) / 2 * np.log1p(standard**2 / _DEGREES)
    each -= special.betaln(0.5, _DEGREES / 2) + np.log(_DEGREES) / 2
    return each.sum(axis=0) - np.log(root.diagonal()).sum()
