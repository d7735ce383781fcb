"""The soft model on a survey of realistic size, against a calculation that shares no code with it.

With one area and no overdispersion the deaths are Poisson, and whole-number weights give their
weighted sum an exact law. So this needs neither the clusters' totals nor a saddlepoint.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import saepy
from saepy.models import Exponential

WEIGHT, TRIALS = np.tile([1, 2, 3, 4], 20), np.full(80, 20)
EVENTS = (np.arange(80) // 4 < np.tile([5, 8, 12, 15], 20)).astype(int)
DIRECT = WEIGHT @ EVENTS / (WEIGHT @ TRIALS)  # 29 per 1,000, against 25 unweighted


def exact(variance):
    """The mean and standard deviation of the log rate."""
    rate = np.geomspace(0.008, 0.07, 300)
    angle = 2j * np.pi * np.arange(1024) / 1024
    generating = np.exp(np.outer(rate, TRIALS @ np.expm1(np.outer(WEIGHT, angle))))
    denominator = (generating * np.exp(-angle * (WEIGHT @ EVENTS))).mean(axis=1).real
    posterior = stats.poisson.pmf(EVENTS.sum(), TRIALS.sum() * rate) / denominator
    posterior *= stats.norm.pdf(special.logit(DIRECT), special.logit(rate), variance**0.5)
    posterior *= stats.norm.pdf(np.log(rate), -3.5, 3)
    mean = np.average(np.log(rate), weights=posterior)
    return mean, np.average((np.log(rate) - mean) ** 2, weights=posterior) ** 0.5


@pytest.mark.parametrize("variance", [0.03, 0.01])
def test_the_soft_model_matches_the_exact_poisson_posterior(variance):
    place = {"area": "a", "parent": "A", "urban": False}
    counts = {"events": EVENTS, "trials": TRIALS, "size": 5 * TRIALS, "weight": WEIGHT}
    fit = saepy.dabul(
        pd.DataFrame({"cluster": range(80), **place, **counts}),
        pd.DataFrame({"size": [200_000], **place}),
        saepy.Graph(["a"], []),
        direct=pd.DataFrame({"area": ["A"], "logit": special.logit(DIRECT), "logit_var": variance}),
        priors={"overdispersion": Exponential(50)},
        draws=2000,
        seed=1,
    )
    draws, (mean, sd) = np.log(fit.draws.to_numpy()), exact(variance)
    assert draws.mean() == pytest.approx(mean, abs=0.1 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.1)
