"""A prior joined to the parameter it describes: a distribution that both engines can use.

The Laplace engine writes each hyperparameter as an increasing function of a standard normal
variable, which turns every prior into the same round bowl. PyMC gets the density itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from saepy._terms._priors import PC, Beta, Exponential, Gamma, Normal, Prior
from saepy.errors import InputError

# Given the logit u of a parameter's share of the way from the base model, return the squared
# distance from that model and its derivative in u. `xp` is NumPy or PyTensor.
Distance = Callable[[Any, Any], tuple[Any, Any]]
_SCORES = np.linspace(-7, 7, 14001)


@dataclass(frozen=True)
class Law:
    """The prior distribution of one hyperparameter, with `pdf`, `cdf` and `ppf` as in SciPy."""

    _from_normal: Callable[[Any], Any]
    _to_pymc: Callable[[Any, str], Any]
    _support: tuple[float, float] = (0, np.inf)

    def ppf(self, q: ArrayLike) -> np.ndarray:
        """The value below which the prior puts probability `q`."""
        return self._from_normal(special.ndtri(q))

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The prior probability of a value below `x`."""
        return special.ndtr(self._to_normal(x))

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """The prior density at `x`."""
        x, (low, high) = np.asarray(x, float), self._support
        rising = _SCORES[1:][np.diff(self._from_normal(_SCORES)) > 0]  # flat in the far tails
        z = self._to_normal(x).clip(rising[0] + 0.01, rising[-1] - 0.01)
        slope = (self._from_normal(z + 0.01) - self._from_normal(z - 0.01)) / 0.02
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / np.maximum(slope, 1e-300)
        return density * ((low <= x) & (x <= high))

    def _to_normal(self, x: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(x, float), self._from_normal(_SCORES), _SCORES)


def positive(prior: Prior, name: str) -> Law | float:
    """The law of a positive parameter."""
    if isinstance(prior, Real) and 0 <= float(prior) < np.inf:
        return float(prior)
    if isinstance(prior, PC) and _below(prior)[0] > 0:
        value, probability = _below(prior)
        prior = Exponential(-np.log1p(-probability) / value)
    if not isinstance(prior, Exponential):
        raise _unsuitable(prior, name, "a PC or Exponential prior, or a number from 0 up")
    rate = prior.rate
    return Law(lambda z: -special.log_ndtr(-z) / rate, lambda pm, name: pm.Exponential(name, rate))


def deviation(prior: Prior, name: str) -> Law | float:
    """The law of a standard deviation, which a Gamma prior gives through its precision."""
    if not isinstance(prior, Gamma):
        return positive(prior, name)

    def from_normal(z: Any) -> Any:
        return (special.gammaincinv(prior.shape, special.ndtr(-z)) / prior.rate + 1e-12) ** -0.5

    def to_pymc(pm: Any, name: str) -> Any:
        inverse_variance = pm.Gamma(f"{name}_precision", prior.shape, prior.rate)
        return pm.Deterministic(name, inverse_variance**-0.5)

    return Law(from_normal, to_pymc)


def precision(prior: Prior, name: str) -> Law | float:
    """The law of a precision ratio ψ. A PC prior speaks of 1/√ψ; a number is ψ itself."""
    sd = deviation(prior, name)
    if sd == 0:
        raise _unsuitable(prior, name, "a PC or Exponential prior, or a positive number")
    if not isinstance(sd, Law):
        return sd
    # ψ levels off at a million, where the field is already flat: beyond, rounding takes over.
    return Law(
        lambda z: 1 / (sd._from_normal(-z) ** 2 + 1e-6),
        lambda pm, name: pm.Deterministic(name, 1 / (sd._to_pymc(pm, f"{name}_sd") ** 2 + 1e-6)),
    )


def fraction(prior: Prior, name: str) -> Law | float:
    """The law of a parameter between 0 and 1."""
    if isinstance(prior, Real) and 0 <= float(prior) <= 1:
        return float(prior)
    if isinstance(prior, Beta):
        return Law(
            lambda z: special.betaincinv(prior.a, prior.b, special.ndtr(z)),
            lambda pm, name: pm.Beta(name, prior.a, prior.b),
            (0, 1),
        )
    if isinstance(prior, Normal):
        return Law(
            lambda z: special.expit(prior.mean + prior.sd * z),
            lambda pm, name: pm.LogitNormal(name, mu=prior.mean, sigma=prior.sd),
            (0, 1),
        )
    raise _unsuitable(
        prior, name, "a Beta prior, a Normal one for its logit, or a number in [0, 1]"
    )


def mixing(
    prior: Prior, name: str, spectrum: Callable[[], tuple[np.ndarray, np.ndarray]], null: int
) -> Law | float:
    """The law of BYM2's φ. The scaled covariance has eigenvalues γ: `null` zeros, and `spectrum`.

    d² = Σ φ(γ − 1) − log(1 + φ(γ − 1))   (Aleshin-Guendel and Wakefield, Appendix B)
    """
    if not isinstance(prior, PC):
        return fraction(prior, name)
    gamma, counts = spectrum()
    if not null:
        raise InputError(f"No area has a neighbour, so {name} means nothing: leave out the graph.")

    def distance(u: Any, xp: Any) -> tuple[Any, Any]:
        # The null directions contribute log(1 − φ), which is taken from u: the prior has real
        # mass closer to 1 than floating point can tell.
        phi, log_rest = 1 / (1 + xp.exp(-u)), -xp.maximum(u, 0) - xp.log1p(xp.exp(-abs(u)))
        x = phi[..., None] * (gamma - 1)
        squared = ((x - xp.log1p(x)) * counts).sum(-1) - null * (phi + log_rest)
        return squared, xp.exp(log_rest) * (x**2 / (1 + x) * counts).sum(-1) + null * phi**2

    return _penalised(prior, name, distance, base=0, far=1, long_tail=True)


def adaptation(prior: Prior, name: str, shares: Callable[[], np.ndarray]) -> Law | float:
    """The law of θ. `shares` gives the eigenvalues ε of (R₁ + R₂)⁻¹R₂.

    d² = Σ 1/a − 1 + log a, with a = 1 + (θ − 1)ε   (Aleshin-Guendel and Wakefield, Appendix B)
    """
    if prior == 0:
        raise _unsuitable(prior, name, "a prior, or a number above 0 and at most 1")
    if not isinstance(prior, PC):
        return fraction(prior, name)
    epsilon = shares()

    def distance(u: Any, xp: Any) -> tuple[Any, Any]:
        theta, rest = 1 / (1 + xp.exp(u)), 1 / (1 + xp.exp(-u))
        x = rest[..., None] * epsilon / (1 - epsilon + theta[..., None] * epsilon)  # 1/a − 1
        return (x - xp.log1p(x)).sum(-1), theta * (x**2).sum(-1)

    return _penalised(prior, name, distance, base=1, far=0)


def correlation(prior: Prior, name: str) -> Law | float:
    """The law of an AR1's ρ, whose distance from ρ = 1 is √(1 − ρ)."""
    if isinstance(prior, Real) and -1 < float(prior) < 1:
        return float(prior)
    if not isinstance(prior, PC):
        return fraction(prior, name)

    def distance(u: Any, xp: Any) -> tuple[Any, Any]:
        share = 1 / (1 + xp.exp(-u))
        return 2 * share, 2 * share / (1 + xp.exp(u))

    return _penalised(prior, name, distance, base=1, far=-1, limit=np.sqrt(2))


def _penalised(
    prior: PC,
    name: str,
    distance: Distance,
    base: float,
    far: float,
    limit: float = np.inf,
    long_tail: bool = False,
) -> Law:
    """An exponential law, cut at `limit`, on the distance of a parameter from `base`."""
    value, below = _below(prior)
    share, nearer = (value - base) / (far - base), below if far > base else 1 - below
    if not 0 < share < 1:
        raise InputError(f"{name} lies between {min(base, far)} and {max(base, far)}: {prior}.")
    reach = float(np.sqrt(distance(np.array(special.logit(share)), np)[0]))
    if nearer <= reach / limit:
        raise InputError(f"{prior} cannot shrink {name} towards {base}: put more mass near it.")
    rate = optimize.brentq(
        lambda r: np.expm1(-r * reach) / np.expm1(-r * limit) - nearer, 1e-9, 1e9
    )
    total = -np.expm1(-rate * limit)

    def logit(w: Any, xp: Any) -> Any:
        return w + xp.exp(w) if long_tail else w

    def log_density(w: Any, xp: Any) -> Any:
        squared, slope = distance(logit(w, xp), xp)
        stretch = xp.logaddexp(0, w) if long_tail else 0
        return (
            xp.log(rate / total * slope / 2 / xp.sqrt(squared)) - rate * xp.sqrt(squared) + stretch
        )

    grid = np.linspace(-16, 16, 1601)
    cdf = -np.expm1(-rate * np.sqrt(distance(logit(grid, np), np)[0])) / total
    grid, scores = grid[cdf < 1 - 1e-13], special.ndtri(cdf[cdf < 1 - 1e-13])

    def from_normal(z: Any) -> Any:
        w = np.interp(z if far > base else -z, scores, grid)
        return base + (far - base) * special.expit(logit(w, np))

    def to_pymc(pm: Any, name: str) -> Any:
        import pytensor.tensor as pt

        w = pm.CustomDist(
            f"{name}_free",
            logp=lambda w: log_density(w, pt),
            random=lambda rng=None, size=None: np.interp(rng.normal(size=size), scores, grid),
        )
        return pm.Deterministic(name, base + (far - base) * pt.sigmoid(logit(w, pt)))

    return Law(from_normal, to_pymc, (min(base, far), max(base, far)))


def _below(prior: PC) -> tuple[float, float]:
    """The value that a PC prior names, and the probability below it."""
    if prior.below is not None:
        return prior.below, prior.probability
    return float(prior.above or 0), 1 - prior.probability


def _unsuitable(prior: object, name: str, wanted: str) -> InputError:
    return InputError(f"{prior!r} does not suit {name}. Give {wanted}.")
