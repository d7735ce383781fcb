"""Childhood mortality as the DHS reports compute it."""

from itertools import pairwise

import numpy as np
import pandas as pd

from saepy.errors import InputError, require_columns, warn
from saepy.survey._births import usable_births
from saepy.survey._design import Columns, as_list, credited, group_rows, psu_column, survey_column
from saepy.survey._rounds import with_surveys

_SEGMENTS = (0, 1, 3, 6, 12, 24, 36, 48, 60)
_RATES = pd.Index(["nmr", "pnmr", "imr", "cmr", "u5mr"], name="rate")


def dhs_mortality(
    births: pd.DataFrame, years_before: tuple[int, int] = (0, 5), *, by: Columns = None
) -> pd.DataFrame:
    """Compute the five childhood mortality rates of a DHS report, with standard errors.

    Use this to check that you can match your survey's published table. It chains the
    probabilities of dying in the age segments 0, 1-2, 3-5 and 6-11 months, then each year up to
    the fifth birthday. The window is counted back from each mother's interview, whose own month
    is left out. Children who spent only part of a segment in the window count as half, but the
    deaths of the latest of them count fully when the window ends at the interview.

    Parameters
    ----------
    births : DataFrame
        From `read_births`.
    years_before : (int, int)
        The window. ``(0, 5)`` is the reports' "0-4 years before the survey", and ``(5, 10)`` their
        "5-9". Their tables by region mostly use ``(0, 10)``.
    by : str or list of str, optional
        Columns to break the rates down by. They lead the index, as does ``survey`` if present.

    Returns
    -------
    DataFrame
        ``estimate`` and ``se``, as probabilities, for neonatal (``nmr``), post-neonatal (``pnmr``,
        infant less neonatal), infant (``imr``), child (``cmr``, ages 1 to 4) and under-five
        (``u5mr``) mortality. The standard error is the jackknife that drops one cluster (or
        ``psu``, if there is that column) at a time, and is NaN if there is only one, or no death.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> births = pd.DataFrame({"born": range(1266, 1386)}).assign(
    ...     cluster=[1, 2, 3] * 40, stratum=1, weight=1.0, interviewed=1386, age_at_death=0
    ... )
    >>> births["died"] = births["born"].isin([1350, 1360])
    >>> saepy.dhs_mortality(births).loc["nmr"].round(3).to_dict()
    {'estimate': 0.033, 'se': 0.017}
    """
    window = np.asarray(years_before)
    if (
        window.shape != (2,)
        or window.dtype.kind not in "iuf"
        or not 0 <= window[0] <= window[1] - 1
    ):
        raise InputError(
            "`years_before` must be the window's two ends, at least a year apart, such as (0, 5) "
            f"or (5, 10); got {years_before!r}."
        )
    births = usable_births(births)
    births = with_surveys(births, births[["cluster", "stratum", "interviewed"]])
    keys = list(dict.fromkeys([*survey_column(births), *as_list(by)]))
    require_columns(births, keys, "The births table")
    if not keys:
        result = _with_jackknife(births, window)
    else:
        groups = births.groupby(keys, dropna=False, observed=True)
        parts = {name: _with_jackknife(part, window) for name, part in groups}
        result = pd.concat(parts, names=keys)
    if result["estimate"].isna().all():
        raise InputError(
            f"No child was at risk {window[0]} to {window[1]} years before the interview. "
            "Choose a later window with `years_before`."
        )
    if result["estimate"].isna().any():
        warn("Some rates are NaN: no child was at risk at some ages. Try a longer `years_before`.")
    return credited(result, births)


def _with_jackknife(births: pd.DataFrame, window: np.ndarray) -> pd.DataFrame:
    cluster, first = group_rows(births, ["stratum", *psu_column(births)])
    ago = (births["interviewed"] - births["born"]).to_numpy()
    reached = births["age_at_death"].fillna(np.inf).to_numpy()
    near, far = 12 * window
    deaths, entered = np.zeros((2, len(first), len(_SEGMENTS) - 1))
    for j, (low, high) in enumerate(pairwise(_SEGMENTS)):
        earliest = (ago > far + low) & (ago <= far + high)
        whole = (ago > near + high) & (ago <= far + low)
        latest = (ago > near + low) & (ago <= near + high)
        weight = births["weight"].to_numpy() * (reached >= low)
        share = whole + (earliest + latest * 1.0) / 2
        entered[:, j] = np.bincount(cluster, weight * share)
        share = share + latest * (near == 0) / 2
        deaths[:, j] = np.bincount(cluster, weight * share * (reached < high))
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = _rates(deaths.sum(axis=0) / entered.sum(axis=0))
        dropped = _rates((deaths.sum(axis=0) - deaths) / (entered.sum(axis=0) - entered))
    k = len(first)
    se = np.sqrt((k - 1) / k * ((dropped - estimate) ** 2).sum(axis=0))
    return pd.DataFrame({"estimate": estimate, "se": np.where(se > 1e-12, se, np.nan)}, _RATES)


def _rates(dying: np.ndarray) -> np.ndarray:
    """The five rates, from the segments' probabilities of dying along the last axis."""
    survival = 1 - np.minimum(dying, 1)
    nmr, imr, cmr, u5mr = (
        1 - survival[..., first:last].prod(axis=-1)
        for first, last in [(0, 1), (0, 4), (4, 8), (0, 8)]
    )
    return np.stack([nmr, imr - nmr, imr, cmr, u5mr], axis=-1)
