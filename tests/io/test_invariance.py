"""The file's format, the order of its rows and the areas' names change no result."""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyreadstat
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box

import saepy
from saepy.estimates import weight_table

NAMES = [
    "Sang Khom",
    "Sangkhom",
    "Nan",
    "Pará",
    "Para",
    "Murang'a",
    "Kisumu, East",
    "Đà Nẵng",
    "Xai-Xai",
]
WRITERS = {
    "a.csv": lambda table, file: table.to_csv(file, index=False),
    "b.csv": lambda table, file: table.to_csv(file, index=False, sep=";", decimal=","),
    "a.tsv.gz": lambda table, file: table.to_csv(file, index=False, sep="\t"),
    "a.xlsx": lambda table, file: table.to_excel(file, index=False, startrow=1),
    "a.dta": lambda table, file: table.to_stata(file, write_index=False, version=118),
    "a.sav": pyreadstat.write_sav,
}
quick = settings(max_examples=15, derandomize=True, deadline=None, database=None)
cases = given(st.permutations(NAMES), st.sampled_from(list(WRITERS)), st.integers(0, 2**32))


def saved(table, folder, kind, rng):
    WRITERS[kind](table.sample(frac=1, random_state=rng), file := Path(folder, kind))
    return file


@quick
@cases
def test_a_population_gives_the_same_weights(names, kind, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(1, 1e6, (len(names), 2)).round(2)
    years = [2010.5, 2011.5] * len(names)
    table = pd.DataFrame({"area": np.repeat(names, 2), "year": years, "size": sizes.ravel()})
    with tempfile.TemporaryDirectory() as folder:
        population = saepy.read_table(saved(table, folder, kind, rng))
    np.testing.assert_array_equal(weight_table(population, names, [2010, 2011]), sizes)


@quick
@cases
def test_points_go_to_the_same_squares(names, kind, seed):
    rng = np.random.default_rng(seed)
    squares = [box(30 + i % 3, 5 + i // 3, 31 + i % 3, 6 + i // 3) for i in range(9)]
    grid = gpd.GeoDataFrame({"name": names}, geometry=squares, crs=4326)
    square = rng.integers(9, size=12)
    x, y = (np.array([30 + square % 3, 5 + square // 3]) + rng.uniform(0.01, 0.99, (2, 12))).round(
        5
    )
    gps = pd.DataFrame({"DHSCLUST": range(13), "LONGNUM": [*x, 31], "LATNUM": [*y, 6]})
    with tempfile.TemporaryDirectory() as folder:
        places = saepy.locate(saved(gps, folder, kind, rng), grid.sample(frac=1, random_state=rng))
    *inside, on_corner = map(names.index, places.sort_values("cluster")["area"])
    assert inside == square.tolist()
    assert on_corner == saepy.locate(gps.tail(1), grid.assign(name=range(9)))["area"].item()
