"""What every term can do, and the terms that are built from independent pieces or other terms.

A term's effect is a table with one axis or two. It is always a sum of pieces

    outer root × Z × (inner basis)ᵀ

in which Z is standard normal, the outer root belongs to a `Field` on the first axis, and the
inner basis carries the second axis and the scale. Both engines read this one description: `xp`
stands for NumPy or PyTensor.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from saepy._io import finite_numbers
from saepy._terms import _laws
from saepy._terms._laws import Law
from saepy._terms._priors import FIXED, SIGMA, Normal, Prior
from saepy.errors import InputError, listing, require_columns
from saepy.geo import match_names

Values = Mapping[str, Any]
Piece = tuple["Field", Values, Any]  # the outer field, its parameters, and the inner basis
ONE = np.ones((1, 1))


class Term:
    """One additive part of the linear predictor."""

    name: str
    _kind: str
    _axes: dict[str, list[Any]]  # the column that indexes each axis, and its levels
    _priors: dict[str, Prior]  # by role: sigma, phi, ...
    _times: str | None = None
    _arguments: dict[str, Any]  # what its constructor would take to make it again

    def prior(self, role: str) -> Law | float:
        """One parameter's prior, with `pdf`, `cdf` and `ppf` methods, or its value if it is fixed.

        Parameters
        ----------
        role : str
            Which of the term's parameters: "sigma", "phi", "rho" or "theta".
        """
        if role not in self._priors:
            raise InputError(f"{self.name} has no {role!r}, only {listing(self._priors)}.")
        return self._law(role, self._priors[role], self._label(role))

    def draw(self, size: int = 1, *, seed: int | None = None, **values: float) -> xr.DataArray:
        """Draw effects from the prior.

        Parameters
        ----------
        size : int
            How many draws.
        seed : int, optional
            Makes the draws repeatable.
        **values : float
            Parameters to hold fixed, as in ``sigma=1``. The others are drawn from their priors.
        """
        rng = np.random.default_rng(seed)
        if unknown := set(values) - set(self._priors):
            raise InputError(f"{self.name} has no {listing(unknown)}: {listing(self._priors)}.")
        laws = {
            role: self._law(role, values.get(role, prior), self._label(role))
            for role, prior in self._priors.items()
        }
        draws = np.empty((size, self._mean.size))
        for draw in draws:
            chosen = {
                role: law._from_normal(rng.normal()) if isinstance(law, Law) else law
                for role, law in laws.items()
            }
            basis = self._basis(chosen)
            draw[:] = self._mean + basis @ rng.normal(size=basis.shape[1])
        draws = draws.reshape(size, *self._shape)
        return xr.DataArray(draws, dims=["draw", *self._axes], coords=self._axes, name=self.name)

    def to_pymc(self) -> Any:
        """Add the term and its priors to the open `pymc.Model`, and return its effects."""
        import pymc as pm
        import pytensor.tensor as pt

        values = {}
        for role in self._priors:
            law = self.prior(role)
            values[role] = law._to_pymc(pm, self._label(role)) if isinstance(law, Law) else law
        effect, pieces = 0, self._pieces(values, pt)
        widths = self._pieces(dict.fromkeys(values, 0.5), np)
        for k, (field, shape, inner) in enumerate(pieces):
            size = (field._rank, widths[k][2].shape[1])
            z = pm.Normal(f"{self.name}_z{k + 1 if len(pieces) > 1 else ''}", shape=size)
            outer = z if isinstance(field, IID) else pt.dot(field._root(shape, pt), z)
            effect += outer * inner[0, 0] if len(self._axes) == 1 else pt.dot(outer, inner.T)
        return self._register(pm, pt.reshape(effect, self._shape))

    def __repr__(self) -> str:
        axes = " × ".join(f"{column} ({len(levels)})" for column, levels in self._axes.items())
        lines = [f"{self.name}: {self._kind}" + f" over {axes}" * bool(axes)]
        lines += [describe(self._label(role), prior) for role, prior in self._priors.items()]
        return "\n".join(lines)

    def _pieces(self, values: Values, xp: Any) -> list[Piece]:
        raise NotImplementedError

    def _law(self, role: str, prior: Prior, label: str) -> Law | float:
        return _laws.deviation(prior, label)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(len(levels) for levels in self._axes.values())

    @property
    def _mean(self) -> np.ndarray:
        return np.zeros(int(np.prod(self._shape)))

    @property
    def _leading(self) -> int | None:
        """How many columns of the inner basis carry nearly all the variance, if a few do."""
        return None

    def _label(self, role: str) -> str:
        head, bracket, level = role.partition("[")
        return f"{head}_{self.name}{bracket}{level}"

    def _basis(self, values: Values) -> np.ndarray:
        """The dense matrix that turns standard normal variables into the flattened effect."""
        blocks = []
        for field, shape, inner in self._pieces(values, np):
            outer = field._root(shape, np)
            blocks.append(outer * inner if inner.size == 1 else np.kron(outer, inner))
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def _lookup(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `table`, the flattened effects that it uses and their multipliers."""
        require_columns(table, self._axes, f"The table for the term {self.name!r}")
        index = np.zeros(len(table), int)
        for column, levels in self._axes.items():
            index = index * len(levels) + positions(table[column], levels, self.name)
        times = finite_numbers(table, [self._times]) if self._times else np.ones((len(table), 1))
        return index[:, None], times

    def _register(self, pm: Any, effect: Any) -> Any:
        model = pm.modelcontext(None)
        coords = self._coords(model.coords)
        model.add_coords(coords)
        return pm.Deterministic(self.name, effect, dims=list(coords) or None)

    def _coords(self, taken: Mapping[str, Any]) -> dict[str, list[Any]]:
        """Dimension names that clash with no variable, and with none of the dimensions `taken`."""
        coords = {}
        for column, levels in self._axes.items():
            shared = column in ("area", "year") and list(taken.get(column, levels)) == levels
            coords[column if shared else f"{self.name}_{column}"] = levels
        return coords


class Field(Term):
    """A term with one axis: a standard deviation times a pattern whose typical variance is one."""

    _rank: int

    def __init__(self, levels: Iterable[Any], on: str, name: str, sigma: Prior) -> None:
        index = pd.Index(list(levels))
        if index.empty or index.has_duplicates:
            raise InputError(f"The levels of {name!r} must be distinct, and there must be some.")
        self.name, self._axes, self._priors = name, {on: index.tolist()}, {"sigma": sigma}
        self._rank = len(index)

    def _root(self, values: Values, xp: Any) -> Any:
        """B such that B z is the pattern."""
        raise NotImplementedError

    def _pieces(self, values: Values, xp: Any) -> list[Piece]:
        return [(self, values, values["sigma"] * ONE)]


class IID(Field):
    """Independent normal effects with a shared standard deviation.

    Parameters
    ----------
    levels : iterable
        The areas, years or surveys.
    on : str
        The column of the data that holds them.
    times : str, optional
        A column that multiplies the effect, which makes it a random slope.
    name : str, optional
        Names the effect and, as `sigma_<name>`, its standard deviation.
    sigma : prior or float
        The prior of the effects' standard deviation, by default P(σ > 1) = 0.01. A number fixes it.

    Examples
    --------
    >>> from saepy.models import IID
    >>> IID([2000, 2005, 2010], on="survey", name="survey")
    survey: iid over survey (3)
        sigma_survey ~ PC(above=1, probability=0.01)
    """

    def __init__(
        self,
        levels: Iterable[Any],
        *,
        on: str = "area",
        times: str | None = None,
        name: str | None = None,
        sigma: Prior = SIGMA,
    ) -> None:
        super().__init__(levels, on, name or f"{on}_effect", sigma)
        self._times, self._kind = times, "iid" if times is None else f"iid × {times}"
        self._arguments = dict(levels=self._axes[on], on=on, times=times, name=name, sigma=sigma)

    def _root(self, values: Values, xp: Any) -> np.ndarray:
        return np.eye(self._rank)


class Fixed(Term):
    """Fixed effects: an intercept, coefficients of covariates, or an effect for each level.

    Parameters
    ----------
    name : str
        Names the effects among the fit's parameters.
    columns : sequence of str, optional
        Numeric columns, each with a coefficient. With `on`, one column, with a slope a level.
    on : str, optional
        A column of categories, each of which gets an effect.
    levels : iterable, optional
        The categories in `on`, each listed once.
    constraint : {None, "first", "sum"}
        Fix the first level at zero, or make the levels add up to zero.
    prior : Normal
        The prior of each effect, on the model's scale. The default is nearly flat: mean 0 and
        precision 0.001, a standard deviation of about 32.

    Examples
    --------
    >>> from saepy.models import Fixed, Normal
    >>> Fixed("intercept", prior=Normal(-3, 2))
    intercept: fixed
        intercept ~ Normal(mean=-3, sd=2)
    """

    _kind = "fixed"

    def __init__(
        self,
        name: str = "intercept",
        *,
        columns: Sequence[str] = (),
        on: str | None = None,
        levels: Iterable[Any] = (),
        constraint: str | None = None,
        prior: Normal = FIXED,
    ) -> None:
        self.name, self._priors, self._axes, self._normal = name, {}, {}, prior
        self._columns = [columns] if isinstance(columns, str) else list(columns)
        levels = list(levels)
        self._arguments = dict(
            name=name,
            columns=self._columns,
            on=on,
            levels=levels,
            constraint=constraint,
            prior=prior,
        )
        if on is not None:
            if not levels or len(self._columns) > 1:
                raise InputError(f"With `on`, {name!r} needs `levels` and at most one column.")
            if len(set(levels)) < len(levels):
                raise InputError(f"The levels of {name!r} must be distinct: list each once.")
            self._axes = {on: levels}
        if on is None and len(self._columns) > 1:
            self._axes = {"column": self._columns}
        elif self._columns:
            self._times, self._columns = self._columns[0], []
        if constraint not in (None, "first", "sum"):
            raise InputError(f'constraint must be None, "first" or "sum", not {constraint!r}.')
        n = int(np.prod(self._shape))
        self._centred = constraint == "sum"
        free = np.eye(n)[:, 1 if constraint else 0 :]
        self._contrasts = linalg.helmert(n).T if self._centred else free

    def to_pymc(self) -> Any:
        """Add the effects to the open `pymc.Model`, and return them."""
        import pymc as pm

        mean, count = 0 if self._centred else self._normal.mean, self._contrasts.shape[1]
        free = pm.Normal(f"{self.name}_free", mean, self._normal.sd, shape=count)
        return self._register(pm, pm.math.dot(self._contrasts, free).reshape(self._shape))

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{describe(self.name, self._normal)}"

    @property
    def _mean(self) -> np.ndarray:
        return self._contrasts.sum(axis=1) * (0 if self._centred else self._normal.mean)

    def _basis(self, values: Values) -> np.ndarray:
        return self._contrasts * self._normal.sd

    def _lookup(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        if not self._columns:
            return super()._lookup(table)
        values = finite_numbers(table, self._columns)
        return np.broadcast_to(np.arange(values.shape[1]), values.shape), values


def describe(name: str, prior: Prior) -> str:
    """One line of a printed model."""
    return f"    {name} {'=' if isinstance(prior, int | float) else '~'} {prior}"


def positions(column: pd.Series, levels: list[Any], term: str) -> np.ndarray:
    """Where each value of `column` stands among a term's levels."""
    found = pd.Index(levels).get_indexer(pd.Index(column))
    if (found >= 0).all():
        return found
    source = f"the column {column.name!r}"
    if (blank := column.isna()).any():
        raise InputError(
            f"{column.name!r} is missing in row {listing(column.index[blank].unique())}."
        )
    return match_names(list(column), levels, source=source, target=f"the term {term!r}")
