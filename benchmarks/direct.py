"""From births to direct estimates: the DHS model recode, and up to a million births."""

from functools import partial

import numpy as np
import pandas as pd
from _measure import measure

import saepy

PERIODS = range(1985, 2021, 5)
AGES = np.array([0, 1, 12, 24, 36, 48, 60])


def estimates(births: pd.DataFrame) -> pd.DataFrame:
    """What SUMMER's getBirths and getDirect give: national and regional rates, with variances."""
    counts = saepy.person_months(births, PERIODS, quiet=True)
    return pd.concat([saepy.direct_mortality(counts, by) for by in (None, "region")])


def row_a_month(births: pd.DataFrame) -> pd.Series:
    """The baseline: one row for each month of each child, in pandas. Regional rates only."""
    age = births["age_at_death"]
    age = age + 5 * ((age >= 24) & (age % 12 == 0))
    births = births.assign(last=age.fillna(births["interviewed"] - births["born"]).astype(int))
    rows = births.loc[births.index.repeat(births["last"].clip(upper=59) + 1)]
    rows["age"] = rows.groupby(level=0).cumcount()
    rows["year"] = (rows["born"] + rows["age"] - 1) // 12 + 1900
    rows = rows[rows["year"].between(PERIODS[0], (births["interviewed"].max() - 1) // 12 + 1900)]
    rows["deaths"] = rows["weight"] * (rows["died"] & (rows["age"] == rows["last"]))
    band = np.searchsorted(AGES, rows["age"], side="right") - 1
    totals = rows.groupby(["region", rows["year"] // 5, band])[["deaths", "weight"]].sum()
    width = np.diff(AGES)[totals.index.get_level_values(2)]
    return 1 - ((1 - totals["deaths"] / totals["weight"]) ** width).groupby(level=[0, 1]).prod()


def enlarged(births: pd.DataFrame, size: int) -> pd.DataFrame:
    """At least `size` births: copies of the survey, each with its own strata and regions."""
    copies = [
        births.assign(
            cluster=births["cluster"] + 10_000 * copy,
            stratum=births["stratum"].astype(str) + f" {copy}",
            region=births["region"].astype(str) + f" {copy}",
        )
        for copy in range(size // len(births) + 1)
    ]
    return pd.concat(copies, ignore_index=True)


def row(task: str, seconds: float, peak_mb: float, **more: object) -> dict:
    empty = dict.fromkeys(["target_seconds", "target_mb", "baseline", "baseline_seconds", "note"])
    return {"task": task, "seconds": seconds, "peak_mb": peak_mb} | empty | more


def run() -> list[dict]:
    recode = saepy.datasets.load("model-births", stand_in=True)
    name = "simulated recode" if recode.attrs["simulated"] else "DHS model recode"
    births = saepy.read_births(recode, quiet=True)
    runs = sorted((measure(partial(estimates, births)) for _ in range(5)), key=lambda run: run[0])
    seconds, peak, direct = runs[2]
    baseline, _, rates = measure(partial(row_a_month, births))
    ours = direct.query("area != 'All' and flag == ''").eval("period = start // 5")
    np.testing.assert_allclose(
        ours["estimate"], rates[zip(ours["area"], ours["period"], strict=True)]
    )
    rows = [
        row(
            f"Person-months and direct estimates, {name} ({len(births):,} births)",
            seconds,
            peak,
            target_seconds=0.1,
            baseline="One row a month in pandas, without variances",
            baseline_seconds=baseline,
            note="Median of five runs. SUMMER 2.0 took 32 s of CPU on the model recode, in a "
            "separate run.",
        )
    ]
    for size in (250_000, 500_000, 1_000_000):
        large = enlarged(births, size)
        seconds, peak, _ = measure(partial(estimates, large))
        targets = {"target_seconds": 5.0, "target_mb": 1000.0} if size == 1_000_000 else {}
        note = f"{seconds / len(large) * 1e6:.2f} s for each million births."
        task = f"Person-months and direct estimates, {len(large):,} births"
        rows.append(row(task, seconds, peak, note=note, **targets))
    return rows
