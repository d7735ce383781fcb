"""The Gaussian approximation to the effects at one value of the hyperparameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError

from saepy._engines._likelihoods import Expansion, Gaussian
from saepy._engines.laplace._banded import Factor
from saepy._engines.laplace._layout import Layout, Prior
from saepy._terms import Values


@dataclass
class Conditional:
    """The posterior of the latent variables given the hyperparameters `values`."""

    layout: Layout
    values: Values
    prior: Prior
    factor: Factor
    mode: np.ndarray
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


class Approximator:
    """Finds modes by Newton's method, starting from the likelihood's last quadratic expansion."""

    def __init__(self, layout: Layout) -> None:
        self._layout, design = layout, layout.design
        self._centre = design.matrix @ design.mean + design.offset
        eta = np.full(len(self._centre), design.likelihood.start())
        self._remember(eta, design.likelihood.expand(eta, design.likelihood.usual), safe=True)

    def __call__(self, values: Values, mode: np.ndarray | None = None) -> Conditional:
        """Approximate at `values`. Raises `LinAlgError` if no mode is found."""
        layout, prior = self._layout, self._layout.prior(values)
        likelihood, extra = layout.design.likelihood, layout.design.extra(values)

        def assess(x: np.ndarray) -> tuple[float, np.ndarray, Expansion, np.ndarray]:
            eta = layout.design.matrix @ layout.effects(prior, x)[:, 0] + self._centre
            expansion, pressure = likelihood.expand(eta, extra), layout.pressure(prior, x)
            return expansion.value - np.vdot(x, pressure) / 2, eta, expansion, pressure

        def refresh() -> Factor:
            for safe in (False, True):  # away from the mode, curvatures can be negative
                self._remember(eta, expansion, safe)
                try:
                    return layout.factor(prior, self._information)
                except LinAlgError:
                    continue
            raise LinAlgError("The posterior has no curvature.")

        exact, x = isinstance(likelihood, Gaussian), mode
        if x is None or exact:
            factor = layout.factor(prior, self._information)
            x = factor.solve(layout.pull(prior, self._score))
        height, eta, expansion, pressure = assess(x)
        last = np.inf
        for _ in range(0 if exact or mode is not None else 100):
            gradient = layout.pull(prior, layout.score(expansion.gradient)) - pressure
            step = factor.solve(gradient)
            if np.vdot(gradient, step) > last / 5:  # an old factor serves while it converges fast
                factor = refresh()
                step = factor.solve(gradient)
            if (last := float(np.vdot(gradient, step))) < 1e-5:
                x = x + step
                break
            for _ in range(40):
                trial = assess(x + step)
                if trial[0] > height - 1e-6:
                    break
                step /= 2
            x, (height, eta, expansion, pressure) = x + step, trial
        if not exact:
            if mode is None and not last < 1e-3:
                raise LinAlgError("Newton's method did not converge.")
            factor = refresh()
        evidence = height + (prior.log_det - factor.log_det) / 2
        return Conditional(layout, values, prior, factor, x, expansion.value, evidence)

    def _remember(self, eta: np.ndarray, expansion: Expansion, safe: bool) -> None:
        if safe:
            expansion = expansion._replace(curvature=abs(expansion.curvature), coupling=None)
        working = expansion.gradient + expansion.curvature * (eta - self._centre)
        if (coupling := expansion.coupling) is not None:
            working -= coupling.T @ (coupling @ (eta - self._centre))
        self._information = self._layout.information(expansion)
        self._score = self._layout.score(working)
