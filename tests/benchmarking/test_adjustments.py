"""Raking and the benchmarked Bayes estimate, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import saepy
from saepy import benchmark
from saepy.errors import SaepyWarning


def weighted(fit, column, sizes):
    table = fit.summary().pivot(index="area", columns="period", values=column)
    return (table * sizes).sum() / sizes.sum()


@pytest.mark.parametrize(("method", "column"), [("bayes", "mean"), ("raking", "median")])
def test_yearly_targets_are_met_with_changing_weights(outside_years, sizes, method, column):
    target = pd.Series({2005: 0.12, 2002: 0.09})
    result = benchmark(outside_years, target, weights=sizes, method=method)
    assert abs(weighted(result, column, sizes)[target.index] - target).max() < 1e-10
    others = {"period": [2001, 2003, 2004, 2006]}
    np.testing.assert_array_equal(result.draws.sel(others), outside_years.draws.sel(others))


@pytest.mark.parametrize(("method", "column"), [("bayes", "mean"), ("raking", "median")])
def test_targets_by_parent_and_year_are_met(outside_years, sizes, parent, method, column):
    target = pd.DataFrame({2002: [0.09, 0.13], 2006: [0.11, 0.1]}, ["North", "South"])
    result = benchmark(outside_years, target, weights=sizes, method=method, by=parent)
    for name, wanted in target.iterrows():
        found = weighted(result, column, sizes.mul(parent == name, axis=0))
        assert abs(found[wanted.index] - wanted).max() < 1e-10


@pytest.mark.parametrize("penalty", [None, 3.0])
def test_the_bayes_estimate_minimises_its_loss(outside, size, penalty):
    phi, w = pd.Series([1.0, 0.2, 5.0, 2.0], size.index), (size / size.sum()).to_numpy()
    draws = outside.draws.to_numpy()[0]

    def loss(e):
        missed = (penalty or 0) * (0.18 - w @ e) ** 2
        return 1e3 * (((draws - e) ** 2).mean(axis=0) @ phi.to_numpy() + missed)

    exact = [] if penalty else [{"type": "eq", "fun": lambda e: w @ e - 0.18}]
    best = optimize.minimize(loss, draws.mean(axis=0), method="SLSQP", constraints=exact, tol=1e-13)
    result = benchmark(outside, 0.18, None, size, "bayes", loss=phi[::-1], penalty=penalty)
    np.testing.assert_allclose(result.summary()["mean"], best.x, atol=1e-6)
    np.testing.assert_allclose(result.summary()["sd"], outside.summary()["sd"])


def test_values_below_zero_are_reported_and_kept(outside, size):
    with pytest.warns(SaepyWarning, match=r"outside \[0, 1\], in 'East'"):
        result = benchmark(outside, 0.1, weights=size, method="bayes")
    assert result.draws.min() < 0


def test_raking_divides_every_draw_by_one_ratio(outside, size):
    ratio = outside.draws / benchmark(outside, 0.1, weights=size, method="raking").draws
    np.testing.assert_allclose(ratio, np.average(outside.summary()["median"], weights=size) / 0.1)


def test_raking_needs_one_sign(outside, size):
    with pytest.raises(saepy.InputError, match="one sign"):
        benchmark(saepy.Estimates(-outside.draws), 0.1, weights=size, method="raking")


def test_refitting_is_a_fit_to_adjusted_estimates(direct, graph, size):
    options = {"time": "rw1", "interaction": None, "seed": 1}
    fit = saepy.smooth_direct(direct, graph, **options)
    target = pd.Series(0.07, range(2001, 2006))
    ratio = weighted(fit, "median", pd.DataFrame(dict.fromkeys(target.index, size))) / target
    by_hand = saepy.smooth_direct(saepy.adjust(direct, ratio.rename_axis("year")), graph, **options)
    result = benchmark(fit, target, weights=size, method="raking", refit=True, seed=1)
    np.testing.assert_allclose(result.summary()["median"], by_hand.summary()["median"], rtol=0.02)
    assert result.aggregate(size).summary()["median"].mean() == pytest.approx(0.07, rel=0.03)


def test_refitting_takes_targets_for_periods(direct, graph, size):
    options = {"time": "rw1", "interaction": None, "points": 64, "seed": 1}
    fit = saepy.smooth_direct(direct, graph, periods=[2001, 2003, 2006], **options)
    target = {"2001-2002": 0.07, "2003-2005": 0.07}
    result = benchmark(fit, target, weights=size, method="raking", refit=True, seed=1)
    np.testing.assert_allclose(result.aggregate(size).summary()["median"], 0.07, rtol=0.08)


def test_refitting_with_an_offset_nearly_meets_a_rare_target(graph, size):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"area": size.index.repeat(15), "trials": 400})
    table["events"] = rng.binomial(400, np.repeat([0.01, 0.02, 0.015, 0.03], 15))
    fit = saepy.smooth_clusters(table, graph, points=64, seed=1)
    result = benchmark(fit, 0.01, weights=size, method="raking", refit=True, seed=1)
    raked = benchmark(fit, 0.01, weights=size, method="raking")
    np.testing.assert_allclose(result.summary()["median"], raked.summary()["median"], rtol=0.04)


@pytest.mark.parametrize("kind", ["modelled variances", "clusters", "log", "identity"])
def test_refitting_meets_a_common_target_as_raking_does(kind, graph, size):
    p = np.array([0.45, 0.6, 0.5, 0.65])
    table = pd.DataFrame({"area": size.index, "estimate": p, "se": 0.008, "n": 4000})
    options = {"points": 64, "seed": 1}
    if kind == "clusters":
        table = table.assign(events=(4000 * p).round(), trials=4000)
        fit = saepy.smooth_clusters(table, graph, priors={"sigma_cluster": 0}, **options)
    elif kind == "modelled variances":
        fit = saepy.smooth_direct(table, graph, variance="model", **options)
    else:
        fit = saepy.smooth_direct(table, graph, scale=kind, **options)
    result = benchmark(fit, 0.4, weights=size, method="raking", refit=True, seed=1)
    expected = p * 0.4 / np.average(p, weights=size)
    np.testing.assert_allclose(result.summary()["median"], expected, rtol=0.01)


def test_refitting_refuses_a_target_that_takes_an_area_past_one(graph, size):
    table = pd.DataFrame({"area": size.index, "estimate": [0.2, 0.3, 0.2, 0.9], "se": 0.01})
    fit = saepy.smooth_direct(table.assign(n=2000), graph, variance="model", points=64, seed=1)
    with pytest.raises(saepy.InputError, match="probability of 1"):
        benchmark(fit, 0.95, weights=size, method="raking", refit=True)
