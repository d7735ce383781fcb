"""Structure matrices of intrinsic Gaussian fields: their scaling, null spaces and square roots.

A structure matrix R is the precision of a field up to a constant. It is singular: an ICAR field
says nothing about the level of each connected component, and a second-order walk nothing about
level or slope. Every function here is told the null space, because guessing the rank from small
eigenvalues is unreliable.

Scaling (Sørbye and Rue 2014) multiplies R by the geometric mean of the constrained field's
variances, so that one standard deviation means the same on any map and any number of years.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, sparse
from scipy.sparse.csgraph import connected_components

from saepy._terms.cholesky import Cholesky, Pattern

_SMALL = 300  # up to this many areas, dense algebra is the quicker


def laplacian(matrix: sparse.sparray) -> sparse.csr_array:
    """The ICAR structure of a symmetric matrix of edge weights."""
    matrix = sparse.csr_array(matrix, dtype=float)
    return sparse.csr_array(sparse.diags_array(matrix.sum(axis=1)) - matrix)


def chain(n: int) -> sparse.csr_array:
    """The adjacency of `n` consecutive years."""
    return sparse.csr_array(sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1))


def within(matrix: sparse.sparray, labels: ArrayLike) -> sparse.csr_array:
    """Cut every link between areas whose labels differ."""
    links, label = sparse.coo_array(matrix), np.asarray(labels)
    keep = label[links.row] == label[links.col]
    return sparse.csr_array((links.data[keep], (links.row[keep], links.col[keep])), links.shape)


def components(matrix: sparse.sparray) -> list[np.ndarray]:
    """The positions of the areas in each connected component."""
    label = connected_components(matrix, directed=False)[1]
    return np.split(np.argsort(label, kind="stable"), np.bincount(label).cumsum()[:-1])


def root(structure: np.ndarray, null: int) -> np.ndarray:
    """B such that B Bᵀ is the generalised inverse of a structure with `null` zero eigenvalues."""
    values, vectors = linalg.eigh(structure)
    return vectors[:, null:] / np.sqrt(values[null:])


def geometric_mean(variances: np.ndarray) -> float:
    """The typical variance, which scaling sets to one."""
    return float(np.exp(np.log(variances).mean()))


def scaled_root(structure: np.ndarray, null: int) -> np.ndarray:
    """`root` of the scaled structure."""
    basis = root(structure, null)
    return basis / np.sqrt(geometric_mean((basis**2).sum(axis=1)))


def walk_basis(n: int, order: int) -> np.ndarray:
    """B such that B z is a scaled random walk with no level (and, at order 2, no slope)."""
    differences = np.diff(np.eye(n), order, axis=0)
    return scaled_root(differences.T @ differences, order)


def icar_basis(matrix: sparse.sparray) -> np.ndarray:
    """B such that B z is an ICAR field, scaled and summing to zero in each component.

    An island has no neighbours to resemble, so it gets an independent effect of variance one
    (Freni-Sterrantino, Ventrucci and Rue 2018).
    """
    structure = laplacian(matrix).toarray()
    blocks = []
    for members in components(matrix):
        block = np.zeros((len(structure), max(len(members) - 1, 1)))
        island = len(members) == 1
        block[members] = 1.0 if island else scaled_root(structure[np.ix_(members, members)], 1)
        blocks.append(block)
    return np.hstack(blocks)


def icar_scales(matrix: sparse.sparray) -> np.ndarray:
    """For each area, the factor that scales its component's ICAR structure. Islands get 0."""
    groups = components(matrix)
    # Tying one area of each component to zero makes the field proper; centring undoes the tie.
    ties = np.zeros(matrix.shape[0])
    ties[[members[0] for members in groups]] = 1
    variances, row_sums = _inverse_diagonal(laplacian(matrix) + sparse.diags_array(ties))
    scales = np.zeros(len(ties))
    for members in groups:
        if len(members) > 1:
            means = row_sums[members] / len(members)
            scales[members] = geometric_mean(variances[members] - 2 * means + means.mean())
    return scales


def spectrum(structure: sparse.csr_array, null: int) -> tuple[np.ndarray, np.ndarray]:
    """The positive eigenvalues λ of a scaled structure, and how many times each one counts.

    They are only ever used in sums such as Σ log(λ + s), which is a log determinant. So for a large
    map a few dozen values stand for all, weighted to give that sum at every s: a quadrature rule.
    """
    n = structure.shape[0]
    if n <= _SMALL:
        return linalg.eigvalsh(structure.toarray())[null:], np.ones(n - null)
    # Variances add up to a few times n, which bounds λ below. Gershgorin's theorem bounds it above.
    lowest, highest = 0.01 / n, 2 * structure.diagonal().max()
    shifts, nodes = np.geomspace(lowest, 10 * highest, 32), np.geomspace(lowest, highest, 400)
    pattern = Pattern(structure, 1)
    entries = pattern.entries(structure)[:, None]
    log_dets = [Cholesky(pattern, entries, np.full((n, 1, 1), s)).log_det for s in shifts]
    sums = np.append(log_dets - null * np.log(shifts), n - null)
    terms = np.vstack([np.log(shifts[:, None] + nodes), np.ones(len(nodes))])
    counts = optimize.nnls(terms, sums, maxiter=100 * len(nodes))[0]
    return nodes[counts > 0], counts[counts > 0]


def _inverse_diagonal(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal and the row sums of the inverse."""
    n = matrix.shape[0]
    if n <= _SMALL:
        inverse = np.linalg.inv(matrix.toarray())
        return inverse.diagonal(), inverse.sum(axis=1)
    pattern = Pattern(matrix, 1)
    factor = Cholesky(pattern, pattern.entries(matrix)[:, None], np.zeros((n, 1, 1)))
    rank = np.argsort(pattern.order)
    return factor.covariances()[rank, 0, 0], factor.backward(factor.forward(np.ones((n, 1))))[
        rank, 0
    ]
