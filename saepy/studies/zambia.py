"""The simulation study of McGovern, Wilson and Wakefield: DABUL against the standard model.

``python -m saepy.studies.zambia`` runs 50 replicates of each of the four settings, and
``--replicates 500`` gives the paper's number. A stopped run resumes where it left off.
``--settings informative`` runs a fifth, in which selection is related to risk.
"""

import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saepy.errors import InputError, SaepyWarning, listing
from saepy.estimates import Estimates
from saepy.models import compare_denominators, dabul, smooth_clusters
from saepy.studies._command import Command
from saepy.studies._replicates import run_replicates
from saepy.studies._two_stage import SETTINGS, Survey, simulate
from saepy.survey import direct_prevalence

__all__ = ["compare_denominators", "run", "simulate"]

_MODELS = ("standard", "soft", "hard", "widened")
_SCORES = ["error", "coverage", "risk_coverage", "width", "cv", "bias", "squared_error"]
_FACTS = ["births", "deaths", "no_deaths", "sigma", "r_hat"]
_CONTENTS = {
    "districts": "each district's scores, averaged over replicates",
    "replicates": "each replicate's scores, averaged over districts, with its sample's size",
    "provinces": "each replicate's direct and aggregated estimates for the provinces",
}


def run(
    replicates: int = 50,
    *,
    settings: Iterable[str] = tuple(SETTINGS),
    models: Iterable[str] = _MODELS[:3],
    draws: int = 800,
    seed: int = 2024,
    folder: str | PathLike[str] | None = None,
    jobs: int = 1,
    dask: Any = None,
) -> dict[str, pd.DataFrame]:
    """Fit the standard nested model and the DABUL models to many simulated surveys.

    Parameters
    ----------
    replicates : int
        The number of surveys in each setting. Each takes a few seconds.
    settings : iterable of str
        Named as in `simulate`. The default is the paper's four, without "informative".
    models : iterable of {"standard", "soft", "hard", "widened"}
        The last is ``dabul(constraint="hard", widen=True)``. The default is the paper's three.
    draws : int
        The length of the soft model's one chain. The hard model, which mixes faster, gets half.
    seed : int
        With the setting and the replicate's number, it decides each survey and its fits.
    folder : path, optional
        Where to save each replicate, so that a stopped run can resume.
    jobs : int
        The number of local processes, or -1 for one a core.
    dask : distributed.Client or str, optional
        Run on this Dask cluster, or on the one whose scheduler has this address.

    Returns
    -------
    dict of DataFrame
        "districts" and "replicates" hold mean scores: the posterior median's absolute `error`,
        `bias` and `squared_error`; the 90% interval's `width` and its `coverage` of the true
        prevalence (`risk_coverage`: of the underlying risk); and `cv`.

        "provinces" holds the `truth`, and the `direct` and `unweighted` rates. Each model's
        districts are averaged by population in two ways. `median` and `mean` average the
        districts' own medians and means, as the paper does. `draws_median`, `lower` and `upper`
        summarise the average taken draw by draw. `mc_error` is the Monte Carlo error of `mean`.

    Examples
    --------
    >>> from saepy.studies import zambia
    >>> tables = zambia.run(2, settings=["informative"])  # doctest: +SKIP
    >>> tables["replicates"].groupby("model")["bias"].mean()  # doctest: +SKIP
    """
    models = list(dict.fromkeys(models))
    if not models or set(models) - set(_MODELS):
        raise InputError(f"models must be a list of some of {listing(_MODELS)}.")
    rows = run_replicates(
        _replicate, map(str, settings), replicates, seed=seed,
        options={"models": models, "draws": draws}, folder=folder, jobs=jobs, dask=dask,
    )  # fmt: skip
    districts, provinces = rows[rows["area"].notna()], rows[rows["area"].isna()]
    by_area = districts.groupby(["setting", "model", "parent", "area"], sort=False)
    by_replicate = districts.groupby(["setting", "replicate", "model"], sort=False)
    columns = ["setting", "replicate", "model", "parent", "direct", "logit_var", "unweighted"]
    columns += ["median", "mean", "mc_error", "truth", "draws_median", "lower", "upper"]
    tables = {
        "districts": by_area[_SCORES].mean().reset_index(),
        "replicates": by_replicate[_SCORES + _FACTS].mean().reset_index(),
        "provinces": provinces[columns],
    }
    for table in tables.values():
        table.attrs = {"simulated": True, "source": "Simulation study"}
    return tables


def _replicate(setting: str, seed: int, models: list[str], draws: int) -> pd.DataFrame:
    """For each model, a row for each district, then one with no `area` for each province."""
    survey = simulate(setting, seed=seed)
    direct = direct_prevalence(survey.clusters, by="parent", stratum=["parent", "urban"])
    scores = []
    for model in models:
        with warnings.catch_warnings():
            # Short chains and few deaths trip these. Each fit's R-hat and σ are recorded instead.
            expected = "Do not rely on this fit|.*cannot tell sigma_space from zero"
            warnings.filterwarnings("ignore", expected, SaepyWarning)
            fit = _fit(model, survey, direct, draws, seed + 1)
        both = [_score_districts(fit, survey), _score_provinces(fit, survey, direct)]
        scores += [table.reset_index().assign(model=model) for table in both]
    return pd.concat(scores)


def _fit(model: str, survey: Survey, direct: pd.DataFrame, draws: int, seed: int) -> Estimates:
    clusters, population, graph, _ = survey
    if model == "standard":
        return smooth_clusters(
            clusters, graph, likelihood="negative-binomial", population=population,
            nested=True, points=64, seed=seed,
        )  # fmt: skip
    options: dict[str, Any] = {"draws": draws}
    if model != "soft":
        options = {"draws": draws // 2, "constraint": "hard", "widen": model == "widened"}
    return dabul(
        clusters, population, graph, direct=direct, chains=1, tune=250, seed=seed, **options
    )


def _score_districts(fit: Estimates, survey: Survey) -> pd.DataFrame:
    truth = survey.truth.set_index("area")
    found = fit.summary(0.9).set_index("area").loc[truth.index]
    counts = survey.clusters.groupby("area")[["trials", "events"]].sum()
    counts = counts.reindex(truth.index, fill_value=0)
    miss = found["median"] - truth["prevalence"]
    return truth[["parent"]].assign(
        error=miss.abs(),
        bias=miss,
        squared_error=miss**2,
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


def _score_provinces(fit: Estimates, survey: Survey, direct: pd.DataFrame) -> pd.DataFrame:
    truth = survey.truth.set_index("area")
    share = truth["size"] / truth.groupby("parent")["size"].transform("sum")
    districts = fit.summary().set_index("area")[["median", "mean"]]
    districts["truth"] = truth["prevalence"]
    averages = districts.mul(share, axis=0).groupby(truth["parent"]).sum()
    by_draw = fit.aggregate(share, by=truth["parent"])
    found = by_draw.summary(0.9).set_index("area")
    counts = survey.clusters.groupby("parent")[["trials", "events"]].sum()
    direct = direct.set_index("area")
    return averages.assign(
        direct=direct["estimate"],
        logit_var=direct["logit_var"],
        unweighted=counts["events"] / counts["trials"],
        draws_median=found["median"],
        lower=found["lower"],
        upper=found["upper"],
        mc_error=found["sd"] / by_draw.diagnostics()["ess_bulk"].to_numpy() ** 0.5,
    )


def _main(arguments: Sequence[str] | None = None) -> None:
    """Run the study from the command line, and write its three tables as CSV files."""
    command = Command("zambia", __doc__, list(SETTINGS), 50, "dabul-study")
    add = command.add_argument
    add("--models", nargs="+", choices=_MODELS, default=list(_MODELS[:3]), help="(the first three)")
    add("--draws", type=int, default=800, help="for the soft model (%(default)s)")
    add("--prefix", default="dabul", help="the start of the tables' file names (%(default)s)")
    add("--output", help="folder for the three tables (the same as --folder)")
    with command.running(arguments) as options:
        output, prefix = Path(options.pop("output") or options["folder"]), options.pop("prefix")
        output.mkdir(parents=True, exist_ok=True)
        for name, table in run(**options).items():
            contents = f"DABUL against the standard model: {_CONTENTS[name]}"
            source = "Our simulation, after section 5 of McGovern, Wilson and Wakefield"
            command.write(table, output / f"{prefix}-{name}.csv", contents, source, "%.4g")


if __name__ == "__main__":
    _main()
