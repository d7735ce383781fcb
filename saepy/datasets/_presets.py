"""The two simulators, and the countries that they are calibrated to."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from saepy._simulate import (
    RECALL,
    URBAN_RISK,
    Sample,
    Surface,
    Survey,
    draw_prevalence,
    every_year,
    four_regions,
    made_up_districts,
    made_up_population,
    made_up_surface,
    pattern,
    true_u5mr,
)
from saepy.datasets import _figures
from saepy.datasets._catalogue import as_key
from saepy.datasets._load import load
from saepy.datasets._stand_ins import south_africa
from saepy.errors import InputError, listing
from saepy.geo import area_shapes


def simulate_survey(
    where: str | gpd.GeoDataFrame = "kenya",
    *,
    seed: int | None = None,
    clusters: int | None = None,
    births: int | None = None,
    year: int | None = None,
    u5mr: float | pd.Series | None = None,
    format: str | None = None,
    truth_seed: int = 0,
    truth_year: int | None = None,
) -> Survey:
    """Simulate a survey of birth histories from a known surface of child mortality.

    The log hazard is a national trend, plus an area effect and an area's drift over time (both
    smooth in space), an urban effect, and a cluster effect with standard deviation 0.2. Clusters
    are sampled in strata of province and residence (county and residence in Kenya), with unequal
    weights. Ages at death heap at 12 months, and are whole years from two years on.

    Parameters
    ----------
    where : str or geopandas.GeoDataFrame
        A map with a `name` column and, optionally, `province`; or a preset:

        - "kenya": the 2014 survey. County rates, population and the national trend follow the
          public tables, and deaths are under-reported by the HIV ratios. Without those tables
          it follows their stand-ins.
        - "namibia-2000", "namibia-2007", "namibia-2013": three samples of one truth, likewise.
        - "mics": 50 made-up districts in Zambia's provinces, in 2019, in MICS format.
        - "model": four made-up regions in 2015, at the size of the DHS model recode.
    seed : int, optional
        Draws the sample. The truth does not depend on it, so surveys can be repeated.
    clusters : int, optional
        The number of clusters. For a map of your own, the default is 400 or four a province.
    births : int, optional
        The expected number of births. For a map of your own, the default is 50 a cluster.
    year : int, optional
        The year of the interviews, for a map of your own. The default is 2020.
    u5mr : float or pandas.Series, optional
        The national rate for a map of your own: a probability, or probabilities by year, which
        are interpolated. The default halves from 0.12 over thirty years.
    format : {"dhs", "mics"}, optional
        The columns and the kind of file: Stata for DHS, SPSS for MICS.
    truth_seed : int
        Draws the true surface.
    truth_year : int, optional
        For several surveys of one truth on a map of your own: give each its `year`, and give all
        of them the last one's year here. The default is `year`.

    Returns
    -------
    Survey
        ``write(folder=None)`` writes the births and GPS files and returns their two paths;
        `recode` and `gps` are the same data as tables. ``truth(by="area")`` gives `u5mr`, `imr`,
        `nmr` and `reported` (U5MR after under-reporting) by area and year; `by` may also be
        "province", ``["area", "urban"]`` or None. `map` has the areas, `population` their urban
        and rural `size`, and `clusters` each cluster's true area.

    Examples
    --------
    >>> import saepy
    >>> survey = saepy.datasets.simulate_survey("model", seed=1)
    >>> survey.recode["v001"].nunique()
    217
    >>> survey.truth(by=None).query("year == 2010")["u5mr"].round(3).item()
    0.15
    """
    rng = np.random.default_rng(truth_seed)
    if isinstance(where, str):
        if year is not None or u5mr is not None or truth_year is not None:
            raise InputError("`year`, `u5mr` and `truth_year` are for a map of your own.")
        build, year, design = _preset(where, SURVEYS)
        surface = build(year, rng)
    else:
        year = _count(year, 2020, "year", least=1970)
        areas = _checked(where)
        truth_year = _count(truth_year, year, "truth_year", least=year)
        surface = made_up_surface(areas, _national(u5mr, truth_year), truth_year, rng)
        design = {"clusters": max(400, 4 * areas["province"].nunique())}
    clusters = _count(clusters, design["clusters"], "clusters")
    births = _count(births, design.get("births", 50 * clusters), "births", least=clusters)
    format = str(format or design.get("format", "dhs")).lower()
    if format not in ("dhs", "mics"):
        raise InputError(f"`format` must be 'dhs' or 'mics', not {format!r}.")
    strata = design.get("strata", "province")
    return Survey(
        surface,
        year=year,
        clusters=clusters,
        births=births,
        strata=strata,
        format=format,
        seed=seed,
    )


def simulate_prevalence(
    where: str | gpd.GeoDataFrame = "south-africa",
    *,
    seed: int | None = None,
    clusters: int | None = None,
    people: int | None = None,
    prevalence: float | None = None,
    truth_seed: int = 0,
) -> Sample:
    """Simulate a survey of a yes-or-no outcome, such as an HIV test, with a known truth.

    The sample is drawn as in `simulate_survey`. A cluster's own prevalence varies about that of
    its area and residence, with a correlation of 0.03 between two people in one cluster.

    Parameters
    ----------
    where : str or geopandas.GeoDataFrame
        A map with a `name` column and, optionally, `province`. Or "south-africa", whose provinces
        have the unbenchmarked HIV prevalences of Okonek and Wakefield's Table 4.
    seed : int, optional
        Draws the sample. The truth does not depend on it.
    clusters : int, optional
        The number of clusters. For a map of your own, the default is 400 or four a province.
    people : int, optional
        The expected number tested. For a map of your own, the default is 25 a cluster.
    prevalence : float, optional
        The national prevalence, as a probability. The default for a map of your own is 0.15.
    truth_seed : int
        Draws the true prevalences.

    Returns
    -------
    Sample
        `clusters` has `cluster`, `area`, `province`, `urban`, `stratum`, `weight`, `events`,
        `trials` and `size` (everyone in the cluster). ``truth(by="area")``, `gps`, `map` and
        `population` are as in `simulate_survey`.

    Examples
    --------
    >>> import saepy
    >>> survey = saepy.datasets.simulate_prevalence("south-africa", seed=1)
    >>> survey.truth().set_index("area").loc["Limpopo", "prevalence"].round(3).item()
    0.104
    """
    rng = np.random.default_rng(truth_seed)
    if isinstance(where, str):
        _preset(where, {"south-africa": None})
        areas, population, rates = south_africa(rng)
        usual, take = 750, 6
    else:
        areas = _checked(where)
        population = made_up_population(areas, rng)
        rates = 0.15 * np.exp(0.35 * pattern(areas, rng)).clip(max=5)
        prevalence = 0.15 if prevalence is None else prevalence
        usual, take = max(400, 4 * areas["province"].nunique()), 25
    if prevalence is not None:
        _probabilities(prevalence, "prevalence")
    clusters = _count(clusters, usual, "clusters")
    people = _count(people, take * clusters, "people", least=clusters)
    rng = np.random.default_rng(seed)
    return draw_prevalence(areas, population, rates, prevalence, clusters, people, rng)


def _kenya(year: int, rng: np.random.Generator) -> Surface:
    counties, frame, rates, ratios, igme = (
        load(f"kenya-{name}", stand_in=True)
        for name in ("counties", "frame", "county-rates", "hiv-ratios", "igme")
    )
    national = every_year(igme.set_index("year")["estimate"], year - RECALL, 2019)
    # No ratio is published before 1990, and the chapters take it to be 1 there.
    ratios = ratios.pivot(index="province", columns="year", values="ratio")
    ratios = ratios.reindex(columns=national.index, fill_value=1.0)
    rates = rates.query("survey == 2014 and indicator == 'u5mr'").set_index("area")
    rates = rates.loc[counties["name"]]
    # The published rates are noisy. Taken as the truth, they would spread the counties too far.
    centre = rates.groupby("province")["logit"].transform("mean")
    between = max(((rates["logit"] - centre) ** 2 - rates["logit_var"]).mean(), 0.2**2)
    shrunk = centre + (rates["logit"] - centre) * between / (between + rates["logit_var"])
    hiv = ratios.loc[rates["province"], 2005:2014].mean(axis=1).to_numpy()
    towns = (frame["size"] * frame["urban"]).groupby(frame["area"]).sum()
    towns = (towns / frame.groupby("area")["size"].sum())[rates.index].to_numpy()
    effects = shrunk.to_numpy() - np.log(hiv) - np.log1p((URBAN_RISK - 1) * towns)

    population = frame[["area", "province", "urban", "size"]]
    u5mr = true_u5mr(counties, population, national, effects, 2009, rng)
    reported = u5mr * ratios.loc[population["province"]].to_numpy()
    return Surface(counties, population, national.index.to_numpy(), u5mr, reported)


def _namibia(year: int, rng: np.random.Generator) -> Surface:
    regions = _checked(load("namibia-provinces"))
    sizes = load("namibia-population").set_index("area")["size"][regions["name"]]
    population = made_up_population(regions, rng, sizes.to_numpy())
    direct = load("namibia-direct", stand_in=True).assign(precision=lambda d: 1 / d["logit_var"])
    sums = direct.assign(logit=direct["logit"] * direct["precision"]).groupby("area")
    effects = (sums["logit"].sum() / sums["precision"].sum())[regions["name"]].to_numpy()
    national = every_year(_figures.U5MR["namibia"], 2000 - RECALL, 2019)
    u5mr = true_u5mr(regions, population, national, effects, 2000, rng)
    ratios = load("namibia-hiv-ratios", stand_in=True)
    ratio = ratios[ratios["survey"] == year].set_index("year")["ratio"]
    reported = u5mr * ratio.reindex(national.index, fill_value=1.0).to_numpy()
    return Surface(regions, population, national.index.to_numpy(), u5mr, reported)


def _mics(year: int, rng: np.random.Generator) -> Surface:
    provinces = load("zambia-provinces")
    districts = made_up_districts(provinces, dict.fromkeys(provinces["name"], 5))
    return made_up_surface(districts, _national(None, year), year, rng)


def _model(year: int, rng: np.random.Generator) -> Surface:
    return made_up_surface(four_regions(), _figures.U5MR["model"], year, rng)


SURVEYS: dict[str, tuple[Callable[..., Surface], int, dict[str, Any]]] = {
    "kenya": (_kenya, 2014, {"clusters": 1590, "births": 84_000, "strata": "area"}),
    "namibia-2000": (_namibia, 2000, {"clusters": 260, "births": 15_000}),
    "namibia-2007": (_namibia, 2007, {"clusters": 500, "births": 19_500}),
    "namibia-2013": (_namibia, 2013, {"clusters": 550, "births": 18_000}),
    "mics": (_mics, 2019, {"clusters": 600, "births": 36_000, "format": "mics"}),
    "model": (_model, 2015, _figures.MODEL_SIZE),
}


def _preset[Settings](name: str, presets: dict[str, Settings]) -> Settings:
    key = as_key(name)
    if key not in presets:
        raise InputError(
            f"There is no preset {name!r}. Choose from {listing(presets, 10)}, or give a map as a "
            "GeoDataFrame."
        )
    return presets[key]


def _checked(areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a map in degrees, with `name` and `province`. An area may be its own province."""
    shapes = area_shapes(areas, "name")
    if shapes.crs is None:
        raise InputError("The map's projection is unknown. Give it one with GeoDataFrame.set_crs.")
    provinces = areas["province"].to_numpy() if "province" in areas else shapes.index
    if pd.isna(provinces).any():
        raise InputError(
            f"The map has no 'province' for {listing(shapes.index[pd.isna(provinces)])}."
        )
    table = {"name": shapes.index, "province": provinces}
    return gpd.GeoDataFrame(table, geometry=shapes.to_crs(4326).to_numpy(), crs=4326)


def _national(u5mr: float | pd.Series | None, year: int) -> pd.Series:
    if u5mr is None:
        return pd.Series({year - 30: 0.12, year - 15: 0.095, year: 0.06})
    _probabilities(u5mr, "u5mr")
    if not isinstance(u5mr, pd.Series):
        return pd.Series({year: float(u5mr)})
    if u5mr.index.dtype.kind not in "iuf" or u5mr.index.min() < 1900 or not u5mr.index.is_unique:
        raise InputError("`u5mr` must be indexed by calendar year, each once.")
    return u5mr.sort_index()


def _probabilities(value: Any, option: str) -> None:
    values = value.to_numpy() if isinstance(value, pd.Series) else np.array([value])
    usable = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
    if not (usable and ((values > 0) & (values < 1)).all()):
        raise InputError(
            f"`{option}` must lie between 0 and 1: write 50 per 1,000, or 5%, as 0.05."
        )


def _count(value: int | None, default: int, option: str, least: int = 1) -> int:
    value = max(default, least) if value is None else value
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"`{option}` must be a whole number, {least} or more, not {value!r}.")
    return int(value)
