"""The Laplace engine: Gaussian approximations, mixed over the hyperparameters, then joint draws."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import count as counter
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError
from threadpoolctl import ThreadpoolController

from saepy._engines._design import Design
from saepy._engines._draws import Draws
from saepy._engines._likelihoods import Gaussian
from saepy._engines.laplace._conditional import Approximator, Conditional, Modes
from saepy._engines.laplace._integrate import Points, integrate, resample
from saepy._engines.laplace._layout import Layout
from saepy._io import progress
from saepy._terms import Fixed
from saepy.errors import InputError, listing, warn

_CACHE_BYTES = 450e6  # of factors, kept between integrating and drawing
_LARGE = 2e7  # operations in one factorisation
_SPEED = 2e10  # operations a second, on a modest computer


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """The blocks are too small to share between cores: BLAS threads only wait for each other."""
    return _threads().limit(limits=1, user_api="blas")


class Laplace:
    """The posterior as a mixture of Gaussians, one for each integration point."""

    points: Points

    def __init__(self, design: Design) -> None:
        self.design, self._layout = design, Layout(design)
        self._approximate = Approximator(self._layout)
        self._kept: dict[bytes, Conditional] = {}
        self._modes: dict[bytes, Modes] = {}
        self._closeness: dict[bytes, float] = {}
        self._bytes = 0
        self._anchored = False
        # A large model's points share the cores that BLAS would have used. A small one spends its
        # time in Python, which runs one thread at a time.
        allowed = [pool["num_threads"] for pool in _threads().select(user_api="blas").info()]
        self._workers = min([4, *allowed]) if self._work > _LARGE and allowed else 1

    def at(self, z: np.ndarray, keep: bool = False) -> Conditional:
        """The approximation at standard normal scores `z` of the hyperparameters."""
        if (key := z.tobytes()) in self._kept:
            return self._kept[key]
        found = self._approximate(self._values(z), self._modes.get(key))
        if keep:
            self._modes[key] = found.mode, found.expanded_at
            self._closeness[key] = found.log_likelihood
            if self._bytes < _CACHE_BYTES:
                self._kept[key] = found
                self._bytes += found.factor.nbytes + found.prior.rest.nbytes
        return found

    def _values(self, z: np.ndarray) -> dict[str, float]:
        laws = zip(self.design.laws.items(), z.clip(-8, 8), strict=True)
        values = {name: float(law._from_normal(score)) for (name, law), score in laws}
        return values | self.design.constants

    def integrate(
        self,
        count: int | None,
        rng: np.random.Generator,
        tilt: Callable[[Conditional], float] = lambda _: 0.0,
        start: np.ndarray | None = None,
    ) -> Points:
        """Integrate over the hyperparameters. `tilt` adds to their log posterior."""
        design = self.design
        latest: Conditional
        # The search only says where to put the points, so a large model can search roughly.
        large = self._layout.work > _LARGE
        rough = Approximator(self._layout.rough()) if large else self._approximate
        ticks = iter(progress(counter(), label="Finding the mode"))

        def density(z: np.ndarray, approximate: Callable[[np.ndarray], Conditional]) -> float:
            try:
                found = approximate(z)
            except LinAlgError:
                return -np.inf
            return found.log_evidence + tilt(found) - (z @ z + len(z) * np.log(2 * np.pi)) / 2

        def nearby(z: np.ndarray) -> Conditional:
            return rough(self._values(z))

        def step(z: np.ndarray) -> Conditional:
            nonlocal latest
            rough.anchor(latest := nearby(z))
            return latest

        def search(rows: np.ndarray) -> np.ndarray:
            # One row is a move of the search. Several are the differences around its last move.
            heights = self._map(
                partial(density, approximate=nearby if len(rows) > 1 else step), rows
            )
            return np.array([height for height, _ in zip(heights, ticks, strict=False)])

        def visit(rows: np.ndarray) -> np.ndarray:
            nonlocal ticks
            ticks = iter([])  # which removes the search's bar
            self._anchor(latest)
            heights = self._map(partial(density, approximate=partial(self.at, keep=True)), rows)
            return np.fromiter(progress(heights, total=len(rows), label="Integrating"), float)

        next(ticks)
        if start is None:
            start = np.zeros(len(design.laws))
            if (name := design.likelihood.parameter) in design.laws:
                start[-1] = design.laws[name]._to_normal(design.likelihood.usual).clip(-4, 4)
        if not np.isfinite(search(start[None])[0]):
            raise InputError(
                "The model cannot be fitted, because the data leave some effect undetermined or "
                "are on an extreme scale. Rescale the covariates, or tighten the priors."
            )
        points = integrate(search, visit, start, count or self._count, rng)
        doubts = []
        if not points.converged:
            doubts.append("the search for the most likely hyperparameters did not settle")
        if len(start) and points.effective < 15:
            doubts.append(f"the integration rests on only {points.effective:.0f} effective points")
        if (failures := sum(z.tobytes() not in self._modes for z in points.z)) > 0.02 * len(
            points.z
        ):
            doubts.append(f"no mode was found at {failures} of {len(points.z)} points")
        if doubts:
            warn(
                f"The Laplace approximation is doubtful: {'; '.join(doubts)}. "
                'Raise `points`, or check the fit with engine="nuts".'
            )
        return points

    def fit(self, draws: int, count: int | None, rng: np.random.Generator) -> Draws:
        """Integrate, and draw."""
        minutes = 3 * (count or self._count) * self._work / _SPEED / self._workers / 60
        if minutes > 15:
            warn(
                f"This model is very large: expect it to take about {minutes:,.0f} minutes. "
                "Fewer years, or interaction=None, would be much quicker."
            )
        with one_thread():
            self.points = self.integrate(count, rng)
            result = self.draw(draws, rng)
        self._check_events(result)
        self.release()
        result.info = {
            "engine": "laplace",
            "integration points": f"{len(self.points.z)} ({self.points.effective:.0f} effective)",
            "log marginal likelihood": round(self.points.log_integral, 2),
        }
        return result

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        """Joint draws of the hyperparameters and effects, in random order."""
        effects = np.empty((count, len(self.design.mean)))
        values = {name: np.empty(count) for name in self.design.laws}

        def fill(job: tuple[np.ndarray, np.ndarray, Any]) -> None:
            z, places, seed = job
            found = self.at(z)
            effects[places] = found.effects(found.draw(len(places), np.random.default_rng(seed)))
            for name, column in values.items():
                column[places] = found.values[name]

        self._anchor_somewhere()
        jobs = [(*share, rng.integers(2**63)) for share in _share_out(self.points, count, rng)]
        for _ in progress(self._map(fill, jobs), total=len(jobs), label="Drawing"):
            pass
        return Draws(effects, values)

    def shares(
        self, points: Points, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Conditional, np.ndarray]]:
        """The approximation at each point, with its share of `count` places."""
        self._anchor_somewhere()
        for z, places in progress(_share_out(points, count, rng), label="Drawing"):
            yield self.at(z), places

    def mixture(self, draws: Draws | None = None) -> Iterator[tuple[float, Conditional]]:
        """Weighted Gaussians: the integration points, or some of another engine's `draws`."""
        affordable = max(12, 1_000_000 // self.design.likelihood.cell.size)
        if draws is not None:
            count = min(affordable, 200, len(draws.effects))
            for k in np.linspace(0, len(draws.effects) - 1, count).astype(int):
                values = {name: float(column[k]) for name, column in draws.values.items()}
                yield 1 / count, self._approximate(values | self.design.constants)
        elif affordable < len(self.points.z):
            # A few points stand for all, evenly spread in how closely they follow the data.
            self._anchor_somewhere()
            for z in self.points.z[self.points.weights > 0]:
                if z.tobytes() not in self._closeness:  # as in a fit that was reopened
                    self.at(z, keep=True)
            order = np.argsort([self._closeness.get(z.tobytes(), 0.0) for z in self.points.z])
            chosen, counts = resample(self.points.weights[order], affordable, 0.5)
            for k, count in zip(order[chosen], counts, strict=True):
                yield count / affordable, self.at(self.points.z[k])
        else:
            for z, weight in zip(self.points.z, self.points.weights, strict=True):
                if weight > 0:
                    yield weight, self.at(z)

    def release(self) -> None:
        """Forget the factors unless they are small: a notebook holds many fits."""
        if self._bytes > _CACHE_BYTES / 10:
            self._kept, self._bytes = {}, 0

    def _anchor(self, found: Conditional) -> None:
        self._approximate.anchor(found)
        self._anchored = True

    def _anchor_somewhere(self) -> None:
        """An engine that was given its points has searched for no mode to start from."""
        if not self._anchored:
            self._anchor(self.at(self.points.z[self.points.weights.argmax()]))

    def _map[A, B](self, function: Callable[[A], B], items: Iterable[A]) -> Iterator[B]:
        if self._workers == 1:
            yield from map(function, items)
        else:
            with ThreadPoolExecutor(self._workers) as pool:
                yield from pool.map(function, items)

    @property
    def _work(self) -> float:
        """About how many operations one point takes."""
        if isinstance(self.design.likelihood, Gaussian):
            return self._layout.work
        return 3 * self._layout.work + 2000 * self.design.likelihood.cell.size

    @property
    def _count(self) -> int:
        """More points for a model that costs little."""
        gaussian = isinstance(self.design.likelihood, Gaussian)
        # A large map costs more in bookkeeping than in arithmetic.
        cost = self._work + (300 if gaussian else 900) * self._layout.areas**1.5
        if cost > _LARGE:
            return 96
        if not gaussian:
            return 256
        each, most = (128, 8) if cost < 1e6 else (64, 4)
        return each * int(np.clip(len(self.design.laws), 2, most))

    def _check_events(self, draws: Draws) -> None:
        """A fixed effect that no event informs has a one-sided posterior, far from Gaussian."""
        likelihood = self.design.likelihood
        if isinstance(likelihood, Gaussian):
            return
        events = abs(self.design.matrix).T @ np.bincount(likelihood.cell, likelihood.y)
        for term, place in zip(self.design.terms, self.design.slices, strict=True):
            empty = (events[place] == 0) & (draws.effects[:, place].std(axis=0) > 3)
            if isinstance(term, Fixed) and empty.any():
                levels = np.array(next(iter(term._axes.values()), ["the data"]), object)
                warn(
                    f"There are no events in {listing(levels[empty])}, so the approximation to "
                    f"{term.name!r} is poor. Merge levels, or give it a firmer prior in `priors`."
                )


def _share_out(
    points: Points, count: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Share `count` places among the points in proportion to their weights."""
    ends = np.floor(points.weights.cumsum() * count + rng.random()).astype(int).clip(max=count)
    groups = np.split(rng.permutation(count), ends[:-1])
    return [(z, places) for z, places in zip(points.z, groups, strict=True) if len(places)]
