"""The methods that treat the benchmarks as data. All three target the same posterior."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from saepy._io import progress
from saepy.benchmarking._selection import Selection, effective_size
from saepy.benchmarking._targets import Targets
from saepy.errors import InputError, warn
from saepy.estimates import Estimates

# Conditioning costs about as much as this many plain draws for each one that is kept.
_PATIENCE = 15
_OUTSIDE = "Supply more draws, or fit the model with saepy's Laplace engine."


def rejection(
    fit: Estimates, groups: list[Targets], draws: int | None, budget: int, rng: np.random.Generator
) -> Estimates:
    """Keep each draw with probability exp(−z²/2), where z is its distance from the targets."""
    selections = [Selection(draws or len(fit._matrix), rng, ceiling=1) for _ in groups]
    _weigh(fit, groups, selections, budget, np.inf, rng)
    worst = min(selections, key=lambda selection: selection.accepted / selection.tried)
    text = f"Rejection kept {worst.accepted:,} of {worst.tried:,} draws"
    remedy = "Use the default method, or raise `budget`." if engine_of(fit) else _OUTSIDE
    text += f" (each had a chance of about {worst.chance:.1g})."
    _check_count(fit, worst.accepted, draws, text, remedy)
    result = _assemble(fit, groups, selections, rng)
    result.info = {"acceptance rate": worst.accepted / worst.tried, "draws tried": worst.tried}
    return result


def conditional(
    fit: Estimates, groups: list[Targets], draws: int | None, budget: int, rng: np.random.Generator
) -> Estimates:
    """Importance sampling: from plain draws where they will do, else from conditioned ones."""
    wanted, engine = draws or len(fit._matrix), engine_of(fit)
    selections = [Selection(wanted, rng) for _ in groups]
    if all((targets.se > 0).all() for targets in groups):
        # Several years share the plain draws, so more of them are worth taking.
        patience = min(budget, _PATIENCE * wanted * min(len(groups), 4))
        _weigh(fit, groups, selections, budget, patience, rng)
    if engine is not None:
        hard = [k for k, selection in enumerate(selections) if selection.accepted < wanted]
        for k in progress(hard, label="Conditioning"):
            selections[k] = _condition(fit, groups[k], wanted, budget, rng, quick=len(groups) > 1)
        engine.release()
    worst = min(selections, key=lambda selection: selection.accepted)
    effective = min(worst.accepted, wanted)
    if engine is None and effective:
        effective = effective_size(worst.result()._matrix)
    text = f"The {worst.tried:,} draws are worth only {effective:,} from the benchmarked posterior."
    remedy = 'Raise `budget`, or use method="joint".' if engine else _OUTSIDE
    # An effective size is itself an estimate: do not warn of a slight shortfall in it.
    enough = worst.accepted >= wanted and effective > 0.7 * wanted
    _check_count(fit, wanted if enough else effective, draws, text, remedy)
    result = _assemble(fit, groups, selections, rng)
    tried = max(selection.tried for selection in selections)
    result.info = {"effective sample size": effective, "draws tried": tried}
    return result


def joint(fit: Any, targets: Targets, draws: int, rng: np.random.Generator, nuts: Any) -> Estimates:
    """Add the benchmarks to the PyMC model as a second likelihood (Zhang and Bryant 2020)."""
    import pymc as pm

    from saepy._engines import nuts_engine
    from saepy.models import Fit

    with fit.model.to_pymc() as model:
        weights = (targets.decorrelation @ targets.matrix).toarray()
        totals = pm.math.dot(weights, model["estimate"].ravel())
        pm.Normal("benchmark", totals, targets.se, observed=targets.decorrelation @ targets.value)
    raw = nuts_engine.sample(fit.model.design, model, draws, rng, dict(nuts or {}))
    result = Fit(fit.model, raw)
    info = raw.info | {"effective sample size": raw.info["smallest ESS"]}
    return Estimates(result.draws, parameters=result._parameters, info=info)


def engine_of(fit: Estimates) -> Any:
    """The Laplace engine behind a fit, which can give fresh draws, or None."""
    return getattr(fit, "laplace", None)


def _weigh(
    fit: Any,
    groups: list[Targets],
    selections: list[Selection],
    budget: int,
    patience: float,
    rng: np.random.Generator,
) -> None:
    """Offer the fit's draws, then fresh ones, to each selection that `patience` draws can fill."""
    waiting = list(zip(groups, selections, strict=True))

    def batches() -> Iterator[Estimates]:
        yield fit
        while waiting and engine_of(fit) and (used := waiting[0][1].tried) < budget - 1:
            short = max(selection.needed for _, selection in waiting) - used
            size = min(1.1 * short + 100, budget - used, _batch_size(fit), max(8 * used, 1000))
            yield fit.sample(int(size), seed=rng)

    for batch in progress(batches(), label="Drawing"):
        for targets, selection in waiting:
            selection.offer(batch, targets.log_weights(batch._matrix))
        waiting = [pair for pair in waiting if pair[1].tried < pair[1].needed <= patience]


def _condition(
    fit: Any, targets: Targets, wanted: int, budget: int, rng: np.random.Generator, quick: bool
) -> Selection:
    from saepy._engines import Conditioner
    from saepy.models import Fit

    source = Conditioner(fit.laplace, targets.matrix, targets.value, targets.error_root, rng, quick)
    selection, size = Selection(wanted, rng), 1.5 * wanted
    while selection.accepted < wanted and (left := budget - selection.tried) > 0:
        raw, log_weights = source.propose(int(min(size + 50, left, _batch_size(fit))))
        selection.offer(Fit(fit.model, raw), log_weights)
        size = 1.2 * (selection.needed - selection.tried)
    return selection


def _batch_size(fit: Any) -> int:
    design = fit.model.design
    return int(np.clip(8e6 // max(len(design.mean), fit._matrix.shape[1]), 500, 50_000))


def _check_count(fit: Estimates, count: int, draws: int | None, text: str, remedy: str) -> None:
    """Refuse a handful of draws, and warn of fewer than were asked for or than intervals need."""
    wanted = draws or (len(fit._matrix) if engine_of(fit) else min(400, len(fit._matrix)))
    if count < min(10, wanted):
        raise InputError(f"{text} {remedy}")
    if count < wanted:
        why = (
            "Intervals from fewer than 400 are rough" if count < 400 else f"{wanted:,} were wanted"
        )
        warn(f"{text} {why}. {remedy}")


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
