"""Correlated targets, and estimates on other scales, against Gaussian conditioning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import saepy
from saepy import InputError, SaepyWarning, benchmark
from saepy.benchmarking import _posterior
from saepy.models import IID, Fixed, Model, Normal

YEARS = [2001, 2002, 2004]
SIZE = {"A": 3, "B": 1}
DATA = pd.DataFrame({"area": np.repeat(["A", "B"], 3), "year": YEARS * 2}).assign(
    logit=[41e3, 44e3, 43e3, 36e3, 35e3, 39e3], logit_var=3e3**2
)
TARGET, SE = pd.Series([42e3, 40e3, 43e3], YEARS), pd.Series([2e3, 3e3, 2.5e3], YEARS)
AR1 = 0.8 ** abs(np.subtract.outer(YEARS, YEARS))


@pytest.fixture(scope="module")
def incomes():
    """With every variance fixed, the posterior is Gaussian."""
    terms = [Fixed(prior=Normal(40e3, 5e3)), IID(["A", "B"], name="space")]
    terms.append(IID(YEARS, on="year", name="time"))
    priors = {"sigma_space": 4e3, "sigma_time": 3e3}
    return Model(DATA, terms, priors=priors, scale="identity").fit(draws=4000, seed=0)


def exact(correlation):
    """The posterior mean and covariance, with the targets as three more observations."""
    prior = 5e3**2 + 4e3**2 * np.kron(np.eye(2), np.ones((3, 3)))
    prior += 3e3**2 * np.kron(np.ones((2, 2)), np.eye(3))
    observe = np.vstack([np.eye(6), np.kron([0.75, 0.25], np.eye(3))])
    errors = 3e3**2 * np.eye(9)
    errors[6:, 6:] = correlation * np.outer(SE, SE)
    gain = prior @ observe.T @ np.linalg.inv(observe @ prior @ observe.T + errors)
    return 40e3 + gain @ (np.r_[DATA["logit"], TARGET] - 40e3), prior - gain @ observe @ prior


def worst_error(result, correlation):
    """Of the means, and of the SDs of the areas and of a year's change, in posterior SDs."""
    mean, covariance = exact(correlation)
    contrasts = np.vstack([np.eye(6), [-1, 1, 0, 0, 0, 0]])
    draws = result.draws.to_numpy().reshape(-1, 6) @ contrasts.T
    sd = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    errors = [(draws.mean(axis=0) - contrasts @ mean) / sd, draws.std(axis=0) / sd - 1]
    return np.abs(errors).max()


@pytest.mark.parametrize(
    ("method", "patience"), [("rejection", 15), ("conditional", 15), ("conditional", 0)]
)
def test_correlated_targets_match_the_closed_form(monkeypatch, incomes, method, patience):
    monkeypatch.setattr(_posterior, "_PATIENCE", patience)  # at 0 the Gaussians are conditioned
    result = benchmark(incomes, TARGET, SE, SIZE, method, correlation=0.8, budget=10**6, seed=1)
    assert worst_error(result, AR1) < 4.5 / np.sqrt(4000)
    assert worst_error(result, np.eye(3)) > 0.25


@pytest.mark.slow
def test_the_joint_model_takes_correlated_targets(incomes):
    nuts = {"cores": 1, "tune": 500, "quiet": True}
    result = benchmark(incomes, TARGET, SE, SIZE, "joint", correlation=0.8, nuts=nuts, seed=1)
    assert worst_error(result, AR1) < 4.5 / np.sqrt(result.info["effective sample size"])


def test_a_matrix_is_matched_by_label(incomes):
    years = np.array([2004.5, 1999.5, 2001.5, 2002.5])
    matrix = pd.DataFrame(0.8 ** abs(np.subtract.outer(years, years)), years, years)
    number, labelled = (
        benchmark(incomes, TARGET, SE, SIZE, correlation=given, draws=50, seed=1)
        for given in (0.8, matrix[::-1])
    )
    np.testing.assert_allclose(number.draws, labelled.draws)


def test_one_number_leaves_different_parents_independent(incomes):
    target = pd.concat({"East": TARGET, "West": TARGET - 5e3})
    matrix = pd.DataFrame(np.kron(np.eye(2), AR1), target.index, target.index)
    options = {"by": {"A": "East", "B": "West"}, "draws": 50, "seed": 1}
    number, labelled = (
        benchmark(incomes, target, 4e3, SIZE, correlation=given, **options)
        for given in (0.8, matrix)
    )
    np.testing.assert_allclose(number.draws, labelled.draws)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (1, "strictly between"),
        (np.nan, "strictly between"),
        (AR1, "labelled"),
        (pd.DataFrame(AR1), "a row and a column for '2001'"),
        (pd.DataFrame(4 * AR1, YEARS, YEARS), "Divide a covariance"),
        (pd.DataFrame(np.triu(AR1), YEARS, YEARS), "symmetric"),
        (pd.DataFrame(1.0, YEARS, YEARS), "positive definite"),
    ],
)
def test_a_bad_correlation_is_explained(incomes, correlation, message):
    with pytest.raises(InputError, match=message):
        benchmark(incomes, TARGET, SE, SIZE, correlation=correlation)


def test_one_number_needs_years(outside, size):
    with pytest.raises(InputError, match="not by year"):
        benchmark(outside, 0.16, 0.01, size, correlation=0.5)


def test_many_years_without_a_correlation_are_queried(outside_years, size):
    target = outside_years.aggregate(size).summary().set_index("period")["mean"]
    with pytest.warns(SaepyWarning, match="6 years of targets are taken as independent"):
        benchmark(outside_years, target, 0.03, size)
    with warnings.catch_warnings(action="error"):
        for option in ({"correlation": 0}, {"together": False}, {"method": "raking"}):
            benchmark(outside_years, target, 0.03, size, **option)


@pytest.fixture(scope="module", params=["identity", "log"])
def scaled(request):
    """A fit of incomes, or of their logarithms."""
    on_log = request.param == "log"
    data = DATA.assign(logit=np.log(DATA["logit"]), logit_var=0.005) if on_log else DATA
    unit = 1 if on_log else 40e3
    terms = [Fixed(prior=Normal(0, 100 * unit)), IID(["A", "B"], name="space")]
    terms.append(IID(YEARS, on="year", name="time"))
    priors = dict.fromkeys(["sigma_space", "sigma_time"], unit)
    info = {"quantity": "Income", "unit": "shillings"}
    return Model(data, terms, priors=priors, scale=request.param, info=info).fit(seed=0)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"se": 0}, 1e-9),
        ({"se": 300, "method": "rejection", "draws": 200}, 0.005),
        ({"method": "raking"}, 0.005),
        ({"method": "raking", "refit": True}, 0.005),
        ({"method": "bayes"}, 1e-9),
    ],
)
def test_other_scales_meet_the_target_and_keep_their_labels(scaled, options, tolerance):
    target = dict.fromkeys(YEARS if options.get("refit") else [2002], 44e3)
    with warnings.catch_warnings(action="error", category=SaepyWarning):
        result = benchmark(scaled, target, weights=SIZE, seed=1, **options)
    found = result.aggregate(SIZE).summary().set_index("period")["mean"]
    assert found[2002] == pytest.approx(44e3, rel=tolerance)
    for key in ("quantity", "unit", "scale"):
        assert result.info[key] == scaled.info[key]


@pytest.mark.parametrize("target", [42.0, 4.2e6])
def test_a_target_in_another_unit_is_queried(scaled, target):
    with pytest.warns(SaepyWarning, match="same unit"):
        benchmark(scaled, {2002: target}, weights=SIZE, method="raking")


def test_means_between_0_and_1_are_not_probabilities(outside, size):
    change = saepy.Estimates(outside.draws, info={"scale": "identity"})
    with warnings.catch_warnings(action="error"):
        result = benchmark(change, 0.05, weights=size, method="bayes")
    assert result.draws.min() < 0
