"""Benchmarked Fay-Herriot draws: Iowa's 99 counties, and a million areas."""

import numpy as np
from _measure import measure

import saepy


def simulate(areas: int) -> dict:
    """Made-up areas with two covariates, on the scale of the Iowa corn data."""
    rng = np.random.default_rng(0)
    covariates = rng.normal([295, 205], [25, 20], (areas, 2))
    se = rng.uniform(4, 13, areas)
    estimate = rng.normal(18 + covariates @ [0.37, -0.03], np.hypot(17, se))
    return {"estimate": estimate, "se": se, "covariates": covariates, "total": estimate.sum()}


def nuts(estimate: np.ndarray, se: np.ndarray, covariates: np.ndarray, total: float) -> None:
    """The same data in PyMC with the last area deleted, from compiling to 1,000 draws."""
    import pymc as pm

    with pm.Model():
        sigma = pm.HalfFlat("sigma", initval=17)
        pm.Potential("prior", pm.math.log(sigma) - 2 * pm.math.log(1 + sigma**2))
        free = pm.Flat("free", shape=len(se) - 1, initval=estimate[:-1])
        theta = pm.math.concatenate([free, [total - free.sum()]])
        centred = covariates - covariates.mean(axis=0)
        mean = pm.Flat("mu", initval=120) + centred @ pm.Flat("beta", shape=2)
        pm.Potential("link", pm.logp(pm.Normal.dist(mean, sigma), theta))
        pm.Normal("estimate", theta, se, observed=estimate)
        pm.sample(500, chains=2, cores=1, random_seed=0, quiet=True)


def row(areas: int, draws: int, **fields: object) -> dict:
    data = simulate(areas)
    seconds, peak_mb, _ = measure(lambda: saepy.fay_herriot(**data, draws=draws, seed=0))
    task = f"Fay-Herriot with random deletion: {areas:,} areas, {draws:,} draws"
    blank = dict.fromkeys(["target_seconds", "target_mb", "baseline", "baseline_seconds", "note"])
    return blank | {"task": task, "seconds": seconds, "peak_mb": peak_mb} | fields


def run() -> list[dict]:
    saepy.fay_herriot(**simulate(12), draws=10)  # loads the modules
    iowa = row(99, 1000, target_seconds=0.1, note="The paper reports nearly three minutes.")
    tenth, longer = row(100_000, 100), row(100_000, 1000)
    million = row(1_000_000, 100, target_seconds=30, target_mb=2000)
    for larger, what in ((longer, "draws"), (million, "areas")):
        ratio = larger["seconds"] / tenth["seconds"]
        larger["note"] = f"Ten times the {what} took {ratio:.1f} times as long."
    iowa["baseline"] = "PyMC's NUTS with the last area deleted, including compilation"
    iowa["baseline_seconds"] = measure(lambda: nuts(**simulate(99)))[0]
    return [iowa, tenth, longer, million]


if __name__ == "__main__":
    for result in run():
        print(result)
