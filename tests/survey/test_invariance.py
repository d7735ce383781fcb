"""Names, the order of rows and the file's format change no result."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import saepy

AREAS = ["Coast", "Hills", "Lake"]
# Names that a careless rule would merge, or read as numbers, dates or gaps.
NAMES = [
    "Sang Khom",
    "Sangkhom",
    "Murang'a",
    "Ségou",
    "Segou",
    "1-12",
    "11-2",
    "None",
    "a, b",
    "东",
]
WRITERS = {
    ".csv": lambda table, path: table.to_csv(path, index=False),
    ".csv.gz": lambda table, path: table.to_csv(path, index=False, sep=";", decimal=","),
    ".dta": lambda table, path: pyreadstat.write_dta(table, str(path)),
    ".sav": lambda table, path: pyreadstat.write_sav(table, str(path)),
    ".xlsx": lambda table, path: table.to_excel(path, index=False),
}


def results(source, names):
    """Every kind of estimate, in one table under the areas' original names."""
    births = saepy.read_births(source, quiet=True)
    counts = saepy.person_months(births, [2006, 2011, 2016], quiet=True)
    direct = saepy.direct_mortality(counts, "region", interval="t")
    ratio = pd.Series([0.8, 0.9, 1.0], pd.Index(names, name="area"))
    tables = {
        "direct": direct,
        "pooled": saepy.pool([direct, saepy.adjust(direct, ratio)]),
        "prevalence": saepy.direct_prevalence(births, "died", by="region"),
        "mean": saepy.direct_mean(births, "born", "region"),
        "dhs": saepy.dhs_mortality(births, by="region").reset_index(names=["area", "rate"]),
    }
    table = pd.concat(part.assign(kind=kind) for kind, part in tables.items())
    table["area"] = table["area"].map(dict(zip(names, AREAS, strict=True)))
    return table.sort_values(["kind", "area"], kind="stable", ignore_index=True)


@pytest.mark.parametrize("ending", WRITERS)
@pytest.mark.parametrize("seed", range(2))
def test_renaming_reordering_and_saving(make_births, tmp_path, ending, seed):
    rng = np.random.default_rng([seed, *ending.encode()])
    names = np.roll(NAMES, rng.integers(len(NAMES)))[:3].tolist()  # look-alikes stay together
    births = make_births(seed, clusters=12, each=25)
    changed = births.assign(region=births.region.map(dict(zip(AREAS, names, strict=True))))
    changed = changed.iloc[rng.permutation(len(births))]
    path = tmp_path / f"births{ending}"
    WRITERS[ending](changed.astype({"urban": int, "died": int}), path)
    assert_frame_equal(results(path, names), results(births, AREAS), rtol=1e-9)
