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
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu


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
    count, label = connected_components(matrix, directed=False)
    return [np.flatnonzero(label == k) for k in range(count)]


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
    structure, scales = laplacian(matrix), np.zeros(matrix.shape[0])
    for members in components(matrix):
        if (n := len(members)) > 1:
            # Tying one area to zero makes the field proper; centring then undoes the tie.
            tie = sparse.csr_array(([1.0], ([0], [0])), (n, n))
            solve = splu(sparse.csc_array(structure[members][:, members] + tie)).solve
            diagonal = np.concatenate(
                [
                    solve(np.eye(n, min(256, n - k), -k)).diagonal(-k).copy()
                    for k in range(0, n, 256)
                ]
            )
            means = solve(np.ones(n)) / n
            scales[members] = geometric_mean(diagonal - 2 * means + means.mean())
    return scales


def eigenvalues(structure: sparse.sparray) -> np.ndarray:
    """The eigenvalues, in rising order, of a sparse symmetric matrix."""
    order = reverse_cuthill_mckee(sparse.csr_matrix(structure), symmetric_mode=True)
    lower = sparse.tril(sparse.csr_array(structure)[order][:, order], format="coo")
    band = np.zeros(((lower.row - lower.col).max() + 1, len(order)))
    band[lower.row - lower.col, lower.col] = lower.data
    return linalg.eigvals_banded(band, lower=True)
