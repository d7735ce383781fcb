import numpy as np
import pytest
from scipy import special, stats

from saepy.models._dabul._denominator import GRID, SILVERMAN, cumulants, log_denominator


@pytest.fixture(scope="module")
def parent():
    """Seventy clusters like a Zambian province's: events, trials, size and weight."""
    rng = np.random.default_rng(1)
    trials = rng.integers(10, 30, 70)
    return rng.binomial(trials, 0.025), trials, 5 * trials, rng.lognormal(0, 0.5, 70)


def draw_totals(parent, rate):
    events, trials, size, _ = parent
    return events + np.random.default_rng(2).binomial(size - trials, rate)


def bandwidth(events, trials, weight):
    return SILVERMAN * np.sqrt(weight**2 @ events) / (weight @ trials)


@pytest.mark.parametrize(
    ("size", "trials", "total"), [(80, 20, 0), (80, 20, 6), (9, 7, 5), (6, 6, 2)]
)
def test_cumulants_are_the_hypergeometric_ones(size, trials, total):
    found, z = np.empty(len(GRID)), np.arange(trials + 1)
    cumulants(size, trials, total, 0.3, found)
    terms = stats.hypergeom.logpmf(z, size, total, trials) + 0.3 * GRID[:, None] * z
    assert found == pytest.approx(special.logsumexp(terms, axis=1), abs=1e-9)


@pytest.mark.parametrize("rate", [0.015, 0.025, 0.04])
def test_it_agrees_with_simulation(parent, rate):
    events, trials, size, weight = parent
    totals, rng = draw_totals(parent, rate), np.random.default_rng(3)
    counts = rng.hypergeometric(totals, size - totals, trials, size=(50_000, len(trials)))
    gaps = (counts - events) @ weight / (weight @ trials)
    kernel = stats.norm.pdf(gaps, scale=bandwidth(events, trials, weight))
    error = kernel.std() / kernel.mean() / np.sqrt(len(kernel))
    found = log_denominator(totals, *parent)
    assert found == pytest.approx(np.log(kernel.mean()), abs=0.02 + 3 * error)


@pytest.mark.parametrize("rate", [0.003, 0.008, 0.025, 0.07, 0.11])
def test_it_stays_accurate_in_tails_that_simulation_cannot_reach(parent, rate):
    # Whole-number weights put the sum on a lattice, where convolution gives its exact law.
    events, trials, size, weight = parent
    weight, totals, law = np.ceil(20 * weight), draw_totals(parent, rate), np.ones(1)
    for n, people, total, w in zip(trials, size, totals, weight.astype(int), strict=True):
        one = np.zeros(total * w + 1)
        one[::w] = stats.hypergeom.pmf(np.arange(total + 1), people, total, n)
        law = np.convolve(law, one)
    gaps = (np.arange(len(law)) - weight @ events) / (weight @ trials)
    exact = np.log(law @ stats.norm.pdf(gaps, scale=bandwidth(events, trials, weight)))
    assert log_denominator(totals, events, trials, size, weight) == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("rate", [0.0, 0.5, 1.0])
def test_the_conditional_likelihood_cannot_explode(parent, rate):
    events, trials, size, weight = parent
    totals = draw_totals(parent, rate)
    numerator = stats.hypergeom.logpmf(events, size, totals, trials).sum()
    # The observed counts are one way to give the observed estimate, so they bound the density.
    least = numerator + stats.norm.logpdf(0, scale=bandwidth(events, trials, weight))
    assert least - 0.5 < log_denominator(totals, *parent) < 0
