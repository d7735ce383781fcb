"""The denominator P(g = r̂ | Y) of the paper's equation 14.

Given each cluster's total of events Y, the direct estimate g is a weighted sum of independent
hypergeometric counts. The paper smooths its distribution with a Gaussian kernel over 2,000
simulated values. We take the saddlepoint approximation to that smoothed density instead,

    log D = K(t) - t r̂ - log(2π K''(t)) / 2,   at the t that minimises K(t) - t r̂,

where K is the cumulant generating function of g plus the kernel's noise. K is a sum over
clusters, so its values on a grid of t are updated in constant time when one Y changes. The
approximation keeps its relative accuracy in the tails, where the reciprocal of a normal or a
simulated density explodes, so it needs no cap.
"""

import math

import numpy as np

from saepy.models._dabul._compile import inner, jit

GRID = np.arange(-16.0, 17.0)  # t, in units of 1 / sd(g)
SILVERMAN = 0.9 * 2000**-0.2  # the paper's bandwidth, in units of sd(g)


def standardise(
    events: np.ndarray, trials: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Put one parent's direct estimate in units of its (Poisson) standard deviation.

    Returns each cluster's weight in those units, the part of K(t) - t r̂ that does not depend
    on Y, and the unit.
    """
    share = weight / (weight @ trials)
    unit = math.sqrt(share**2 @ events)
    constant = (SILVERMAN * GRID) ** 2 / 2 - GRID * (share @ events) / unit
    return share / unit, constant, unit


@jit
def cumulants(size: int, trials: int, total: int, weight: float, out: np.ndarray) -> None:
    """Fill `out` with log E exp(t × weight × Z) on the grid, for hypergeometric Z."""
    first, last = max(0, trials + total - size), min(trials, total)
    for j in range(len(GRID)):
        # Unnormalised probabilities by their recurrence, plain and tilted, summed in logs.
        plain, tilted = 0.0, first * weight * GRID[j]
        sum_plain, sum_tilted = plain, tilted
        for z in range(first, last):
            step = math.log((total - z) * (trials - z) / (z + 1) / (size - total - trials + z + 1))
            plain += step
            tilted += step + weight * GRID[j]
            sum_plain = np.logaddexp(sum_plain, plain)
            sum_tilted = np.logaddexp(sum_tilted, tilted)
        out[j] = sum_tilted - sum_plain


@inner
def saddlepoint(curve: np.ndarray) -> float:
    """The log density, from K(t) - t r̂ on the grid, by a cubic through its lowest points."""
    j = 2
    while j < len(curve) - 3 and curve[j + 1] < curve[j]:
        j += 1
    second = max(curve[j + 1] - 2 * curve[j] + curve[j - 1], 1e-12)
    third = (curve[j + 2] - curve[j - 2]) / 2 - (curve[j + 1] - curve[j - 1])
    first = (curve[j + 1] - curve[j - 1]) / 2 - third / 6
    # Stopping at the grid's edge overstates a tiny density, so its reciprocal stays bounded.
    u = min(max(-first / second, -1.0), 1.0)
    lowest = curve[j] + u * (first + u * (second / 2 + u * third / 6))
    curvature = max(second + u * third, second / 2) / (GRID[1] - GRID[0]) ** 2
    return lowest - math.log(2 * math.pi * curvature) / 2


def log_denominator(
    totals: np.ndarray, events: np.ndarray, trials: np.ndarray, size: np.ndarray, weight: np.ndarray
) -> float:
    """The log density of one parent's direct estimate at its observed value, given `totals`."""
    scaled, curve, unit = standardise(events, trials, weight)
    one = np.empty(len(GRID))
    for cluster in zip(size, trials, totals, scaled, strict=True):
        cumulants(*cluster, one)
        curve += one
    return saddlepoint(curve) - math.log(unit)
