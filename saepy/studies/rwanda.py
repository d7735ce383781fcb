"""The simulation study of Aleshin-Guendel and Wakefield: the adaptive walk against the plain one.

``python -m saepy.studies.rwanda`` fits both models to 100 series in each of 18 settings, as in
section 5 of the paper. A stopped run resumes where it left off.
"""

import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from saepy import models
from saepy.errors import InputError, SaepyWarning, listing
from saepy.studies._command import Command
from saepy.studies._replicates import run_replicates

__all__ = ["run", "simulate"]

_TIMES = np.arange(1, 31)
_SHOCKS = range(9, 16)
_IN_SHOCK = np.isin(_TIMES, _SHOCKS)
# The paper draws its trends (supplement, Figure 2) and does not print them.
_TRENDS = {
    "constant": np.full(len(_TIMES), -2.0),
    "level": np.where(_IN_SHOCK, -1.0, -2.0),
    "triangle": np.interp(_TIMES, [8, 12, 16], [-2, -0.75, -2]),
}
_NOISE_PRECISIONS = {"equal": np.full(len(_TIMES), 20), "unequal": np.where(_IN_SHOCK, 10, 20)}
_SETTINGS = {
    f"{trend}-{noise}-{precision}": (trend, noise, precision)
    for trend, noise, precision in product(_TRENDS, _NOISE_PRECISIONS, (75, 150, 300))
}


def simulate(setting: str = "level-unequal-150", *, seed: int | None = None) -> pd.DataFrame:
    """Draw direct estimates for times 1 to 30, of which 9 to 15 are the shock.

    The true logit is a trend plus independent noise. The estimate adds a sampling error.

    Parameters
    ----------
    setting : str
        Three words joined by hyphens: the trend ("constant", "level" or "triangle"); the noise
        ("equal" has precision 20 throughout, and "unequal" has 10 in the shock); and the
        precision 1/V of the estimates (75, 150 or 300).
    seed : int, optional

    Returns
    -------
    DataFrame
        A table for `saepy.smooth_direct`, with the `trend` and the `truth` on the logit scale.

    Examples
    --------
    >>> from saepy.studies.rwanda import simulate
    >>> series = simulate("triangle-equal-300", seed=1)
    >>> series.set_index("start").loc[[8, 10, 12], "trend"].tolist()
    [-2.0, -1.375, -0.75]
    """
    trend, noise, precision = _factors(setting)
    rng = np.random.default_rng(seed)
    truth = rng.normal(_TRENDS[trend], _NOISE_PRECISIONS[noise] ** -0.5)
    series = pd.DataFrame({"area": "All", "start": _TIMES, "end": _TIMES}).assign(
        logit=rng.normal(truth, precision**-0.5),
        logit_var=1 / precision,
        trend=_TRENDS[trend],
        truth=truth,
    )
    series.attrs = {"simulated": True, "source": f"Simulated series, setting {setting}"}
    return series


def run(
    replicates: int = 100,
    *,
    settings: Iterable[str] = tuple(_SETTINGS),
    points: int = 64,
    draws: int = 4000,
    seed: int = 2024,
    folder: str | PathLike[str] | None = None,
    jobs: int = 1,
    dask: Any = None,
) -> pd.DataFrame:
    """Fit the plain and the adaptive walk to many simulated series, and score each fit.

    Parameters
    ----------
    replicates : int
        The number of series for each of `settings`, which are named as in `simulate`.
    points : int
        The Laplace engine's number of integration points. A fit whose integration is doubtful is
        made again with eight times as many.
    draws : int
        The posterior draws from each fit. Only the RMSE depends on them.
    seed : int
    folder : path, optional
        Where to save each replicate, so that a stopped run can resume.
    jobs, dask
        The number of local processes; or a Dask client, or the address of a scheduler.

    Returns
    -------
    DataFrame
        A row for each `trend`, `noise`, `precision`, `replicate` and `model`: the `rmse` of the
        posterior mean logits, the `dic` and the leave-one-out `log_score`. Lower is better.

    Examples
    --------
    >>> from saepy.studies.rwanda import run
    >>> run(1, settings=["level-equal-75"])["model"].tolist()
    ['plain', 'adaptive']
    """
    factors = pd.DataFrame.from_dict(
        {setting: _factors(setting) for setting in settings},
        orient="index",
        columns=["trend", "noise", "precision"],
    )
    scores = run_replicates(
        _replicate, factors.index, replicates, seed=seed,
        options={"points": points, "draws": draws}, folder=folder, jobs=jobs, dask=dask,
    )  # fmt: skip
    table = factors.loc[scores.pop("setting")].reset_index(drop=True).join(scores)
    table.attrs = {"simulated": True, "source": "Simulated series"}
    return table


def _factors(setting: str) -> tuple[str, str, int]:
    if setting not in _SETTINGS:
        raise InputError(f"setting must be one of {listing(_SETTINGS, 18)}, not {setting!r}.")
    return _SETTINGS[setting]


def _replicate(setting: str, seed: int, points: int, draws: int) -> pd.DataFrame:
    series, rows = simulate(setting, seed=seed), []
    for model, shocks in (("plain", None), ("adaptive", _SHOCKS)):
        # Another seed than the data's, so that the draws share no random numbers with the truth.
        smooth = partial(
            models.smooth_direct, series, time="rw1", shocks=shocks, draws=draws, seed=seed + 1
        )
        try:
            with warnings.catch_warnings(action="error", category=SaepyWarning):
                fit = smooth(points=points)
        except SaepyWarning:
            fit = smooth(points=8 * points)
        error = special.logit(fit.draws.to_numpy()).mean(axis=(0, 1, 2)) - series["truth"]
        criteria = fit.criteria()
        rows.append((model, np.sqrt((error**2).mean()), criteria["dic"], criteria["log_score"]))
    return pd.DataFrame(rows, columns=["model", "rmse", "dic", "log_score"])


def _main(arguments: Sequence[str] | None = None) -> None:
    """Run the study from the command line, and write every fit's scores to a CSV file."""
    command = Command("rwanda", __doc__, list(_SETTINGS), 100, "rwanda-replicates")
    command.add_argument("--output", type=Path, default="rwanda-study.csv", help="(%(default)s)")
    with command.running(arguments) as options:
        output = options.pop("output")
        output.parent.mkdir(parents=True, exist_ok=True)
        table = run(**options).round({"rmse": 5, "dic": 2, "log_score": 4})
        contents = (
            "Scores of the plain and the adaptive walk on simulated series of 30 years "
            "(precision: 1/V of the direct estimates; lower scores are better)"
        )
        source = "Simulated with saepy, after Aleshin-Guendel and Wakefield, section 5"
        command.write(table, output, contents, source)


if __name__ == "__main__":
    _main()
