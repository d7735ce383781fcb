"""The steps before and after a model, and the models with their own samplers."""

import numpy as np
import pandas as pd
from _jobs import smooth, table
from _measure import Job, duration, measure, memory

import saepy
from saepy.datasets import load


def direct(copies: int) -> Job:
    """The model births recode, or many copies of it with their own clusters and strata."""
    one = saepy.read_births(load("model-births"), quiet=True).drop(columns="psu", errors="ignore")
    births = pd.concat(
        one.assign(
            cluster=one["cluster"] + 10_000 * k, stratum=one["stratum"].astype(str) + f" {k}"
        )
        for k in range(copies)
    )

    def job() -> pd.DataFrame:
        counts = saepy.person_months(births, range(1985, 2016, 5), quiet=True)
        return saepy.direct_mortality(counts, "region")

    return job


def fay_herriot(areas: int, draws: int) -> Job:
    rng = np.random.default_rng(0)
    covariates, se = rng.normal(size=(areas, 2)), rng.uniform(4, 13, areas)
    estimate = rng.normal(120 + covariates @ [9, -1], np.hypot(17, se))
    data = {"covariates": covariates, "total": estimate.sum()}
    return lambda: saepy.fay_herriot(estimate, se, **data, draws=draws, seed=1).label


def cross_validate() -> Job:
    rows, graph = table(115)
    fit = smooth(rows, graph)
    return lambda: saepy.cross_validate(fit, rows)


def benchmark() -> Job:
    rows, graph = table(47, 35)
    fit, weights = smooth(rows, graph), pd.Series(1.0, graph.areas)
    target = 1.03 * fit.aggregate(weights).summary().set_index("period")["median"].loc[2000:]
    options = {"correlation": 0.8, "draws": 1000, "seed": 1}
    return lambda: saepy.benchmark(fit, target, 0.05 * target, weights, **options).label


def dabul() -> Job:
    data = load("zambia-clusters"), load("zambia-population")
    graph = saepy.neighbours(load("zambia-districts"), "name")
    saepy.dabul(*data, graph, chains=1, draws=10, tune=25)  # compiles
    return lambda: saepy.dabul(*data, graph, seed=1).label


# What is done, how, and the seconds and gigabytes aimed at.
JOBS = [
    ("Person-months and direct estimates, 23,666 births", (direct, 1), 0.1, None),
    ("The same for a million births", (direct, 43), 5, 1),
    ("Fay–Herriot, a million areas and 100 draws", (fay_herriot, 1_000_000, 100), 30, 2),
    ("Leaving out each of 115 areas in turn", (cross_validate,), None, None),
    ("Benchmarking 47 areas to twenty yearly targets", (benchmark,), 30, None),
    ("DABUL for Zambia's 115 districts", (dabul,), 20, None),
]


def run() -> list[dict[str, str]]:
    rows = []
    for name, job, seconds, gigabytes in JOBS:
        timing = measure(*job)
        time, peak = duration(timing.runs, seconds), memory(timing.gigabytes, gigabytes)
        rows.append({"Job": name, "Time": time, "Memory": peak})
    return rows
