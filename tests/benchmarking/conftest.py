from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import saepy

AREAS = ["East", "Hills", "Lake", "West"]
YEARS = list(range(2001, 2007))


@pytest.fixture(scope="session")
def size():
    return pd.Series([5.0, 1.0, 2.0, 3.0], AREAS)


@pytest.fixture(scope="session")
def sizes(size):
    """Populations by area and year. Hills overtakes the rest."""
    table = pd.DataFrame({year: size for year in YEARS})
    table.loc["Hills"] = np.linspace(1, 12, len(YEARS))
    return table


@pytest.fixture(scope="session")
def parent():
    return pd.Series(["South", "North", "South", "North"], AREAS)


@pytest.fixture(scope="session")
def outside():
    draws = np.random.default_rng(0).normal([0.1, 0.2, 0.15, 0.25], 0.02, (4000, 4))
    return saepy.Estimates.from_draws(pd.DataFrame(draws, columns=AREAS))


@pytest.fixture(scope="session")
def outside_years():
    columns = pd.MultiIndex.from_product([AREAS, YEARS])
    rng = np.random.default_rng(0)
    draws = rng.lognormal(rng.normal(-2.3, 0.2, len(columns)), 0.15, (3000, len(columns)))
    return saepy.Estimates.from_draws(pd.DataFrame(draws, columns=columns))


@pytest.fixture(scope="session")
def graph():
    return saepy.Graph(AREAS, list(pairwise(AREAS)))


@pytest.fixture(scope="session")
def direct():
    table = pd.MultiIndex.from_product([AREAS, YEARS[:5]], names=["area", "start"]).to_frame(False)
    logit = np.repeat([-2.4, -1.9, -2.2, -2.0], 5) + np.random.default_rng(0).normal(0, 0.2, 20)
    return table.assign(end=table["start"], logit=logit, logit_var=0.04)


@pytest.fixture(scope="session")
def yearly(direct, graph):
    """A space-time fit whose last year has no data."""
    return saepy.smooth_direct(direct, graph, time="rw1", years=YEARS, points=256, seed=0)


@pytest.fixture(scope="session")
def clustered(graph):
    """A binomial cluster model with strata, and so with the logit-normal correction."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"area": np.repeat(AREAS, 20), "urban": np.tile([True, False], 40)})
    eta = np.repeat([-2.0, -1.2, -1.6, -1.4], 20) + 0.5 * table["urban"] + rng.normal(0, 0.6, 80)
    table = table.assign(trials=20, events=rng.binomial(20, 1 / (1 + np.exp(-eta))))
    urban = pd.Series([0.1, 0.8, 0.3, 0.5], AREAS)
    return saepy.smooth_clusters(table, graph, population=urban, points=128, seed=0)
