"""Direct estimates on a model's scale, from logits, standard errors or intervals."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from saepy._io import numbers, refuse_rows
from saepy.errors import InputError, listing, require_columns
from saepy.survey import flagged_rows, require_logits

# Each scale's link function, and its derivative.
LINKS: dict[str, tuple[Callable, Callable]] = {
    "logit": (special.logit, lambda p: 1 / (p * (1 - p))),
    "log": (np.log, lambda x: 1 / x),
    "identity": (lambda x: x, np.ones_like),
}
_TABLE = "The table of direct estimates"


@np.errstate(divide="ignore", invalid="ignore")
def direct_values(
    direct: pd.DataFrame, scale: str, level: float = 0.95, need_errors: bool = True
) -> pd.DataFrame:
    """Each row's `estimate` and, as `logit` and `logit_var`, its value and variance on `scale`.

    The rows are those of `direct`, by position. The last two are missing where a row has a flag.
    """
    if scale not in LINKS:
        raise InputError(f"scale must be one of {listing(LINKS)}, not {scale!r}.")
    given = "logit" in direct and ("logit_var" in direct or "estimate" not in direct)
    if scale == "logit" and given:
        require_columns(direct, ["logit_var"], _TABLE)
        value, spread = column(direct, "logit"), column(direct, "logit_var")
        require_logits(direct, np.where(flagged_rows(direct), 0, value))
        estimate = np.where(np.isfinite(value), special.expit(value), column(direct, "estimate"))
    else:
        estimate, se = _estimate_and_error(direct, scale, level, need_errors)
        link, slope = LINKS[scale]
        value = np.where(np.isfinite(link(estimate)) & (se > 0), link(estimate), np.nan)
        spread = (se * slope(estimate)) ** 2
    value, spread = np.where(flagged_rows(direct), np.nan, [value, spread])
    return pd.DataFrame({"estimate": estimate, "logit": value, "logit_var": spread})


def _estimate_and_error(
    direct: pd.DataFrame, scale: str, level: float, need_errors: bool
) -> tuple[np.ndarray, np.ndarray]:
    require_columns(direct, ["estimate"], _TABLE)
    estimate, se = column(direct, "estimate"), column(direct, "se")
    if "se" not in direct and "lower" in direct and "upper" in direct:
        se = _se_from_interval(direct, estimate, scale, level)
    elif "se" not in direct and need_errors:
        raise InputError(
            "The direct estimates need a column `se`, or `lower` and `upper`. With sample sizes "
            'alone, call their column `n` and pass variance="model".'
        )
    refuse_rows(direct, se < 0, "`se` is negative", "Correct it, or blank a code for missing.")
    if scale == "logit":
        refuse_rows(
            direct,
            (estimate < 0) | (estimate > 1) | (se > 1),
            "The estimate or its error is outside 0 to 1",
            "Divide percentages by 100 and rates per 1,000 by 1,000, in `se`, `lower` and `upper` "
            'too. For a mean or a total, pass scale="identity" or scale="log".',
        )
    if scale == "log":
        unfit = (estimate <= 0) & ~flagged_rows(direct)
        refuse_rows(direct, unfit, "The estimate has no logarithm", 'Use scale="identity".')
    return estimate, se


def _se_from_interval(
    direct: pd.DataFrame, estimate: np.ndarray, scale: str, level: float
) -> np.ndarray:
    """Read each interval on the scale on which it is more nearly symmetric: as given, or linked."""
    if not 0 < level < 1:
        raise InputError(f"`level` must lie between 0 and 1, such as 0.95; got {level}.")
    link, slope = LINKS[scale]
    points = np.array([column(direct, "lower"), estimate, column(direct, "upper")])
    plain, linked = np.diff(points, axis=0), np.diff(link(points), axis=0) / slope(estimate)
    refuse_rows(
        direct,
        (plain < 0).any(axis=0),
        "The estimate is not between `lower` and `upper`",
        "Give all three in one unit.",
    )
    plain_skew, linked_skew = (np.ptp(arms, axis=0) / arms.sum(axis=0) for arms in (plain, linked))
    reach = np.where(linked_skew < plain_skew, linked, plain).mean(axis=0)
    cut_off = np.isinf(linked).any(axis=0)  # at 0 or 1, so that only the longer arm is whole
    return np.where(cut_off, plain.max(axis=0), reach) / special.ndtri(0.5 + level / 2)


def column(direct: pd.DataFrame, name: str) -> np.ndarray:
    """A column as numbers, all missing if the table lacks it."""
    return numbers(direct, name, _TABLE.lower()) if name in direct else np.full(len(direct), np.nan)
