"""The reference engine: the same model as a `pymc.Model`, sampled by NUTS."""

import os
import warnings
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from saepy._engines._convergence import check
from saepy._engines._design import Design, padded
from saepy._engines._draws import Draws
from saepy._terms import Law


def build(design: Design) -> Any:
    """The model in PyMC. Its variable `estimate` holds the rates by area and period."""
    import pymc as pm
    import pytensor.tensor as pt

    def times(matrix: sparse.csr_array) -> Any:
        columns, values = padded(matrix)
        return (effects[columns] * values).sum(axis=1)

    likelihood, target = design.likelihood, design.target
    with pm.Model(coords=target.coords) as model:
        effects = pt.concatenate([term.to_pymc().ravel() for term in design.terms])
        law = design.laws.get(likelihood.parameter or "")
        extra = (
            law._to_pymc(pm, str(likelihood.parameter))
            if isinstance(law, Law)
            else design.extra({})
        )
        likelihood.observe(pm, (times(design.matrix) + design.offset)[likelihood.cell], extra)
        rates = design.mean_rates(target, times(design.predictor)[None], extra, pt)[0]
        pm.Deterministic(
            "estimate", rates[:, 0] if target.periods is None else rates, dims=list(target.coords)
        )
    return model


def sample(
    design: Design, model: Any, draws: int, rng: np.random.Generator, options: dict[str, Any]
) -> Draws:
    """Sample `draws` in all from `model`, which `build` made, and check the chains."""
    import pymc as pm

    names = [term.name for term in design.terms]
    settings = {
        "chains": 2,
        "target_accept": 0.9,
        "quiet": os.environ.get("SAEPY_PROGRESS") == "0",
    } | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # overflow in rejected steps
        trace = pm.sample(
            -(-draws // settings["chains"]),
            model=model,
            random_seed=rng,
            var_names=[*names, *design.laws, "estimate"],
            compute_convergence_checks=False,
            **settings,
        )
    posterior, stats = trace["posterior"].to_dataset(), trace["sample_stats"].to_dataset()
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    effects = np.hstack([posterior[name].to_numpy().reshape(count, -1) for name in names])
    values = {name: posterior[name].to_numpy().ravel() for name in design.laws}
    divergences = int(stats["diverging"].sum())
    watched = xr.Dataset({name: posterior[name] for name in [*design.laws, "estimate"]})
    info = {"engine": "nuts", **check(watched, divergences), "divergences": divergences}
    return Draws(effects, values, posterior.sizes["chain"], info, stats)
