"""Start, tune and run the chains."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from saepy._io import progress
from saepy.models._dabul._denominator import GRID
from saepy.models._dabul._moves import SLOTS, State, advance
from saepy.models._dabul._posterior import Model, predict

SWEEPS = 3  # between kept draws
_WINDOW = 25  # sweeps between adjustments of the step sizes


class Chain:
    """One Markov chain, from a random starting point. If `sigma` is given, σ stays there."""

    def __init__(self, model: Model, sigma: float | None, rng: np.random.Generator) -> None:
        m = self.model = model
        self.rng = rng
        parents, clusters = len(m.direct), len(m.events)
        expected, parent = np.rint(m.direct * m.population), m.parent[m.cell]
        level = np.log(m.direct) + rng.normal(size=parents) * np.sqrt(m.logit_var).clip(max=0.3)
        effects = np.r_[rng.normal(0, 0.1, m.design.shape[1]), rng.normal(size=len(m.values))]
        x = np.r_[level, effects, rng.uniform([0.05, 0, 0.1], [0.3, np.pi / 2, 1])]
        self.free = np.ones(len(x))  # 0 for a coordinate that must not move
        if sigma is not None:
            x[-3], self.free[-3] = sigma, 0
        unseen = rng.binomial(m.size - m.trials, m.direct[parent])
        fits = np.bincount(parent, m.events + unseen) <= expected
        self.state = s = State(
            x, m.events + unseen * fits[parent], expected, np.empty(len(m.area)), np.empty(parents),
            np.full((clusters, SLOTS), -1), np.empty((clusters, SLOTS, len(GRID))),
        )  # fmt: skip
        predict(m, s.x, s.rate, s.intercept)
        self.scale = np.r_[(m.logit_var / 4 + 1 / expected) ** 0.5, np.full(len(x) - parents, 0.1)]
        self.steps = np.array([0.1, 0.2])  # of the Hamiltonian move, and of λ's

    def sample(self, draws: int, every: int = SWEEPS) -> dict[str, np.ndarray]:
        s = self.state
        widths = {"chance": 2, "x": len(s.x), "gradient": len(s.x), "rate": len(s.rate)}
        widths |= {"intercept": len(s.intercept), "parent_totals": len(s.intercept)}
        kept = np.empty((draws, sum(widths.values())))
        advance(self.model, s, self.scale * self.free, self.steps, every, self.rng, kept)
        return dict(zip(widths, np.hsplit(kept, np.cumsum([*widths.values()])[:-1]), strict=True))

    def tune(self, sweeps: int) -> None:
        """Set the step sizes. The mean squared gradient estimates a coordinate's precision."""
        windows, squares = sweeps // _WINDOW, []
        for window in range(windows):
            kept = self.sample(_WINDOW, every=1)
            miss = kept["chance"].mean(axis=0) - [0.8, 0.4]
            self.steps = (self.steps * np.exp(2 * miss / np.sqrt(window + 1))).clip(max=1)
            squares.append((kept["gradient"] ** 2).mean(axis=0))
            if window < 0.75 * windows:
                self.scale = np.mean(squares[window // 2 :], axis=0).clip(1) ** -0.5


def run(
    model: Model, sigma: float | None, chains: int, draws: int, tune: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Run the chains in threads. Each result has the dimensions (chain, draw, ...)."""
    group = [Chain(model, sigma, own) for own in rng.spawn(chains)]
    # Short rounds let the bar move and an interrupt take effect.
    rounds, parts = [min(100, draws - done) for done in range(0, draws, 100)], []
    with ThreadPoolExecutor(min(chains, os.cpu_count() or 1)) as pool:
        list(pool.map(Chain.tune, group, [tune] * chains))
        for length in progress(rounds, label="DABUL"):
            parts.append(list(pool.map(Chain.sample, group, [length] * chains)))
    return {
        name: np.concatenate([[chain[name] for chain in part] for part in parts], axis=1)
        for name in parts[0][0]
    }
