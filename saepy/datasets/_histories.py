"""Birth histories from a known surface of child mortality, and the files that hold them."""

import atexit
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from saepy.datasets._catalogue import simulated
from saepy.datasets._download import replacing
from saepy.datasets._places import pattern
from saepy.datasets._sample import Sample, draw_clusters, match_totals

RECALL = 35  # years back to the oldest mothers' first births
WIDTHS = np.array([1, 11, 12, 12, 12, 12])  # of the age bands, in months
AFTER_FIRST_MONTH = np.array([0.55, 0.2, 0.12, 0.08, 0.05])  # how the other deaths divide
URBAN_RISK = 0.85
CLUSTER_SD = 0.2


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


def age_shares(u5mr: np.ndarray) -> np.ndarray:
    """Divide the hazard among age bands. The first month's share grows as mortality falls."""
    first = np.clip(0.25 * (u5mr / 0.12) ** -0.6, 0.2, 0.55)[..., None]
    return np.concatenate([first, (1 - first) * AFTER_FIRST_MONTH], axis=-1)


class Survey(Sample):
    """A simulated survey of birth histories. `saepy.datasets.simulate_survey` describes it."""

    def __init__(
        self,
        surface: Surface,
        *,
        year: int,
        clusters: int,
        births: int,
        strata: str,
        format: str,
        rng: np.random.Generator,
    ) -> None:
        shares = age_shares(surface.u5mr)
        by_age = 1 - (1 - surface.u5mr[..., None]) ** shares.cumsum(axis=-1)
        rates = pd.DataFrame(
            {
                "year": np.tile(surface.years, len(surface.population)),
                "u5mr": surface.u5mr.ravel(),
                "imr": by_age[..., 1].ravel(),
                "nmr": by_age[..., 0].ravel(),
                "reported": surface.reported.ravel(),
            },
            index=surface.population.index.repeat(len(surface.years)),
        )
        sample = draw_clusters(surface.population, clusters, births, strata, rng)
        super().__init__(surface.areas, surface.population, sample, rates, rng)
        monthly = -np.log1p(-surface.reported)[..., None] * shares / WIDTHS
        histories = _histories(sample, monthly, surface.years[0], year, rng)
        self._mics = format == "mics"
        self._provinces = sorted(set(surface.population["province"]))
        recode = _mics_recode if self._mics else _dhs_recode
        histories["region"] = pd.Index(self._provinces).get_indexer(histories["province"]) + 1
        self._codes, self._labels = recode(histories, dict(enumerate(map(str, self._provinces), 1)))

    @property
    def recode(self) -> pd.DataFrame:
        """The births, as pandas would read the file: labelled codes become categories."""
        labelled = {
            column: pd.Categorical(self._codes[column], labels).rename_categories(labels)
            for column, labels in self._labels.items()
        }
        return simulated(self._codes.assign(**labelled))

    def write(self, folder: str | os.PathLike[str] | None = None) -> tuple[Path, Path]:
        """Write the births and GPS files, and return their paths.

        With no `folder` they go in a temporary one, which is removed when Python stops.
        """
        import pyreadstat

        if folder is None:
            folder = tempfile.mkdtemp(prefix="saepy-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
        # The names keep these from being taken for, or written over, a real survey's files.
        births = Path(folder).expanduser() / f"simulated-births.{'sav' if self._mics else 'dta'}"
        with replacing(births) as partial:
            writer = pyreadstat.write_sav if self._mics else pyreadstat.write_dta
            writer(self._codes, partial, "Simulated by saepy", variable_value_labels=self._labels)
        points = births.with_name("simulated-gps.shp")
        self.gps.to_file(points)
        return births, points


def _histories(
    clusters: pd.DataFrame, monthly: np.ndarray, first: int, year: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Give every birth a date and a fate. `monthly` is the hazard by cell, year and age band."""
    count = len(clusters)
    clusters = clusters.assign(
        interviewed=12 * (year - 1900) + rng.integers(5, 11, count),
        frailty=rng.gamma(CLUSTER_SD**-2, CLUSTER_SD**2, count),
    )
    births = clusters.loc[clusters.index.repeat(clusters["trials"])].reset_index(drop=True)
    count = len(births)
    # Only women under 50 are interviewed, so there are fewer births the further back they are.
    density = 1 - np.linspace(0, 1, 12 * RECALL, endpoint=False) ** 1.3
    age = rng.choice(12 * RECALL, count, p=density / density.sum())
    born = births["interviewed"].to_numpy() - age

    # A child dies in the month when its summed hazard passes its own exponential threshold.
    left = rng.exponential(size=count) / births["frailty"].to_numpy()
    cell, lived = births["cell"].to_numpy(), np.zeros(count, dtype=int)
    for month, band in enumerate(np.repeat(np.arange(len(WIDTHS)), WIDTHS)):
        years = np.clip((born + month - 1) // 12 + 1900 - first, 0, monthly.shape[1] - 1)
        left -= monthly[cell, years, band]
        lived += left > 0
    died = (left <= 0) & (lived <= age)

    # From two years on, ages are recorded in whole years. Near one year, they heap on 12 months.
    stated = np.where(lived >= 24, lived // 12 * 12, lived)
    heaped = (lived >= 10) & (lived <= 17) & (age >= 12) & (rng.random(count) < 0.35)
    stated = np.where(heaped, 12, stated)
    return births.assign(
        sex=rng.integers(1, 3, count),
        born=born,
        died=died,
        age_at_death=np.where(died, stated, np.nan),
        residence=2 - births["urban"],
    )


type Recode = tuple[pd.DataFrame, dict[str, dict[float, str]]]


def _dhs_recode(births: pd.DataFrame, regions: dict[float, str]) -> Recode:
    table = {
        "v000": "ZZ7",
        "v001": births["cluster"],
        "v005": (births["weight"] * 1e6).round().astype(int),
        "v007": (births["interviewed"] - 1) // 12 + 1900,
        "v008": births["interviewed"],
        "v021": births["cluster"],
        "v022": births["stratum"],
        "v023": births["stratum"],
        "v024": births["region"],
        "v025": births["residence"],
        "b3": births["born"],
        "b4": births["sex"],
        "b5": 1 - births["died"],
        "b7": births["age_at_death"],
    }
    return pd.DataFrame(table), {
        "v024": regions,
        "v025": {1: "urban", 2: "rural"},
        "b5": {0: "no", 1: "yes"},
    }


def _mics_recode(births: pd.DataFrame, regions: dict[float, str]) -> Recode:
    table = {
        "HH1": births["cluster"],
        "HH6": births["residence"],
        "HH7": births["region"],
        "stratum": births["stratum"],
        "wmweight": births["weight"].round(6),
        "WDOI": births["interviewed"],
        "BH3": births["sex"],
        "BH4C": births["born"],
        "BH5": 1 + births["died"],
        "BH9C": births["age_at_death"],
    }
    return pd.DataFrame(table), {
        "HH6": {1: "URBAN", 2: "RURAL"},
        "HH7": regions,
        "BH5": {1: "YES", 2: "NO"},
    }
