"""The factor as an object. Numba loads only when the first one is made."""

import numpy as np
from scipy.linalg import LinAlgError

from saepy._terms.cholesky._pattern import Pattern


class Cholesky:
    """The factor L of a precision LLᵀ. Areas are in the pattern's order throughout.

    Parameters
    ----------
    pattern : Pattern
    links : array (entry, linked)
        A sparse matrix over areas for each of an area's last `linked` variables, from
        `Pattern.entries`. The variables before those are tied to no other area.
    own : array (area, k, k)
        A dense block to add within each area.
    """

    def __init__(self, pattern: Pattern, links: np.ndarray, own: np.ndarray) -> None:
        from saepy._terms.cholesky import _kernels

        self._kernels, self._pattern, self._linked = _kernels, pattern, links.shape[1]
        self._blocks = np.array(own, order="C")
        self._columns = np.empty(pattern.fronts.stored[-1] * self._linked**2)
        self.nbytes = self._columns.nbytes + self._blocks.nbytes
        self.log_det = _kernels.factorise(
            pattern.fronts, np.ascontiguousarray(links), self._blocks, self._columns, self._work()
        )
        if not np.isfinite(self.log_det):
            raise LinAlgError("The precision matrix is not positive definite.")

    def forward(self, x: np.ndarray) -> np.ndarray:
        """L⁻¹x, for x with a row a variable."""
        return self._solve(x, transposed=False)

    def backward(self, x: np.ndarray) -> np.ndarray:
        """L⁻ᵀx, for x with a row a variable."""
        return self._solve(x, transposed=True)

    def covariances(self) -> np.ndarray:
        """Each area's (k, k) block of the inverse of LLᵀ."""
        result, fronts = np.empty_like(self._blocks), self._pattern.fronts
        self._kernels.invert(
            fronts, self._linked, self._blocks, self._columns, result, self._work()
        )
        return result

    def _solve(self, x: np.ndarray, transposed: bool) -> np.ndarray:
        result, fronts = np.array(x, float, order="C"), self._pattern.fronts
        if result.size:
            by_area = result.reshape(*self._blocks.shape[:2], -1)
            self._kernels.solve(
                fronts, self._linked, self._blocks, self._columns, by_area, transposed
            )
        return result

    def _work(self) -> np.ndarray:
        return np.empty(self._pattern.workspace * self._linked**2)
