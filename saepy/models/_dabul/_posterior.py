"""The paper's posterior (17), in coordinates that are easy to sample.

Equations 9 and 16 multiply to independent negative binomials: one for each sampled cluster's
total, and one for each parent's unsampled remainder. The continuous parameters are one vector,

    x = (log rate of each parent, urban contrast and slopes, area scores, s, angle, d).

A parent's log rate stands in for its fixed effect (the Jacobian is 1), because the direct
estimate pins down the first and not the second. The scores are standard normal coefficients of
the BYM2 covariance's eigenvectors. σ = |s|, λ = exp|d| - 1, and φ = sin²(angle), so that a flat
prior on the angle is Beta(1/2, 1/2) on φ.
"""

import math
from typing import NamedTuple

import numpy as np

from saepy.models._dabul._compile import inner, jit

INTERCEPT_MEAN, INTERCEPT_SD = -3.5, 3.0  # parent effects and standardised slopes are N(0, 1)


class Model(NamedTuple):
    """The data as arrays. A cell is the urban or the rural part of an area."""

    # by cluster
    events: np.ndarray
    trials: np.ndarray
    size: np.ndarray
    weight: np.ndarray
    cell: np.ndarray
    # by cell
    area: np.ndarray
    parent: np.ndarray
    share: np.ndarray
    unsampled: np.ndarray
    design: np.ndarray
    # by area: row j of `vectors` multiplies the scores from start[j] on
    vectors: np.ndarray
    start: np.ndarray
    values: np.ndarray
    # by parent
    population: np.ndarray
    direct: np.ndarray
    logit_var: np.ndarray
    constant: np.ndarray
    log_floor: np.ndarray
    # the exponential priors' rates, and the constraint
    sigma_rate: float
    dispersion_rate: float
    soft: bool


@inner
def dispersion(x: np.ndarray) -> float:
    return math.expm1(abs(x[-1])) + 1e-9


@jit
def predict(m: Model, x: np.ndarray, rate: np.ndarray, intercept: np.ndarray) -> None:
    """Fill in each cell's rate, and each parent's rural intercept."""
    parents, fixed, areas = len(m.direct), m.design.shape[1], len(m.values)
    phi = math.sin(x[-2]) ** 2
    scores, effect = np.zeros(areas + m.vectors.shape[1]), np.zeros(areas)
    for k in range(areas):
        scores[k] = x[-3] * math.sqrt(1 - phi + phi * m.values[k]) * x[parents + fixed + k]
    for j in range(areas):
        block, b = scores[m.start[j] :], 0.0
        for k in range(m.vectors.shape[1]):
            b += m.vectors[j, k] * block[k]
        effect[j] = b
    mean = np.zeros(parents)
    for h in range(len(rate)):
        eta = effect[m.area[h]]
        for k in range(fixed):
            eta += m.design[h, k] * x[parents + k]
        rate[h] = math.exp(eta)
        mean[m.parent[h]] += m.share[h] * rate[h]
    for i in range(parents):
        intercept[i] = x[i] - math.log(mean[i])
        mean[i] = math.exp(intercept[i])
    for h in range(len(rate)):
        rate[h] *= mean[m.parent[h]]


@inner
def log_prior(m: Model, x: np.ndarray, intercept: np.ndarray) -> float:
    parents = len(m.direct)
    rural, urban = intercept[0] - INTERCEPT_MEAN, intercept[0] + x[parents] - INTERCEPT_MEAN
    squares = (rural**2 + urban**2) / INTERCEPT_SD**2
    for i in range(1, parents):
        squares += (intercept[i] - intercept[0]) ** 2
    for k in range(parents + 1, len(x) - 3):
        squares += x[k] ** 2
    return -squares / 2 - m.sigma_rate * abs(x[-3]) - m.dispersion_rate * dispersion(x) + abs(x[-1])


@inner
def log_counts(m: Model, counts: np.ndarray, rate: np.ndarray, lam: float, slope: float) -> float:
    """Sum log(μ + kλ) over k < count, less `slope` × μ, over the clusters with means μ."""
    total = 0.0
    for c in range(len(counts)):
        mean = m.size[c] * rate[m.cell[c]]
        total -= slope * mean
        for k in range(counts[c]):
            total += math.log(mean + k * lam)
    return total


@inner
def tally(m: Model, totals: np.ndarray, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each parent's events in sampled clusters, and its expected events outside them."""
    inside, outside = np.zeros(len(m.direct)), np.zeros(len(m.direct))
    for c in range(len(totals)):
        inside[m.parent[m.cell[c]]] += totals[c]
    for h in range(len(rate)):
        outside[m.parent[h]] += m.unsampled[h] * rate[h]
    return inside, outside


@inner
def log_parent(m: Model, i: int, total: float, inside: float, outside: float, lam: float) -> float:
    """The remainder's negative binomial and, if soft, the direct estimate's normal (11)."""
    total = np.rint(total)
    rest, shape = total - inside, outside / lam
    if not (rest >= 0 and total < m.population[i]):
        return -np.inf
    value = math.lgamma(rest + shape) - math.lgamma(shape) - math.lgamma(rest + 1)
    value += rest * math.log(lam) - (rest + shape) * math.log1p(lam)
    if m.soft:
        odds_ratio = total / (m.population[i] - total) * (1 - m.direct[i]) / m.direct[i]
        value -= math.log(odds_ratio) ** 2 / (2 * m.logit_var[i])
    return value


@inner
def force(
    m: Model, x: np.ndarray, totals: np.ndarray, rate: np.ndarray, intercept: np.ndarray
) -> np.ndarray:
    """Nearly the gradient in x of the log posterior, with the parents' totals integrated out.

    That integral is taken as normal. This only steers proposals: they are accepted or rejected
    by the exact posterior.
    """
    parents, fixed, areas = len(m.direct), m.design.shape[1], len(m.values)
    lam, phi = dispersion(x), math.sin(x[-2]) ** 2
    out, by_cell, by_area = np.zeros(len(x)), np.zeros(len(rate)), np.zeros(areas)
    slope = math.log1p(lam) / lam
    slope_change, by_lam = (1 / (1 + lam) - slope) / lam, -m.dispersion_rate
    for c in range(len(totals)):
        mean, inverse = m.size[c] * rate[m.cell[c]], 0.0
        for k in range(totals[c]):
            term = 1 / (mean + k * lam)
            inverse += term
            by_lam += k * term
        by_cell[m.cell[c]] += mean * (inverse - slope)
        by_lam -= mean * slope_change
    inside, outside = tally(m, totals, rate)
    pull = np.zeros(parents)
    for i in range(parents):
        target, expected = m.direct[i] * m.population[i], inside[i] + outside[i]
        gap = math.log(target / expected)
        variance = m.logit_var[i] * (1 - m.direct[i]) ** 2 + (1 + lam) / target
        pull[i] = gap / variance / expected
        by_lam += (gap**2 / variance - 1) / (2 * variance * target) - inside[i] / (1 + lam)
        out[i] -= intercept[i] - intercept[0]
        out[0] += intercept[i] - intercept[0]
    out[parents] = (INTERCEPT_MEAN - intercept[0] - x[parents]) / INTERCEPT_SD**2
    out[0] += (INTERCEPT_MEAN - intercept[0]) / INTERCEPT_SD**2 + out[parents]
    for h in range(len(rate)):
        by_cell[h] += pull[m.parent[h]] * m.unsampled[h] * rate[h]
        out[m.parent[h]] += by_cell[h]
    for i in range(parents):
        pull[i] = out[i] * math.exp(-x[i])  # raising one cell lowers the rest of its parent
    for h in range(len(rate)):
        net = by_cell[h] - pull[m.parent[h]] * m.share[h] * rate[h]
        by_area[m.area[h]] += net
        for k in range(fixed):
            out[parents + k] += m.design[h, k] * net
    by_score = np.zeros(areas + m.vectors.shape[1])
    for j in range(areas):
        block, net = by_score[m.start[j] :], by_area[j]
        for k in range(m.vectors.shape[1]):
            block[k] += m.vectors[j, k] * net
    turn = x[-3] * math.sin(2 * x[-2]) / 2
    for k in range(areas):
        spread, score = math.sqrt(1 - phi + phi * m.values[k]), x[parents + fixed + k]
        out[parents + fixed + k] = by_score[k] * x[-3] * spread
        out[-3] += by_score[k] * score * spread
        out[-2] += by_score[k] * score * turn * (m.values[k] - 1) / max(spread, 1e-6)
    for k in range(parents + 1, len(x) - 3):
        out[k] -= x[k]
    out[-3] -= math.copysign(m.sigma_rate, x[-3])
    out[-1] = math.copysign(1.0, x[-1]) * (by_lam * (1 + lam) + 1)
    return out
