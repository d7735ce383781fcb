"""Priors against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from saepy import InputError
from saepy.models import BYM2, IID, RW, Gamma


def test_a_gamma_prior_describes_the_precision():
    law, precision = (
        IID("AB", sigma=Gamma(0.5, 0.0015)).prior("sigma"),
        stats.gamma(0.5, 0, 1 / 0.0015),
    )
    sigma = np.array([0.02, 0.1, 2.0])
    np.testing.assert_allclose(law.cdf(sigma), precision.sf(sigma**-2), rtol=1e-4)
    np.testing.assert_allclose(law.pdf(sigma), precision.pdf(sigma**-2) * 2 / sigma**3, rtol=1e-3)


def test_a_gamma_prior_is_refused_for_a_share():
    with pytest.raises(InputError, match="does not suit phi_time"):
        BYM2(RW(range(2000, 2005)), phi=Gamma(1, 1)).prior("phi")


def test_a_large_map_gets_the_scale_and_prior_of_dense_algebra(lattice, monkeypatch):
    def facts():
        term = BYM2(lattice(12, 40, apart=True))
        structure, log_det = term._field._precision({})
        return structure.diagonal(), log_det, term.prior("phi").ppf([0.001, 0.1, 0.5, 0.9])

    sparse = facts()
    monkeypatch.setattr("saepy._terms._structure._SMALL", 1000)
    dense = facts()
    np.testing.assert_allclose(sparse[0], dense[0])
    assert sparse[1] == pytest.approx(dense[1], abs=1e-4)
    np.testing.assert_allclose(sparse[2], dense[2], rtol=1e-4)
