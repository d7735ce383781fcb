"""The latent variables of the Laplace engine, arranged so that their precision is sparse.

Terms indexed by area are local; all others are global. The variables are standardised, so the
hyperparameters enter through the bases that turn variables into effects, and a standard
deviation near zero does no harm.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from saepy._engines._design import Design, padded
from saepy._engines._likelihoods import Expansion
from saepy._engines.laplace._factor import Factor
from saepy._io import require_memory
from saepy._terms import ICAR, IID, Cholesky, Fixed, Pattern, Piece, Term, Values, components
from saepy.errors import InputError

# An ICAR's level is free until the constraint removes it. This keeps the factor defined
# meanwhile, and changes results by about the same amount.
_JITTER = 1e-8


@dataclass
class Prior:
    """The prior at one value of the hyperparameters."""

    local: np.ndarray  # the basis from an area's variables to its effects
    rest: np.ndarray  # the same for the global variables
    structures: list[tuple[slice, sparse.csr_array]]  # for the local variables that follow a graph
    links: np.ndarray  # the same precision, as `Cholesky` takes it
    log_det: float


class Layout:
    """Which variable is where, and the linear algebra that follows from it.

    Attributes
    ----------
    work : float
        About how many floating-point operations one factorisation takes.
    """

    def __init__(self, design: Design) -> None:
        self.design, self._rough = design, False
        self._trial = design.roles(dict.fromkeys([*design.laws, *design.constants], 0.5))
        self._local = _local_terms(design.terms, self._trial)
        self._rest = [k for k in range(len(design.terms)) if k not in self._local]
        self.areas = design.terms[self._local[0]]._shape[0] if self._local else 0
        flat = np.arange(len(design.mean))
        self._shared = np.concatenate([flat[:0], *(flat[design.slices[k]] for k in self._rest)])
        self._own = np.zeros((0, 0), int)  # the position of each area's effects
        self._k, self.work, numbers = 0, len(self._shared) ** 3.0, 4.0 * len(self._shared) ** 2
        if self.areas:
            pieces = self._pieces(self._trial)
            graphs = [field._links for field, _, _ in pieces if isinstance(field, ICAR)]
            links = sum(graphs, sparse.csr_array((self.areas, self.areas)))
            self._pattern = Pattern(links, _linked(pieces))
            own = [flat[design.slices[k]].reshape(self.areas, -1) for k in self._local]
            self._own = np.hstack(own)[self._pattern.order]
            self._set_variables()
            border = self._constraints.size + self._own.size * (len(self._shared) + self._k)
            self.work += self._pattern.work
            numbers += 4 * self._pattern.numbers + 10 * border
        require_memory(numbers, "Factorising this model")
        self._index_pairs()
        self._transposed, self._by_entry = sparse.csr_array(design.matrix.T), self._pairs.T

    def rough(self) -> "Layout":
        """The same with only the leading patterns of each area's walk, which is much quicker."""
        other = copy(self)
        if self.areas:
            other._rough = True
            other._set_variables()
        return other

    def prior(self, values: Values) -> Prior:
        """The bases and the local precision at these hyperparameters."""
        roles, terms = self.design.roles(values), self.design.terms
        rest = _diagonal([terms[k]._basis(roles[k]) for k in self._rest])
        if not self.areas:
            return Prior(np.zeros((0, 0)), rest, [], np.zeros((0, 0)), 0.0)
        by_term = [self._own_pieces(k, roles) for k in self._local]
        local = _diagonal([np.hstack([inner for _, _, inner in own]) for own in by_term])
        precision = self._constant or self._local_precision(self._pieces(roles))
        return Prior(local[:, self._arrangement], rest, *precision)

    def effects(self, prior: Prior, x: np.ndarray) -> np.ndarray:
        """The effects' departures from their prior mean, for each column of variables."""
        result, split = np.empty((len(self.design.mean), x.shape[1])), self.areas * self._k
        result[self._shared] = prior.rest @ x[split:]
        if self.areas:
            result[self._own] = _each(prior.local, x[:split].reshape(self.areas, self._k, -1))
        return result

    def pull(self, prior: Prior, gradient: np.ndarray) -> np.ndarray:
        """Turn columns of derivatives by effect into derivatives by variable."""
        rest = prior.rest.T @ gradient[self._shared]
        if not self.areas:
            return rest
        local = _each(prior.local.T, gradient[self._own])
        return np.concatenate([local.reshape(-1, rest.shape[1]), rest])

    def score(self, gradient: np.ndarray) -> np.ndarray:
        """Turn derivatives with respect to the cells' predictors into a column by effect."""
        return (self._transposed @ gradient)[:, None]

    def pressure(self, prior: Prior, x: np.ndarray) -> np.ndarray:
        """The prior precision times a column of variables."""
        result = x.copy()
        local = result[: self.areas * self._k].reshape(self.areas, self._k)
        for columns, structure in prior.structures:
            local[:, columns] = structure @ local[:, columns]
        return result

    def information(self, expansion: Expansion) -> tuple[np.ndarray, np.ndarray]:
        """The data's information about effects: each area's rows of it, and the global block."""
        flat, m, g = self._by_entry @ expansion.curvature, self._own.shape[1], len(self._shared)
        split = self.areas * m * (m + g)
        own, shared = flat[:split].reshape(self.areas, m, m + g), flat[split:].reshape(g, g)
        if (coupling := expansion.coupling) is not None:
            sites = self._site[coupling.indices]
            site = sites[coupling.indptr[:-1]]
            if (sites != np.repeat(site, np.diff(coupling.indptr))).any():
                raise InputError("A cluster lies in two areas: give each cluster its own label.")
            lost = (coupling @ self._compact).toarray()
            shared -= lost[:, m:].T @ lost[:, m:]
            for area in range(self.areas):
                part = lost[site == area]
                own[area] -= part[:, :m].T @ part
        return own, shared

    def factor(self, prior: Prior, information: tuple[np.ndarray, np.ndarray]) -> Factor:
        """Factorise the posterior precision."""
        own, shared = information
        corner = prior.rest.T @ shared @ prior.rest
        corner.flat[:: len(corner) + 1] += 1
        if not self.areas:
            return Factor(corner.T)
        m, g = own.shape[1], len(corner)
        blocks = _each(prior.local.T, _each(prior.local.T, own[..., :m]).mT)
        blocks[:, range(self._lone), range(self._lone)] += 1
        cross = _each(prior.local.T, own[..., m:]).reshape(self.areas * self._k, -1)
        border = np.empty((len(cross), g + self._constraints.shape[1]))
        border[:, :g], border[:, g:] = cross @ prior.rest, self._constraints
        return Factor(corner, Cholesky(self._pattern, prior.links, blocks), border)

    def variances(self, prior: Prior, factor: Factor) -> np.ndarray:
        """The posterior variance of each cell's predictor."""
        own, cross, corner = self._by_effect(prior, factor)
        flat = np.append(np.concatenate([own, 2 * cross], axis=2), corner)
        return np.maximum(self._pairs @ flat, 0)

    def covariances(
        self, prior: Prior, factor: Factor, groups: np.ndarray, used: np.ndarray
    ) -> np.ndarray:
        """The posterior covariance of each row of effects in `groups`, which is one area's.

        Entries that are not `used` only fill a row out.
        """
        own, cross, corner = self._by_effect(prior, factor)
        position, site = self._places()
        first, second = position[groups][:, :, None], position[groups][:, None, :]
        if not self.areas:
            return corner[first, second]
        sites = np.where(used & (position[groups] < own.shape[1]), site[groups], -1)
        home = sites.max(axis=1)
        if ((sites >= 0) & (sites != home[:, None])).any():
            raise InputError("Leaving areas out needs a term indexed by `area`: add one.")
        shared = np.broadcast_to(corner, (self.areas, *corner.shape))
        return np.block([[own, cross], [cross.mT, shared]])[home[:, None, None], first, second]

    def _by_effect(self, prior: Prior, factor: Factor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`Factor.covariances`, for the effects in place of the variables."""
        own, cross, corner = factor.covariances()
        if self.areas:
            own = _each(prior.local, _each(prior.local, own).mT)
            cross = cross.reshape(-1, len(corner)) @ prior.rest.T
            cross = _each(prior.local, cross.reshape(self.areas, self._k, -1))
        return own, cross, prior.rest @ corner @ prior.rest.T

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """Each effect's position among an area's own and then the shared ones, and its area."""
        m, g = self._own.shape[1], len(self._shared)
        position, site = np.zeros((2, len(self.design.mean)), int)
        position[self._own], position[self._shared] = np.arange(m), m + np.arange(g)
        site[self._own] = np.arange(self.areas)[:, None]
        return position, site

    def _pieces(self, roles: list[Values]) -> list[Piece]:
        """The local terms' pieces in the order of an area's variables: those on a graph last."""
        pieces = [piece for k in self._local for piece in self._own_pieces(k, roles)]
        return sorted(pieces, key=_on_graph)

    def _own_pieces(self, k: int, roles: list[Values]) -> list[Piece]:
        term = self.design.terms[k]
        most = term._leading if self._rough else None
        return [(field, own, inner[:, :most]) for field, own, inner in term._pieces(roles[k], np)]

    def _set_variables(self) -> None:
        """Count each area's variables, and work out what does not change between points."""
        pieces = self._pieces(self._trial)
        self._k = _spans(pieces)[-1].stop
        in_terms = [piece for k in self._local for piece in self._own_pieces(k, self._trial)]
        on_graph = [_on_graph(piece) for piece in in_terms for _ in piece[2].T]
        self._arrangement = np.argsort(on_graph, kind="stable")
        self._lone = self._k - _linked(pieces)
        self._constraints = self._sum_to_zero(pieces)
        adaptive = any(isinstance(field, ICAR) and field._classes for field, _, _ in pieces)
        self._constant = None if adaptive else self._local_precision(pieces)

    def _local_precision(self, pieces: list[Piece]) -> tuple:
        """The local variables' prior: the structures, their links, and the log determinant."""
        order, diagonal = self._pattern.order, self._pattern.entries(sparse.eye_array(self.areas))
        structures, links, log_det = [], np.tile(diagonal[:, None], self._k), 0.0
        for (field, values, inner), columns in zip(pieces, _spans(pieces), strict=True):
            if isinstance(field, ICAR):
                structure, own = field._precision(values)
                structures.append((columns, structure[order][:, order]))
                links[:, columns] = (self._pattern.entries(structure) + _JITTER * diagonal)[:, None]
                log_det += own * inner.shape[1]
        return structures, links[:, self._lone :].copy(), log_det

    def _sum_to_zero(self, pieces: list[Piece]) -> np.ndarray:
        """A column for each component of each local variable that follows a graph."""
        found = [np.zeros((self.areas * self._k, 0))]
        for (field, _, _), columns in zip(pieces, _spans(pieces), strict=True):
            for members in components(field._links) if isinstance(field, ICAR) else []:
                if len(members) > 1:
                    inside = np.isin(self._pattern.order, members) / np.sqrt(len(members))
                    found.append(np.kron(inside[:, None], np.eye(self._k)[:, columns]))
        return np.hstack(found)

    def _index_pairs(self) -> None:
        """Tabulate the products of each cell's design entries, two at a time.

        The information is then one sparse product with the curvatures, and the predictors'
        variances one product with the covariances.
        """
        m, g = self._own.shape[1], len(self._shared)
        position, site = self._places()
        columns, values = padded(self.design.matrix)
        require_memory(6.0 * columns.size * columns.shape[1], "This model's design")
        self._site, columns = (site[columns] * (values != 0)).max(axis=1), position[columns]
        self._compact = _from_padded(columns, values, m + g)
        first, second = columns[:, :, None], columns[:, None, :]
        local = (self._site[:, None, None] * m + first) * (m + g) + second
        shared = self.areas * m * (m + g) + (first - m) * g + np.maximum(second - m, 0)
        products = values[:, :, None] * values[:, None, :] * ((first < m) | (second >= m))
        index = np.where(first < m, local, shared)
        self._pairs = _from_padded(index, products, self.areas * m * (m + g) + g * g)


def _local_terms(terms: Sequence[Term], roles: list[Values]) -> list[int]:
    """The largest set of terms that share a first axis and are independent or ICAR along it."""
    found: dict[tuple, list[int]] = {}
    for k, term in enumerate(terms):
        if not isinstance(term, Fixed):
            require_memory(8.0 * term._shape[-1] ** 2 * ("year" in term._axes), "So many years")
            if all(isinstance(field, IID | ICAR) for field, _, _ in term._pieces(roles[k], np)):
                column, levels = next(iter(term._axes.items()))
                found.setdefault((column, *levels), []).append(k)
    areas = max(found, key=lambda key: (key[0] == "area", len(key)), default=())
    # A small model is quicker as one dense block.
    worthwhile = areas and sum(terms[k]._mean.size for k in found[areas]) > 60
    return found[areas] if worthwhile and (areas[0] == "area" or len(areas) > 200) else []


def _on_graph(piece: Piece) -> bool:
    return isinstance(piece[0], ICAR)


def _linked(pieces: list[Piece]) -> int:
    """How many of an area's variables the sparse factorisation handles, which is at least one."""
    return max(1, sum(piece[2].shape[1] for piece in pieces if _on_graph(piece)))


def _each(matrix: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """``matrix @ stack``. Many tiny products are far quicker as one large one."""
    if matrix.size * stack.shape[2] > 500:
        return matrix @ stack
    flat = stack.mT.reshape(-1, stack.shape[1]) @ matrix.T
    return flat.reshape(len(stack), -1, len(matrix)).mT


def _spans(pieces: list[Piece]) -> list[slice]:
    ends = np.cumsum([inner.shape[1] for _, _, inner in pieces], dtype=int)
    return [slice(end - piece[2].shape[1], end) for end, piece in zip(ends, pieces, strict=True)]


def _diagonal(blocks: list[np.ndarray]) -> np.ndarray:
    """`scipy.linalg.block_diag`, without the overhead that would dominate a small model."""
    result = np.zeros((sum(len(b) for b in blocks), sum(b.shape[1] for b in blocks)))
    row = column = 0
    for block in blocks:
        result[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return result


def _from_padded(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    keep = (values != 0).reshape(len(values), -1)
    pointers = np.concatenate([[0], keep.sum(axis=1).cumsum()])
    parts = (values.reshape(keep.shape)[keep], columns.reshape(keep.shape)[keep], pointers)
    return sparse.csr_array(parts, shape=(len(values), width))
