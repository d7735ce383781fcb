"""The factor of a precision that is sparse over areas, with a dense border and constraints.

Each area holds k local variables, which are tied only to the same variables of its neighbours. The
global variables form a border, and are eliminated last. Sum-to-zero constraints ride along as
further border columns (conditioning by kriging; Rue and Held 2005, section 2.3).
"""

import numpy as np
from scipy.linalg import LinAlgError, lapack

from saepy._terms import Cholesky


class Factor:
    """A Gaussian over local and global variables, conditioned on constraints on the local ones.

    Vectors are matrices with a row a variable: the local ones area by area, then the global ones.

    Parameters
    ----------
    corner : array (g, g)
        The global variables' precision.
    local : Cholesky, optional
        The factor of the local variables' precision.
    border : array (local variable, g + c), optional
        The precision between local and global variables, then c orthonormal constraints.
    """

    def __init__(
        self, corner: np.ndarray, local: Cholesky | None = None, border: np.ndarray | None = None
    ) -> None:
        self._local, self._split, self.log_det, self.nbytes = local, 0, 0.0, corner.nbytes
        if local is not None and border is not None:
            self._split, g = len(border), len(corner)
            whitened = local.forward(border)
            inverse, self.log_det = inverse_root(whitened[:, g:].T @ whitened[:, g:])
            self._barred = whitened[:, g:] @ inverse.T  # orthonormal directions that are ruled out
            self._cross = self._allow(whitened[:, :g])
            corner = corner - self._cross.T @ self._cross
            self.log_det += local.log_det
            self.nbytes += local.nbytes + whitened.nbytes
        self._inverse, log_det = inverse_root(corner)
        self.log_det += log_det

    def _allow(self, x: np.ndarray) -> np.ndarray:
        return x - self._barred @ (self._barred.T @ x)

    def solve(self, x: np.ndarray) -> np.ndarray:
        """The covariance times x."""
        if self._local is None:
            return self._inverse.T @ (self._inverse @ x)
        local = self._local.forward(x[: self._split])
        rest = self._inverse @ (x[self._split :] - self._cross.T @ local)
        return self.colour(np.concatenate([local, rest]))

    def colour(self, z: np.ndarray) -> np.ndarray:
        """Turn standard normal columns into draws with mean zero."""
        rest = self._inverse.T @ z[self._split :]
        if self._local is None:
            return rest
        local = self._local.backward(self._allow(z[: self._split]) - self._cross @ rest)
        return np.concatenate([local, rest])

    def covariances(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariance within each area, between local and global, and of the global ones."""
        corner = self._inverse.T @ self._inverse
        if self._local is None:
            return np.empty((0, 0, 0)), np.empty((0, 0, len(corner))), corner
        own, g = self._local.covariances(), len(corner)
        spread = self._local.backward(np.hstack([self._cross @ self._inverse.T, self._barred]))
        cross = (-spread[:, :g] @ self._inverse).reshape(*own.shape[:2], g)
        spread = spread.reshape(*own.shape[:2], -1)
        signs = np.where(np.arange(spread.shape[2]) < g, 1.0, -1.0)  # constraints remove variance
        return own + (spread * signs) @ spread.mT, cross, corner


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
