"""The data as each posterior draw sees them: the groups that ArviZ checks and compares."""

import numpy as np
import xarray as xr

from saepy._engines._design import Design
from saepy._engines._draws import Draws
from saepy._engines._likelihoods import Gaussian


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
        replicates[chosen] = likelihood.replicate(eta, extra, rng)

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
