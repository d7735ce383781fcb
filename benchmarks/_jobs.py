"""Simulated data of a chosen size, on real maps where one has that many areas."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from _measure import Job
from scipy.spatial import Delaunay
from scipy.special import expit

import saepy

REAL_MAPS = {47: "kenya-counties", 774: "nigeria-districts"}


def country(areas: int) -> tuple[saepy.Graph, np.ndarray]:
    """A graph, and each area's position. A size with no real map triangulates random points."""
    if areas in REAL_MAPS:
        shapes = saepy.datasets.load(REAL_MAPS[areas])
        places = shapes.representative_point().get_coordinates().to_numpy()
        return saepy.neighbours(shapes, "name"), (places - places.min(0)) / np.ptp(places, axis=0)
    places = np.random.default_rng(0).uniform(size=(areas, 2))
    sides = np.sort(Delaunay(places).simplices[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2))
    edges = [(f"a{i}", f"a{j}") for i, j in np.unique(sides, axis=0)]
    return saepy.Graph([f"a{i}" for i in range(areas)], edges), places


def table(areas: int, years: int = 1, clusters: int = 0) -> tuple[pd.DataFrame, saepy.Graph]:
    """A direct estimate for each area and year or, given `clusters`, that many rows of counts."""
    graph, places = country(areas)
    rng = np.random.default_rng(1)
    area, year = np.divmod(np.arange(areas * years), years)
    east, north = places[area].T
    logit = -2.4 + 0.3 * np.sin(5 * east + year / 8) + 0.2 * np.cos(7 * north) - 0.02 * year
    logit += rng.normal(0, 0.15, areas)[area] + rng.normal(0, 0.04, years)[year]
    rows = pd.DataFrame({"area": np.array(graph.areas)[area]})
    if years > 1:
        rows = rows.assign(start=1985 + year, end=1985 + year)
    if not clusters:
        variance = rng.uniform(0.03, 0.3, len(rows))
        return rows.assign(logit=rng.normal(logit, variance**0.5), logit_var=variance), graph
    cell = np.sort(rng.integers(len(rows), size=clusters))
    mean, trials = expit(logit[cell]), rng.integers(15, 40, clusters)
    events = rng.binomial(trials, rng.beta(50 * mean, 50 * (1 - mean)))
    return rows.iloc[cell].assign(events=events, trials=trials).reset_index(drop=True), graph


def smooth(rows: pd.DataFrame, graph: saepy.Graph, **options: object) -> saepy.Estimates:
    """The default model for a `table`."""
    if "events" in rows:
        return saepy.smooth_clusters(rows, graph, likelihood="beta-binomial", seed=1, **options)
    return saepy.smooth_direct(rows, graph, seed=1, **options)


def kenya() -> tuple[pd.DataFrame, saepy.Graph, dict]:
    """Person-months from one survey in 47 counties, and the arguments of their cluster model."""
    survey = saepy.datasets.simulate_survey("kenya", seed=1)
    births = saepy.read_births(survey.recode, quiet=True)
    births = births.merge(saepy.locate(survey.gps, survey.map)[["cluster", "area"]].dropna())
    counts = saepy.person_months(births, range(1985, 2016), keep=["area"], quiet=True)
    options = {"population": survey.population, "years": range(1985, 2020)}
    return counts, saepy.neighbours(survey.map), options


def nigeria() -> tuple[pd.DataFrame, saepy.Graph, dict]:
    """The same from three surveys of 1,400 clusters in 774 areas, over twenty years."""
    shapes = saepy.datasets.load("nigeria-districts").rename(columns={"state": "province"})
    size = {"clusters": 1400, "births": 100_000, "truth_year": 2018}
    u5mr, parts = pd.Series({1990: 0.21, 2005: 0.16, 2018: 0.12}), []
    for year in (2008, 2013, 2018):
        survey = saepy.datasets.simulate_survey(shapes, seed=1, year=year, u5mr=u5mr, **size)
        births = saepy.read_births(survey.recode, quiet=True)
        births = births.merge(survey.clusters[["cluster", "area"]])
        counts = saepy.person_months(births, range(1999, year + 2), keep=["area"], quiet=True)
        parts.append(counts.assign(survey=year))
    options = {"population": survey.population, "surveys": "fixed"}
    return pd.concat(parts, ignore_index=True), saepy.neighbours(shapes, "name"), options


def warm_up() -> None:
    """Load the libraries and the compiled code, which a process does only once."""
    smooth(*table(100, clusters=200), points=32, draws=10)


def model(areas: int, years: int = 1, clusters: int = 0, draws: int = 2000) -> Job:
    """The job of fitting a `table`. Its result is the fit's `info` and its means and SDs."""
    warm_up()
    rows, graph = table(areas, years, clusters)
    return lambda: _brief(smooth(rows, graph, draws=draws))


def mortality(survey: Callable[[], tuple[pd.DataFrame, saepy.Graph, dict]]) -> Job:
    """The job of fitting the cluster model to `kenya` or `nigeria`."""
    warm_up()
    counts, graph, options = survey()
    return lambda: _brief(saepy.smooth_clusters(counts, graph, seed=1, **options))


def _brief(fit: saepy.Estimates) -> dict:
    # Two hundred draws are enough to compare engines, and cost nothing beside the fit.
    some = fit.draws[0, :200].to_numpy().reshape(200, -1)
    return fit.info | {"mean": some.mean(axis=0), "sd": some.std(axis=0)}
