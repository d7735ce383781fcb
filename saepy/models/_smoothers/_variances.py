"""From a table of direct estimates to the rows of a likelihood, with design or modelled variances.

A design variance is estimated from its own row. With few events it is noisy, it is smallest on the
logit scale where the estimate happens to be highest, and it is missing where there are none: all
of which pulls a fit upwards and narrows its intervals. A modelled variance rests on the row's
sample size instead, and on one figure pooled over its survey.
"""

import numpy as np
import pandas as pd

from saepy._io import name_rows, refuse_rows
from saepy.errors import InputError, require_columns, warn
from saepy.models._smoothers._scales import LINKS, column, direct_values
from saepy.survey import flagged_rows, sound_rows

_FEW = 10  # events or clusters, below which a row's own variance is a poor guide


@np.errstate(divide="ignore", invalid="ignore")
def likelihood_rows(
    direct: pd.DataFrame, scale: str, variance: str, level: float
) -> tuple[pd.DataFrame, np.ndarray, str | None]:
    """The likelihood's columns for the usable rows, which rows they are, and a note if modelled."""
    if variance not in ("auto", "design", "model"):
        raise InputError(f'variance must be "auto", "design" or "model", not {variance!r}.')
    rows = direct_values(direct, scale, level, need_errors=variance != "model")
    flagged, sound = flagged_rows(direct), sound_rows(direct)
    totals = scale == "identity" and _are_totals(direct)
    if totals and variance == "model":
        raise InputError('The variances of totals can be modelled only with scale="log".')
    sparse = variance == "auto" and not totals and _sparse(direct, rows, sound, scale)
    modelled = sparse or variance == "model"
    if modelled:
        rows = _modelled(direct, rows, sound, scale)
        usable = sound & rows.notna().all(axis=1).to_numpy()
    else:
        rows = rows[["logit", "logit_var"]]
        usable = ~flagged & rows["logit"].notna().to_numpy()
    if not usable.any():
        raise InputError("No direct estimate is usable: every row is flagged or has no logit.")
    if (empty := ~usable & ~flagged).any():
        lack = "logit" if "logit" in direct and not modelled else "usable value and variance"
        warn(f"Left out {empty.sum()} estimates with no {lack}: {name_rows(direct, empty)}.")
    if (lost := (sound & flagged & ~usable).sum()) > max(1, 0.05 * sound.sum()):
        warn(
            f"{lost:,} of {sound.sum():,} direct estimates have no events or one cluster, and so "
            "no design variance. Leaving them out can bias the rest upwards and narrow their "
            'intervals. variance="model" keeps them, given the sample sizes in a column `n` '
            '(and for totals, scale="log").'
        )
    why = ", because the table is sparse" if sparse else ""
    note = f"modelled from the sample sizes{why}" if modelled else None
    return rows[usable], usable, note


def _are_totals(direct: pd.DataFrame) -> bool:
    """Whether `direct_mean` gave totals, whose variances grow with the sample and cannot be pooled.

    A table read from a file has lost its attrs, but a total's `captured` is always 1.
    """
    return bool(direct.attrs.get("total", (column(direct, "captured") == 1).all()))


def _sparse(direct: pd.DataFrame, rows: pd.DataFrame, sound: np.ndarray, scale: str) -> bool:
    """Whether over a tenth of the estimates rest on few events or few clusters."""
    n, p = column(direct, "n"), rows["estimate"].to_numpy()
    events = n * np.minimum(p, 1 - p) if scale == "logit" else n
    few = (n > 0) & (np.fmin(events, column(direct, "clusters")) < _FEW)
    return bool((few & sound).sum() > 0.1 * sound.sum())


def _modelled(
    direct: pd.DataFrame, rows: pd.DataFrame, sound: np.ndarray, scale: str
) -> pd.DataFrame:
    """Effective events and trials for a probability; otherwise a value and a pooled variance."""
    require_columns(direct, ["n"], 'For variance="model", which needs sample sizes, the table')
    n = column(direct, "n")
    refuse_rows(direct, n < 0, "The sample size `n` is negative", "Correct it, or leave it blank.")
    size = np.where(n > 0, np.fmin(column(direct, "n_weighted"), n), np.nan)
    clusters = np.where(column(direct, "clusters") > 0, column(direct, "clusters"), n)
    p, own = rows["estimate"].to_numpy(), rows["logit_var"].to_numpy()
    survey = pd.factorize(direct.get("survey", np.zeros(len(n))), use_na_sentinel=False)[0]

    def pooled(above: np.ndarray, below: np.ndarray) -> np.ndarray:
        known = sound & np.isfinite(above + below) & (above > 0)
        sums = [np.bincount(survey, np.where(known, clusters * part, 0)) for part in (above, below)]
        return (sums[0] / sums[1])[survey]

    # A design variance from k clusters captures only part of the true one: as a rule, (k − 1) / k.
    captured = column(direct, "captured") if "captured" in direct else 1 - 1 / clusters
    if scale != "logit":
        spread = pooled(size * own, captured) / size
        value = np.nan_to_num(LINKS[scale][0](p), nan=np.nan, neginf=np.nan)
        return pd.DataFrame({"logit": value, "logit_var": np.where(spread > 0, spread, own)})
    design = own * (p * (1 - p)) ** 2
    effect = pooled(size * design, captured * p * (1 - p) + design)
    if np.isnan(effect[sound]).any():
        warn(
            "A survey has no standard errors from which to find its design effect, so it is taken "
            "to be 1. If people were sampled in clusters, the intervals are too narrow."
        )
    trials = np.where(size > 0, size / np.fmax(effect, 1), p * (1 - p) / design)
    trials[np.isinf(trials)] = np.nan
    return pd.DataFrame({"events": p * trials, "trials": trials})
