"""The shapes that real tables and their stand-ins share."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtri

Z = float(ndtri(0.975))


def with_periods(table: pd.DataFrame, start: ArrayLike, end: ArrayLike) -> pd.DataFrame:
    first, last = (np.broadcast_to(year, len(table)).astype(int) for year in (start, end))
    labels = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(first, last, strict=True)]
    return table.assign(period=labels, start=first, end=last)


def from_logits(keys: pd.DataFrame, logits: ArrayLike, variance: ArrayLike) -> pd.DataFrame:
    """Make a table of direct estimates with 95% intervals."""
    y, v = np.asarray(logits, dtype=float), np.asarray(variance, dtype=float)
    reach = Z * np.sqrt(v)
    return keys.reset_index(drop=True).assign(
        estimate=expit(y),
        lower=expit(y - reach),
        upper=expit(y + reach),
        logit=y,
        logit_var=v,
        flag="",
    )


def from_rates(keys: pd.DataFrame, estimate: ArrayLike, se: ArrayLike) -> pd.DataFrame:
    """Carry a rate's standard error to the logit scale by the delta method."""
    p = np.asarray(estimate, dtype=float)
    return from_logits(keys, logit(p), (np.asarray(se, dtype=float) / (p * (1 - p))) ** 2)
