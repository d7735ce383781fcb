"""The data as each posterior draw sees them: the groups that ArviZ checks and compares."""

import numpy as np
import xarray as xr
from scipy import special

from saepy._engines._design import Design
from saepy._engines._draws import Draws
from saepy._engines._likelihoods import (
    BetaBinomial,
    Binomial,
    Gaussian,
    Likelihood,
    NegativeBinomial,
)


def predictive_groups(
    design: Design, raw: Draws, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """The data, and for each draw every row's log likelihood and a replicate of it."""
    likelihood = design.likelihood
    extras = np.broadcast_to(design.extra(raw.values), len(raw.effects))
    densities, replicates = np.empty((2, len(extras), len(likelihood.y)))
    for extra in np.unique(extras):
        chosen = extras == extra
        eta = (raw.effects[chosen] @ design.matrix.T + design.offset)[:, likelihood.cell]
        densities[chosen] = likelihood.pointwise(eta, extra)
        replicates[chosen] = _replicate(likelihood, eta, extra, rng)

    name = "events"
    if isinstance(likelihood, Gaussian):
        name = {"logit": "logit", "log": "log", "identity": "direct"}[design.link]
    # ArviZ draws whole numbers as counts, and other numbers as a density.
    kind = int if likelihood.parameter else float
    shape = (raw.chains, len(extras) // raw.chains, len(likelihood.y))
    coords = {dim: np.arange(n) for dim, n in zip(("chain", "draw", "row"), shape, strict=True)}

    def group(values: np.ndarray) -> xr.Dataset:
        return xr.Dataset({name: (list(coords), values.reshape(shape))}, coords)

    observed = xr.Dataset({name: ("row", likelihood.y.astype(kind))}, {"row": coords["row"]})
    return {
        "observed_data": observed,
        "log_likelihood": group(densities),
        "posterior_predictive": group(replicates.astype(kind, copy=False)),
    }


def _replicate(
    likelihood: Likelihood, eta: np.ndarray, extra: float, rng: np.random.Generator
) -> np.ndarray:
    """New data from new clusters, given predictors of shape (draw, row)."""
    if isinstance(likelihood, Gaussian):
        return rng.normal(eta, np.sqrt(likelihood.variance))
    trials = likelihood.n  # type: ignore[attr-defined]
    if isinstance(likelihood, NegativeBinomial):
        dispersion = max(extra, 1e-7)
        return rng.poisson(rng.gamma(trials * np.exp(eta) / dispersion, dispersion))
    if isinstance(likelihood, Binomial):
        clusters = rng.normal(0, extra, (len(eta), likelihood.cluster.max() + 1))
        eta = eta + clusters[:, likelihood.cluster]
    chance = special.expit(eta.clip(-30, 30))
    if isinstance(likelihood, BetaBinomial):
        concentration = 1 / np.clip(extra, 1e-8, 1 - 1e-8) - 1
        chance = rng.beta(concentration * chance, concentration * (1 - chance))
    whole = np.maximum(trials.round(), 1).astype(int)  # an effective sample size need not be whole
    return rng.binomial(whole, chance) * (trials / whole)
