"""Rising factorials, which the overdispersed likelihoods are made of, in one compiled pass."""

import numba
import numpy as np


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
def log_rising(
    base: np.ndarray, group: np.ndarray, count: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Σ log Γ(a + count) − log Γ(a) over rows, with a = base[group], and two derivatives in a."""
    total, slope, bend = 0.0, np.zeros(len(base)), np.zeros(len(base))
    for row in range(len(group)):
        a, left = base[group[row]], count[row]
        product, first, second = 1.0, 0.0, 0.0
        # Take factors one at a time until Stirling's series is good to about 1e-10.
        while left > 0 and (a < 10 or left < 3):
            product, first, second = product * a, first + 1 / a, second - 1 / a**2
            a, left = a + 1, left - 1
        if left < count[row]:
            total += np.log(product)
        if left > 0:
            r, s = 1 / a, 1 / (a + left)
            growth = np.log((a + left) * r)
            total += (a + left - 0.5) * growth + left * (np.log(a) - 1)
            first += growth
            for x, sign in ((s, 1.0), (r, -1.0)):
                xx = x * x
                total += sign * x * (1 / 12 - xx * (1 / 360 - xx * (1 / 1260)))
                first -= sign * (x / 2 + xx * (1 / 12 - xx * (1 / 120 - xx * (1 / 252))))
                second += sign * (x + xx / 2 + x * xx * (1 / 6 - xx * (1 / 30 - xx * (1 / 42))))
        slope[group[row]] += first
        bend[group[row]] += second
    return total, slope, bend
