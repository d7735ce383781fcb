"""The methods that move the estimates themselves: raking and the benchmarked Bayes estimate."""

from typing import Any

import numpy as np
import pandas as pd

from saepy.benchmarking._targets import Targets
from saepy.errors import InputError, listing, warn
from saepy.estimates import Estimates, Weights, weight_table


def rake(fit: Estimates, targets: Targets) -> Estimates:
    """Divide every draw by the ratio of the weighted medians to the target."""
    return _moved(fit, fit._cube / ratios(fit, targets))


def ratios(fit: Estimates, targets: Targets) -> np.ndarray:
    """For each area and period, the weighted medians over their target."""
    ratio = targets.totals(np.median(fit._matrix, axis=0))[0] / targets.value
    if not (np.isfinite(ratio) & (ratio > 0)).all():
        raise InputError('Raking needs estimates and targets of one sign: use method="bayes".')
    return targets.spread(ratio, 1.0)


def rake_and_refit(
    fit: Any, targets: Targets, draws: int, seed: int | None, nuts: Any
) -> Estimates:
    """Fit again, with the ratio as an offset or as an adjustment of the direct estimates."""
    from saepy._engines import each_year
    from saepy.survey import adjust, ratio_for_rows

    model, data = fit.model, fit.model.data
    cells = model.design.target.rows.iloc[:: np.prod(model.design.target.shape[2:])]
    ratio = ratios(fit, targets).ravel()
    counts_on_logit = model.likelihood != "gaussian" and model.design.link == "logit"
    if counts_on_logit and model.design.target.widths.sum() == 1:  # a prevalence, not hazards
        ratio = _odds_ratios(np.median(fit._matrix, axis=0), ratio)
    table = pd.DataFrame({"area": cells["area"].to_numpy(), "ratio": ratio})
    if "year" in cells:
        table["year"] = cells["year"].to_numpy()
        data = data.assign(start=data["year"], end=data["year"]) if "year" in data else data
    elif fit._periods is not None:
        source, years = each_year(cells)
        table = table.iloc[source].assign(year=years)
    if model.design.link == "identity":
        ratio = ratio_for_rows(data, table)
        data = data.assign(logit=data["logit"] / ratio, logit_var=data["logit_var"] / ratio**2)
    elif model.likelihood == "gaussian" and model.design.link == "logit":
        adjusted = adjust(data, table)
        data = data.assign(**{name: adjusted[name].to_numpy() for name in ("logit", "logit_var")})
    else:
        data = data.assign(offset=data.get("offset", 0) + np.log(ratio_for_rows(data, table)))
    options = {"draws": draws, "seed": seed, "nuts": nuts}
    if fit.laplace is None:
        return model.with_data(data).fit("nuts", **options)
    return model.with_data(data).fit(points=max(32, len(fit.laplace.points.z)), **options)


def _odds_ratios(p: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """The odds of p over those of p / ratio. An offset to a logit divides odds, not p itself."""
    if (p >= ratio).any():
        raise InputError("Raking would take an area to a probability of 1. Use the default method.")
    return (ratio - p) / (1 - p)


def bayes(fit: Estimates, targets: Targets, loss: Weights | None, penalty: float) -> Estimates:
    """Shift area i by (target − weighted mean) × (Wᵢ/Lᵢ) / (Σ W²/L + 1/ζ), in every draw."""
    if not penalty > 0:
        raise InputError(f"penalty must be positive, not {penalty!r}. Leave it out to be exact.")
    phi = np.ones(targets.covers.shape)
    if loss is not None:
        used, periods = np.unique(targets.period), fit._periods
        phi[:, used] = weight_table(loss, fit._areas, periods and [periods[t] for t in used])
        if (bad := (phi == 0).any(axis=1)).any():
            raise InputError(f"The loss weight of {listing(np.array(fit._areas)[bad])} is zero.")
    direction = targets.matrix.sum(axis=0).reshape(phi.shape) / phi
    gap = targets.value - targets.totals(fit._matrix.mean(axis=0))[0]
    size = gap / (targets.totals(direction)[0] + 1 / penalty)
    return _moved(fit, fit._cube + targets.spread(size, 0.0) * direction)


def _moved(fit: Estimates, cube: np.ndarray) -> Estimates:
    probabilities = "scale" not in fit.info and 0 <= fit._cube.min() <= fit._cube.max() <= 1
    outside = (cube < 0) | (probabilities & (cube > 1))
    if outside.any() and (probabilities or fit.info.get("scale") == "log"):
        areas = np.array(fit._areas)[outside.any(axis=(0, 1, 3))]
        warn(
            f"{outside.sum():,} benchmarked values lie outside [0, {1 if probabilities else '∞'}], "
            f"in {listing(areas)}. They are not clipped. The default method stays inside."
        )
    return fit._with(cube, fit._areas)
