"""Cholesky factors of a precision that is banded over areas, with a dense border and constraints.

Each area holds k local variables, which are tied only to the same variables of its neighbours.
Cutting the map into layers, as a breadth-first search does, makes the precision block
tridiagonal. The global variables form a border, and are eliminated last. Sum-to-zero constraints
ride along as further border columns (conditioning by kriging; Rue and Held 2005, section 2.3).

Within a layer of s areas, variables are ordered (k, s), so that multiplying by the links to the
next layer is k small matrix products.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, lapack
from scipy.sparse.csgraph import shortest_path

from saepy._terms import components


def layers(links: sparse.csr_array, least: int) -> list[np.ndarray]:
    """Split the areas into thin layers, of at least `least`, with links only between neighbours."""
    found: list[np.ndarray] = []
    for members in components(links):
        if len(members) <= least:
            found.append(members)
            continue
        part = links[members][:, members]
        # Searches that start on the rim give the thinnest layers.
        starts = np.unique(np.linspace(0, len(members) - 1, 64).astype(int))
        rim = np.unique(shortest_path(part, unweighted=True, indices=starts).argmax(axis=1))
        depths = shortest_path(part, unweighted=True, indices=np.union1d(starts, rim)).astype(int)
        depth = min(depths, key=lambda row: (np.bincount(row) ** 3.0).sum())
        found += [members[depth == level] for level in range(depth.max() + 1)]
    merged = [found[0]]
    for layer in found[1:]:
        if len(merged[-1]) < least:
            merged[-1] = np.concatenate([merged[-1], layer])
        else:
            merged.append(layer)
    return merged


class Band:
    """The factor L of the local variables' precision, LLᵀ.

    Parameters
    ----------
    own : array (area, k, k)
        What the data add within each area. Areas are in layer order.
    inside, onward : lists of arrays (k, s, s) and (k, next s, s)
        The prior's links within each layer, and from it to the next.
    """

    def __init__(self, own: np.ndarray, inside: list[np.ndarray], onward: list[np.ndarray]) -> None:
        self._k, self._onward = own.shape[1], onward
        edges = np.cumsum([0] + [links.shape[1] for links in inside])
        self._areas = [slice(a, b) for a, b in pairwise(edges)]
        self._rows = [slice(a, b) for a, b in pairwise(edges * self._k)]
        self._inverses: list[np.ndarray] = []  # the inverse of each diagonal block of L
        self.log_det = 0.0
        for level, (areas, links) in enumerate(zip(self._areas, inside, strict=True)):
            k, s = links.shape[:2]
            block = np.zeros((k, s, k, s))
            np.einsum("iaja->aij", block)[:] = own[areas]
            np.einsum("iaib->iab", block)[:] += links
            matrix = block.reshape(k * s, k * s)
            if level:
                below = self._link(onward[level - 1], self._inverses[-1].T)
                matrix -= below @ below.T
            inverse, log_det = inverse_root(matrix)
            self._inverses.append(inverse)
            self.log_det += log_det

    def _link(self, links: np.ndarray, x: np.ndarray) -> np.ndarray:
        return (links @ x.reshape(self._k, links.shape[2], -1)).reshape(-1, x.shape[1])

    def forward(self, x: np.ndarray) -> np.ndarray:
        """L⁻¹x, for x of shape (area, k, r). The result is a matrix in the factor's own order."""
        result = np.empty((x.shape[0] * self._k, x.shape[2]))
        for level, inverse in enumerate(self._inverses):
            part = x[self._areas[level]].transpose(1, 0, 2).reshape(len(inverse), -1)
            if level:
                before = self._inverses[level - 1].T @ result[self._rows[level - 1]]
                part = part - self._link(self._onward[level - 1], before)
            result[self._rows[level]] = inverse @ part
        return result

    def backward(self, x: np.ndarray) -> np.ndarray:
        """L⁻ᵀx, for x in the factor's own order. The result has shape (area, k, r)."""
        result, after = np.empty((len(x) // self._k, self._k, x.shape[1])), None
        for level, inverse in reversed(list(enumerate(self._inverses))):
            part = x[self._rows[level]]
            if after is not None:
                part = part - inverse @ self._link(self._onward[level].mT, after)
            after = inverse.T @ part
            result[self._areas[level]] = after.reshape(self._k, -1, x.shape[1]).transpose(1, 0, 2)
        return result

    def covariances(self) -> np.ndarray:
        """Each area's (k, k) block of the inverse, by Takahashi's recursion."""
        blocks, after = [], None
        for level, inverse in reversed(list(enumerate(self._inverses))):
            covariance = inverse.T @ inverse
            if after is not None:
                passed = self._link(self._onward[level], covariance)
                covariance += passed.T @ (after @ passed)
            after, s = covariance, len(inverse) // self._k
            blocks.append(np.einsum("iaja->aij", covariance.reshape(self._k, s, self._k, s)).copy())
        return np.concatenate(blocks[::-1])

    @property
    def nbytes(self) -> int:
        return sum(inverse.nbytes for inverse in self._inverses)


class Factor:
    """A Gaussian over local and global variables, conditioned on constraints on the local ones.

    Vectors are matrices with a row a variable: the local ones area by area, then the global ones.

    Parameters
    ----------
    corner : array (g, g)
        The global variables' precision.
    band : Band, optional
    border : array (area, k, g + c), optional
        The precision between local and global variables, then c orthonormal constraints.
    """

    def __init__(
        self, corner: np.ndarray, band: Band | None = None, border: np.ndarray | None = None
    ) -> None:
        self._band, self._local, self.log_det, self.nbytes = band, 0, 0.0, corner.nbytes
        if band is not None and border is not None:
            self._shape, self._local, g = border.shape[:2], border[..., 0].size, len(corner)
            whitened = band.forward(border)
            inverse, self.log_det = inverse_root(whitened[:, g:].T @ whitened[:, g:])
            self._barred = whitened[:, g:] @ inverse.T  # orthonormal directions that are ruled out
            self._cross = self._allow(whitened[:, :g])
            corner = corner - self._cross.T @ self._cross
            self.log_det += band.log_det
            self.nbytes += band.nbytes + whitened.nbytes
        self._inverse, log_det = inverse_root(corner)
        self.log_det += log_det

    def _allow(self, x: np.ndarray) -> np.ndarray:
        return x - self._barred @ (self._barred.T @ x)

    def solve(self, x: np.ndarray) -> np.ndarray:
        """The covariance times x."""
        if self._band is None:
            return self._inverse.T @ (self._inverse @ x)
        local = self._band.forward(x[: self._local].reshape(*self._shape, -1))
        rest = self._inverse @ (x[self._local :] - self._cross.T @ local)
        return self.colour(np.vstack([local, rest]))

    def colour(self, z: np.ndarray) -> np.ndarray:
        """Turn standard normal columns into draws with mean zero."""
        rest = self._inverse.T @ z[self._local :]
        if self._band is None:
            return rest
        local = self._band.backward(self._allow(z[: self._local]) - self._cross @ rest)
        return np.vstack([local.reshape(self._local, -1), rest])

    def covariances(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariance within each area, between local and global, and of the global ones."""
        corner = self._inverse.T @ self._inverse
        if self._band is None:
            return np.empty((0, 0, 0)), np.empty((0, 0, len(corner))), corner
        g = len(corner)
        spread = self._band.backward(np.hstack([self._cross @ self._inverse.T, self._barred]))
        added, removed = spread[..., :g], spread[..., g:]
        own = self._band.covariances() - removed @ removed.mT + added @ added.mT
        return own, -added @ self._inverse, corner


def inverse_root(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of the lower Cholesky factor, and the log determinant.

    A large matrix is worked by halves, so that nearly all the time goes to NumPy's matrix
    products. They are quicker than LAPACK's triangular routines, and let other threads run.
    """
    if not matrix.size:
        return matrix, 0.0
    if (half := len(matrix) // 2) < 45:
        factor, failed = lapack.dpotrf(matrix, lower=1)
        log_det = np.nan if failed else 2 * np.log(factor.diagonal()).sum()
        if not np.isfinite(log_det):
            raise LinAlgError("The precision matrix is not positive definite.")
        return lapack.dtrtri(factor, lower=1, overwrite_c=1)[0], log_det
    top, first = inverse_root(matrix[:half, :half])
    below = matrix[half:, :half] @ top.T
    bottom, second = inverse_root(matrix[half:, half:] - below @ below.T)
    inverse = np.zeros(matrix.shape)
    inverse[:half, :half], inverse[half:, half:] = top, bottom
    inverse[half:, :half] = bottom @ (-below @ top)
    return inverse, first + second
