"""The priors that a reader can set. A plain number in place of one fixes the parameter."""

from dataclasses import dataclass

from saepy.errors import InputError


@dataclass(frozen=True, kw_only=True)
class PC:
    """A penalised-complexity prior, set by one tail probability (Simpson and others 2017).

    It puts an exponential distribution on the distance from a simpler model: no effect for a
    standard deviation, no spatial pattern for φ, no shock for θ, no change for an AR1's ρ.

    Parameters
    ----------
    above, below : float
        The value of the parameter at which the tail starts. Give one of them.
    probability : float
        The chance that the parameter lies above, or below, that value.

    Examples
    --------
    >>> from saepy.models import PC
    >>> PC(above=1, probability=0.01)
    PC(above=1, probability=0.01)
    """

    above: float | None = None
    below: float | None = None
    probability: float

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise InputError("Give a PC prior either `above` or `below`, with its probability.")
        if not 0 < self.probability < 1:
            raise InputError(f"A PC prior's probability lies in (0, 1), not {self.probability}.")

    def __repr__(self) -> str:
        side = f"below={self.below:g}" if self.above is None else f"above={self.above:g}"
        return f"PC({side}, probability={self.probability:.3g})"


@dataclass(frozen=True)
class Beta:
    """A Beta prior, for φ, θ or the beta-binomial's correlation.

    Parameters
    ----------
    a : float
        The first shape. A larger one favours values near 1: the mean is a / (a + b).
    b : float
        The second shape. A larger one favours values near 0. With both at 1 the prior is flat.
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        _require_positive(self, self.a, self.b)


@dataclass(frozen=True)
class Exponential:
    """An exponential prior, for a standard deviation or the negative binomial's overdispersion ξ.

    Parameters
    ----------
    rate : float
        One over the prior's mean. A larger rate favours smaller values.
    """

    rate: float

    def __post_init__(self) -> None:
        _require_positive(self, self.rate)


@dataclass(frozen=True)
class Gamma:
    """A gamma prior on a precision, 1/σ². Give it where the prior of σ goes.

    Older INLA and BUGS analyses use these. They put almost no mass near σ = 0, so prefer `PC`
    unless you are repeating such an analysis.

    Parameters
    ----------
    shape : float
        The shape of the precision's distribution.
    rate : float
        Its rate. The mean precision is shape / rate.

    Examples
    --------
    >>> from saepy.models import IID, Gamma
    >>> float(IID(["North", "South"], sigma=Gamma(1, 0.01)).prior("sigma").ppf(0.5).round(2))
    0.12
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        _require_positive(self, self.shape, self.rate)


@dataclass(frozen=True)
class Normal:
    """A normal prior, for fixed effects. For a parameter in (0, 1) it describes the logit.

    Parameters
    ----------
    mean : float
        The prior's centre, on the model's scale.
    sd : float
        Its standard deviation, not its variance.
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        _require_positive(self, self.sd)

    def __repr__(self) -> str:
        return f"Normal(mean={self.mean:g}, sd={self.sd:.3g})"


def _require_positive(prior: object, *values: float) -> None:
    if not all(0 < value < float("inf") for value in values):
        raise InputError(f"{prior} is not a distribution: its scale and shape must be positive.")


Prior = PC | Beta | Exponential | Gamma | Normal | float

# The defaults are SUMMER's, and for θ those of Aleshin-Guendel and Wakefield.
SIGMA = PC(above=1, probability=0.01)
PHI = PC(below=0.5, probability=2 / 3)
RHO = PC(above=0.7, probability=0.9)
THETA = PC(below=0.75, probability=0.75)
FIXED = Normal(0, 0.001**-0.5)
CORRELATION = Normal(0, 0.4**-0.5)
