"""True child mortality by area and year, for a survey to be drawn from."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from saepy._simulate._places import made_up_population, pattern
from saepy._simulate._sample import match_totals

RECALL = 35  # years back to the oldest mothers' first births
URBAN_RISK = 0.85
AREA_SD = 0.25  # of log risk, where nothing public says otherwise


@dataclass(frozen=True)
class Surface:
    """True and reported under-five mortality, with a row for each row of the population."""

    areas: gpd.GeoDataFrame
    population: pd.DataFrame
    years: np.ndarray
    u5mr: np.ndarray
    reported: np.ndarray


def true_u5mr(
    areas: gpd.GeoDataFrame,
    population: pd.DataFrame,
    national: pd.Series,
    effects: np.ndarray,
    pivot: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Spread a national series over areas, whose log risks are `effects` in the year `pivot`.

    Before and after it each area drifts by a slope and a slow wave, both alike among neighbours.
    """
    decades = (national.index.to_numpy() - pivot) / 10
    shapes = np.array(
        [0.09 * decades, 0.06 * np.sin(2 * decades), 0.04 * np.cos(2 * decades) - 0.04]
    )
    drift = np.column_stack([pattern(areas, rng) for _ in shapes]) @ shapes
    row = pd.Index(areas["name"]).get_indexer(population["area"])
    risk = np.exp(effects[:, None] + drift)[row]
    risk[population["urban"].to_numpy()] *= URBAN_RISK
    sizes, year = np.meshgrid(population["size"], np.arange(len(national)), indexing="ij")
    u5mr = match_totals(risk.ravel(), sizes.ravel(), year.ravel(), national.to_numpy())
    return u5mr.reshape(risk.shape)


def made_up_surface(
    areas: gpd.GeoDataFrame, anchors: pd.Series, year: int, rng: np.random.Generator
) -> Surface:
    """Make up people and rates for any map, about a national trend through `anchors`."""
    population = made_up_population(areas, rng)
    national = every_year(anchors, year - RECALL, year + 5)
    u5mr = true_u5mr(areas, population, national, AREA_SD * pattern(areas, rng), year - 10, rng)
    return Surface(areas, population, national.index.to_numpy(), u5mr, u5mr)


def every_year(anchors: pd.Series, first: int, last: int) -> pd.Series:
    """Join rates with a smooth curve. It is level before them and keeps its last slope after."""
    years = np.arange(first, last + 1)
    if len(anchors) == 1:
        return pd.Series(anchors.iloc[0], index=years)
    x, y = anchors.index.to_numpy(dtype=float), np.log(anchors.to_numpy(dtype=float))
    inside = np.clip(years, x[0], x[-1])
    slope = min((y[-1] - y[-2]) / (x[-1] - x[-2]), 0)  # a rise carried on could pass 1
    logs = PchipInterpolator(x, y)(inside) + slope * np.maximum(years - x[-1], 0)
    return pd.Series(np.exp(logs), index=years)
