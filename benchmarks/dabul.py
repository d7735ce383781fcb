"""DABUL on Zambia: 400 effective draws and R-hat under 1.01 for every district, after compiling."""

import warnings
from functools import partial

from _measure import measure

import saepy
from saepy.datasets import load


def run() -> list[dict]:
    clusters, population, districts = (
        load(f"zambia-{name}", stand_in=True) for name in ("clusters", "population", "districts")
    )
    fit = partial(saepy.dabul, clusters, population, saepy.neighbours(districts, "name"), seed=1)
    with warnings.catch_warnings(action="ignore", category=saepy.SaepyWarning):
        fit(chains=1, draws=10, tune=25)  # compiles
    rows = []
    for constraint in ("soft", "hard"):
        seconds, peak_mb, result = measure(partial(fit, constraint=constraint))
        table = result.diagnostics().filter(like="estimate[", axis=0)
        ess, r_hat = table["ess_bulk"].min(), table["r_hat"].max()
        if ess < 400 or r_hat >= 1.01:
            raise AssertionError(f"{constraint} DABUL fell short: ESS {ess:.0f}, R-hat {r_hat:.3f}")
        data = "a simulated stand-in for Zambia" if clusters.attrs["simulated"] else "Zambia"
        rows.append(
            {
                "task": f"{constraint.capitalize()} DABUL on {data}, four chains",
                "seconds": seconds,
                "target_seconds": 20,
                "peak_mb": peak_mb,
                "target_mb": None,
                "baseline": "The authors' sampler, as their paper reports it (not run here)",
                "baseline_seconds": 90 * 60,
                "note": f"Worst district: bulk ESS {ess:.0f}, R-hat {r_hat:.3f}",
            }
        )
    return rows
