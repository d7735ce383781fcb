"""Birth histories from a known surface of child mortality, and the files that hold them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from saepy._io import make_folder, replacing
from saepy._simulate._mark import SIMULATED, simulated
from saepy._simulate._sample import Sample, draw_clusters
from saepy._simulate._surface import RECALL, Surface

WIDTHS = np.array([1, 11, 12, 12, 12, 12])  # of the age bands, in months
AFTER_FIRST_MONTH = np.array([0.55, 0.2, 0.12, 0.08, 0.05])  # how the other deaths divide
CLUSTER_SD = 0.2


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
        seed: int | None,
        strata: str = "province",
        format: str = "dhs",
    ) -> None:
        # Surveys of different years are independent even when they are given one seed.
        rng = np.random.default_rng(None if seed is None else [seed, year])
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

        # The names keep these from being taken for, or written over, a real survey's files.
        births = make_folder(folder) / f"simulated-births.{'sav' if self._mics else 'dta'}"
        with replacing(births) as partial:
            writer = pyreadstat.write_sav if self._mics else pyreadstat.write_dta
            writer(self._codes, partial, SIMULATED, variable_value_labels=self._labels)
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
