"""Leave each area out of a fit, and score the prediction against the area's direct estimate."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from saepy._engines import LeaveAreasOut, Mixture, Target, one_thread
from saepy._io import finite_numbers, name_rows
from saepy.errors import InputError, require_columns, warn
from saepy.estimates import carried
from saepy.geo import match_names
from saepy.models._fit import Fit
from saepy.models._smoothers import LINKS, as_observed, direct_values

_INVERSES = {"logit": special.expit, "log": np.exp, "identity": np.positive}


def cross_validate(
    fit: Fit, direct: pd.DataFrame, *, level: float = 0.95, seed: int | None = 0
) -> pd.DataFrame:
    """Predict each area without its own data, and score that against its direct estimate.

    All of an area's data are left out, in every period. The direct estimate is taken to be normal
    about the area's true value, on the logit scale or the fit's `scale`, with its design variance.
    So any two models of the same areas can be compared, such as an area model and a cluster model:
    give both the same `direct`, and compare their mean scores. With α = 1 − `level`::

        log score      = −log p(direct | the other areas' data)
        interval score = upper − lower + (2 / α) × distance of direct outside the interval

    Lower is better, and both are on the estimates' own scale. They judge how well a model predicts
    an area that it has not seen, which is harder than estimating one that it has.

    Nothing is refitted: each area's data are divided out of the Laplace approximation, which is
    made afresh for a NUTS fit. Like the estimates, predictions have no survey effect or offset.

    Parameters
    ----------
    fit : Fit
        From `smooth_direct`, `smooth_clusters` or `Model.fit`.
    direct : DataFrame
        Direct estimates, as `smooth_direct` takes them. With time, each has `start` and `end`,
        and a period that the survey cut short is compared with the years `observed`. Without `se`
        or `logit_var`, its `lower` and `upper` are read as 95% intervals, whatever `level` is.
    level : float
        The probability inside the intervals.
    seed : int, optional
        Chooses among the integration points of a large model.

    Returns
    -------
    DataFrame
        A row for each row of `direct`, with its `area` and any period. `median` is the prediction.
        `lower` and `upper` bound the *direct estimate*, so they include its sampling error. Then
        come `direct`, `log_score`, `interval_score` and `covered`. A row that is flagged, or has
        no variance, has a median but no interval or scores.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> direct = pd.DataFrame({"area": list("ABCDEF"), "logit": [-2, -2.2, -1.9, -2.1, -2, -0.5]})
    >>> direct["logit_var"] = 0.02
    >>> scores = saepy.cross_validate(saepy.smooth_direct(direct, seed=1), direct)
    >>> scores.loc[~scores["covered"], "area"].tolist()
    ['F']
    """
    if not isinstance(fit, Fit):
        raise InputError(
            "Leaving areas out needs the model, which these estimates do not carry. Give the "
            "result of smooth_direct, smooth_clusters or Model.fit, before any benchmarking."
        )
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95; it is {level}.")
    design, data = fit.model.design, fit.model.data
    if "area" not in data or data["area"].nunique() < 2:
        raise InputError("Leaving areas out needs a model with data from at least two areas.")
    scale = fit.info.get("scale", "logit")
    (forward, derivative), inverse = LINKS[scale], _INVERSES[scale]
    require_columns(direct, ["area"], "The table of direct estimates")
    given = direct_values(direct, scale)
    observed, variance = given["logit"].to_numpy(), given["logit_var"].to_numpy()

    def on_scale(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates = rates.clip(1e-12, 1 - 1e-12) if scale == "logit" else rates
        return forward(rates), derivative(rates)

    rows, wanted = (
        match_names(table["area"], design.target.areas, source=source, target="the fit")
        for table, source in [(data, "the model's data"), (direct, "the direct estimates")]
    )
    leave_out = LeaveAreasOut(design, rows, wanted, _spans(direct, design.target), on_scale)
    laplace = fit.laplace or fit.model.fit(draws=2, seed=seed).laplace
    assert laplace is not None
    with one_thread():
        mixtures = leave_out.mixtures(laplace, np.random.default_rng(seed))
    predictions = [_predict(*row, level) for row in zip(mixtures, observed, variance, strict=True)]
    median, lower, upper, log_density = np.transpose(predictions)

    table = direct[direct.columns.intersection(["area", "survey", "period", "start", "end"])]
    lower, upper, value = inverse(lower), inverse(upper), inverse(observed)
    outside = np.maximum(lower - value, 0) + np.maximum(value - upper, 0)
    table = table.reset_index(drop=True).assign(
        area=[design.target.areas[k] for k in wanted],
        median=inverse(median),
        lower=lower,
        upper=upper,
        direct=given["estimate"],
        log_score=-log_density - np.log(derivative(value)),
        interval_score=upper - lower + 2 / (1 - level) * outside,
        covered=pd.Series(outside == 0, dtype="boolean").mask(np.isnan(outside)),
    )
    if (unscored := np.isnan(outside)).mean() > 0.1:
        warn(
            f"{unscored.sum()} of {len(table)} direct estimates have no variance, and so no score. "
            "Those with no events are the lowest, so the rest favour a model that predicts too "
            "high. Compare models on larger areas or longer periods too."
        )
    table.attrs = carried(fit.info)
    return table


def _spans(direct: pd.DataFrame, target: Target) -> np.ndarray:
    """For each direct estimate, the share of its observed years in each of the fit's periods."""
    if target.periods is None:
        if any(direct[name].nunique() > 1 for name in ("start", "period") if name in direct):
            raise InputError("This fit has no time: give the direct estimates for its one period.")
        return np.ones((len(direct), 1))
    periods = target.rows.iloc[:: np.prod(target.shape[2:])].iloc[: len(target.periods)]
    (first, last), (start, end) = _years(periods), _years(direct)
    inside = (first >= start[:, None]) & (last <= end[:, None])
    if (bad := inside @ (last - first + 1) != end - start + 1).any():
        raise InputError(
            f"The fit's periods do not make up the years of the direct estimates in "
            f"{name_rows(direct, bad)}. Drop those rows, or fit with other `years` or `periods`."
        )
    last_seen = as_observed(direct.assign(start=start, end=end))["end"].to_numpy()
    years_seen = inside * (np.minimum(last, last_seen[:, None]) - first + 1).clip(min=0)
    return years_seen / years_seen.sum(axis=1, keepdims=True)


def _years(table: pd.DataFrame) -> np.ndarray:
    """The first and the last year of each row."""
    columns = ["year", "year"] if "year" in table and "start" not in table else ["start", "end"]
    return finite_numbers(table, columns).T


def _predict(mixture: Mixture, observed: float, variance: float, level: float) -> list[float]:
    """The area's median; and for its direct estimate, an interval and the log density."""
    weights, means, variances = mixture

    def quantile(probability: float, sd: np.ndarray) -> float:
        def excess(x: float) -> float:
            return weights @ special.ndtr((x - means) / sd) - probability

        ends = (means - 10 * sd).min(), (means + 10 * sd).max()
        return optimize.brentq(excess, *ends, xtol=1e-6 * (weights @ sd))

    median = quantile(0.5, np.sqrt(variances) + 1e-9 * abs(means) + 1e-100)
    if np.isnan(observed + variance):
        return [median, np.nan, np.nan, np.nan]
    sd, tail = np.sqrt(variances + variance), (1 - level) / 2
    densities = -(((observed - means) / sd) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * sd)
    return [
        median,
        quantile(tail, sd),
        quantile(1 - tail, sd),
        special.logsumexp(densities, b=weights),
    ]
