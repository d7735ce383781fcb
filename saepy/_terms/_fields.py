"""Terms that tie neighbours together, in space or in time."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from saepy._terms import _laws, _structure
from saepy._terms._base import Field, Values
from saepy._terms._laws import Law
from saepy._terms._priors import RHO, SIGMA, THETA, Prior
from saepy.errors import InputError, listing
from saepy.estimates import Parents, by_area
from saepy.geo import Graph


class Intrinsic(Field):
    """A field that penalises differences along edges, with a precision for each class of edge.

    Its structure is R₀ + Σ ratioₗ Rₗ, where Rₗ is the Laplacian of the edges in class l. All are
    scaled by the factor of their sum, so that ratios of one give the plain ICAR field or walk.
    """

    _links: sparse.csr_array
    _classes: dict[str, sparse.csr_array]  # the edges that each ratio multiplies, by its role

    def _law(self, role: str, prior: Prior, label: str) -> Law | float:
        if role == "theta":
            return _laws.adaptation(prior, label, lambda: self._loose[0])
        return (_laws.precision if role.startswith("psi") else _laws.deviation)(prior, label)

    def _root(self, values: Values, xp: Any) -> Any:
        if not self._classes:
            return self._plain
        if list(self._classes) == ["theta"]:
            shares, basis = self._loose
            return basis / xp.sqrt(1 - shares + values["theta"] * shares)
        return xp.linalg.solve(xp.linalg.cholesky(self._relative(values)), self._plain.T).T

    def _relative(self, values: Values) -> Any:
        """The precision in the coordinates in which the plain field is standard normal."""
        changes = [(values[role] - 1) * matrix for role, matrix in self._reduced.items()]
        return sum(changes, np.eye(self._rank))

    def _precision(self, values: Values) -> tuple[sparse.csr_array, float]:
        """The sparse scaled structure, and the logarithm of its generalised determinant."""
        variances, counts = self._spectrum
        matrix, log_det = self._structure, -counts @ np.log(variances)
        for role, part in self._parts.items():
            matrix = matrix + (values[role] - 1) * part
        if self._parts:
            log_det += np.linalg.slogdet(self._relative(values))[1]
        return matrix, log_det

    @cached_property
    def _plain(self) -> np.ndarray:
        return _structure.icar_basis(self._links)

    @cached_property
    def _scales(self) -> np.ndarray:
        return _structure.icar_scales(self._links)

    @cached_property
    def _structure(self) -> sparse.csr_array:
        islands = sparse.diags_array((self._scales == 0) * 1.0)
        return sparse.csr_array(_structure.laplacian(self._links * self._scales) + islands)

    @cached_property
    def _parts(self) -> dict[str, sparse.csr_array]:
        return {
            role: _structure.laplacian(edges * self._scales)
            for role, edges in self._classes.items()
        }

    @cached_property
    def _reduced(self) -> dict[str, np.ndarray]:
        return {role: self._plain.T @ (part @ self._plain) for role, part in self._parts.items()}

    @cached_property
    def _loose(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of (R₁ + R₂)⁻¹R₂, and the root in which both are diagonal."""
        shares, vectors = linalg.eigh(self._reduced["theta"])
        return shares.round(12).clip(0, 1), self._plain @ vectors

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The positive eigenvalues of the scaled covariance, and how many times each counts."""
        precisions, counts = _structure.spectrum(self._structure, self._shape[0] - self._rank)
        return 1 / precisions, counts


class ICAR(Intrinsic):
    """An intrinsic conditional autoregression: each area resembles its neighbours.

    It is scaled, and sums to zero, in each connected component. An island gets an independent
    effect.

    Parameters
    ----------
    graph : Graph
        The areas and their neighbours, from `saepy.neighbours`.
    nested : Series or dict, optional
        Each area's parent. Links between parents are cut, so each has its own constraint.
    groups : Series or dict, optional
        Each area's country or other group. Links between groups get θ times the precision of
        the others (Aleshin-Guendel and Wakefield, section 3.2).
    separate : bool
        Give each group after the first, in sorted order, its own precision ratio ψ (Appendix F).
    on : str
        The column of the data that holds the areas.
    name : str
        Names the effect and its parameters, as in `sigma_<name>`.
    sigma : prior or float
        The prior of the effects' standard deviation, by default P(σ > 1) = 0.01. A number fixes it.
    theta : prior or float
        With `groups`, the prior of θ. At 1 a border is like any other link, and near 0 it is all
        but cut. The default is P(θ < 0.75) = 0.75.
    psi : prior or float
        With `separate`, the prior of each ψ: the precision of a group's own links over that of the
        first group's. The default is P(1/√ψ > 1) = 0.01.

    Examples
    --------
    >>> import numpy as np, pandas as pd, saepy
    >>> from saepy.models import ICAR
    >>> links = pd.DataFrame(1 - np.eye(3), index=list("ABC"), columns=list("ABC"))
    >>> effects = ICAR(saepy.neighbours(links)).draw(4, sigma=1, seed=1)
    >>> bool(abs(effects.sum("area")).max() < 1e-12)
    True
    """

    _kind = "ICAR"

    def __init__(
        self,
        graph: Graph,
        *,
        nested: Parents | None = None,
        groups: Parents | None = None,
        separate: bool = False,
        on: str = "area",
        name: str = "space",
        sigma: Prior = SIGMA,
        theta: Prior = THETA,
        psi: Prior = SIGMA,
    ) -> None:
        if not isinstance(graph, Graph):
            raise InputError('Make the graph first, with saepy.neighbours(map, "name").')
        super().__init__(graph.areas, on, name, sigma)
        self._links, self._classes = sparse.csr_array(graph.matrix, dtype=float), {}
        self._arguments = dict(
            graph=graph, separate=separate, on=on, name=name, sigma=sigma, theta=theta, psi=psi
        )
        if nested is not None:
            parents = self._arguments["nested"] = by_area(nested, graph.areas, "the parent areas")
            self._links, self._kind = _structure.within(self._links, parents), "nested ICAR"
        self._rank -= sum(len(members) > 1 for members in _structure.components(self._links))
        if groups is None:
            if separate:
                raise InputError("A precision for each group needs `groups`.")
            return
        self._arguments["groups"] = by_area(groups, graph.areas, "the groups")
        group = self._arguments["groups"].astype(str).to_numpy()
        inside = _structure.within(self._links, group)
        if inside.nnz in (0, self._links.nnz):
            raise InputError(
                "An adaptive field needs some links inside groups and some between them. "
                "Check the groups, and that the graph joins them."
            )
        for label in sorted(set(group))[1:] if separate else []:
            role = f"psi[{label.replace('/', '-')}]"
            self._classes[role], self._priors[role] = inside * (group == label), psi
        self._classes["theta"], self._priors["theta"] = self._links - inside, theta
        self._kind = f"adaptive {self._kind}"


class RW(Intrinsic):
    """A scaled random walk over consecutive years.

    It sums to zero. A second-order walk also has no linear trend: add a `Fixed` slope for that.

    Parameters
    ----------
    years : iterable of int
        Consecutive years, such as ``range(1985, 2020)``. Include those to be predicted.
    order : {1, 2}
        With 1, each year stays near the last. With 2, each step stays near the last step, which
        gives a smoother curve.
    shocks : iterable of int, optional
        Steps into, between and out of these years get θ times the precision of the others
        (Aleshin-Guendel and Wakefield, section 3.2). First order only.
    on : str
        The column of the data that holds the years.
    name : str
        Names the effect and its parameters, as in `sigma_<name>`.
    sigma : prior or float
        The prior of the effects' standard deviation, by default P(σ > 1) = 0.01. A number fixes it.
    theta : prior or float
        With `shocks`, the prior of θ. At 1 their steps are like any other, and near 0 they are all
        but free. The default is P(θ < 0.75) = 0.75.

    Examples
    --------
    >>> from saepy.models import RW
    >>> walk = RW(range(1985, 2020), shocks=range(1993, 2000))
    >>> walk.prior("theta").ppf([0.025, 0.75, 0.975]).round(2)
    array([0.09, 0.75, 0.97])
    """

    def __init__(
        self,
        years: Iterable[int],
        order: int = 1,
        *,
        shocks: Iterable[int] | None = None,
        on: str = "year",
        name: str = "time",
        sigma: Prior = SIGMA,
        theta: Prior = THETA,
    ) -> None:
        if order not in (1, 2):
            raise InputError(f"A random walk has order 1 or 2, not {order!r}.")
        years = consecutive(years, order + 1)
        super().__init__(years, on, name, sigma)
        self._order, self._kind, self._classes = order, f"RW{order}", {}
        self._links, self._rank = _structure.chain(len(years)), len(years) - order
        self._arguments = dict(years=years, order=order, on=on, name=name, sigma=sigma, theta=theta)
        if shocks is None:
            return
        if order == 2:
            raise InputError('Shocks loosen the steps of a first-order walk: use time="rw1".')
        shocks = list(shocks) if isinstance(shocks, Iterable) else [shocks]
        self._arguments["shocks"] = shocks
        if outside := [year for year in shocks if year not in years]:
            raise InputError(
                f"The shock years {listing(outside)} lie outside {years[0]} to {years[-1]}. "
                "Remove them, or widen `years`."
            )
        calm = ~np.isin(years, shocks)
        loose = (~(calm[1:] & calm[:-1])).astype(float)
        if loose.all() or not loose.any():
            raise InputError(
                "θ compares the steps that touch a shock year with those that do not, so it needs "
                "some of each. Name at least one shock year, and leave two ordinary years in a row."
            )
        self._classes["theta"] = sparse.csr_array(np.diag(loose, 1) + np.diag(loose, -1))
        self._priors["theta"], self._kind = theta, "adaptive RW1"

    @cached_property
    def _plain(self) -> np.ndarray:
        return _structure.walk_basis(self._rank + self._order, self._order)

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        return (self._plain**2).sum(axis=0), np.ones(self._rank)

    @property
    def _leading(self) -> int | None:
        # A second-order walk's variances fall as the fourth power of their frequency.
        return 7 if self._order == 2 else None


class AR1(Field):
    """A stationary first-order autoregression, with marginal standard deviation σ.

    Parameters
    ----------
    years : iterable of int
        Consecutive years, such as ``range(1985, 2020)``. Include those to be predicted.
    on : str
        The column of the data that holds the years.
    name : str
        Names the effect and its parameters, as in `sigma_<name>`.
    sigma : prior or float
        The prior of the effects' standard deviation, by default P(σ > 1) = 0.01. A number fixes it.
    rho : prior or float
        The correlation between consecutive years. The default is P(ρ > 0.7) = 0.9.

    Examples
    --------
    >>> from saepy.models import AR1
    >>> float(AR1(range(2000, 2010)).prior("rho").cdf(0.7).round(3))
    0.1
    """

    _kind = "AR1"

    def __init__(
        self,
        years: Iterable[int],
        *,
        on: str = "year",
        name: str = "time",
        sigma: Prior = SIGMA,
        rho: Prior = RHO,
    ) -> None:
        super().__init__(consecutive(years, 2), on, name, sigma)
        self._priors["rho"] = rho
        self._arguments = dict(years=self._axes[on], on=on, name=name, sigma=sigma, rho=rho)

    def _law(self, role: str, prior: Prior, label: str) -> Law | float:
        return (_laws.correlation if role == "rho" else _laws.deviation)(prior, label)

    def _root(self, values: Values, xp: Any) -> Any:
        step, rho = np.arange(self._rank), values["rho"]
        lag = step[:, None] - step
        return (lag >= 0) * rho ** np.abs(lag) * xp.where(step > 0, xp.sqrt(1 - rho**2), 1)


def consecutive(years: Iterable[int], least: int) -> list[int]:
    """Check that `years` counts up in ones."""
    values = pd.to_numeric(pd.Series(list(years) if isinstance(years, Iterable) else []), "coerce")
    if len(values) < least or (values.diff()[1:] != 1).any() or (values % 1 != 0).any():
        raise InputError(
            f"`years` must list at least {least} consecutive years, such as range(1985, 2020)."
        )
    return values.astype(int).tolist()
