"""The methods that treat the benchmarks as data. All three target the same posterior."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._progress import progress
from ..errors import InputError, warn
from ..estimates import Estimates
from ._selection import Selection
from ._targets import Targets


def rejection(
    fit: Estimates, groups: list[Targets], draws: int, budget: int, rng: np.random.Generator
) -> Estimates:
    """Keep each draw with probability exp(−z²/2), where z is its distance from the targets."""
    selections = [Selection(draws, rng, ceiling=1) for _ in groups]
    for batch in progress(_batches(fit, budget, rng), label="Rejecting"):
        for targets, selection in zip(groups, selections, strict=True):
            selection.offer(batch, targets.log_weights(batch._matrix))
        if min(selection.accepted for selection in selections) >= draws:
            break
    worst = min(selections, key=lambda selection: selection.accepted)
    remedy = "Use the default method" + (" or raise `budget`." if _engine(fit) else _MORE)
    text = f"Rejection kept {worst.accepted:,} of {worst.tried:,} draws"
    _check_count(worst.accepted, f"{text} (each had a chance of about {worst.chance:.1g}).", remedy)
    result = _assemble(fit, groups, selections, rng)
    result.info = {"acceptance rate": worst.accepted / worst.tried, "draws tried": worst.tried}
    return result


def conditional(
    fit: Any, groups: list[Targets], draws: int, budget: int, rng: np.random.Generator
) -> Estimates:
    """Importance sampling: from conditioned Gaussians if the fit has them, else from its draws."""
    selections, engine = [Selection(draws, rng) for _ in groups], _engine(fit)
    for targets, selection in progress(list(zip(groups, selections, strict=True)), label="Years"):
        if engine is None:
            selection.offer(fit, targets.log_weights(fit._matrix))
            continue
        from ..models._laplace import one_thread
        from ._conditioning import Conditioner

        with one_thread():
            source, size = Conditioner(fit, engine, targets, rng, len(groups) > 1), 1.5 * draws
            while size > 0:
                selection.offer(*source.propose(int(min(size, _batch_size(fit))) + 1))
                short = (draws - selection.accepted) / max(selection.accepted, 1)
                size = min(1.2 * short * selection.tried, budget - selection.tried)
    if engine is not None:
        engine.release()
    worst = min(selections, key=lambda selection: selection.accepted)
    text = f"Of {worst.tried:,} draws, only {worst.accepted:,} stand for the benchmarked posterior."
    remedy = 'Raise `budget`, or use method="joint".' if engine else f"They are too few{_MORE}"
    _check_count(worst.accepted, text, remedy)
    result = _assemble(fit, groups, selections, rng)
    result.info = {"effective sample size": len(result._matrix), "draws tried": worst.tried}
    return result


def joint(fit: Any, targets: Targets, draws: int, rng: np.random.Generator, nuts: Any) -> Estimates:
    """Add the benchmarks to the PyMC model as a second likelihood (Zhang and Bryant 2020)."""
    import pymc as pm

    from ..models import Fit, _nuts

    with fit.model.to_pymc() as model:
        totals = pm.math.dot(targets.matrix.toarray(), model["estimate"].ravel())
        pm.Normal("benchmark", totals, targets.se, observed=targets.value)
    result = Fit(fit.model, _nuts.sample(fit.model._design, model, draws, rng, dict(nuts or {})))
    info = result._raw.info | {"effective sample size": result._raw.info["smallest ESS"]}
    return Estimates(result.draws, parameters=result._parameters, info=info)


_MORE = ": supply more draws, or benchmark one year at a time with together=False."


def _engine(fit: Estimates) -> Any:
    """The Laplace engine behind a fit, which can give fresh draws, or None."""
    return getattr(fit, "_engine", None)


def _batch_size(fit: Any) -> int:
    return int(np.clip(8e6 // len(fit.model._design.mean), 500, 50_000))


def _batches(fit: Any, budget: int, rng: np.random.Generator) -> Iterator[Estimates]:
    yield fit
    used = len(fit._matrix)
    while _engine(fit) and used < budget:
        size = max(min(_batch_size(fit), budget - used, 4 * used), 2)
        yield fit.sample(size, seed=rng)
        used += size


def _check_count(count: int, text: str, remedy: str) -> None:
    if count < 10:
        raise InputError(f"{text} {remedy}")
    if count < 400:
        warn(f"{text} Intervals from fewer than 400 are rough. {remedy}")


def _assemble(
    fit: Any, groups: list[Targets], selections: list[Selection], rng: np.random.Generator
) -> Estimates:
    """One selection, or each period's column from its own. Other periods stay as they were."""
    results = [selection.result() for selection in selections]
    if len(groups) == 1:
        return results[0]
    count = min(len(result._matrix) for result in results)
    base = fit.sample(count, seed=rng) if count > len(fit._matrix) else fit
    cube = base._matrix[:count].reshape(1, count, *fit._cube.shape[2:]).copy()
    for targets, result in zip(groups, results, strict=True):
        cube[..., targets.period[0]] = result._cube[:, :count, :, targets.period[0]]
    return fit._with(cube, fit._areas)
