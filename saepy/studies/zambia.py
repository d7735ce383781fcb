"""The simulation study of McGovern, Wilson and Wakefield: DABUL against the standard model.

``python -m saepy.studies.zambia`` runs 50 replicates of each of the four settings, and
``--replicates 500`` gives the paper's number. A stopped run resumes where it left off.
"""

import argparse
import shlex
import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from saepy import models
from saepy.errors import InputError, SaepyWarning
from saepy.estimates import Estimates
from saepy.studies._replicates import add_arguments, run_replicates
from saepy.studies._two_stage import SETTINGS, Survey, simulate
from saepy.survey import direct_prevalence

__all__ = ["compare_denominators", "run", "simulate"]

_SCORES = ["error", "coverage", "risk_coverage", "width", "cv"]
_CONTENTS = {
    "districts": "each district's scores, averaged over replicates",
    "replicates": "each replicate's scores, averaged over districts, with its sample's size",
    "provinces": "each replicate's direct and aggregated estimates for the provinces",
}


def run(
    replicates: int = 50,
    *,
    settings: Iterable[str] = tuple(SETTINGS),
    draws: int = 800,
    seed: int = 2024,
    folder: str | PathLike[str] | None = None,
    jobs: int = 1,
    dask: Any = None,
) -> dict[str, pd.DataFrame]:
    """Fit the standard nested model and both DABUL models to many simulated surveys.

    Parameters
    ----------
    replicates : int
        The number of surveys for each of `settings`. Each takes a few seconds.
    draws : int
        The length of the soft model's one chain. The hard model, which mixes faster, gets half.
    folder : path, optional
        Where to save each replicate, so that a stopped run can resume.
    jobs, dask
        The number of local processes; or a Dask client, or the address of a scheduler.

    Returns
    -------
    dict of DataFrame
        "districts" and "replicates" hold mean scores: the posterior median's absolute `error`,
        the 90% interval's `width` and its `coverage` of the true prevalence (`risk_coverage`: of
        the underlying risk), and `cv`. "provinces" holds the `direct` and `unweighted` rates, and
        each model's district medians and means averaged by population, with their Monte Carlo
        error.
    """
    rows = run_replicates(
        _replicate, map(str, settings), replicates, seed=seed, options={"draws": draws},
        folder=folder, jobs=jobs, dask=dask,
    )  # fmt: skip
    districts, provinces = rows[rows["area"].notna()], rows[rows["area"].isna()]
    by_area = districts.groupby(["setting", "model", "parent", "area"], sort=False)
    by_replicate = districts.groupby(["setting", "replicate", "model"], sort=False)
    facts = ["births", "deaths", "no_deaths", "sigma", "r_hat"]
    columns = ["direct", "logit_var", "unweighted", "median", "mean", "mc_error"]
    tables = {
        "districts": by_area[_SCORES].mean().reset_index(),
        "replicates": by_replicate[_SCORES + facts].mean().reset_index(),
        "provinces": provinces[["setting", "replicate", "model", "parent", *columns]],
    }
    for table in tables.values():
        table.attrs = {"simulated": True, "source": "Simulation study"}
    return tables


def _replicate(setting: str, seed: int, draws: int) -> pd.DataFrame:
    survey = simulate(setting, seed=seed)
    clusters, population, graph, _ = survey
    direct = direct_prevalence(clusters, by="parent", stratum=["parent", "urban"])
    options: dict[str, Any] = {"direct": direct, "chains": 1, "tune": 250, "seed": seed + 1}
    with warnings.catch_warnings():
        # Short chains can trip the warning; every fit's R-hat is recorded instead.
        warnings.filterwarnings("ignore", "Do not rely on this fit", SaepyWarning)
        fits = {
            "standard": models.smooth_clusters(
                clusters, graph, likelihood="negative-binomial", population=population,
                nested=True, points=64, seed=seed + 1,
            ),
            "soft": models.dabul(clusters, population, graph, draws=draws, **options),
            "hard": models.dabul(
                clusters, population, graph, constraint="hard", draws=draws // 2, **options
            ),
        }  # fmt: skip
    return pd.concat(_score(fit, survey, direct).assign(model=name) for name, fit in fits.items())


def _score(fit: Estimates, survey: Survey, direct: pd.DataFrame) -> pd.DataFrame:
    """A row for each district, then one with no `area` for each province."""
    truth = survey.truth.set_index("area")
    found = fit.summary(0.9).set_index("area").loc[truth.index]
    counts = survey.clusters.groupby("area")[["trials", "events"]].sum()
    counts = counts.reindex(truth.index, fill_value=0)
    districts = truth[["parent"]].assign(
        error=(found["median"] - truth["prevalence"]).abs(),
        coverage=truth["prevalence"].between(found["lower"], found["upper"]).astype(float),
        risk_coverage=truth["risk"].between(found["lower"], found["upper"]).astype(float),
        width=found["upper"] - found["lower"],
        cv=found["sd"] / found["median"],
        births=counts["trials"],
        deaths=counts["events"],
        no_deaths=(counts["events"] == 0).astype(float),
        sigma=fit.parameters().loc["sigma_space", "median"],
        r_hat=fit.info.get("largest R-hat", np.nan),
    )
    share = truth["size"] / truth.groupby("parent")["size"].transform("sum")
    provinces = found[["median", "mean"]].mul(share, axis=0).groupby(truth["parent"]).sum()
    whole, sums = fit.aggregate(share, by=truth["parent"]), counts.groupby(truth["parent"]).sum()
    direct = direct.set_index("area")
    provinces = provinces.assign(
        direct=direct["estimate"],
        logit_var=direct["logit_var"],
        unweighted=sums["events"] / sums["trials"],
        mc_error=whole.summary().set_index("area")["sd"]
        / whole.diagnostics()["ess_bulk"].to_numpy() ** 0.5,
    )
    return pd.concat([districts.reset_index(), provinces.reset_index()])


def compare_denominators(
    clusters: pd.DataFrame, rates: Sequence[float], *, seed: int | None = None
) -> pd.DataFrame:
    """Compute log P(g = r̂), the denominator of DABUL's equation 14, in several ways.

    Parameters
    ----------
    clusters : DataFrame
        One parent's clusters, with `events`, `trials`, `size` and `weight`.
    rates : sequence of float
        For each, the clusters' totals are filled in by giving this risk to everyone unsampled.

    Returns
    -------
    DataFrame
        The `rate` in those clusters, and the log density by the `saddlepoint` formula that
        `saepy.dabul` uses, by the paper's `kernel` estimate from 2,000 simulated surveys, and
        by a `normal` curve.
    """
    from saepy.models._dabul._denominator import log_denominator

    events, trials, size = (clusters[k].to_numpy(dtype=int) for k in ("events", "trials", "size"))
    weight = clusters["weight"].to_numpy(dtype=float)
    rng, rows, share = np.random.default_rng(seed), [], weight / (weight @ trials)
    for rate in rates:
        totals = events + rng.binomial(size - trials, rate)
        g = rng.hypergeometric(totals, size - totals, trials, (2000, len(size))) @ share
        bandwidth = 0.9 * min(g.std(ddof=1), stats.iqr(g) / 1.34) * len(g) ** -0.2
        kernel = np.logaddexp.reduce(stats.norm.logpdf(share @ events, g, bandwidth)) - np.log(
            len(g)
        )
        mean = trials * totals / size
        variance = mean * (1 - totals / size) * (size - trials) / np.maximum(size - 1, 1)
        normal = stats.norm.logpdf(share @ events, share @ mean, np.sqrt(share**2 @ variance))
        saddlepoint = log_denominator(totals, events, trials, size, weight)
        rows.append((totals.sum() / size.sum(), saddlepoint, kernel, normal))
    return pd.DataFrame(rows, columns=["rate", "saddlepoint", "kernel", "normal"])


def _main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m saepy.studies.zambia", description=__doc__)
    add_arguments(parser, replicates=50, folder="dabul-study")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--draws", type=int, default=800, help="for the soft model (%(default)s)")
    parser.add_argument("--output", help="folder for the three tables (the same as --folder)")
    options = vars(parser.parse_args(argv))
    output = Path(options.pop("output") or options["folder"])
    flags = [f"--{name} {options[name]}" for name in ("replicates", "seed", "draws")]
    command = f"{parser.prog} {' '.join(flags)} --settings {shlex.join(options['settings'])}"
    try:
        output.mkdir(parents=True, exist_ok=True)
        for name, table in run(**options).items():
            header = (
                f"# contents: DABUL against the standard model: {_CONTENTS[name]}\n"
                "# source: Our simulation, after section 5 of McGovern, Wilson and Wakefield\n"
                f"# terms: The project's licence\n# command: {command}\n"
            )
            text = table.to_csv(index=False, float_format="%.4g", lineterminator="\n")
            (output / f"dabul-{name}.csv").write_text(header + text, encoding="utf-8")
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. Run the same command again to resume.\n")
    print(f"Wrote three tables to {output}.")


if __name__ == "__main__":
    _main()
