"""Metropolis moves, each of which leaves the posterior exactly unchanged."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from saepy.models._dabul._compile import inlined, inner, jit
from saepy.models._dabul._denominator import GRID, cumulants, saddlepoint
from saepy.models._dabul._posterior import (
    Model,
    dispersion,
    force,
    log_counts,
    log_parent,
    log_prior,
    predict,
    tally,
)

SLOTS = 16  # cumulant curves remembered for each cluster


class State(NamedTuple):
    """One chain's position, changed in place."""

    x: np.ndarray
    totals: np.ndarray  # events in each sampled cluster, observed or not
    parent_totals: np.ndarray  # real numbers that round to the events in each parent
    rate: np.ndarray
    intercept: np.ndarray
    remembered: np.ndarray  # the total that each slot of `curves` was computed for
    curves: np.ndarray


@inner
def _denominators(m: Model, s: State, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each parent's cumulant curve, and its log denominator."""
    curves, logs = m.constant.copy(), np.zeros(len(m.direct))
    for c in range(len(totals)):
        i, slot = m.parent[m.cell[c]], totals[c] % SLOTS
        if s.remembered[c, slot] != totals[c]:
            cumulants(m.size[c], m.trials[c], totals[c], m.weight[c], s.curves[c, slot])
            s.remembered[c, slot] = totals[c]
        for j in range(len(GRID)):
            curves[i, j] += s.curves[c, slot, j]
    for i in range(len(logs)):
        logs[i] = max(saddlepoint(curves[i]), m.log_floor[i])
    return curves, logs


@inner
def _quantile(shape: float, odds: float, level: float, most: int) -> int:
    """Invert the negative binomial with P(k + 1) / P(k) = odds × (k + shape) / (k + 1)."""
    k, mass = 0, math.exp(shape * math.log1p(-odds))
    while level > mass and k <= most:
        level -= mass
        mass *= odds * (k + shape) / (k + 1)
        k += 1
    return k


@inner
def _correction(size: int, trials: int, events: int, old: int, new: int) -> float:
    """Hypergeometric over binomial sampling, as a ratio between two counts of unseen events."""
    ratio = 1.0
    for k in range(min(old, new), max(old, new)):
        ratio *= (size - trials - k) * size / ((size - events - k) * (size - trials))
    return ratio if new > old else 1 / ratio


@inner
def _centre(m: Model, i: int, inside: float, outside: float, lam: float) -> tuple[float, float]:
    """Roughly the conditional mean and standard deviation of a parent's total."""
    expected, variance = inside + outside, (1 + lam) * outside
    pull = variance / (variance + m.logit_var[i] * (expected * (1 - m.direct[i])) ** 2)
    gap = math.log(m.direct[i] * m.population[i] / expected)
    return expected * math.exp(pull * gap), math.sqrt(variance * (1 - pull) + 1)


@inlined
def update_totals(m: Model, s: State, rng: Generator) -> None:
    """Update each cluster's total, with its parent's held fixed; then each parent's."""
    lam, trial = dispersion(s.x), np.zeros(len(GRID))
    curves, logs = _denominators(m, s, s.totals)
    inside, outside = tally(m, s.totals, s.rate)
    for c in range(len(s.totals)):
        size, trials, events, i = m.size[c], m.trials[c], m.events[c], m.parent[m.cell[c]]
        # Propose the unseen events as they would fall under binomial sampling.
        shape, odds = size * s.rate[m.cell[c]] / lam + events, lam / (1 + lam) * (1 - trials / size)
        old, new = s.totals[c] - events, _quantile(shape, odds, rng.random(), size - trials)
        rest = int(np.rint(s.parent_totals[i]) - inside[i])
        if new == old or new > size - trials or new - old > rest:
            continue
        change = 1.0
        for k in range(min(rest, rest + old - new), max(rest, rest + old - new)):
            change *= (outside[i] + k * lam) / ((k + 1) * (1 + lam))
        ratio = _correction(size, trials, events, old, new) * (change if new < old else 1 / change)
        slot = (events + old) % SLOTS
        for j in range(len(GRID)):
            trial[j] = curves[i, j] - s.curves[c, slot, j]
        slot = (events + new) % SLOTS
        if s.remembered[c, slot] != events + new:
            cumulants(size, trials, events + new, m.weight[c], s.curves[c, slot])
            s.remembered[c, slot] = events + new
        for j in range(len(GRID)):
            trial[j] += s.curves[c, slot, j]
        log_new = max(saddlepoint(trial), m.log_floor[i])
        if rng.random() < ratio * math.exp(logs[i] - log_new):
            s.totals[c], logs[i] = events + new, log_new
            inside[i] += new - old
            for j in range(len(GRID)):
                curves[i, j] = trial[j]
    for i in range(len(logs) if m.soft else 0):
        spread = _centre(m, i, inside[i], outside[i], lam)[1]
        proposal = s.parent_totals[i] + 2.4 * spread * rng.standard_normal()
        gain = log_parent(m, i, proposal, inside[i], outside[i], lam)
        gain -= log_parent(m, i, s.parent_totals[i], inside[i], outside[i], lam)
        if math.log(rng.random()) < gain:
            s.parent_totals[i] = proposal


@inner
def _accept(m: Model, s: State, new: State, gain: float, rng: Generator) -> float:
    """Finish a proposal: carry the parents' totals along, add their terms and the prior, decide.

    A parent's total keeps its standardised distance from its conditional mean. Were it held
    fixed, it would tie the rates down, since it counts some fifty times the sampled events.
    """
    lam, new_lam = dispersion(s.x), dispersion(new.x)
    inside, outside = tally(m, s.totals, s.rate)
    new_inside, new_outside = tally(m, new.totals, new.rate)
    gain += log_prior(m, new.x, new.intercept) - log_prior(m, s.x, s.intercept)
    for i in range(len(inside)):
        if m.soft:
            mean, spread = _centre(m, i, inside[i], outside[i], lam)
            new_mean, new_spread = _centre(m, i, new_inside[i], new_outside[i], new_lam)
            new.parent_totals[i] = new_mean + (s.parent_totals[i] - mean) * new_spread / spread
            gain += math.log(new_spread / spread)
        gain += log_parent(m, i, new.parent_totals[i], new_inside[i], new_outside[i], new_lam)
        gain -= log_parent(m, i, s.parent_totals[i], inside[i], outside[i], lam)
    if not math.isfinite(gain):
        return 0.0
    if math.log(rng.random()) < gain:
        for to, values in (
            (s.x, new.x), (s.parent_totals, new.parent_totals),
            (s.rate, new.rate), (s.intercept, new.intercept),
        ):  # fmt: skip
            for k in range(len(to)):
                to[k] = values[k]
        for c in range(len(s.totals)):
            s.totals[c] = new.totals[c]
    return math.exp(min(gain, 0.0))


@inner
def _copy(s: State) -> State:
    return State(
        s.x.copy(), s.totals.copy(), s.parent_totals.copy(), s.rate.copy(), s.intercept.copy(),
        s.remembered, s.curves,
    )  # fmt: skip


@inlined
def update_parameters(
    m: Model, s: State, scale: np.ndarray, step: float, leaps: int, rng: Generator
) -> float:
    """A Hamiltonian move of all continuous parameters. Returns its chance of acceptance."""
    new, momentum, gain = _copy(s), np.zeros(len(scale)), 0.0
    push = force(m, new.x, s.totals, new.rate, new.intercept)
    for k in range(len(scale)):
        momentum[k] = rng.standard_normal()
        gain += momentum[k] ** 2 / 2
    for _ in range(leaps):
        for k in range(len(scale)):
            momentum[k] += step * scale[k] * push[k] / 2
            new.x[k] += step * scale[k] * momentum[k]
        predict(m, new.x, new.rate, new.intercept)
        push = force(m, new.x, s.totals, new.rate, new.intercept)
        for k in range(len(scale)):
            momentum[k] += step * scale[k] * push[k] / 2
    for k in range(len(scale)):
        gain -= momentum[k] ** 2 / 2
    for sign, state in ((1, new), (-1, s)):
        lam = dispersion(state.x)
        gain += sign * log_counts(m, s.totals, state.rate, lam, math.log1p(lam) / lam)
        for total in s.totals:
            gain -= sign * total * math.log1p(lam)
    return _accept(m, s, new, gain, rng)


@inlined
def update_dispersion(m: Model, s: State, step: float, rng: Generator) -> float:
    """Move λ together with the unseen events, each of which keeps its quantile.

    Most of what the totals say about λ is imputed, so λ moves slowly while they stand still.
    """
    new = _copy(s)
    new.x[-1] += step * rng.standard_normal()
    lam, new_lam = dispersion(s.x), dispersion(new.x)
    gain = log_counts(m, m.events, s.rate, new_lam, 0.0) - log_counts(m, m.events, s.rate, lam, 0.0)
    for c in range(len(s.totals)):
        size, trials, events = m.size[c], m.trials[c], m.events[c]
        mean, seen, old = size * s.rate[m.cell[c]], trials / size, s.totals[c] - events
        shape, odds = mean / lam + events, lam / (1 + lam) * (1 - seen)
        level, mass = 0.0, math.exp(shape * math.log1p(-odds))
        for k in range(old):
            level += mass
            mass *= odds * (k + shape) / (k + 1)
        new_shape, new_odds = mean / new_lam + events, new_lam / (1 + new_lam) * (1 - seen)
        unseen = _quantile(new_shape, new_odds, level + rng.random() * mass, size - trials)
        if unseen > size - trials:
            return 0.0
        new.totals[c] = events + unseen
        gain += shape * math.log1p(seen * lam) - new_shape * math.log1p(seen * new_lam)
        if unseen != old:
            gain += math.log(_correction(size, trials, events, old, unseen))
    before, after = _denominators(m, s, s.totals)[1], _denominators(m, s, new.totals)[1]
    for i in range(len(before)):
        gain += before[i] - after[i]
    return _accept(m, s, new, gain, rng)


@jit
def advance(
    m: Model, s: State, scale: np.ndarray, steps: np.ndarray, every: int, rng: Generator,
    kept: np.ndarray,
) -> None:  # fmt: skip
    """Make `every` sweeps and one move of λ for each row of `kept`, and record the state there.

    A row holds the two tuned moves' chances of acceptance, x, the gradient, the rates, the
    intercepts and the parents' totals.
    """
    for row in kept:
        for _ in range(every):
            update_totals(m, s, rng)
            # About a third of an orbit, so that successive values tend to straddle the mean.
            leaps = min(int((1.2 + 1.6 * rng.random()) / steps[0]) + 1, 100)
            row[0] = update_parameters(m, s, scale, steps[0], leaps, rng)
        row[1] = update_dispersion(m, s, steps[1], rng)
        k, push = 2, force(m, s.x, s.totals, s.rate, s.intercept)
        for values in (s.x, push, s.rate, s.intercept, s.parent_totals):
            for value in values:
                row[k] = value
                k += 1
