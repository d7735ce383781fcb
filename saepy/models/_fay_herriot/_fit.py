"""The Bayesian Fay-Herriot model, drawn exactly, with or without a known total."""

from collections.abc import Callable, Hashable
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from saepy._io import progress, require_at_most, require_memory
from saepy.errors import InputError
from saepy.estimates import Estimates, carried
from saepy.geo import check_not_totals
from saepy.models._fay_herriot._inputs import (
    area_names,
    deletion_probabilities,
    design_matrix,
    per_area,
)

_BLOCK = 200_000  # draws times areas worked on at once, which bounds the temporary arrays


def fay_herriot(
    estimate: ArrayLike,
    se: ArrayLike,
    covariates: ArrayLike | None = None,
    total: float | None = None,
    deletion: Hashable | ArrayLike = "random",
    *,
    size: ArrayLike | None = None,
    condition: Literal["areas", "all"] = "areas",
    prior_scale: float | None = None,
    quantity: str | None = None,
    unit: str | None = None,
    draws: int = 4000,
    seed: int | np.random.Generator | None = None,
) -> Estimates:
    """Fit the Bayesian Fay-Herriot model, and make every draw add up to a known total.

    Parameters
    ----------
    estimate, se : Series or array
        Each area's direct estimate and its standard error, taken as known. A pandas index names
        the areas, and the other arguments are matched to it by name. Areas without names are
        numbered from 0 in input order.
    covariates : DataFrame, Series or array, optional
        One row an area, named by the index or by a column `area`. An intercept is always added. A
        text or categorical column is a factor, whose first level is the baseline.
    total : float, optional
        What the areas must add up to. Without it the fit is not benchmarked.
    deletion : "random", "last", an area's name, or one weight an area
        The area that each draw sets to the total less the other areas: any with equal
        probability, the last, the named one, or any with probability proportional to its weight.
        All give the same posterior. ``fit.draws["deleted"]`` has each draw's deleted area.
    size : Series or array, optional
        What each area is multiplied by in the total (1 by default): its number of units when the
        estimates are means, or its share of the population when `total` is an overall mean.
    condition : {"areas", "all"}
        "all" is full Bayesian conditioning: the total informs the areas, the coefficients and
        sigma, as if only the draws that meet it were kept. "areas", the paper's equation 3.5, is
        partial: the coefficients and sigma keep their unbenchmarked posterior. The two differ even
        for a total that the fit finds likely. In the Iowa corn data, a total about one posterior
        standard deviation high is enough to change which county rises most.
    prior_scale : float, optional
        The prior median of sigma, in the units of `estimate`. The default is the median of `se`:
        before the data are seen, a typical area's own estimate may then get any weight from 0 to 1
        with equal chance. Pass 1 for the paper's prior, which suits only data on about that scale.
        With few areas the choice matters.
    quantity, unit : str, optional
        What is estimated, such as "Mean income", and its unit, such as "shillings". Plots and
        exports show them. By default they come from the `attrs` of `estimate`.
    draws : int
        The number of draws. They are independent, so there is no convergence to check.
    seed : int or Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    Estimates
        On the scale of `estimate`. Its parameters are ``intercept``, one coefficient for each
        covariate, and ``sigma``.

    Notes
    -----
    The model of Nandram, Erciulescu and Cruze (2019, Survey Methodology 45(2)) is::

        estimate[i] ~ Normal(θ[i], se[i]²)
        θ[i] ~ Normal(x[i] β, σ²)
        p(β, σ²) ∝ (1 + σ² / prior_scale²)⁻²

    Sigma is drawn from its marginal posterior by inverting its distribution function numerically,
    then β, then each θ[i] with variance v[i]. Given a total B and sizes w, this step turns a draw
    into one from the normal distribution conditioned on that total::

        θ[i] += (B − Σ w θ) w[i] v[i] / Σ w² v

    The cost is linear in areas and in draws.

    Examples
    --------
    >>> import saepy
    >>> fit = saepy.fay_herriot([136, 102, 118, 77, 127], [6, 7, 7, 6, 6], total=550, seed=1)
    >>> bool(abs(fit.draws.sum("area") - 550).max() < 1e-9)
    True
    """
    areas = area_names(estimate, se, covariates)
    y = per_area(estimate, areas, "estimate")
    variance = per_area(se, areas, "se", positive=True) ** 2
    design, names = design_matrix(covariates, areas)
    w = np.ones(len(areas)) if size is None else per_area(size, areas, "size", positive=True)
    chance = deletion_probabilities(deletion, areas)
    prior_scale = float(np.median(np.sqrt(variance))) if prior_scale is None else prior_scale
    _check_options(total, size, condition, prior_scale, draws)
    require_memory(draws * (len(areas) + 5), f"Keeping {draws:,} draws", "Use fewer draws.")
    check_not_totals(areas, "estimate", y * w if (y >= 0).all() else None)

    rng = np.random.default_rng(seed)
    model = _Regression(y, variance, design, w, total if condition == "all" else None)
    sigma2 = np.exp(_invert(*model.log_variance_posterior(prior_scale), rng.random(draws)))
    noise = rng.standard_normal((draws, len(names)))
    deleted = rng.choice(len(areas), size=draws, p=chance)
    beta, theta = np.empty_like(noise), np.empty((draws, len(areas)))
    blocks = _blocks(draws, len(areas))
    for rows in progress(blocks, total=len(blocks), label="Drawing"):
        beta[rows] = model.coefficients(sigma2[rows], noise[rows])
        trust = sigma2[rows, None] / (sigma2[rows, None] + variance)
        spread = trust * variance
        block = rng.standard_normal(out=theta[rows])
        block *= np.sqrt(spread)
        block += trust * y + (1 - trust) * (beta[rows] @ design.T)
        if total is not None:
            block += ((total - block @ w) / (spread @ w**2))[:, None] * spread * w
            # The line above already meets the total, so deleting an area only absorbs rounding.
            block[np.arange(len(block)), deleted[rows]] += (total - block @ w) / w[deleted[rows]]

    dims = ("chain", "draw")
    result = xr.DataArray(theta[None], dims=(*dims, "area"), coords={"area": areas})
    values = dict(zip(names, beta.T, strict=True)) | {"sigma": np.sqrt(sigma2)}
    parameters = xr.Dataset({name: (dims, value[None]) for name, value in values.items()})
    info = carried(getattr(estimate, "attrs", {})) | carried({"quantity": quantity, "unit": unit})
    info |= {"scale": "identity", "prior scale": float(prior_scale)}
    if total is not None:
        result = result.assign_coords(deleted=(dims, areas[deleted].to_numpy()[None]))
        info |= {"total": float(total), "condition": condition}
    label = "Fay-Herriot" if total is None else "Fay-Herriot, benchmarked"
    return Estimates(result, parameters=parameters, label=label, info=info)


def _check_options(
    total: float | None, size: object, condition: str, prior_scale: float, draws: int
) -> None:
    def finite(value: object) -> bool:
        return isinstance(value, int | float | np.integer | np.floating) and np.isfinite(value)

    if condition not in ("areas", "all"):
        raise InputError(f"condition must be 'areas' or 'all', not {condition!r}.")
    if total is None and (size is not None or condition == "all"):
        raise InputError("size and condition say how to meet a total: give total= as well.")
    if total is not None and not finite(total):
        raise InputError(f"total must be one finite number, not {total!r}.")
    if not (finite(prior_scale) and prior_scale > 0):
        raise InputError(f"prior_scale must be a positive number, not {prior_scale!r}.")
    if not isinstance(draws, int | np.integer) or draws < 1:
        raise InputError(f"draws must be a whole number, at least 1, not {draws!r}.")
    require_at_most(draws, "draws")


def _blocks(count: int, areas: int) -> list[slice]:
    step = max(1, _BLOCK // areas)
    return [slice(start, start + step) for start in range(0, count, step)]


class _Regression:
    """The model with the areas integrated out: weighted least squares for each sigma squared."""

    def __init__(
        self,
        y: np.ndarray,
        variance: np.ndarray,
        design: np.ndarray,
        size: np.ndarray,
        total: float | None,
    ) -> None:
        self.columns = np.vstack([design.T, y])
        self.variance, self.size, self.total = variance, size, total

    def _factor(self, sigma2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return R from the QR of the weighted [X, y], and the sum of the log variances.

        QR stays accurate where the normal equations do not: covariates in the millions, or
        standard errors that differ by many powers of ten.
        """
        marginal = sigma2[:, None] + self.variance
        rows = self.columns / np.sqrt(marginal)[:, None, :]
        log_variances = np.log(marginal).sum(axis=1)
        if self.total is not None:
            # Given the data, the total is normal with a mean linear in beta: one more row.
            pull = self.size * self.variance / marginal
            spread = sigma2 * (pull @ self.size)
            row = pull @ self.columns.T
            row[:, -1] += self.total - self.size @ self.columns[-1]
            rows = np.concatenate([rows, (row / np.sqrt(spread)[:, None])[..., None]], axis=2)
            log_variances += np.log(spread)
        return np.linalg.qr(rows.transpose(0, 2, 1), mode="r"), log_variances

    def coefficients(self, sigma2: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Turn standard normal noise into one draw of beta for each sigma squared."""
        r, _ = self._factor(sigma2)
        return np.linalg.solve(r[:, :-1, :-1], (r[:, :-1, -1] + noise)[..., None])[..., 0]

    def log_variance_posterior(self, scale: float) -> tuple[np.ndarray, np.ndarray]:
        """Tabulate the log posterior density of log sigma squared (the paper's equation 2.6)."""

        def log_density(u: np.ndarray) -> np.ndarray:
            result = u - 2 * np.logaddexp(0, u - 2 * np.log(scale))
            for rows in _blocks(len(u), len(self.variance)):
                r, log_variances = self._factor(np.exp(u[rows]))
                diagonal = np.abs(np.diagonal(r, axis1=1, axis2=2))
                log_det = np.log(diagonal[:, :-1]).sum(axis=1)
                result[rows] -= log_det + (log_variances + diagonal[:, -1] ** 2) / 2
            return result

        # Beyond every scale in the problem, the density falls at least as fast as exp(-|u|).
        y = self.columns[-1]
        gap = 0 if self.total is None else (self.total - self.size @ y) / self.size.sum()
        low = np.log(min(scale**2, self.variance.min() / len(y))) - 20
        high = np.log(max(scale**2, self.variance.max(), len(y) * (y.var() + gap**2))) + 20
        return _tabulate(log_density, low, high)


def _tabulate(
    log_density: Callable[[np.ndarray], np.ndarray], low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give a log density on a grid that is fine wherever it has mass.

    A fixed grid will not do. With a dozen areas the posterior can have two modes far apart, and
    with a million it is a spike. So halve the cells that matter until a spline predicts their
    midpoints, and then read the fine grid off the spline.
    """
    u = np.linspace(low, high, int((high - low) / 2))
    f = log_density(u)
    error = np.inf
    for _ in range(40):
        matters = f > f.max() - 20
        matters[1:-1] |= (f[1:-1] > f[:-2]) & (f[1:-1] > f[2:])  # a peak may hide beside these
        cells = np.flatnonzero(matters[:-1] | matters[1:])
        spline = CubicSpline(u, f)
        if error < 1e-3:
            fine = np.unique(np.linspace(u[cells], u[cells + 1], 129))
            return fine, spline(fine)
        middle = (u[cells] + u[cells + 1]) / 2
        value = log_density(middle)
        error = np.abs(value - spline(middle)).max()
        u, f = np.insert(u, cells + 1, middle), np.insert(f, cells + 1, value)
        if len(u) > 20_000:
            break
    raise InputError(
        "The standard errors are too small beside the estimates to compute with. "
        "Check that estimate, se and total are in the same units."
    )


def _invert(grid: np.ndarray, log_density: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    density = np.exp(log_density - log_density.max())
    mass = np.cumsum(np.diff(grid) * (density[1:] + density[:-1]))
    return np.interp(uniform * mass[-1], np.append(0, mass), grid)
