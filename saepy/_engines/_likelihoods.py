"""The likelihoods, with the derivatives that the Laplace engine needs.

Rows of data that share a linear predictor form a cell. A survey's 200,000 rows have far fewer
cells, and each likelihood does as much of its work by cell as it can.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from saepy._io import finite_numbers, name_rows
from saepy._terms import CORRELATION, SIGMA, Exponential, Prior, laws
from saepy.errors import InputError, require_columns


class Expansion(NamedTuple):
    """A log likelihood, its gradient by cell, and its negative Hessian diag(curvature) − SᵀS."""

    value: float
    gradient: np.ndarray
    curvature: np.ndarray
    coupling: sparse.csr_array | None = None  # S, with a row for each cluster


class Likelihood:
    """The data, grouped into cells. `extra` is the value of the likelihood's own parameter."""

    text: str
    link = "logit"
    parameter: str | None = None
    prior: Prior = 0.0
    law = staticmethod(laws.deviation)
    usual = 0.0  # where the search for `parameter` starts
    y: np.ndarray

    def __init__(self, data: pd.DataFrame, cell: np.ndarray) -> None:
        self.cell, self.cells = cell, int(cell.max()) + 1

    def start(self) -> float:
        """A linear predictor that suits the data as a whole."""
        return 0.0

    def expand(self, eta: np.ndarray, extra: float) -> Expansion:
        """Expand the log likelihood about `eta`, which has one value a cell."""
        raise NotImplementedError

    def pointwise(self, eta: np.ndarray, extra: float) -> np.ndarray:
        """The log density of each row, given a linear predictor for each row."""
        raise NotImplementedError

    def replicate(self, eta: np.ndarray, extra: float, rng: np.random.Generator) -> np.ndarray:
        """New data from new clusters, given predictors of shape (draw, row)."""
        raise NotImplementedError

    def observe(self, pm: Any, eta: Any, extra: Any) -> None:
        """Add the observed data to the open PyMC model."""
        raise NotImplementedError

    def _total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cell, values, self.cells)


class Gaussian(Likelihood):
    """A direct estimate's logit is normal with its known design variance."""

    text = "logit ~ Normal(η, logit_var)"

    def __init__(self, data: pd.DataFrame, cell: np.ndarray) -> None:
        super().__init__(data, cell)
        self.y, self.variance = finite_numbers(data, ["logit", "logit_var"]).T
        # On the identity scale, a small unit makes every variance small.
        if (bad := self.variance <= 1e-12 * min(1, np.mean(self.y**2))).any():
            raise InputError(
                f"logit_var is zero or negative in {name_rows(data, bad)}. No survey estimate "
                "is exact: leave these out, or give them a flag."
            )
        self._constant = np.log(2 * np.pi * self.variance)
        self._curvature = self._total(1 / self.variance)

    def expand(self, eta: np.ndarray, extra: float) -> Expansion:
        eta = eta[self.cell]
        gradient = self._total((self.y - eta) / self.variance)
        return Expansion(self.pointwise(eta, extra).sum(), gradient, self._curvature)

    def pointwise(self, eta: np.ndarray, extra: float) -> np.ndarray:
        return -(self._constant + (self.y - eta) ** 2 / self.variance) / 2

    def replicate(self, eta: np.ndarray, extra: float, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(eta, np.sqrt(self.variance))

    def observe(self, pm: Any, eta: Any, extra: Any) -> None:
        pm.Normal("logit", eta, np.sqrt(self.variance), observed=self.y)


class _Counts(Likelihood):
    whole = True  # whether counts must be whole numbers

    def __init__(self, data: pd.DataFrame, cell: np.ndarray) -> None:
        super().__init__(data, cell)
        self.y, self.n = counts(data, "events", "trials", self.whole)
        self._choose = -np.log1p(self.n) - special.betaln(self.y + 1, self.n - self.y + 1)

    def start(self) -> float:
        return float(special.logit((self.y.sum() + 0.5) / (self.n.sum() + 1)))


class Binomial(_Counts):
    """Binomial counts with a normal effect for each cluster, which is integrated out."""

    text = "events ~ Binomial(trials, expit(η + cluster effect))"
    parameter, prior, usual = "sigma_cluster", SIGMA, 0.3

    def __init__(self, data: pd.DataFrame, cell: np.ndarray) -> None:
        super().__init__(data, cell)
        labels = data["cluster"] if "cluster" in data else np.arange(len(data))
        self.cluster = pd.factorize(labels, use_na_sentinel=False)[0]
        self._trials = sparse.csr_array((self.n, (self.cluster, cell)))
        self._events, self._by_cell = np.bincount(self.cluster, self.y), self._total(self.y)

    def _nodes(self, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        """A grid of cluster effects, fine enough for the fullest cluster, and its log weights."""
        step = min(0.7, (1 + sigma**2 * (self._events.max() + 1)) ** -0.5)
        z = np.linspace(-6, 6, min(int(12 / step) + 2, 801)) if sigma else np.zeros(1)
        return sigma * z, special.log_softmax(-(z**2) / 2)

    def expand(self, eta: np.ndarray, extra: float) -> Expansion:
        effects, log_weights = self._nodes(extra)
        shifted = eta[:, None] + effects
        p = special.expit(shifted)
        joint = (
            log_weights + np.outer(self._events, effects) - self._trials @ np.logaddexp(0, shifted)
        )
        top = joint.max(axis=1, keepdims=True)
        posterior = np.exp(joint - top)
        mass = posterior.sum(axis=1, keepdims=True)
        posterior /= mass
        value = (top + np.log(mass)).sum() + self._by_cell @ eta + self._choose.sum()
        expected = (self._trials.T @ posterior) * p
        gradient, curvature = self._by_cell - expected.sum(axis=1), (expected * (1 - p)).sum(axis=1)
        # Not knowing a cluster's effect removes the variance of its score from the information.
        # That is shared among its cells by their own information: exact for one cell a cluster,
        # and in the limit of rare events.
        score = self._trials @ p
        score -= (posterior * score).sum(axis=1, keepdims=True)
        spread = np.sqrt((posterior * score**2).sum(axis=1))
        coupling = self._trials.copy()
        coupling.data *= (special.expit(eta) * special.expit(-eta) + 1e-300)[coupling.indices]
        coupling.data *= np.repeat(spread / coupling.sum(axis=1), np.diff(coupling.indptr))
        if coupling.nnz == coupling.shape[0]:
            lost = np.bincount(coupling.indices, coupling.data**2, self.cells)
            return Expansion(value, gradient, curvature - lost)
        return Expansion(value, gradient, curvature, coupling)

    def pointwise(self, eta: np.ndarray, extra: float) -> np.ndarray:
        total = np.full(eta.shape, -np.inf)
        for effect, log_weight in zip(*self._nodes(extra), strict=True):
            density = self.y * (eta + effect) - self.n * np.logaddexp(0, eta + effect)
            total = np.logaddexp(total, density + log_weight)
        return total + self._choose

    def replicate(self, eta: np.ndarray, extra: float, rng: np.random.Generator) -> np.ndarray:
        clusters = rng.normal(0, extra, (len(eta), len(self._events)))
        return rng.binomial(self.n.astype(int), _chance(eta + clusters[:, self.cluster]))

    def observe(self, pm: Any, eta: Any, extra: Any) -> None:
        if not isinstance(extra, float) or extra:
            eta = eta + extra * pm.Normal("cluster_z", shape=len(self._events))[self.cluster]
        pm.Binomial("events", self.n.astype(int), logit_p=eta, observed=self.y.astype(int))


class EffectiveBinomial(_Counts):
    """A binomial at an effective sample size, so that neither count need be a whole number."""

    text = "events ~ Binomial(effective trials, expit(η))"
    whole = False

    def expand(self, eta: np.ndarray, extra: float) -> Expansion:
        p, trials = special.expit(eta), self._total(self.n)
        value = self.pointwise(eta[self.cell], extra).sum()
        return Expansion(value, self._total(self.y) - trials * p, trials * p * (1 - p))

    def pointwise(self, eta: np.ndarray, extra: float) -> np.ndarray:
        return self._choose + self.y * eta - self.n * np.logaddexp(0, eta)

    def replicate(self, eta: np.ndarray, extra: float, rng: np.random.Generator) -> np.ndarray:
        whole = np.maximum(self.n.round(), 1).astype(int)
        return rng.binomial(whole, _chance(eta)) * (self.n / whole)

    def observe(self, pm: Any, eta: Any, extra: Any) -> None:
        def logp(events: Any, eta: Any) -> Any:
            return self._choose + events * eta - self.n * pm.math.log1pexp(eta)

        def random(eta: np.ndarray, rng: Any = None, size: Any = None) -> np.ndarray:
            return self.replicate(eta if size is None else np.broadcast_to(eta, size), 0.0, rng)

        pm.CustomDist("events", eta, logp=logp, random=random, observed=self.y)


class BetaBinomial(_Counts):
    """Beta-binomial counts. The parameter is the correlation between trials in one row."""

    text = "events ~ BetaBinomial(trials, expit(η), overdispersion)"
    parameter, prior, usual = "overdispersion", CORRELATION, 0.005
    law = staticmethod(laws.fraction)

    def __init__(self, data: pd.DataFrame, cell: np.ndarray) -> None:
        super().__init__(data, cell)
        self._spared, self._constant = self.n - self.y, self._choose.sum()
        self._sizes, self._repeats = np.unique(self.n, return_counts=True)
        self._tallies = _tally(cell, self.y), _tally(cell, self._spared)

    def expand(self, eta: np.ndarray, extra: float) -> Expansion:
        from saepy._engines._rising import log_rising

        size, odds = _concentration(extra), np.exp(eta.clip(-30, 30))
        q = 1 / (1 + odds)
        p = odds * q
        events = log_rising(size * p, *self._tallies[0])
        others = log_rising(size * q, *self._tallies[1])
        trials = self._repeats @ (special.gammaln(self._sizes) - special.betaln(size, self._sizes))
        speed = size * p * q  # the derivative of size × p in η
        gradient = speed * (events[1] - others[1])
        curvature = -(speed**2) * (events[2] + others[2]) - gradient * (q - p)
        return Expansion(self._constant + events[0] + others[0] - trials, gradient, curvature)

    def pointwise(self, eta: np.ndarray, extra: float) -> np.ndarray:
        a, b = (_concentration(extra) * special.expit(sign * eta) for sign in (1, -1))
        return self._choose + special.betaln(a + self.y, b + self._spared) - special.betaln(a, b)

    def replicate(self, eta: np.ndarray, extra: float, rng: np.random.Generator) -> np.ndarray:
        size, p = _concentration(extra), _chance(eta)
        return rng.binomial(self.n.astype(int), rng.beta(size * p, size * (1 - p)))

    def observe(self, pm: Any, eta: Any, extra: Any) -> None:
        size = _concentration(extra) if isinstance(extra, float) else 1 / extra - 1
        a, b = size * pm.math.sigmoid(eta), size * pm.math.sigmoid(-eta)
        pm.BetaBinomial(
            "events", alpha=a, beta=b, n=self.n.astype(int), observed=self.y.astype(int)
        )


class NegativeBinomial(_Counts):
    """Counts with mean trials × exp(η) and variance (1 + ξ) × mean."""

    text = "events ~ NegativeBinomial(mean trials × exp(η), variance (1 + overdispersion) × mean)"
    link = "log"
    parameter, prior, usual = "overdispersion", Exponential(1), 0.3
    law = staticmethod(laws.positive)

    def __init__(self, data: pd.DataFrame, cell: np.ndarray) -> None:
        super().__init__(data, cell)
        self._tally = _tally(np.arange(len(cell)), self.y)

    def start(self) -> float:
        return float(np.log((self.y.sum() + 0.5) / self.n.sum()))

    def expand(self, eta: np.ndarray, extra: float) -> Expansion:
        from saepy._engines._rising import log_rising

        extra, eta = max(extra, 1e-7), eta[self.cell].clip(-60, 30)
        size = self.n * np.exp(eta) / extra
        _, slope, bend = log_rising(size, *self._tally)
        gradient = size * (slope - np.log1p(extra))
        curvature = self._total(-gradient - size**2 * bend)
        return Expansion(self.pointwise(eta, extra).sum(), self._total(gradient), curvature)

    def pointwise(self, eta: np.ndarray, extra: float) -> np.ndarray:
        extra = max(extra, 1e-7)
        size = self.n * np.exp(eta) / extra
        ways = -special.betaln(size, self.y + 1) - np.log(size + self.y)
        return ways + self.y * np.log(extra) - (size + self.y) * np.log1p(extra)

    def replicate(self, eta: np.ndarray, extra: float, rng: np.random.Generator) -> np.ndarray:
        extra = max(extra, 1e-7)
        return rng.poisson(rng.gamma(self.n * np.exp(eta) / extra, extra))

    def observe(self, pm: Any, eta: Any, extra: Any) -> None:
        mean = self.n * pm.math.exp(eta)
        size = mean / pm.math.maximum(extra, 1e-7)
        pm.NegativeBinomial("events", mu=mean, alpha=size, observed=self.y.astype(int))


LIKELIHOODS: dict[str, type[Likelihood]] = {
    "gaussian": Gaussian,
    "binomial": Binomial,
    "effective-binomial": EffectiveBinomial,
    "beta-binomial": BetaBinomial,
    "negative-binomial": NegativeBinomial,
}


def counts(
    data: pd.DataFrame, events: str, trials: str, whole: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Check two columns of counts, and return them."""
    require_columns(data, [events, trials], "The table of counts")
    y, n = finite_numbers(data, [events, trials]).T
    if (bad := (y < 0) | whole & ((y % 1 != 0) | (n % 1 != 0))).any():
        raise InputError(
            f"{events!r} and {trials!r} must be unweighted counts, but are negative or "
            f"fractional in {name_rows(data, bad)}."
        )
    if (bad := y > n).any():
        raise InputError(f"{events!r} is larger than {trials!r} in {name_rows(data, bad)}.")
    if (bad := n == 0).any():
        raise InputError(f"{trials!r} is zero in {name_rows(data, bad)}: leave these out.")
    return y, n


def _tally(group: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How often each count above zero occurs in each group, as `log_rising` takes it."""
    table = sparse.csr_array((1.0 * (count > 0), (group, count.astype(np.int64))))
    table.eliminate_zeros()
    return table.indptr.astype(np.int64), table.indices.astype(float), table.data


def _chance(eta: np.ndarray) -> np.ndarray:
    return special.expit(eta.clip(-30, 30))


def _concentration(correlation: float) -> float:
    return 1 / min(max(correlation, 1e-8), 1 - 1e-8) - 1
