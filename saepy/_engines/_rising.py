"""Rising factorials, which the overdispersed likelihoods are made of, in one compiled pass."""

import numba
import numpy as np

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


@_compiled
def _log_gamma(x: float, unit: float) -> tuple[float, float, float]:
    """log Γ(x) + (x − ½) log unit, up to a constant, and its first two derivatives.

    With x × unit near one, differences keep their precision however large x is.
    """
    value, slope, bend = 0.0, 0.0, 0.0
    while x < 10:  # from there, Stirling's series is good to about 1e-10
        value, slope, bend = value - np.log(x * unit), slope - 1 / x, bend + 1 / x**2
        x += 1
    log, r = np.log(x * unit), 1 / x
    rr = r * r
    value += (x - 0.5) * log - x + r * (1 / 12 - rr * (1 / 360 - rr * (1 / 1260)))
    slope += log - r / 2 - rr * (1 / 12 - rr * (1 / 120 - rr * (1 / 252)))
    bend += r + rr / 2 + r * rr * (1 / 6 - rr * (1 / 30 - rr * (1 / 42)))
    return value, slope, bend


@_compiled
def log_rising(
    base: np.ndarray, starts: np.ndarray, counts: np.ndarray, repeats: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Σ log Γ(a + count) − log Γ(a), and two derivatives in each a of `base`.

    The other arguments are the arrays of a CSR matrix that tallies the counts for each a.
    """
    total, slope, bend = 0.0, np.zeros(len(base)), np.zeros(len(base))
    for group in range(len(base)):
        if starts[group] == starts[group + 1]:
            continue
        unit = 1 / max(base[group], 10.0)
        bottom, log_unit = _log_gamma(base[group], unit), np.log(unit)
        for k in range(starts[group], starts[group + 1]):
            top = _log_gamma(base[group] + counts[k], unit)
            total += repeats[k] * (top[0] - bottom[0] - counts[k] * log_unit)
            slope[group] += repeats[k] * (top[1] - bottom[1])
            bend[group] += repeats[k] * (top[2] - bottom[2])
    return total, slope, bend
