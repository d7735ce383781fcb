"""Simulated tables with the columns of the downloaded ones. None of them reproduces anything.

A function is named after its catalogue entry. The seeds are fixed, so a stand-in never changes.
"""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import expit, logit

from saepy.datasets import _figures
from saepy.datasets._load import load
from saepy.datasets._places import made_up_districts, made_up_population, pattern
from saepy.datasets._presets import simulate_prevalence, simulate_survey
from saepy.datasets._recodes import BIRTHS, read_recode
from saepy.datasets._sample import Sample, draw_prevalence
from saepy.datasets._tables import from_logits, with_periods
from saepy.survey import direct_prevalence

# How many areas each province or country really has, in alphabetical order.
KENYA_COUNTIES = [5, 6, 8, 1, 3, 6, 14, 4]
ZAMBIA_DISTRICTS = [11, 10, 13, 12, 8, 9, 11, 12, 13, 16]
EAST_AFRICA_REGIONS = [5, 11, 8, 5, 20, 4]
EAST_AFRICA_SURVEYS = [
    [2010],
    [2011, 2016],
    [1993, 1998, 2003, 2008, 2014],
    [2010, 2015],
    [2010, 2015],
    [2011],
]
PREVALENCE = ["area", "estimate", "lower", "upper", "logit", "logit_var", "flag"]


def model_births() -> pd.DataFrame:
    return read_recode(model_births_file(), BIRTHS)


def model_births_file() -> Path:
    return simulate_survey("model", seed=0).write()[0]


def kenya_counties() -> gpd.GeoDataFrame:
    return _districts("kenya", *KENYA_COUNTIES).sort_values("name", ignore_index=True)


def kenya_frame() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    frame = made_up_population(kenya_counties(), rng, 720_000 * rng.lognormal(0, 0.5, 47))
    return frame.assign(clusters=frame["size"] // 400, households=frame["size"] * 2 // 9)


def kenya_county_rates() -> pd.DataFrame:
    counties, rng = kenya_counties(), np.random.default_rng(2)
    effects = 0.28 * pattern(counties, rng)
    tables = []
    for survey, indicator, rate in [
        (2014, "imr", 0.039),
        (2014, "u5mr", 0.054),
        (2022, "imr", 0.032),
        (2022, "u5mr", 0.041),
    ]:
        keys = pd.DataFrame({"survey": survey, "indicator": indicator}, index=counties.index)
        keys = keys.assign(province=counties["province"], area=counties["name"])
        variance = 0.002 / rate * rng.lognormal(0, 0.4, len(keys))
        keys = with_periods(keys, survey - 9, survey)
        tables.append(_observe(keys, logit(rate) + effects, variance, rng))
    return pd.concat(tables, ignore_index=True)


def kenya_hiv_ratios() -> pd.DataFrame:
    years = np.arange(1990, 2015)
    names = ["All", *load("kenya-provinces")["name"]]
    depths = [0.17, 0.10, 0.18, 0.11, 0.17, 0.07, 0.30, 0.14, 0.20]
    tables = [
        pd.DataFrame({"province": name, "year": years, "ratio": _dip(years, 1999, depth)})
        for name, depth in zip(names, depths, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def kenya_igme() -> pd.DataFrame:
    return _series(_figures.KENYA)


def kenya_direct() -> pd.DataFrame:
    surveys = EAST_AFRICA_SURVEYS[2]
    return _direct(_surface(load("kenya-provinces"), _figures.KENYA, 3), surveys, 0.02, 4)


def kenya_published() -> pd.DataFrame:
    return _published(_surface(load("kenya-provinces"), _figures.KENYA, 3), 5)


def namibia_direct() -> pd.DataFrame:
    truth = _surface(load("namibia-provinces"), _figures.NAMIBIA, 6)
    direct = _direct(truth, [2000, 2007, 2013], 0.07, 7)
    ratios = namibia_hiv_ratios().set_index(["survey", "year"])["ratio"]
    ratio = ratios.loc[list(zip(direct["survey"], direct["start"] + 2, strict=True))].to_numpy()
    keys = direct.loc[:, :"end"]
    return from_logits(keys, logit(direct["estimate"] * ratio), direct["logit_var"])


def namibia_published() -> pd.DataFrame:
    return _published(_surface(load("namibia-provinces"), _figures.NAMIBIA, 6), 8)


def namibia_hiv_ratios() -> pd.DataFrame:
    years = np.arange(1980, 2015)
    tables = [
        {"survey": survey, "year": years, "ratio": _dip(years, peak, depth), "published": False}
        for survey, peak, depth in [(2000, 1996, 0.07), (2007, 1999, 0.2), (2013, 2000, 0)]
    ]
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def south_africa_hiv() -> pd.DataFrame:
    survey = simulate_prevalence("south-africa", seed=0, prevalence=0.21)
    sizes = survey.population.groupby("area")["size"].sum()
    return direct_prevalence(survey.clusters, by="area")[PREVALENCE].assign(
        tested=survey.clusters.groupby("area")["trials"].sum().to_numpy(),
        weight=(sizes / sizes.sum()).to_numpy(),
    )


def rwanda_direct() -> pd.DataFrame:
    rng = np.random.default_rng(9)
    truth = logit(_figures.every_year(_figures.RWANDA, 1985, 2018))
    spans = [(s, y, y) for s in (1992, 2000, 2005, 2010) for y in range(max(s - 15, 1985), s)]
    spans += [(s, y, y + 4) for s in (2008, 2015) for y in range(s - 16, s - 5, 5)]
    survey, start, end = np.array(sorted(spans)).T
    keys = with_periods(pd.DataFrame({"survey": survey, "area": "All"}), start, end)
    means = [truth.loc[first:last].mean() for first, last in zip(start, end, strict=True)]
    return _observe(keys, np.array(means), np.where(start == end, 0.005, 0.015), rng)


def rwanda_igme() -> pd.DataFrame:
    return _series(_figures.RWANDA)


def east_africa_regions() -> gpd.GeoDataFrame:
    outlines = []
    for country in _figures.EAST_AFRICA:
        name = "uganda-outline" if country == "Uganda" else f"{country}-provinces"
        parts = load(name).dissolve().explode().geometry
        outlines.append(max(parts, key=lambda part: part.area))  # the mainland
    countries = gpd.GeoDataFrame({"name": list(_figures.EAST_AFRICA)}, geometry=outlines, crs=4326)
    counts = dict(zip(_figures.EAST_AFRICA, EAST_AFRICA_REGIONS, strict=True))
    regions = made_up_districts(countries, counts).rename(columns={"province": "country"})
    regions["name"] = "Region " + regions["name"].str.split().str[-1] + ", " + regions["country"]
    # As on the real map, two of Tanzania's regions are islands with no data.
    tanzania = load("tanzania-provinces")
    island = (
        tanzania["name"].str.extract("(Pemba|Unguja|Zanzibar)")[0].replace("Zanzibar", "Unguja")
    )
    islands = tanzania.assign(name=island + ", Tanzania", country="Tanzania").dissolve("name")
    both = pd.concat([regions, islands.reset_index()])
    return both.sort_values(["country", "name"], ignore_index=True)


def east_africa_direct() -> pd.DataFrame:
    regions = east_africa_regions().query("name.str.startswith('Region')")
    tables = []
    for seed, (country, level) in enumerate(_figures.EAST_AFRICA.items()):
        anchors = pd.Series(expit(level + np.array([0.9, 0.7, 0])), [1982, 1997, 2012])
        truth = _surface(regions[regions["country"] == country], anchors, 10 + seed)
        direct = _direct(truth.query("area != 'All'"), EAST_AFRICA_SURVEYS[seed], 0.02, 20 + seed)
        direct.insert(1, "country", country)
        tables.append(direct)
    return pd.concat(tables, ignore_index=True)


def zambia_districts() -> gpd.GeoDataFrame:
    return _zambia().map.rename(columns={"province": "parent"})


def zambia_population() -> pd.DataFrame:
    return _zambia().population.rename(columns={"province": "parent"})


def zambia_clusters() -> pd.DataFrame:
    clusters = _zambia().clusters.rename(columns={"province": "parent"})
    clusters["stratum"] = clusters["parent"] + np.where(clusters["urban"], " urban", " rural")
    columns = [
        "cluster",
        "area",
        "parent",
        "urban",
        "events",
        "trials",
        "size",
        "weight",
        "stratum",
    ]
    return clusters[columns]


def zambia_direct() -> pd.DataFrame:
    return direct_prevalence(zambia_clusters(), by="parent")[PREVALENCE]


@cache
def _zambia() -> Sample:
    """Match the size of the 2014 survey, and its 24 neonatal deaths in 1,000 births."""
    districts, rng = _districts("zambia", *ZAMBIA_DISTRICTS), np.random.default_rng(30)
    population = made_up_population(districts, rng, 23_000 * rng.lognormal(0, 0.5, len(districts)))
    rates = 0.024 * np.exp(0.2 * pattern(districts, rng))
    return draw_prevalence(districts, population, rates, 0.024, 714, 13_200, rng, correlation=0.01)


@cache
def _districts(country: str, *counts: int) -> gpd.GeoDataFrame:
    provinces = load(f"{country}-provinces")
    return made_up_districts(provinces, dict(zip(provinces["name"], counts, strict=True)))


def _dip(years: np.ndarray, peak: int, depth: float) -> np.ndarray:
    return 1 - depth * np.exp(-0.5 * ((years - peak) / 6) ** 2)


def _series(anchors: pd.Series) -> pd.DataFrame:
    rate = _figures.every_year(anchors, anchors.index[0], anchors.index[-1])
    table = rate.rename("estimate").rename_axis("year").reset_index()
    spread = np.exp(0.06 + 0.025 * (table["year"] - 2010).clip(lower=0))
    return table.assign(lower=table["estimate"] / spread, upper=table["estimate"] * spread)


def _surface(areas: gpd.GeoDataFrame, anchors: pd.Series, seed: int) -> pd.DataFrame:
    """Make up true logits for the nation and each area, in five-year periods from 1980 to 2019."""
    rng = np.random.default_rng(seed)
    starts = np.arange(1980, 2020, 5)
    national = (
        logit(_figures.every_year(anchors, 1980, 2019).to_numpy()).reshape(-1, 5).mean(axis=1)
    )
    effects = (
        0.25 * pattern(areas, rng)[:, None] + np.outer(pattern(areas, rng), starts - 2000) / 150
    )
    names = np.repeat(["All", *areas["name"]], len(starts))
    start = np.tile(starts, len(areas) + 1)
    table = with_periods(pd.DataFrame({"area": names}), start, start + 4)
    return table.assign(truth=np.vstack([national, national + effects]).ravel())


def _direct(
    truth: pd.DataFrame, surveys: Iterable[int], variance: float, seed: int
) -> pd.DataFrame:
    """Observe a surface through surveys, each less precise the further back it looks."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"survey": surveys}).merge(truth, how="cross")
    rows = rows.query("survey - 30 <= start < survey and start < 2015")
    noise = variance * (1 + ((rows["survey"] - rows["start"]) / 18) ** 3)
    noise *= np.where(rows["area"] == "All", 0.12, rng.lognormal(0, 0.3, len(rows)))
    return _observe(rows.drop(columns="truth"), rows["truth"].to_numpy(), noise.to_numpy(), rng)


def _published(truth: pd.DataFrame, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    past = truth.query("start < 2015")
    national = past.query("area == 'All'")
    tables = []
    for method, rows, variance in [
        ("direct", past, 0.02),
        ("smoothed", truth, 0.008),
        ("UN IGME", national, 0.001),
        ("IHME", national, 0.001),
    ]:
        keys = rows.drop(columns="truth")
        keys.insert(0, "method", method)
        tables.append(_observe(keys, rows["truth"].to_numpy(), np.full(len(rows), variance), rng))
    return pd.concat(tables, ignore_index=True).loc[:, :"upper"]


def _observe(
    keys: pd.DataFrame, truth: np.ndarray, variance: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    return from_logits(keys, rng.normal(truth, np.sqrt(variance)), variance)
