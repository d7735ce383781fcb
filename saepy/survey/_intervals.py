"""Confidence intervals for direct estimates."""

from statistics import NormalDist

import numpy as np

from saepy.errors import InputError


def margin(variance: np.ndarray, level: float, df: np.ndarray | None) -> np.ndarray:
    """Half an interval's width: normal, or Student's t if there are degrees of freedom."""
    if not 0 < level < 1:
        raise InputError(f"`level` must lie between 0 and 1, such as 0.95; got {level}.")
    if df is None:
        return NormalDist().inv_cdf(0.5 + level / 2) * np.sqrt(variance)
    from scipy.special import stdtrit

    return stdtrit(df, 0.5 + level / 2) * np.sqrt(variance)


def from_logit(
    logit: np.ndarray, variance: np.ndarray, level: float, df: np.ndarray | None
) -> dict[str, np.ndarray]:
    """The columns of a direct table that follow from a logit and its variance."""
    half = margin(variance, level, df)
    bounds = {"lower": expit(logit - half), "upper": expit(logit + half)}
    se = expit(logit) * expit(-logit) * np.sqrt(variance)
    return {**bounds, "logit": logit, "logit_var": variance, "se": se}


def expit(logit: np.ndarray) -> np.ndarray:
    """The inverse of the logit. Importing SciPy's takes longer than a survey's estimates."""
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-logit))
