"""Each likelihood's value against SciPy, and its derivatives against finite differences."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit

from saepy._engines._likelihoods import LIKELIHOODS

DATA = pd.DataFrame({"events": [0, 2, 1, 0, 7, 3], "trials": [30, 45, 12, 80, 60, 25]})
CELL = np.array([0, 0, 1, 1, 2, 2])


def mixed_binomial(y, n, eta, sigma):
    def density(e):
        return stats.binom.pmf(y, n, expit(eta + e)).prod() * stats.norm.pdf(e, scale=sigma)

    return np.log(integrate.quad(density, -8 * sigma, 8 * sigma, epsabs=0)[0])


def reference(name, eta, extra):
    y, n, eta = DATA["events"].to_numpy(), DATA["trials"].to_numpy(), eta[CELL]
    if name == "binomial":
        return np.array([mixed_binomial(*row, extra) for row in zip(y, n, eta, strict=True)])
    if name == "beta-binomial":
        size = 1 / extra - 1
        return stats.betabinom.logpmf(y, n, size * expit(eta), size * expit(-eta))
    law = stats.nbinom(n * np.exp(eta) / extra, 1 / (1 + extra))
    np.testing.assert_allclose(law.var(), (1 + extra) * n * np.exp(eta))
    return law.logpmf(y)


def hessian(likelihood, eta, extra):
    def gradient(at):
        return likelihood.expand(at, extra).gradient

    return np.array(
        [(gradient(eta + h) - gradient(eta - h)) / 2e-4 for h in 1e-4 * np.eye(len(eta))]
    )


@pytest.mark.parametrize("level", [-3.0, -0.5])
@pytest.mark.parametrize(
    ("name", "extra"),
    [
        ("binomial", 0.7),
        ("beta-binomial", 0.04),
        ("beta-binomial", 0.6),
        ("negative-binomial", 0.5),
    ],
)
def test_value_and_derivatives(name, extra, level):
    likelihood, eta = LIKELIHOODS[name](DATA, CELL), level + np.array([-0.5, 0, 0.8])
    expansion, expected = likelihood.expand(eta, extra), reference(name, eta, extra)
    assert expansion.value == pytest.approx(expected.sum(), rel=1e-3 if level > -1 else 1e-6)
    assert likelihood.pointwise(eta[CELL], extra).sum() == pytest.approx(expansion.value)
    rises = [
        likelihood.expand(eta + h, extra).value - likelihood.expand(eta - h, extra).value
        for h in 1e-4 * np.eye(3)
    ]
    np.testing.assert_allclose(expansion.gradient, np.array(rises) / 2e-4, atol=1e-5)
    np.testing.assert_allclose(
        np.diag(expansion.curvature), -hessian(likelihood, eta, extra), atol=1e-4
    )


def test_a_cluster_effect_shared_by_several_cells():
    likelihood = LIKELIHOODS["binomial"](DATA.assign(cluster=list("ABABAB")), CELL)
    eta = np.array([-3.5, -4.0, -2.8])
    expansion = likelihood.expand(eta, 0.5)
    y, n = DATA["events"].to_numpy(), DATA["trials"].to_numpy()
    expected = sum(mixed_binomial(y[k::2], n[k::2], eta, 0.5) for k in (0, 1))
    assert expansion.value == pytest.approx(expected, rel=1e-6)
    information = np.diag(expansion.curvature) - expansion.coupling.T @ expansion.coupling
    np.testing.assert_allclose(information, -hessian(likelihood, eta, 0.5), rtol=0.05)


def test_a_binomial_at_an_effective_size_is_the_binomial_at_whole_counts():
    effective, eta = LIKELIHOODS["effective-binomial"](DATA, CELL), np.array([-3.0, -2.0, -0.5])
    expansion = effective.expand(eta, 0.0)
    expected = stats.binom.logpmf(DATA["events"], DATA["trials"], expit(eta[CELL])).sum()
    assert expansion.value == pytest.approx(expected)
    np.testing.assert_allclose(np.diag(expansion.curvature), -hessian(effective, eta, 0), atol=1e-4)
    halves = LIKELIHOODS["effective-binomial"](DATA / 2, CELL).expand(eta, 0.0)
    np.testing.assert_allclose(2 * halves.gradient, expansion.gradient)


@pytest.mark.parametrize(
    ("name", "extra"),
    [
        ("binomial", 0.0),
        ("effective-binomial", 0.0),
        ("beta-binomial", 0.04),
        ("negative-binomial", 0.5),
    ],
)
def test_pymc_is_given_the_same_density(name, extra):
    import pymc as pm

    likelihood, eta = LIKELIHOODS[name](DATA, CELL), np.array([-3.5, -3.0, -2.2])[CELL]
    with pm.Model() as model:
        likelihood.observe(pm, eta, extra)
    density = model.logp(sum=False)[0].eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(density, likelihood.pointwise(eta, extra))
