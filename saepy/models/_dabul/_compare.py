"""The sampler's one approximation, beside the paper's and a cruder one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def compare_denominators(
    clusters: pd.DataFrame, rates: Sequence[float], *, seed: int | None = None
) -> pd.DataFrame:
    """Compute log P(g = r̂), the denominator of DABUL's equation 14, in several ways.

    Parameters
    ----------
    clusters : DataFrame
        One parent's clusters, with `events`, `trials`, `size` and `weight`.
    rates : sequence of float
        For each, the clusters' totals are filled in by giving this risk to everyone unsampled.
    seed : int, optional
        Makes the simulated totals and surveys repeatable.

    Returns
    -------
    DataFrame
        The `rate` in those clusters, and the log density by the `saddlepoint` formula that
        `saepy.dabul` uses, by the paper's `kernel` estimate from 2,000 simulated surveys, and
        by a `normal` curve.

    Examples
    --------
    >>> from saepy.models import compare_denominators
    >>> from saepy.studies import zambia
    >>> clusters = zambia.simulate("1", seed=1).clusters.query("parent == 'P8'")
    >>> compare_denominators(clusters, [0.03, 0.04], seed=1)  # doctest: +SKIP
    """
    # Numba and scipy.stats are slow to import.
    from scipy import stats

    from saepy.models._dabul._denominator import log_denominator

    events, trials, size = (clusters[k].to_numpy(dtype=int) for k in ("events", "trials", "size"))
    weight = clusters["weight"].to_numpy(dtype=float)
    share = weight / (weight @ trials)
    rng, rows = np.random.default_rng(seed), []
    for rate in rates:
        totals = events + rng.binomial(size - trials, rate)
        g = rng.hypergeometric(totals, size - totals, trials, (2000, len(size))) @ share
        bandwidth = 0.9 * min(g.std(ddof=1), stats.iqr(g) / 1.34) * len(g) ** -0.2
        kernel = np.logaddexp.reduce(stats.norm.logpdf(share @ events, g, bandwidth))
        kernel -= np.log(len(g))
        mean = trials * totals / size
        variance = mean * (1 - totals / size) * (size - trials) / np.maximum(size - 1, 1)
        normal = stats.norm.logpdf(share @ events, share @ mean, np.sqrt(share**2 @ variance))
        saddlepoint = log_denominator(totals, events, trials, size, weight)
        rows.append((totals.sum() / size.sum(), saddlepoint, kernel, normal))
    return pd.DataFrame(rows, columns=["rate", "saddlepoint", "kernel", "normal"])
