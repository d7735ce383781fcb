"""Simulated tables with the columns of the downloaded ones. None of them reproduces anything.

A function is named after its catalogue entry, and ends in `_file` if it writes a file.
The seeds are fixed, so a stand-in never changes.
"""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyreadstat
from scipy.special import expit, logit

from saepy._io import make_folder
from saepy._simulate import (
    SIMULATED,
    Sample,
    Survey,
    draw_clusters,
    draw_prevalence,
    every_year,
    four_regions,
    made_up_districts,
    made_up_map,
    made_up_population,
    made_up_surface,
    pattern,
)
from saepy.datasets import _figures
from saepy.datasets._catalogue import read_shipped
from saepy.datasets._recodes import BIRTHS, HIV, WOMEN, read_recode
from saepy.datasets._tables import from_logits, from_rates, with_periods
from saepy.survey import direct_prevalence

PREVALENCE = ["area", "estimate", "lower", "upper", "logit", "logit_var", "flag"]


def model_births() -> pd.DataFrame:
    return read_recode(model_births_file(), BIRTHS)


def model_births_file() -> Path:
    surface = made_up_surface(
        four_regions(), _figures.U5MR["model"], 2015, np.random.default_rng(0)
    )
    return Survey(surface, year=2015, seed=0, **_figures.MODEL_SIZE).write()[0]


def dhs_model_women() -> pd.DataFrame:
    return _adults().query("v003 == 2")[WOMEN].reset_index(drop=True)


def dhs_model_men() -> pd.DataFrame:
    return _adults().query("v003 == 1")[WOMEN].add_prefix("m").reset_index(drop=True)


def dhs_model_hiv() -> pd.DataFrame:
    tested = _adults().query("v002 % 2 == 0")[["v001", "v002", "v003", "hiv03", "v005"]]
    return tested.set_axis(HIV, axis=1).reset_index(drop=True)


def dhs_model_women_file() -> Path:
    return _stata(dhs_model_women(), "women")


def dhs_model_men_file() -> Path:
    return _stata(dhs_model_men(), "men")


def dhs_model_hiv_file() -> Path:
    return _stata(dhs_model_hiv(), "hiv")


def california_schools() -> pd.DataFrame:
    """Make up schools whose scores fall with the share of pupils on subsidised meals."""
    rng, count = np.random.default_rng(41), 6194
    counties = read_shipped("california-counties").query("name != 'Alpine'")
    sizes = rng.lognormal(0, 1.3, len(counties))
    schools = 2 + rng.multinomial(count - 2 * len(counties), sizes / sizes.sum())
    county = np.repeat(np.arange(len(counties)), schools)
    meals = 100 * expit(rng.normal(0.7 * pattern(counties, rng)[county], 1.3))
    score = rng.normal(830 - 3.5 * meals + 20 * pattern(counties, rng)[county], 65)
    growth = rng.normal(33, 29, count)
    table = {
        "school": [f"{number:014}" for number in range(count)],
        "district": np.arange(count) // 8 + county,
        "county": counties["name"].to_numpy()[county],
        "score": score.astype(int),
        "score_1999": (score - growth).astype(int),
        "meals": meals.astype(int),
        "english_learners": (meals * rng.beta(2, 2, count)).astype(int),
        "level": rng.choice(["elementary", "middle", "high"], count, p=[0.71, 0.17, 0.12]),
        "met_target": growth > 6,
    }
    return pd.DataFrame(table)


def california_samples() -> pd.DataFrame:
    schools, rng = california_schools(), np.random.default_rng(42)
    schools = schools.sample(frac=1, random_state=rng)  # so that the first few are a random few

    def first(rows: pd.DataFrame, by: str, most: int) -> pd.DataFrame:
        groups = rows.groupby(by)["weight"]
        weight = rows["weight"] * (groups.transform("size") / most).clip(lower=1)
        return rows.assign(weight=weight)[groups.cumcount() < most]

    def districts(count: int, design: str) -> pd.DataFrame:
        every = schools["district"].unique()
        chosen = schools[schools["district"].isin(rng.choice(every, count, replace=False))]
        return chosen.assign(sample=design, weight=len(every) / count)

    samples = [
        first(schools.assign(sample="simple", weight=1.0), "sample", 200),
        first(schools.assign(sample="stratified", weight=1.0), "level", 67),
        districts(15, "one-stage"),
        first(districts(40, "two-stage"), "district", 5),
    ]
    return pd.concat(samples, ignore_index=True)


def king_county_map() -> gpd.GeoDataFrame:
    return made_up_map({"Area": 47}, island=True).drop(columns="province")


def king_county_brfss() -> pd.DataFrame:
    areas, rng, count = king_county_map(), np.random.default_rng(43), 16_124
    sizes = rng.lognormal(0, 0.45, len(areas))
    area = rng.choice(len(areas), count, p=sizes / sizes.sum())
    effect, age = 0.4 * pattern(areas, rng)[area], rng.integers(18, 90, count)
    table = {
        "area": areas["name"].to_numpy()[area],
        "stratum": rng.integers(1, 4, count),
        "weight": rng.lognormal(5.8 - (age - 54) / 50, 0.6),  # the young are harder to reach
        "age": age,
        "sex": rng.choice(["female", "male"], count),
        "diabetes": rng.binomial(1, expit(-2.7 + effect + (age - 54) / 25)),
        "obese": rng.binomial(1, expit(-1.3 + effect)).astype(float),
        "smoker": rng.binomial(1, expit(-2.1 + effect)).astype(float),
    }
    return pd.DataFrame(table)


def malawi_districts() -> gpd.GeoDataFrame:
    districts = made_up_map({"Northern": 5, "Central": 9, "Southern": 13}, island=True)
    return districts.rename(columns={"province": "region"})


def malawi_hiv_by_sex() -> pd.DataFrame:
    rng, truth = np.random.default_rng(44), _malawi_truth()
    rows = pd.DataFrame({"sex": ["men", "women"]}).merge(truth, how="cross")
    tested = rng.integers(180, 370, len(rows))
    effective = tested * 4 // 5
    rate = rows["rate"] * np.where(rows["sex"] == "men", 0.75, 1.25)
    estimate = rng.binomial(effective, rate).clip(min=1) / effective
    se = np.sqrt(estimate * (1 - estimate) / effective)
    return from_rates(rows[["area"]], estimate, se).assign(se=se, n=tested, sex=rows["sex"])


def malawi_hiv() -> pd.DataFrame:
    men, women = (rows.reset_index() for _, rows in malawi_hiv_by_sex().groupby("sex"))
    estimate, se = (men["estimate"] + women["estimate"]) / 2, np.hypot(men["se"], women["se"]) / 2
    return from_rates(men[["area"]], estimate, se).assign(se=se, n=men["n"] + women["n"])


def malawi_population() -> pd.DataFrame:
    areas, rng = _malawi_truth()[["area"]], np.random.default_rng(45)
    sizes = rng.lognormal(12.3, 0.6, len(areas)).astype(int)
    return areas.assign(size=sizes, urban_share=rng.beta(1, 9, len(areas)))


def malawi_antenatal() -> pd.DataFrame:
    truth, rng = _malawi_truth(), np.random.default_rng(46)
    truth["rate"] *= rng.lognormal(-0.1, 0.15, len(truth))  # a guide to the district, and no more
    rows = truth.merge(pd.DataFrame({"year": range(2011, 2024)}), how="cross")
    rows["women"] = rng.integers(5000, 40_000, len(rows))
    rows["positive"] = rng.binomial(rows["women"], rows.pop("rate"))
    return rows.assign(prevalence=rows["positive"] / rows["women"])


def benin_communes() -> gpd.GeoDataFrame:
    communes = made_up_map(dict.fromkeys(["Far North", "North", "Centre", "South"], 19))
    return communes.rename(columns={"province": "department"})


def benin_children_file() -> Path:
    km = _km_to_town()
    countryside = np.random.default_rng(47).lognormal(4, 0.8, km.shape)
    return _ascii_grid(countryside + 6000 * np.exp(-km / 4), "children")


def benin_travel_time_file() -> Path:
    return _ascii_grid(2.5 * _km_to_town(), "travel-time")


def kenya_counties() -> gpd.GeoDataFrame:
    return _districts("kenya").sort_values("name", ignore_index=True)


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
    names = ["All", *read_shipped("kenya-provinces")["name"]]
    depths = [0.17, 0.10, 0.18, 0.11, 0.17, 0.07, 0.30, 0.14, 0.20]
    tables = [
        pd.DataFrame({"province": name, "year": years, "ratio": _dip(years, 1999, depth)})
        for name, depth in zip(names, depths, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def kenya_igme() -> pd.DataFrame:
    return _series(_figures.U5MR["kenya"])


def kenya_direct() -> pd.DataFrame:
    surveys = _figures.EAST_AFRICA["Kenya"]["surveys"]
    return _direct(_provinces_truth("kenya", 3), surveys, 0.02, 4)


def kenya_published() -> pd.DataFrame:
    return _published(_provinces_truth("kenya", 3), 5)


def namibia_direct() -> pd.DataFrame:
    truth = _provinces_truth("namibia", 6)
    direct = _direct(truth, [2000, 2007, 2013], 0.07, 7)
    ratios = namibia_hiv_ratios().set_index(["survey", "year"])["ratio"]
    ratio = ratios.loc[list(zip(direct["survey"], direct["start"] + 2, strict=True))].to_numpy()
    keys = direct.loc[:, :"end"]
    return from_logits(keys, logit(direct["estimate"] * ratio), direct["logit_var"])


def namibia_published() -> pd.DataFrame:
    return _published(_provinces_truth("namibia", 6), 8)


def namibia_hiv_ratios() -> pd.DataFrame:
    years = np.arange(1980, 2015)
    tables = [
        {"survey": survey, "year": years, "ratio": _dip(years, peak, depth), "published": False}
        for survey, peak, depth in [(2000, 1996, 0.07), (2007, 1999, 0.2), (2013, 2000, 0)]
    ]
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def namibia_un_hiv_ratios() -> pd.DataFrame:
    years = pd.DataFrame({"year": np.arange(1980, 2014)})
    rows = pd.DataFrame({"survey": [2000, 2007, 2013]}).merge(years, how="cross")
    rows = rows.query("survey - 26 < year <= survey").reset_index(drop=True)
    return rows.assign(ratio=_dip(rows["year"].to_numpy(), 1997, 0.15))


def south_africa(rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, pd.DataFrame, np.ndarray]:
    """Give the provinces, made-up people, and the medians of Okonek and Wakefield's Table 4."""
    areas = read_shipped("south-africa-provinces")
    areas.insert(1, "province", areas["name"])
    printed = read_shipped("okonek-table-4").query("method == 'unbenchmarked'").set_index("area")
    rates = (printed.loc[areas["name"], "median"] / 100).round(3).to_numpy()
    sizes = 30e6 * np.array(_figures.SOUTH_AFRICA_WEIGHTS)
    return areas, made_up_population(areas, rng, sizes), rates


def south_africa_hiv() -> pd.DataFrame:
    country = south_africa(np.random.default_rng(0))
    survey = draw_prevalence(*country, 0.21, 750, 4500, np.random.default_rng(0))
    sizes = survey.population.groupby("area")["size"].sum()
    return direct_prevalence(survey.clusters, by="area")[PREVALENCE].assign(
        tested=survey.clusters.groupby("area")["trials"].sum().to_numpy(),
        weight=(sizes / sizes.sum()).to_numpy(),
    )


def rwanda_direct() -> pd.DataFrame:
    rng = np.random.default_rng(9)
    truth = logit(every_year(_figures.U5MR["rwanda"], 1985, 2018))
    spans = [(s, y, y) for s in (1992, 2000, 2005, 2010) for y in range(max(s - 15, 1985), s)]
    spans += [(s, y, y + 4) for s in (2008, 2015) for y in range(s - 16, s - 5, 5)]
    survey, start, end = np.array(sorted(spans)).T
    keys = with_periods(pd.DataFrame({"survey": survey, "area": "All"}), start, end)
    means = [truth.loc[first:last].mean() for first, last in zip(start, end, strict=True)]
    return _observe(keys, np.array(means), np.where(start == end, 0.005, 0.015), rng)


def rwanda_igme() -> pd.DataFrame:
    return _series(_figures.U5MR["rwanda"])


def east_africa_regions() -> gpd.GeoDataFrame:
    outlines = []
    for country in _figures.EAST_AFRICA:
        name = "uganda-outline" if country == "Uganda" else f"{country}-provinces"
        parts = read_shipped(name).dissolve().explode().geometry
        outlines.append(max(parts, key=lambda part: part.area))  # the mainland
    countries = gpd.GeoDataFrame({"name": list(_figures.EAST_AFRICA)}, geometry=outlines, crs=4326)
    counts = {country: facts["regions"] for country, facts in _figures.EAST_AFRICA.items()}
    regions = made_up_districts(countries, counts).rename(columns={"province": "country"})
    regions["name"] = "Region " + regions["name"].str.split().str[-1] + ", " + regions["country"]
    # As on the real map, two of Tanzania's regions are islands with no data.
    tanzania = read_shipped("tanzania-provinces")
    island = (
        tanzania["name"].str.extract("(Pemba|Unguja|Zanzibar)")[0].replace("Zanzibar", "Unguja")
    )
    islands = tanzania.assign(name=island + ", Tanzania", country="Tanzania").dissolve("name")
    both = pd.concat([regions, islands.reset_index()])
    return both.sort_values(["country", "name"], ignore_index=True)


def east_africa_direct() -> pd.DataFrame:
    regions = east_africa_regions().query("name.str.startswith('Region')")
    tables = []
    for seed, (country, facts) in enumerate(_figures.EAST_AFRICA.items()):
        anchors = pd.Series(expit(facts["intercept"] + np.array([0.9, 0.7, 0])), [1982, 1997, 2012])
        truth = _surface(regions[regions["country"] == country], anchors, 10 + seed)
        direct = _direct(truth.query("area != 'All'"), facts["surveys"], 0.02, 20 + seed)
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
    place = ["cluster", "area", "parent", "urban"]
    return clusters[[*place, "events", "trials", "size", "weight", "stratum"]]


def zambia_direct() -> pd.DataFrame:
    return direct_prevalence(zambia_clusters(), by="parent")[PREVALENCE]


@cache
def _adults() -> pd.DataFrame:
    """Interview a woman in every household, on line 2, and a man in every other, on line 1."""
    regions, rng = four_regions(), np.random.default_rng(40)
    population = made_up_population(regions, rng)
    clusters = draw_clusters(population, 217, 8348, "province", rng)
    region = pd.Index(regions["name"]).get_indexer(clusters["area"])
    design = {
        "v001": clusters["cluster"],
        "v005": (clusters["weight"] * 1e6).astype(int),
        "v021": clusters["cluster"],
        "v022": clusters["stratum"],
        "v023": clusters["stratum"],
        "v024": region + 1,
        "v025": 2 - clusters["urban"],
        "means": rng.normal(clusters["urban"] + 0.3 * pattern(regions, rng)[region], 0.5),
    }
    homes = pd.DataFrame(design).loc[clusters.index.repeat(clusters["trials"])]
    homes["v002"] = homes.groupby("v001").cumcount() + 1
    adults = pd.concat([homes.assign(v003=2), homes.query("v002 % 2 == 0").assign(v003=1)])
    means, age = rng.normal(adults.pop("means")), rng.integers(15, 50, len(adults))
    schooling = np.clip(rng.normal(1 + 4 * means, 4), 0, 19).round()
    return adults.assign(v000="ZZ6", v007=2015, v008=1386, v012=age).assign(
        v106=np.digitize(schooling, [1, 7, 13]),
        v133=schooling,
        v155=np.digitize(schooling, [4, 6]).astype(float),
        v190=1 + pd.qcut(means, 5, labels=False),
        v201=rng.poisson((age - 15) / 6),
        hiv03=rng.binomial(1, expit(-4.3 + 0.3 * means)),
    )


def _stata(recode: pd.DataFrame, name: str) -> Path:
    regions = {code: f"region {code}" for code in range(1, 5)}
    words: dict[str, Any] = {"v024": regions, "v025": {1: "urban", 2: "rural"}}
    labels = {column: words[column[-4:]] for column in recode if column[-4:] in words}
    file = make_folder(None) / f"simulated-{name}.dta"
    pyreadstat.write_dta(recode, file, SIMULATED, variable_value_labels=labels)
    return file


def _malawi_truth() -> pd.DataFrame:
    districts = malawi_districts()
    rates = expit(-2.55 + 0.5 * pattern(districts, np.random.default_rng(48)))
    return pd.DataFrame({"area": districts["name"], "rate": rates})


def _km_to_town() -> np.ndarray:
    """Cover the made-up communes with cells of 1/24 degree, and scatter thirty towns on them."""
    cells = np.indices((96, 72)).transpose(1, 2, 0)
    towns = np.random.default_rng(49).uniform(0, [96, 72], (30, 1, 1, 2))
    return 4.6 * np.linalg.norm(cells - towns, axis=-1).min(axis=0)


def _ascii_grid(values: np.ndarray, name: str) -> Path:
    """Write a raster in ESRI's text format, which needs no raster library."""
    communes, (rows, columns) = benin_communes(), values.shape
    west, south, east, _ = communes.total_bounds
    cell = (east - west) / columns
    header = f"ncols {columns}\nnrows {rows}\nxllcorner {west}\nyllcorner {south}\ncellsize {cell}"
    file = make_folder(None) / f"simulated-{name}.asc"
    np.savetxt(file, values, "%.1f", header=header, comments="")
    file.with_suffix(".prj").write_text(communes.crs.to_wkt("WKT1_GDAL"), encoding="utf-8")
    return file


@cache
def _zambia() -> Sample:
    """Match the size of the 2014 survey, and its 24 neonatal deaths in 1,000 births."""
    districts, rng = _districts("zambia"), np.random.default_rng(30)
    population = made_up_population(districts, rng, 23_000 * rng.lognormal(0, 0.5, len(districts)))
    rates = 0.024 * np.exp(0.2 * pattern(districts, rng))
    return draw_prevalence(districts, population, rates, 0.024, 714, 13_200, rng, correlation=0.01)


@cache
def _districts(country: str) -> gpd.GeoDataFrame:
    provinces, counts = read_shipped(f"{country}-provinces"), _figures.DISTRICTS[country]
    return made_up_districts(provinces, dict(zip(provinces["name"], counts, strict=True)))


def _dip(years: np.ndarray, peak: int, depth: float) -> np.ndarray:
    return 1 - depth * np.exp(-0.5 * ((years - peak) / 6) ** 2)


def _series(anchors: pd.Series) -> pd.DataFrame:
    rate = every_year(anchors, anchors.index[0], anchors.index[-1])
    table = rate.rename("estimate").rename_axis("year").reset_index()
    spread = np.exp(0.06 + 0.025 * (table["year"] - 2010).clip(lower=0))
    return table.assign(lower=table["estimate"] / spread, upper=table["estimate"] * spread)


def _provinces_truth(country: str, seed: int) -> pd.DataFrame:
    return _surface(read_shipped(f"{country}-provinces"), _figures.U5MR[country], seed)


def _surface(areas: gpd.GeoDataFrame, anchors: pd.Series, seed: int) -> pd.DataFrame:
    """Make up true logits for the nation and each area, in five-year periods from 1980 to 2019."""
    rng = np.random.default_rng(seed)
    starts = np.arange(1980, 2020, 5)
    national = logit(every_year(anchors, 1980, 2019).to_numpy()).reshape(-1, 5).mean(axis=1)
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
