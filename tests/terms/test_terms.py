"""Terms and priors: their covariances, their stated probabilities, and their use in PyMC."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from saepy import Graph, InputError
from saepy.models import AR1, BYM2, ICAR, IID, PC, RW, Beta, Fixed, Interaction, Model, Normal

YEARS = range(1985, 2020)


def covariance(term, **values):
    basis = term._basis(values)
    return basis @ basis.T


def test_each_component_is_scaled_and_constrained_by_itself(lattice):
    graph = lattice(3, 4, apart=True)
    term = ICAR(graph)
    matrix = covariance(term, sigma=1)
    for part in (np.arange(12), [12, 14], [13]):
        assert stats.gmean(np.diag(matrix)[part]) == pytest.approx(1)
    assert abs(matrix[:12].sum(axis=0)).max() < 1e-12
    # The sparse structure, which is worked out another way, is its generalised inverse.
    structure = term._precision({})[0].toarray()
    np.testing.assert_allclose(matrix @ structure @ matrix, matrix, atol=1e-10)


def test_a_nested_field_sums_to_zero_in_each_parent(lattice):
    graph = lattice(2, 4)
    parents = pd.Series({area: area[-1] in "01" for area in graph.areas})
    draws = ICAR(graph, nested=parents).draw(5, sigma=1, seed=0).to_pandas()
    assert abs(draws.T.groupby(parents).sum()).max().max() < 1e-12


@pytest.mark.parametrize("order", [1, 2])
def test_a_walk_has_independent_differences(order):
    matrix, differences = covariance(RW(YEARS, order), sigma=2), np.diff(np.eye(35), order, axis=0)
    steps = differences @ matrix @ differences.T
    np.testing.assert_allclose(steps / steps[0, 0], np.eye(35 - order), atol=1e-8)
    assert stats.gmean(np.diag(matrix)) == pytest.approx(4)


def test_ar1_covariance():
    lag = abs(np.arange(6) - np.arange(6)[:, None])
    np.testing.assert_allclose(covariance(AR1(range(6)), sigma=2, rho=-0.6), 4 * (-0.6) ** lag)


def test_priors_hold_their_stated_probabilities(lattice):
    space = BYM2(lattice(5, 5), sigma=PC(below=0.3, probability=0.8))
    assert space.prior("sigma").cdf(0.3) == pytest.approx(0.8, abs=1e-4)
    assert space.prior("phi").cdf(0.5) == pytest.approx(2 / 3, abs=1e-4)
    assert RW(YEARS).prior("sigma").cdf(1) == pytest.approx(0.99, abs=1e-4)
    assert AR1(YEARS).prior("rho").cdf(0.7) == pytest.approx(0.1, abs=1e-4)
    phi = BYM2(lattice(2, 2), phi=Beta(2, 5)).prior("phi")
    assert phi.pdf(0.3) == pytest.approx(stats.beta(2, 5).pdf(0.3), rel=1e-3)


def test_the_prior_on_phi_is_exponential_in_the_divergence(lattice):
    term = BYM2(lattice(3, 4, apart=True))

    def distance(phi):
        matrix = covariance(term, sigma=1, phi=phi)
        return np.sqrt(np.trace(matrix) - 15 - np.linalg.slogdet(matrix)[1])

    for phi in (0.05, 0.8, 0.999):
        expected = 1 - (1 / 3) ** (distance(phi) / distance(0.5))
        assert term.prior("phi").cdf(phi) == pytest.approx(expected, abs=1e-4)


def test_terms_work_in_a_readers_pymc_model(lattice):
    import pymc as pm

    graph = lattice(2, 3)
    terms = {"phi": BYM2(graph), "theta": RW(YEARS, shocks=[1994]), "rho": AR1(YEARS, name="ar")}
    with pm.Model() as model:
        effects = [term.to_pymc() for term in terms.values()]
        Interaction(ICAR(graph), RW(YEARS, 2)).to_pymc()
    assert list(model.named_vars_to_dims["interaction"]) == ["area", "year"]
    assert pm.draw(effects[0], random_seed=1, mode="FAST_COMPILE").shape == (6,)
    # PyMC is given each PC prior's density, and the Laplace engine its quantiles.
    grid = np.linspace(-24, 9, 4000)
    for role, term in terms.items():
        name = f"{role}_{term.name}"
        free = model[f"{name}_free"]
        density = np.exp(pm.logp(free, grid).eval(mode="FAST_COMPILE"))
        mass = integrate.cumulative_trapezoid(density, grid, initial=0)
        assert mass[-1] == pytest.approx(1, abs=1e-3)
        value = model[name].eval({free: grid[2800]}, mode="FAST_COMPILE")
        below = mass[2800] if role == "phi" else 1 - mass[2800]
        assert term.prior(role).cdf(value) == pytest.approx(below, abs=2e-3)


def test_a_printed_model_shows_the_priors_that_were_set():
    data = pd.DataFrame({"area": ["A", "B"], "events": [1, 2], "trials": 9})
    priors = {"intercept": Normal(-2, 1), "sigma_area_effect": 0.5, "overdispersion": Beta(1, 9)}
    text = repr(Model(data, [Fixed(), IID("AB")], likelihood="beta-binomial", priors=priors))
    for line in ("intercept ~ Normal(mean=-2, sd=1)", "area_effect = 0.5", "~ Beta(a=1, b=9)"):
        assert line in text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PC(probability=0.5), "either"),
        (lambda: PC(above=1, probability=5), r"\(0, 1\)"),
        (lambda: Normal(0, -1), "positive"),
        (lambda: RW([2000, 2005, 2010]), "consecutive"),
        (lambda: RW(YEARS, sigma=Beta(1, 1)).prior("sigma"), "does not suit sigma_time"),
        (lambda: AR1(YEARS, rho=PC(above=0.7, probability=0.1)).prior("rho"), "more mass"),
        (lambda: BYM2(Graph(["A", "B"], [])).prior("phi"), "No area has a neighbour"),
        (lambda: Interaction(RW(YEARS), AR1(YEARS)), "two columns"),
        (lambda: IID(["A", "A"]), "distinct"),
    ],
)
def test_bad_terms_and_priors_are_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_an_effect_with_a_multiplier_prints_what_multiplies_it():
    noise = IID(range(2000, 2003), on="year", name="noise", times="in_data")
    assert repr(noise).startswith("noise: iid × in_data over year (3)")
