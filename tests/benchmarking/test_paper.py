"""Okonek and Wakefield's Tables 3, 4 and 7, from their printed unbenchmarked columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import saepy
from saepy.datasets import load


@pytest.fixture(scope="module")
def table():
    return load("okonek-table-4").set_index(["method", "area"]) / 100


@pytest.fixture(scope="module")
def rebuilt(table):
    logit = special.logit(table.loc["unbenchmarked"])
    sd = (logit["upper"] - logit["lower"]) / 3.92
    draws = np.random.default_rng(0).normal(logit["median"], sd, (200_000, 9))
    fit = saepy.Estimates.from_draws(pd.DataFrame(special.expit(draws), columns=logit.index))
    return fit, table.loc["unbenchmarked", "median"] - table.loc["bayes", "median"]


@pytest.mark.parametrize(
    ("method", "column"),
    [("rejection", "rejection"), ("conditional", "rejection"), ("raking", "raking")],
)
def test_table_4(table, rebuilt, method, column):
    fit, weights = rebuilt
    ours = saepy.benchmark(fit, 0.171, 0.0061, weights, method, seed=1).summary().set_index("area")
    assert abs(ours["median"] - table.loc[column, "median"]).max() < 0.003


def test_table_3(rebuilt):
    fit, weights = rebuilt
    result = saepy.benchmark(fit, 0.171, 0.0061, weights, "rejection", seed=1)
    national = result.aggregate(weights).summary().iloc[0]
    assert round(100 * national["median"], 1) == 17.9
    assert 0.0045 < national["sd"] < 0.0049
    assert 0.08 < result.info["acceptance rate"] < 0.10


def test_table_7_conditions_one_year_at_a_time():
    table = load("okonek-table-7").set_index(["model", "method", "year"]).sort_index().loc["unit"]
    before = np.log(table.loc["unbenchmarked"].loc[:2013] / 1000)
    sd = (before["upper"] - before["lower"]) / 3.92
    draws = np.random.default_rng(0).lognormal(before["median"], sd, (50_000, 14))
    columns = pd.MultiIndex.from_product([["All"], before.index])
    fit = saepy.Estimates.from_draws(pd.DataFrame(draws, columns=columns))
    igme = load("okonek-table-6").set_index("year").loc[:2013] / 1000
    result = saepy.benchmark(fit, igme["estimate"], igme["se"], {"All": 1}, together=False, seed=1)
    ours = 1000 * result.summary().set_index("period")["median"]
    assert abs(ours - table.loc["rejection", "median"]).max() < 0.7
