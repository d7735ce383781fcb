"""The same jobs beside TMB and R's `survey`. The aim is to take no longer than they do."""

from statistics import median

import _in_r
import numpy as np
import pandas as pd
from _jobs import model, table
from _measure import Job, Timing, duration, measure, repeat

import saepy

MODELS = {
    "774 areas, space only": (774, 1, 0),
    "774 areas, 1,400 beta-binomial clusters": (774, 1, 1400),
    "47 areas × 35 years, type IV": (47, 35, 0),
    "47 areas × 20 years, 30,000 beta-binomial rows": (47, 20, 30_000),
    "7,740 areas, space only": (7740, 1, 0),
    "774 areas × 20 years, type IV": (774, 20, 0),
}


def people() -> pd.DataFrame:
    """Whether each child in a simulated Kenyan survey has died, with the survey's design."""
    survey = saepy.datasets.simulate_survey("kenya", seed=1)
    births = saepy.read_births(survey.recode, quiet=True).merge(
        survey.clusters[["cluster", "area"]]
    )
    return births[["area", "cluster", "stratum", "weight"]].assign(died=births["died"] * 1)


def prevalence() -> Job:
    design, rows = {name: name for name in ("cluster", "stratum", "weight")}, people()
    return lambda: saepy.direct_prevalence(rows, events="died", by="area", **design)


def beside_tmb(name: str, size: tuple[int, int, int]) -> dict[str, str]:
    ours, data, gaps = measure(model, *size, 1000), table(*size), []

    def theirs() -> float:
        seconds, means = _in_r.tmb(*data)
        gaps.append(np.median(abs(means - ours.result["mean"]) / ours.result["sd"]))
        return seconds

    return row(name, ours, "TMB", repeat(theirs), f"{max(gaps):.2f} SD")


def beside_survey() -> dict[str, str]:
    ours, rows = measure(prevalence), people()
    runs = [_in_r.survey(rows) for _ in range(3)]
    gap = abs(np.sort(runs[0][1]) / np.sort(ours.result["se"]) - 1).max()
    name = f"Direct estimates for 47 areas from {len(rows):,} rows"
    return row(name, ours, "survey", [seconds for seconds, _ in runs], f"{gap:.0e} in the SEs")


def row(name: str, ours: Timing, peer: str, theirs: list[float], gap: str) -> dict[str, str]:
    ratio = ours.seconds / median(theirs)
    return {
        "Job": name,
        "saepy": duration(ours.runs),
        "Peer": f"{peer}, {duration(theirs)}",
        "Ratio": f"{ratio:.2f}" + (" (**slower**)" if ratio > 1 else ""),
        "Gap": gap,
    }


def run() -> list[dict[str, str]]:
    if not _in_r.FOUND:
        raise FileNotFoundError("Rscript is not on the path: see benchmarks/_in_r.py.")
    return [*(beside_tmb(*job) for job in MODELS.items()), beside_survey()]
