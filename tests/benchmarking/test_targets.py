"""How targets and weights are read, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import saepy
from saepy import InputError, benchmark
from saepy.errors import SaepyWarning


@pytest.mark.parametrize("method", ["conditional", "rejection", "raking", "bayes"])
def test_weights_are_matched_by_name_on_any_scale(outside, size, method):
    first = benchmark(outside, 0.16, 0.01, size, method, seed=1)
    second = benchmark(outside, 0.16, 0.01, 1000 * size[::-1].rename(str.upper), method, seed=1)
    np.testing.assert_allclose(first.draws, second.draws)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: w.drop("Lake"), "nothing for 'Lake'. Give every area"),
        (lambda w: w.mask(w.index == "Lake", -1), "'Lake' is negative"),
        (lambda w: w.mask(w.index == "Lake"), "'Lake'"),
        (lambda w: w.rename({"Lake": "Desert"}), "Desert"),
        (lambda w: pd.concat([w, pd.Series({"Desert": 1})]), "Desert"),
        (lambda w: w.to_numpy(), "never by position"),
        (lambda w: w.reset_index(drop=True), "weights"),
        (lambda w: 0 * w, "all zero"),
        (lambda w: None, "Give `weights`"),
    ],
)
def test_bad_weights(outside, size, change, message):
    with pytest.raises(InputError, match=message):
        benchmark(outside, 0.16, 0.01, change(size))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 17.1}, "per cent by 100"),
        ({"target": 0}, "cannot be met"),
        ({"target": np.nan}, "missing or not a number"),
        ({"target": "0.16"}, "Give target as a number"),
        ({"target": pd.Series({2001: 0.1, 2002: 0.1})}, "keep one"),
        ({"se": 0, "method": "rejection"}, 'exactly, use "raking"'),
        ({"se": 0}, "Laplace fit"),
        ({"se": None}, "standard error"),
        ({"se": -0.01}, "negative for 'the whole country'"),
        ({"method": "rake"}, "method must be one of"),
        ({"method": "joint"}, "needs the model"),
        ({"method": "raking", "refit": True}, "needs the model"),
        ({"refit": True}, 'belongs to method="raking"'),
        ({"penalty": 1}, 'belongs to method="bayes"'),
        ({"method": "bayes", "penalty": 0}, "must be positive"),
        ({"method": "bayes", "loss": {"East": 0, "Hills": 1, "Lake": 1, "West": 1}}, "'East'"),
        ({"draws": 2.5}, "whole numbers"),
        ({"budget": 0}, "whole numbers"),
        ({"fit": pd.DataFrame()}, "from_draws"),
    ],
)
def test_bad_arguments(outside, size, options, message):
    with pytest.raises(InputError, match=message):
        benchmark(**{"fit": outside, "target": 0.16, "se": 0.01, "weights": size} | options)


@pytest.mark.parametrize(
    ("target", "se", "message"),
    [
        ({2002: 0.1, 2030: 0.1}, 0.01, "no estimates for '2030'.*wider `years`"),
        (0.1, 0.01, "Series indexed by year"),
        ({2002: 0.1, 2003: 0.1}, {2002: 0.01}, "se is missing or negative for '2003'"),
        ({2002: 0.1, 2003: np.nan}, 0.01, "not a number for 2003"),
        (pd.Series(0.1, [2002, 2002]), 0.01, "two figures for the same year"),
        ({2002: 75.4}, {2002: 4.6}, "per 1,000 by 1,000"),
    ],
)
def test_bad_yearly_targets(outside_years, size, target, se, message):
    with pytest.raises(InputError, match=message):
        benchmark(outside_years, target, se, size)


def test_years_are_matched_by_label(outside_years, size):
    first = benchmark(
        outside_years, {2002: 0.1, 2004: 0.11}, {2002: 0.01, 2004: 0.02}, size, seed=1
    )
    target, se = {"2004": 0.11, "2002": 0.1}, {1990.0: 1, 2002.0: 0.01, 2004.0: 0.02}
    second = benchmark(outside_years, target, se, size, seed=1)
    np.testing.assert_array_equal(first.draws, second.draws)


def test_only_years_with_a_target_need_weights(outside_years, sizes):
    target, some = {2003: 0.1, 2005: 0.12}, sizes[[2005, 2003]]
    first = benchmark(outside_years, target, weights=sizes, method="bayes", loss=sizes)
    second = benchmark(outside_years, target, weights=some, method="bayes", loss=some)
    np.testing.assert_allclose(first.draws, second.draws)
    with pytest.raises(InputError, match="nothing for 2004"):
        benchmark(outside_years, {2004: 0.1}, weights=some, method="bayes")


def test_bad_parents(outside, size, parent):
    with pytest.raises(InputError, match="indexed by parent area"):
        benchmark(outside, 0.16, 0.01, size, by=parent)
    with pytest.raises(InputError, match="Coast"):
        benchmark(outside, {"Coast": 0.16}, 0.01, size, by=parent)
    with pytest.raises(InputError, match="Lake"):
        benchmark(outside, {"South": 0.16}, 0.01, size, by=parent.drop("Lake"))


def test_a_standard_error_in_per_cent_is_queried(outside, size):
    with pytest.warns(SaepyWarning, match="se is larger than the target"):
        benchmark(outside, 0.171, 0.61, size)


def test_a_conflict_names_its_year(yearly, size):
    with pytest.warns(SaepyWarning, match="conflict. They differ most for 2003"):
        benchmark(yearly, {2002: 0.1, 2003: 0.2}, 0.005, size, draws=100, seed=1)


def test_simulated_data_stay_announced(outside, size):
    marked = saepy.Estimates(outside.draws, info={"simulated": True})
    for method in ("conditional", "rejection", "raking", "bayes"):
        assert benchmark(marked, 0.16, 0.01, size, method).info["simulated"]


def test_a_mid_year_date_is_its_year(outside_years, size):
    target = pd.Series({2002: 0.1, 2004: 0.11})
    dated = target.rename(lambda year: year + 0.5)
    first, second = (benchmark(outside_years, t, t / 10, size, seed=1) for t in (target, dated))
    np.testing.assert_array_equal(first.draws, second.draws)
    with pytest.raises(InputError, match=r"calendar years.*2002\.3"):
        benchmark(outside_years, {2002.3: 0.1}, 0.01, size)


def test_a_total_among_the_targets_is_named(outside, size, parent):
    with pytest.raises(InputError, match="'Total': a total"):
        benchmark(outside, {"North": 0.2, "South": 0.1, "Total": 0.16}, 0.01, size, by=parent)


@pytest.mark.parametrize("option", [{"draws": 10**9}, {"budget": 10**13}])
def test_too_many_draws_are_refused(yearly, size, option):
    with pytest.raises(InputError, match=next(iter(option))):
        benchmark(yearly, {2002: 0.1}, 0.01, size, **option)
