"""Terms that combine two others: a mixture (BYM2) and a product (an interaction)."""

from typing import Any

from saepy._terms import _laws
from saepy._terms._base import IID, ONE, Field, Piece, Term, Values
from saepy._terms._fields import ICAR, Intrinsic
from saepy._terms._laws import Law
from saepy._terms._priors import PHI, SIGMA, Prior
from saepy.errors import InputError
from saepy.geo import Graph


class BYM2(Term):
    """A mixture of independent and structured effects: σ(√(1 − φ) v + √φ u) (Riebler 2016).

    Parameters
    ----------
    structure : Graph, ICAR or RW
        The structured part u. Give an `ICAR` term for nested or adaptive forms, and an `RW` term
        for the same mixture in time.
    name : str, optional
        Names the effect and its parameters, as in `sigma_<name>`. The default is the structure's,
        which for a graph is "space".
    sigma : prior or float
        The prior of the effects' standard deviation, by default P(σ > 1) = 0.01. A number fixes it.
    phi : prior or float
        The prior of φ, the structured share of the variance, by default P(φ < 0.5) = 2/3.

    Examples
    --------
    >>> from saepy.models import BYM2, RW
    >>> BYM2(RW(range(2000, 2020)))
    time: BYM2 (iid + RW1) over year (20)
        sigma_time ~ PC(above=1, probability=0.01)
        phi_time ~ PC(below=0.5, probability=0.667)
    """

    def __init__(
        self,
        structure: Graph | Intrinsic,
        *,
        name: str | None = None,
        sigma: Prior = SIGMA,
        phi: Prior = PHI,
    ) -> None:
        self._field = structure if isinstance(structure, Intrinsic) else ICAR(structure)
        self.name, self._axes = name or self._field.name, self._field._axes
        self._kind = f"BYM2 (iid + {self._field._kind})"
        self._priors = {"sigma": sigma, "phi": phi} | _shape_priors(self._field)
        ((on, levels),) = self._axes.items()
        self._noise = IID(levels, on=on)
        self._arguments = dict(structure=self._field, name=name, sigma=sigma, phi=phi)

    def _law(self, role: str, prior: Prior, label: str) -> Law | float:
        if role == "phi":
            constraints = self._shape[0] - self._field._rank
            return _laws.mixing(prior, label, lambda: self._field._spectrum, constraints)
        return self._field._law(role, prior, label)

    def _pieces(self, values: Values, xp: Any) -> list[Piece]:
        sigma, phi = values["sigma"], values["phi"]
        # The floor keeps the gradient finite where φ rounds to 1.
        return [
            (self._noise, {}, sigma * xp.sqrt(xp.maximum(1 - phi, 1e-15)) * ONE),
            (self._field, values, sigma * xp.sqrt(phi) * ONE),
        ]


class Interaction(Term):
    """The Kronecker product of two terms' structures, with one standard deviation.

    With areas first and years second, these are the four types of Knorr-Held (2000): I is
    IID × IID, II is IID × RW, III is ICAR × IID and IV is ICAR × RW. The effect keeps the
    constraints of both. IID age groups × RW gives one walk a group with a shared precision.

    Parameters
    ----------
    first, second : IID, ICAR, RW or AR1
        The two terms, on different columns. Their own `sigma` is not used. Any θ or ρ becomes a
        parameter of the interaction.
    name : str
        Names the effect and its parameters, as in `sigma_<name>`.
    sigma : prior or float
        The prior of the effects' standard deviation, by default P(σ > 1) = 0.01. A number fixes it.

    Examples
    --------
    >>> from saepy.models import IID, RW, Interaction
    >>> Interaction(IID(["North", "South"]), RW(range(2000, 2020), 2))
    interaction: iid × RW2 over area (2) × year (20)
        sigma_interaction ~ PC(above=1, probability=0.01)
    """

    def __init__(
        self, first: Field, second: Field, *, name: str = "interaction", sigma: Prior = SIGMA
    ) -> None:
        self._factors = (first, second)
        self._arguments = dict(first=first, second=second, name=name, sigma=sigma)
        simple = all(isinstance(field, Field) and not field._times for field in self._factors)
        if not simple or set(first._axes) == set(second._axes):
            raise InputError("An interaction joins two IID, ICAR, RW or AR1 terms on two columns.")
        self.name, self._axes = name, first._axes | second._axes
        self._kind = f"{first._kind} × {second._kind}"
        self._priors, self._roles = {"sigma": sigma}, {}
        shared = set(_shape_priors(first)) & set(_shape_priors(second))
        for field, column in zip(self._factors, self._axes, strict=True):
            for role, prior in _shape_priors(field).items():
                own = f"{column}_{role}" if role in shared else role
                self._priors[own], self._roles[own] = prior, (field, role)

    def _law(self, role: str, prior: Prior, label: str) -> Law | float:
        field, role = self._roles.get(role, (self._factors[0], role))
        return field._law(role, prior, label)

    @property
    def _leading(self) -> int | None:
        return self._factors[1]._leading

    def _pieces(self, values: Values, xp: Any) -> list[Piece]:
        outer, inner = (
            {role: values[own] for own, (owner, role) in self._roles.items() if owner is field}
            for field in self._factors
        )
        return [(self._factors[0], outer, values["sigma"] * self._factors[1]._root(inner, xp))]


def _shape_priors(field: Field) -> dict[str, Prior]:
    return {role: prior for role, prior in field._priors.items() if role != "sigma"}
