import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shapely import box

import saepy


@pytest.fixture(autouse=True)
def clean_matplotlib():
    plt.switch_backend("agg")
    with plt.rc_context():
        yield
    plt.close("all")


@pytest.fixture
def regions():
    shapes = [box(i, 0, i + 1, 1) for i in range(3)]
    return gpd.GeoDataFrame({"name": ["West", "Centre", "East"]}, geometry=shapes, crs=4326)


@pytest.fixture
def fit():
    """Medians of 100, 80 and 60 per 1,000 in 2000 that fall by 1 a year; draws within ±10%."""
    medians = (np.array([[100], [80], [60]]) - np.arange(15)) / 1000
    draws = np.linspace(0.9, 1.1, 41).reshape(1, -1, 1, 1) * medians
    coords = {"area": ["East", "West", "Centre"], "period": range(2000, 2015)}
    return saepy.Estimates(xr.DataArray(draws, coords, ["chain", "draw", *coords]), label="Fit")


@pytest.fixture
def direct():
    return pd.DataFrame(
        [
            ["EAST", "2000-2004", 2000, 2004, 0.11, 0.08, 0.15, ""],
            ["EAST", "2005-2009", 2005, 2009, 0.09, 0.08, 0.10, ""],
            ["west", "2000-2004", 2000, 2004, 0.07, 0.05, 0.09, ""],
            ["west", "2005-2009", 2005, 2009, 0.0, np.nan, np.nan, "no deaths"],
        ],
        columns=["area", "period", "start", "end", "estimate", "lower", "upper", "flag"],
    )
