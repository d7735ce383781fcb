"""The Gaussian approximation to the effects at one value of the hyperparameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from saepy._engines._likelihoods import Expansion, Gaussian
from saepy._engines.laplace._factor import Factor
from saepy._engines.laplace._layout import Layout, Prior
from saepy._terms import Values

Modes = tuple[np.ndarray, np.ndarray]  # a `Conditional`'s mode, and where it was expanded


@dataclass
class Conditional:
    """The posterior of the latent variables given the hyperparameters `values`."""

    layout: Layout
    values: Values
    prior: Prior
    factor: Factor
    mode: np.ndarray
    expanded_at: np.ndarray  # one last, tiny Newton step short of the mode
    log_likelihood: float  # at the mode
    log_evidence: float  # log p(data | values); exact for a Gaussian likelihood

    def effects(self, x: np.ndarray) -> np.ndarray:
        """The effects, of shape (draw, effect), for each column of variables."""
        return self.layout.effects(self.prior, x).T + self.layout.design.mean

    def predictors(self, x: np.ndarray) -> np.ndarray:
        """The cells' linear predictors at one column of variables."""
        design = self.layout.design
        return design.matrix @ self.effects(x)[0] + design.offset

    @cached_property
    def variances(self) -> np.ndarray:
        """The variance of each cell's linear predictor."""
        return self.layout.variances(self.prior, self.factor)

    @cached_property
    def mean(self) -> np.ndarray:
        """The mode, moved to where the score is zero on average.

        With few events the posterior has a long lower tail, so a Gaussian at its mode overstates
        rates. For y Poisson events this step moves the log rate by −1/(2y), as it should.
        """
        design = self.layout.design
        if isinstance(design.likelihood, Gaussian):
            return self.mode
        eta, sd = self.predictors(self.mode), np.sqrt(self.variances).clip(max=2)
        low, centre, high = (
            design.likelihood.expand(eta + side * sd, design.extra(self.values)).gradient
            for side in (-1, 0, 1)
        )
        push = self.layout.pull(self.prior, self.layout.score((low + high) / 2 - centre))
        return self.mode + self.factor.solve(push)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Columns of variables."""
        return self.mean + self.factor.colour(rng.standard_normal((len(self.mode), count)))


class _Position(NamedTuple):
    """Latent variables, and what Newton's method needs to know there."""

    x: np.ndarray
    height: float  # the log posterior
    expansion: Expansion
    pressure: np.ndarray  # the prior precision times x


class Approximator:
    """Finds modes by Newton's method.

    Every search starts from the likelihood's quadratic expansion at the last `anchor`, so points do
    not depend on one another and can be worked on at the same time.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, design = layout, layout.design
        self._centre = design.matrix @ design.mean + design.offset
        self._exact = isinstance(design.likelihood, Gaussian)
        self._start_from(
            np.full(len(self._centre), design.likelihood.start()), design.likelihood.usual
        )

    def anchor(self, found: Conditional) -> None:
        """Start later searches from this mode."""
        if not self._exact:
            self._start_from(found.predictors(found.mode), self._layout.design.extra(found.values))

    def __call__(self, values: Values, known: Modes | None = None) -> Conditional:
        """Approximate at `values`, or repeat a `known` search. Failure is a `LinAlgError`."""
        layout, prior = self._layout, self._layout.prior(values)
        extra = layout.design.extra(values)
        if known is None or self._exact:
            factor = layout.factor(prior, self._information)
            mode = factor.solve(layout.pull(prior, self._score))
            here = self._assess(prior, extra, mode)
            if not self._exact:
                mode, here = self._climb(prior, extra, here, factor)
        else:
            mode, here = known[0], self._assess(prior, extra, known[1])
        if not self._exact:
            factor = self._factor(prior, here.expansion)
        evidence = here.height + (prior.log_det - factor.log_det) / 2
        fit = here.expansion.value
        return Conditional(layout, values, prior, factor, mode, here.x, fit, evidence)

    def _start_from(self, eta: np.ndarray, extra: float) -> None:
        expansion = _positive(self._layout.design.likelihood.expand(eta, extra))
        self._information = self._layout.information(expansion)
        working = expansion.gradient + expansion.curvature * (eta - self._centre)
        self._score = self._layout.score(working)

    def _assess(self, prior: Prior, extra: float, x: np.ndarray) -> _Position:
        layout, design = self._layout, self._layout.design
        eta = design.matrix @ layout.effects(prior, x)[:, 0] + self._centre
        expansion, pressure = design.likelihood.expand(eta, extra), layout.pressure(prior, x)
        return _Position(x, expansion.value - np.vdot(x, pressure) / 2, expansion, pressure)

    def _climb(
        self, prior: Prior, extra: float, here: _Position, factor: Factor
    ) -> tuple[np.ndarray, _Position]:
        """Newton steps, each halved until it gains. An old factor serves while it is quick."""
        layout, last = self._layout, np.inf
        for _ in range(100):
            gradient = layout.pull(prior, layout.score(here.expansion.gradient)) - here.pressure
            step = factor.solve(gradient)
            if np.vdot(gradient, step) > last / 5:
                factor = self._factor(prior, here.expansion)
                step = factor.solve(gradient)
            last = float(np.vdot(gradient, step))  # twice the height that is left to gain
            if last < 1e-5:
                return here.x + step, here
            for halvings in range(40):
                trial = self._assess(prior, extra, here.x + step / 2**halvings)
                if trial.height > here.height - 1e-6:
                    break
            here = trial
        if not last < 1e-3:
            raise LinAlgError("Newton's method did not converge.")
        return here.x, here

    def _factor(self, prior: Prior, expansion: Expansion) -> Factor:
        try:
            return self._layout.factor(prior, self._layout.information(expansion))
        except LinAlgError:  # away from the mode, curvatures can be negative
            return self._layout.factor(prior, self._layout.information(_positive(expansion)))


def _positive(expansion: Expansion) -> Expansion:
    return expansion._replace(curvature=abs(expansion.curvature), coupling=None)
