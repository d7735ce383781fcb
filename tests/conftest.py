"""Downloaded data, and small simulated data sets that several folders' tests share."""

import functools
import os

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import saepy
from saepy import Graph


@pytest.fixture(scope="session")
def real():
    """Load a downloaded data set by name, or skip the test if its file cannot be had.

    ``real("name", path=True)`` gives the file instead. With SAEPY_REQUIRE_DATA=1 a missing file is
    a failure, so that a run which should have the data cannot pass by skipping.
    """

    load_once = functools.cache(saepy.datasets.load)  # some R files take seconds to open

    def get(name, *, path=False):
        try:
            with pytest.MonkeyPatch.context() as patch:
                patch.delenv("SAEPY_STAND_INS", raising=False)
                return saepy.datasets.path(name) if path else load_once(name).copy()
        except saepy.datasets.DataUnavailable as error:
            required = os.environ.get("SAEPY_REQUIRE_DATA") == "1"
            (pytest.fail if required else pytest.skip)(str(error))

    return get


@pytest.fixture(scope="session")
def lattice():
    """Make a graph: a grid of areas, and if asked a separate pair and an island."""

    def make(rows, columns, apart=False):
        name = "r{}c{}".format
        areas = [name(r, c) for r in range(rows) for c in range(columns)]
        edges = [(name(r, c), name(r, c + 1)) for r in range(rows) for c in range(columns - 1)]
        edges += [(name(r, c), name(r + 1, c)) for r in range(rows - 1) for c in range(columns)]
        if apart:
            areas, edges = [*areas, "near", "island", "far"], [*edges, ("near", "far")]
        return Graph(areas, edges)

    return make


@pytest.fixture(scope="session")
def direct_table():
    """Make direct estimates for each area, period and survey."""

    def make(areas, starts, length=1, surveys=(2010,)):
        rng = np.random.default_rng(0)
        index = pd.MultiIndex.from_product(
            [areas, starts, surveys], names=["area", "start", "survey"]
        )
        table = index.to_frame(index=False)
        level = pd.Series(rng.normal(0, 0.3, len(areas)), areas)[table["area"]].to_numpy()
        variance = rng.uniform(0.01, 0.1, len(table))
        curve = 0.2 * np.sin(table["start"] / 2 + 5 * level) - 0.03 * (table["start"] - 2005)
        logit = rng.normal(-2.5 + level + curve, np.sqrt(variance + 0.005))
        return table.assign(end=table["start"] + length - 1, logit=logit, logit_var=variance)

    return make


@pytest.fixture(scope="session")
def cluster_table():
    """Make cluster counts, and the population by area and residence."""

    def make(areas, each, rate, hazards=False):
        rng = np.random.default_rng(0)
        table = pd.DataFrame({"area": np.repeat(areas, each)}).rename_axis("cluster").reset_index()
        table["urban"] = table["cluster"] % 3 == 0
        effect = np.repeat(rng.normal(0, 0.3, len(areas)), each) + rng.normal(0, 0.4, len(table))
        table["eta"] = np.log(rate / (1 - rate)) + effect - 0.3 * table["urban"]
        population = table[["area", "urban"]].drop_duplicates()
        population["size"] = rng.integers(1000, 9000, len(population))
        if not hazards:
            trials = rng.integers(10, 40, len(table))
            return table.assign(
                trials=trials, events=rng.binomial(trials, expit(table["eta"]))
            ), population
        bands = pd.DataFrame({"age": [0, 1, 12], "width": [1, 11, 48], "drop": [0, -2, -3.5]})
        table = table.merge(bands, how="cross").merge(
            pd.DataFrame({"start": range(2001, 2007)}), how="cross"
        )
        months = 1 + rng.poisson(8 * table["width"])
        hazard = expit(table["eta"] + table["drop"] - 0.05 * (table["start"] - 2003))
        return table.assign(
            end=table["start"], months=months, deaths=rng.binomial(months, hazard)
        ), population

    return make
