"""The space-time models on a simulated Kenyan survey, and on grids of made-up areas. Each Laplace
fit runs in a new process, so its time includes the first call's imports. The baseline is the NUTS
engine on the same model, with two chains. Effective draws are those of the worst estimate or
parameter. The Laplace engine's draws are independent, but its hyperparameters take only as many
values as it has integration points."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from _measure import measure

import saepy

YEARS = range(1985, 2020)


def kenya() -> tuple[pd.DataFrame, saepy.Graph, pd.DataFrame]:
    survey = saepy.datasets.simulate_survey("kenya", seed=1)
    births = saepy.read_births(survey.recode, quiet=True)
    births = births.merge(saepy.locate(survey.gps, survey.map)[["cluster", "area"]].dropna())
    counts = saepy.person_months(births, range(1985, 2016), keep=["area"], quiet=True)
    return counts, saepy.neighbours(survey.map), survey.population


def grid(rows: int, columns: int, years: range) -> tuple[pd.DataFrame, saepy.Graph]:
    """Direct estimates around a smooth surface, on a grid whose cells have six neighbours."""
    cells = [(r, c) for r in range(rows) for c in range(columns)]
    steps = [((r, c), (r + a, c + b)) for r, c in cells for a, b in [(0, 1), (1, 0), (1, 1)]]
    edges = [(str(a), str(b)) for a, b in steps if b[0] < rows and b[1] < columns]
    table = pd.DataFrame(cells, columns=["r", "c"]).assign(area=list(map(str, cells)))
    table = table.merge(pd.DataFrame({"start": years, "end": years}), how="cross")
    rng = np.random.default_rng(1)
    surface = 0.3 * np.sin(table["r"] / 3 + table["start"] / 12) + 0.2 * np.cos(table["c"] / 2)
    variance = rng.uniform(0.03, 0.3, len(table))
    table = table.assign(logit=rng.normal(surface - 2.6, variance**0.5), logit_var=variance)
    return table, saepy.Graph(list(map(str, cells)), edges)


def timed(smoother: str, *data: object, **options: object) -> tuple[float, float, float]:
    """Seconds, megabytes, and the effective draws of the worst estimate or parameter."""
    warnings.simplefilter("ignore")
    seconds, peak, fit = measure(lambda: getattr(saepy, smoother)(*data, seed=1, **options))
    return seconds, peak, fit.diagnostics()["ess_bulk"].min()


def fresh(*arguments: object, **options: object) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(partial(timed, *arguments, **options)).result()


def run() -> list[dict]:
    warnings.simplefilter("ignore", saepy.SaepyWarning)
    counts, graph, population = kenya()
    direct = saepy.direct_mortality(counts, by="area")
    rows = []

    def add(task: str, call: partial, target: float | None = None, **more: object) -> None:
        seconds, peak, effective = call()
        row = dict.fromkeys(["target_mb", "baseline", "baseline_seconds", "note"])
        row |= {"task": task, "seconds": seconds, "target_seconds": target, "peak_mb": peak}
        if more.pop("nuts", False):
            slow, _, few = call(engine="nuts", nuts={"quiet": True})
            note = (
                f"Effective draws a second: {effective / seconds:,.0f}, against {few / slow:.1f}."
            )
            row |= {"baseline": "NUTS, 2,000 draws", "baseline_seconds": slow, "note": note}
        rows.append(row | more)

    smooth = partial(fresh, "smooth_direct")
    add(
        "47 counties × 35 years, type IV", partial(smooth, direct, graph, years=YEARS), 5, nuts=True
    )
    add("480 areas × 35 years, type IV", partial(smooth, *grid(20, 24, YEARS[:30]), years=YEARS))
    add("774 areas, space only", partial(smooth, *grid(18, 43, YEARS[:1])), 3, nuts=True)
    add("7,740 areas, space only", partial(smooth, *grid(86, 90, YEARS[:1])))
    clusters = partial(fresh, "smooth_clusters", counts, graph, population=population, years=YEARS)
    add(f"Kenya cluster model, {len(counts):,} rows", clusters, 45, target_mb=2000)
    return rows
