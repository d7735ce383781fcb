"""What the simulated surveys share: a stratified sample of clusters, its truth and GPS points."""

from collections.abc import Sequence
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from saepy._io import require_memory
from saepy._simulate._mark import simulated
from saepy._simulate._places import points_in
from saepy.errors import InputError

type By = str | Sequence[str] | None

KM_PER_DEGREE = 111.2
MISSING_GPS = 0.005


def draw_clusters(
    population: pd.DataFrame, count: int, people: int, strata: str, rng: np.random.Generator
) -> pd.DataFrame:
    """Sample clusters in proportion to size within strata, and then people within clusters.

    Small strata and towns get more than their share, as in a DHS, so the weights are unequal.
    `cell` is the cluster's row in `population`.
    """
    # Each birth becomes a row of some forty numbers, counting the copies made on the way.
    require_memory(40 * people, f"A survey of {people:,} people", "Simulate a smaller one.")
    cells = population.reset_index(drop=True).query("size > 0")
    groups = cells.groupby([strata, "urban"], sort=True)
    totals = groups["size"].sum()
    if count < 2 * len(totals):
        raise InputError(
            f"{count} clusters are too few for {len(totals)} strata, which need two each. Raise "
            f"`clusters` to {2 * len(totals)}, or give the map a 'province' column to stratify by."
        )
    urban = totals.index.get_level_values("urban").to_numpy(dtype=bool)
    claim = totals.to_numpy() ** 0.4 * np.where(urban, 1.1, 1)
    spare = np.round((count - 2 * len(totals)) * np.cumsum(claim) / claim.sum())
    allocation = 2 + np.diff(spare, prepend=0).astype(int)
    chosen = [
        rng.choice(group.index, n, p=group["size"] / group["size"].sum())
        for (_, group), n in zip(groups, allocation, strict=True)
    ]
    stratum = np.repeat(np.arange(len(totals)), allocation)
    clusters = cells.loc[np.concatenate(chosen), ["area", "province", "urban"]]
    clusters = clusters.reset_index(names="cell")
    clusters.insert(0, "cluster", np.arange(1, count + 1))

    take = np.where(urban, 0.75, 1)[stratum]  # town households are smaller
    take *= people / take.sum()
    # A cluster has grown or shrunk since the census, and its weight makes up for that.
    growth = rng.gamma(16, 1 / 16, count)
    size = growth * (totals.to_numpy() / allocation)[stratum]
    weight = size / take
    return clusters.assign(
        stratum=stratum + 1,
        weight=weight / np.average(weight, weights=take),
        trials=np.maximum(rng.poisson(take * rng.gamma(25, 1 / 25, count)), 1),
    )


class Sample:
    """Clusters drawn from a population whose true rates are known."""

    def __init__(
        self,
        areas: gpd.GeoDataFrame,
        population: pd.DataFrame,
        clusters: pd.DataFrame,
        rates: pd.DataFrame,
        rng: np.random.Generator,
    ) -> None:
        self.map = simulated(areas.copy())
        self.population = simulated(population.copy())
        self.clusters = simulated(clusters.drop(columns="cell"))
        self._rates = rates  # indexed by the row of `population`
        self._gps_seed = rng.integers(2**32)

    def __repr__(self) -> str:
        return (
            f"<Simulated survey: {self.clusters['trials'].sum():,} people in "
            f"{len(self.clusters):,} clusters and {len(self.map):,} areas>"
        )

    def truth(self, by: By = "area") -> pd.DataFrame:
        """Average the true rates over the population, by "area", "province", "urban" or a list.

        With ``by=None`` the one area is "All". The first grouping other than "urban" is in the
        column `area`, as in a table of direct estimates.
        """
        keys = [by] if isinstance(by, str) else list(by or [])
        if not set(keys) <= {"area", "province", "urban"}:
            raise InputError(f"`by` must be 'area', 'province', 'urban' or None, not {by!r}.")
        cells = self.population.loc[self._rates.index].reset_index(drop=True)
        rates = self._rates.reset_index(drop=True)
        if "area" not in keys:
            cells["area"] = cells["province"] if "province" in keys else "All"
            keys = [key for key in keys if key != "province"]
        groups = [cells[key] for key in dict.fromkeys(["area", *keys])]
        if "year" in rates:
            groups.append(rates.pop("year"))
        sums = rates.mul(cells["size"], axis=0).groupby(groups).sum()
        means = sums.div(cells["size"].groupby(groups).sum(), axis=0)
        return simulated(means.dropna().reset_index())

    @cached_property
    def gps(self) -> gpd.GeoDataFrame:
        """The clusters' points in DHS's layout: displaced for privacy, and a few missing."""
        rng = np.random.default_rng(self._gps_seed)
        count, urban = len(self.clusters), self.clusters["urban"].to_numpy()
        shapes = dict(zip(self.map["name"], self.map.geometry, strict=True))
        places = np.empty((count, 2))
        for area, rows in self.clusters.groupby("area").indices.items():
            places[rows] = points_in(shapes[area], len(rows), rng)

        km = np.where(urban, 2, np.where(rng.random(count) < 0.01, 10, 5)) * rng.random(count)
        angle = rng.uniform(0, 2 * np.pi, count)
        step = np.column_stack([np.cos(angle) / np.cos(np.radians(places[:, 1])), np.sin(angle)])
        moved = places + step * km[:, None] / KM_PER_DEGREE
        # A point may be moved off the map's edge, but never into another area.
        point, area = self.map.sindex.query(shapely.points(moved), predicate="within")
        strayed = point[
            self.map["name"].to_numpy()[area] != self.clusters["area"].to_numpy()[point]
        ]
        moved[strayed] = places[strayed]
        missing = np.zeros(count, dtype=bool)
        missing[rng.choice(count, round(MISSING_GPS * count), replace=False)] = True
        moved[missing] = 0
        table = {
            "DHSCLUST": self.clusters["cluster"],
            "URBAN_RURA": np.where(urban, "U", "R"),
            "SOURCE": np.where(missing, "MIS", "GPS"),
            "LATNUM": moved[:, 1].round(6),
            "LONGNUM": moved[:, 0].round(6),
        }
        return simulated(gpd.GeoDataFrame(table, geometry=shapely.points(moved.round(6)), crs=4326))


def match_totals(
    values: np.ndarray, sizes: np.ndarray, groups: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Turn relative risks into probabilities whose weighted mean in each group is its target.

    The probability is 1 − exp(−k × value), with one k a group, found by Newton's method.
    """
    totals = np.bincount(groups, sizes)
    k = np.zeros(len(totals))
    for _ in range(30):
        survive = np.exp(-k[groups] * values)
        gap = (1 - targets) * totals - np.bincount(groups, sizes * survive)
        k -= gap / np.bincount(groups, sizes * values * survive)
    return 1 - np.exp(-k[groups] * values)


def draw_prevalence(
    areas: gpd.GeoDataFrame,
    population: pd.DataFrame,
    rates: np.ndarray,
    national: float | None,
    count: int,
    people: int,
    rng: np.random.Generator,
    correlation: float = 0.03,
) -> Sample:
    """Sample a yes-or-no outcome. The areas have `rates`, rescaled to `national` if it is given."""
    area = pd.Index(areas["name"]).get_indexer(population["area"])
    sizes = population["size"].to_numpy()
    truth = match_totals(np.where(population["urban"], 1.1, 1), sizes, area, rates)
    if national is not None:
        truth = match_totals(-np.log1p(-truth), sizes, 0 * area, np.array([national]))
    clusters = draw_clusters(population, count, people, "province", rng)
    mean, precision = truth[clusters["cell"]], 1 / correlation - 1
    own = rng.beta(mean * precision, (1 - mean) * precision)
    clusters.insert(len(clusters.columns) - 1, "events", rng.binomial(clusters["trials"], own))
    clusters["size"] = (clusters["trials"] * rng.uniform(3.5, 6, count)).round().astype(int)
    return Sample(areas, population, clusters, pd.DataFrame({"prevalence": truth}), rng)
