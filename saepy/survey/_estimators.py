"""Design-based estimators of a probability, a mean and a total, with linearised variances."""

import numpy as np
import pandas as pd

from saepy.errors import InputError
from saepy.survey._intervals import from_logit, margin
from saepy.survey._sample import Sample

RESULTS = ["estimate", "lower", "upper", "logit", "logit_var", "events", "flag", "se"]
SIZES = ["n", "n_weighted", "clusters"]


@np.errstate(divide="ignore", invalid="ignore")
def probability(
    sample: Sample,
    events: np.ndarray,
    band: np.ndarray,
    width: np.ndarray,
    level: float,
    interval: str,
) -> pd.DataFrame:
    """Chain the age bands' weighted hazards into one probability. A prevalence has one band."""
    events, band, weight = events[sample.used], band[sample.used], sample.weight
    exposure = sample.total(weight * sample.size, band, len(width))
    hazard = sample.total(weight * events, band, len(width)) / exposure
    log_survival = (np.log1p(-hazard) * width).sum(axis=1)
    estimate = np.abs(np.expm1(log_survival))
    slope = width / (estimate[:, None] * (1 - hazard) * exposure)
    residual = events - hazard[sample.domain, band] * sample.size
    variance = sample.variance(slope[sample.domain, band] * weight * residual)
    reasons = {
        "no data": sample.clusters == 0,
        "ages missing": (exposure == 0).any(axis=1),
        "no events": estimate == 0,
        "only events": np.isinf(log_survival),
        "one cluster": sample.clusters == 1,
        # Real variances are of the order of 1 / events, so anything this small is rounding.
        "zero variance": ~(variance > 1e-12),
    }
    flag = np.select(list(reasons.values()), list(reasons), "")
    logit, variance = np.where(flag == "", [np.log(estimate) - log_survival, variance], np.nan)
    design = _design_columns(sample, interval)
    columns = from_logit(logit, variance, level, design.get("df"))
    columns |= {"estimate": estimate, "events": sample.total(events)[:, 0].astype(np.int64)}
    columns |= {"flag": flag, **_cohort_sizes(sample, events, band, width)}
    return pd.DataFrame({name: columns[name] for name in [*RESULTS, "n", "n_weighted"]} | design)


@np.errstate(divide="ignore", invalid="ignore")
def mean_or_total(
    sample: Sample, values: np.ndarray, total: bool, level: float, interval: str
) -> pd.DataFrame:
    """The Hájek mean, or the Horvitz-Thompson total."""
    values, weight, domain = values[sample.used], sample.weight, sample.domain
    estimate, population = sample.total(weight * values)[:, 0], sample.total(weight)[:, 0]
    score = weight * values
    if not total:
        estimate = estimate / population
        score = weight * (values - estimate[domain]) / population[domain]
    variance, clusters = sample.variance(score), sample.clusters
    reasons = [clusters == 0, clusters == 1, variance <= 1e-14 * estimate**2]
    flag = np.select(reasons, ["no data", "one cluster", "zero variance"], "")
    estimate = np.where(clusters > 0, estimate, np.nan)
    variance = np.where(flag == "", variance, np.nan)
    design = _design_columns(sample, interval)
    if total:  # its variance uses no residuals, and is unbiased
        design["captured"] = np.ones(sample.count)
    half = margin(variance, level, design.get("df"))
    bounds = {"se": np.sqrt(variance), "lower": estimate - half, "upper": estimate + half}
    sizes = {"n": np.bincount(domain, None, sample.count), "n_weighted": sample.kish_size()[:, 0]}
    return pd.DataFrame({"estimate": estimate, **bounds, "flag": flag, **sizes, **design})


def _design_columns(sample: Sample, interval: str) -> dict[str, np.ndarray]:
    """The columns that follow from the design alone. Only t intervals bring ``df``."""
    if interval not in ("normal", "t"):
        raise InputError(f"`interval` must be 'normal' or 't'; got {interval!r}.")
    columns = {"clusters": sample.clusters, "captured": sample.captured()}
    return columns | ({"df": sample.df} if interval == "t" else {})


def _cohort_sizes(
    sample: Sample, events: np.ndarray, band: np.ndarray, width: np.ndarray
) -> dict[str, np.ndarray]:
    """How many children, followed through every band, would give each domain's precision.

    This sets p (1 - p) / n equal to Greenwood's variance. The hazards are the whole survey's, so
    that a size does not depend on the domain's own few deaths. With one band, n is the trials.
    """
    bands = len(width)
    cell, cells = sample.survey * bands + band, (sample.survey.max() + 1) * bands
    overall = (np.bincount(cell, events, cells) + 0.5) / (np.bincount(cell, sample.size, cells) + 1)
    survey = np.zeros(sample.count, dtype=np.int64)
    survey[sample.domain] = sample.survey
    hazard = overall.reshape(-1, bands)[survey]
    odds = np.expm1(-np.log1p(-hazard) @ width)
    greenwood = width**2 * hazard / (1 - hazard)
    return {
        "n": odds / (greenwood / sample.total(sample.size, band, bands)).sum(axis=1),
        "n_weighted": odds / (greenwood / sample.kish_size(band, bands)).sum(axis=1),
    }
