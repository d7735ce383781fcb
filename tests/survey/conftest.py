"""Small made-up surveys, independent of the package's own simulator."""

import numpy as np
import pandas as pd
import pytest


def _make_births(seed=1, clusters=24, each=40):
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(clusters), each)
    size = len(cluster)
    interviewed = 1386 + cluster % 4
    lived = rng.integers(0, 240, size)
    age = rng.choice([0, 0, 0, 1, 2, 5, 9, 12, 12, 18, 24, 36, 48, 72], size)
    died = (rng.random(size) < 0.3) & (age <= lived)
    region = np.array(["Coast", "Hills", "Lake"])[cluster % 3]
    urban = cluster % 2 == 0
    return pd.DataFrame(
        {
            "cluster": cluster + 1,
            "stratum": 1 + cluster % 6,
            "region": region,
            "urban": urban,
            "weight": rng.integers(300_000, 3_000_000, clusters)[cluster] / 1e6,
            "born": interviewed - lived,
            "interviewed": interviewed,
            "died": died,
            "age_at_death": np.where(died, age, np.nan),
        }
    )


@pytest.fixture(scope="session")
def make_births():
    return _make_births


@pytest.fixture
def births():
    return _make_births()


@pytest.fixture
def recode(births):
    """`births` as a DHS births recode."""
    return pd.DataFrame(
        {
            "v000": "ZZ6",
            "v001": births.cluster,
            "v005": (births.weight * 1e6).round().astype(int),
            "v008": births.interviewed,
            "v021": births.cluster,
            "v022": births.stratum + 10,
            "v023": births.stratum,
            "v024": births.region,
            "v025": 2 - births.urban,
            "b3": births.born,
            "b4": 1 + births.index % 2,
            "b5": 1 - births.died,
            "b7": births.age_at_death,
        }
    )


@pytest.fixture
def mics(births):
    """`births` as a MICS birth history."""
    return pd.DataFrame(
        {
            "HH1": births.cluster,
            "stratum": births.stratum,
            "HH7": births.region,
            "HH6": 2 - births.urban,
            "wmweight": births.weight,
            "BH4C": births.born,
            "WDOI": births.interviewed,
            "BH5": 1 + births.died,
            "BH9C": births.age_at_death,
        }
    )
