"""The latent variables of the Laplace engine, arranged so that their precision is banded.

Terms indexed by area are local; all others are global. The variables are standardised, so the
hyperparameters enter through the bases that turn variables into effects, and a standard
deviation near zero does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from saepy._engines._design import Design, padded
from saepy._engines._likelihoods import Expansion
from saepy._engines.laplace._banded import Band, Factor, layers
from saepy._io import require_memory
from saepy._terms import ICAR, IID, Fixed, Piece, Term, Values, components
from saepy.errors import InputError

# An ICAR's level is free until the constraint removes it. This keeps the factor defined
# meanwhile, and changes results by about the same amount.
_JITTER = 1e-8
_SMOOTHEST = 7


@dataclass
class Prior:
    """The prior at one value of the hyperparameters."""

    local: np.ndarray  # the basis from an area's variables to its effects
    rest: np.ndarray  # the same for the global variables
    structures: list[tuple[slice, sparse.csr_array]]  # for the local variables that follow a graph
    inside: list[np.ndarray]
    onward: list[np.ndarray]
    log_det: float


class Layout:
    """Which variable is where, and the linear algebra that follows from it.

    A `rough` layout keeps only the smoothest patterns of each area's second-order walk. Their
    variances fall as the fourth power of frequency, so the rest hardly touch the evidence.
    """

    def __init__(self, design: Design, rough: bool = False) -> None:
        self.design, self._rough = design, rough
        trial = design.roles(dict.fromkeys([*design.laws, *design.constants], 0.5))
        self._local = _local_terms(design.terms, trial)
        self._rest = [k for k in range(len(design.terms)) if k not in self._local]
        pieces = self._pieces(trial)
        self.areas = design.terms[self._local[0]]._shape[0] if pieces else 0
        self._k = sum(inner.shape[1] for _, _, inner in pieces)

        graphs = [field._links for field, _, _ in pieces if isinstance(field, ICAR)]
        links = sum(graphs, sparse.csr_array((self.areas, self.areas)))
        self._layers = layers(links, max(1, 40 // self._k)) if pieces else []
        self._order = np.concatenate([np.zeros(0, int), *self._layers])
        flat = np.arange(len(design.mean))
        own = [flat[design.slices[k]].reshape(self.areas, -1)[self._order] for k in self._local]
        self._own = np.hstack([np.zeros((self.areas, 0), int), *own])  # (area, local effect)
        self._shared = np.concatenate([flat[:0], *(flat[design.slices[k]] for k in self._rest)])

        sizes = np.array([len(layer) * self._k for layer in self._layers] + [len(self._shared)])
        border = self.areas * self._k * (len(self._shared) + self._k)
        require_memory(4 * (sizes**2.0).sum() + 10 * border, "Factorising this model")
        self.work = float((sizes**3.0).sum())
        self._constraints = self._sum_to_zero(pieces)
        self._index_pairs()
        self._transposed = sparse.csr_array(design.matrix.T)
        self._links: dict[tuple[float, ...], tuple] = {}

    def prior(self, values: Values) -> Prior:
        """The bases and the local precision at these hyperparameters."""
        roles, terms = self.design.roles(values), self.design.terms
        rest = _diagonal([terms[k]._basis(roles[k]) for k in self._rest])
        if not self.areas:
            return Prior(np.zeros((0, 0)), rest, [], [], [], 0.0)
        by_term = [self._own_pieces(k, roles) for k in self._local]
        local = _diagonal([np.hstack([inner for _, _, inner in own]) for own in by_term])
        pieces = [piece for own in by_term for piece in own]
        key = tuple(v[role] for f, v, _ in pieces for role in getattr(f, "_classes", ()))
        links = self._links.get(key) or self._layered(pieces)
        self._links = {key: links}
        return Prior(local, rest, *links)

    def effects(self, prior: Prior, x: np.ndarray) -> np.ndarray:
        """The effects' departures from their prior mean, for each column of variables."""
        result, split = np.empty((len(self.design.mean), x.shape[1])), self.areas * self._k
        result[self._shared] = prior.rest @ x[split:]
        if self.areas:
            result[self._own] = prior.local @ x[:split].reshape(self.areas, self._k, -1)
        return result

    def pull(self, prior: Prior, gradient: np.ndarray) -> np.ndarray:
        """Turn columns of derivatives by effect into derivatives by variable."""
        rest = prior.rest.T @ gradient[self._shared]
        if not self.areas:
            return rest
        return np.vstack([(prior.local.T @ gradient[self._own]).reshape(-1, rest.shape[1]), rest])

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
        flat, m, g = self._pairs.T @ expansion.curvature, self._own.shape[1], len(self._shared)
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
        left, m = prior.local.T @ own, own.shape[1]
        band = Band(left[..., :m] @ prior.local, prior.inside, prior.onward)
        cross = left[..., m:].reshape(self.areas * self._k, -1) @ prior.rest
        border = np.concatenate([cross.reshape(self.areas, self._k, -1), self._constraints], axis=2)
        return Factor(corner, band, border)

    def variances(self, prior: Prior, factor: Factor) -> np.ndarray:
        """The posterior variance of each cell's predictor."""
        own, cross, corner = factor.covariances()
        flat = (prior.rest @ corner @ prior.rest.T).ravel()
        if self.areas:
            blocks = np.concatenate([own @ prior.local.T, 2 * cross @ prior.rest.T], axis=2)
            flat = np.concatenate([(prior.local @ blocks).ravel(), flat])
        return np.maximum(self._pairs @ flat, 0)

    def _pieces(self, roles: list[Values]) -> list[Piece]:
        return [piece for k in self._local for piece in self._own_pieces(k, roles)]

    def _own_pieces(self, k: int, roles: list[Values]) -> list[Piece]:
        term = self.design.terms[k]
        most = _SMOOTHEST if self._rough and term._kind.endswith("× RW2") else None
        return [(field, own, inner[:, :most]) for field, own, inner in term._pieces(roles[k], np)]

    def _layered(self, pieces: list[Piece]) -> tuple:
        """The prior precision of the local variables, cut into the blocks that `Band` takes."""
        sizes = [len(layer) for layer in self._layers]
        edges = np.cumsum([0, *sizes])
        inside = [np.tile(np.eye(s), (self._k, 1, 1)) for s in sizes]
        onward = [np.zeros((self._k, b, a)) for a, b in pairwise(sizes)]
        structures, log_det = [], 0.0
        for (field, values, inner), columns in zip(pieces, _spans(pieces), strict=True):
            if isinstance(field, ICAR):
                structure, own = field._precision(values)
                structure = structure[self._order][:, self._order]
                structures.append((columns, structure))
                log_det += own * inner.shape[1]
                for level, s in enumerate(sizes):
                    strip = structure[edges[level] : edges[level + 1]].toarray()[:, edges[level] :]
                    inside[level][columns] = strip[:, :s] + _JITTER * np.eye(s)
                    if level < len(onward):
                        onward[level][columns] = strip[:, s : s + sizes[level + 1]].T
        return structures, inside, onward, log_det

    def _sum_to_zero(self, pieces: list[Piece]) -> np.ndarray:
        found = []
        for (field, _, _), columns in zip(pieces, _spans(pieces), strict=True):
            for members in components(field._links) if isinstance(field, ICAR) else []:
                inside = np.isin(self._order, members) / np.sqrt(len(members))
                if len(members) > 1:
                    found.append(inside[:, None, None] * np.eye(self._k)[:, columns])
        return np.concatenate([np.zeros((self.areas, self._k, 0)), *found], axis=2)

    def _index_pairs(self) -> None:
        """Tabulate the products of each cell's design entries, two at a time.

        The information is then one sparse product with the curvatures, and the predictors'
        variances one product with the covariances.
        """
        m, g = self._own.shape[1], len(self._shared)
        position, site = np.zeros((2, len(self.design.mean)), int)
        position[self._own], position[self._shared] = np.arange(m), m + np.arange(g)
        site[self._own] = np.arange(self.areas)[:, None]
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
    worthwhile = areas and sum(terms[k]._mean.size for k in found[areas]) > 40
    return found[areas] if worthwhile and (areas[0] == "area" or len(areas) > 200) else []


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
