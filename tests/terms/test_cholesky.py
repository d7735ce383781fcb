"""The sparse factorisation against dense algebra."""

import numpy as np
import pytest
from scipy import linalg, sparse

from saepy._terms import Cholesky, Pattern


def precision(graph, k, lone=0):
    """A pattern, the parts of a precision on it, and the same as one dense matrix."""
    rng, n = np.random.default_rng(0), len(graph.areas)
    links = sparse.csr_array(graph.matrix, dtype=float)
    structure, strengths = sparse.diags_array(links.sum(axis=1)) - links, rng.uniform(0, 2, k)
    pattern, roots = Pattern(links, k), rng.normal(size=(n, lone + k, lone + k + 1))
    own, ordered = roots @ roots.mT, structure.toarray()[np.ix_(pattern.order, pattern.order)]
    dense = np.kron(ordered, np.diag([0] * lone + list(strengths))) + linalg.block_diag(*own)
    return pattern, np.outer(pattern.entries(structure), strengths), own, dense


@pytest.mark.parametrize(("rows", "columns", "k"), [(1, 1, 3), (1, 90, 2), (12, 13, 1), (6, 7, 14)])
@pytest.mark.parametrize("lone", [0, 3])
def test_it_matches_a_dense_factor(lattice, rows, columns, k, lone):
    pattern, links, own, dense = precision(lattice(rows, columns, apart=True), k, lone)
    factor, inverse = Cholesky(pattern, links, own), np.linalg.inv(dense)
    x = np.random.default_rng(1).normal(size=(len(dense), 3))
    assert factor.log_det == pytest.approx(np.linalg.slogdet(dense)[1])
    np.testing.assert_allclose(dense @ factor.backward(factor.forward(x)), x, atol=1e-8)
    np.testing.assert_allclose(
        factor.backward(factor.forward(x[:, :1])), inverse @ x[:, :1], atol=1e-8
    )
    root = factor.backward(np.eye(len(dense)))
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-8)
    blocks = np.einsum("aiaj->aij", inverse.reshape(own.shape[:2] * 2))
    np.testing.assert_allclose(factor.covariances(), blocks, atol=1e-9)


def test_a_matrix_with_no_factor_is_refused(lattice):
    pattern, links, own, _ = precision(lattice(4, 4), 2)
    with pytest.raises(linalg.LinAlgError):
        Cholesky(pattern, links, -own)


def test_work_grows_more_slowly_than_the_square_of_the_areas(lattice):
    small, large = (Pattern(lattice(side, side).matrix * 1.0, 20).work for side in (15, 60))
    assert large / small < 16**1.8
