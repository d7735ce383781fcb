"""The Laplace engine against dense algebra, quadrature and data drawn from the prior."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

from saepy import SaepyWarning, smooth_clusters, smooth_direct
from saepy._engines.laplace._engine import Laplace
from saepy._engines.laplace._integrate import integrate
from saepy.models import BYM2, IID, RW, Fixed, Interaction, Model, Normal


def scaled_inverse(structure, null):
    """A generalised inverse from its known null space, scaled to a typical variance of one."""
    projector = null @ np.linalg.pinv(null)
    covariance = np.linalg.inv(structure + projector) - projector
    return covariance / stats.gmean(np.diag(covariance))


@pytest.fixture(scope="module")
def dense(lattice, direct_table):
    """A type IV model with fixed hyperparameters, and the same as one multivariate normal."""
    graph, years = lattice(4, 5, apart=True), np.arange(2000, 2012)
    direct = direct_table(graph.areas[1:], [2000, 2003, 2006], length=3)
    sigma = {"time": 0.2, "noise": 0.05, "space": 0.4, "slopes": 0.3, "interaction": 0.15}
    priors = {f"sigma_{name}": value for name, value in sigma.items()} | {"phi_space": 0.7}
    fit = smooth_direct(direct, graph, years=years, priors=priors, draws=20_000, seed=1)

    links = graph.matrix.toarray()
    icar = np.eye(23)
    for part in (np.arange(20), np.array([20, 22])):
        block = np.ix_(part, part)
        icar[block] = scaled_inverse(
            (np.diag(links.sum(1)) - links)[block], np.ones((len(part), 1))
        )
    second, t = np.diff(np.eye(12), 2, axis=0), years - years.mean()
    walk = scaled_inverse(second.T @ second, np.column_stack([np.ones(12), t]))
    shared = 1000 * (1 + np.outer(t, t)) + 0.2**2 * walk + 0.05**2 * np.eye(12)
    prior = (
        np.kron(np.ones((23, 23)), shared)
        + np.kron(0.4**2 * (0.3 * np.eye(23) + 0.7 * icar), np.ones((12, 12)))
        + np.kron(np.eye(23), 0.3**2 * np.outer(t, t) / 11**2)
        + 0.15**2 * np.kron(icar, walk)
    )
    average = np.kron(np.eye(23)[1:], np.kron(np.eye(4)[:3], np.full(3, 1 / 3)))
    marginal = average @ prior @ average.T + np.diag(direct["logit_var"])
    return fit, direct, prior, average, marginal


def test_the_marginal_likelihood_matches_a_dense_formula(dense):
    fit, direct, _, _, marginal = dense
    assert (
        len(fit.laplace._layout._pattern.fronts.size) > 2
    )  # so the sparse route is the one tested
    root = stats.Covariance.from_cholesky(np.linalg.cholesky(marginal))
    expected = stats.multivariate_normal(np.zeros(len(direct)), root).logpdf(direct["logit"])
    assert fit.laplace.points.log_integral == pytest.approx(expected, abs=1e-4)


def test_draws_have_the_dense_posteriors_mean_and_covariance(dense):
    fit, direct, prior, average, marginal = dense
    gain = linalg.solve(marginal, average @ prior).T
    covariance = prior - gain @ average @ prior
    sd = np.sqrt(np.diag(covariance))
    logits = special.logit(fit.draws.to_numpy().reshape(20_000, -1))
    assert abs((logits.mean(0) - gain @ direct["logit"]) / sd).max() < 4.5 / 20_000**0.5
    assert abs((np.cov(logits.T) - covariance) / np.outer(sd, sd)).max() < 6 / 20_000**0.5


def test_constraints_hold_in_every_draw(dense):
    delta = dense[0].idata["posterior"]["interaction"]
    assert abs(delta.sum("year")).max() < 1e-8
    assert abs((delta * delta["year"]).sum("year")).max() < 1e-6
    assert abs(delta.sel(area=["near", "far"]).sum("area")).max() < 1e-6
    assert delta.sel(area="island").std() > 0.05


def test_criteria_match_closed_forms(dense):
    fit, direct, _, _, marginal = dense
    y, variance = direct["logit"].to_numpy(), direct["logit_var"].to_numpy()
    inverse = np.linalg.inv(marginal)
    left_out = stats.norm.logpdf(inverse @ y / np.diag(inverse), scale=np.diag(inverse) ** -0.5)
    residual, spread = variance * (inverse @ y), variance - variance**2 * np.diag(inverse)
    p_dic = (spread / variance).sum()
    p_waic = ((spread**2 / 2 + residual**2 * spread) / variance**2).sum()
    expected = {
        "dic": 2 * p_dic - 2 * stats.norm.logpdf(residual, scale=variance**0.5).sum(),
        "p_dic": p_dic,
        "waic": 2 * p_waic
        - 2 * stats.norm.logpdf(residual, scale=(variance + spread) ** 0.5).sum(),
        "p_waic": p_waic,
        "log_score": -left_out.mean(),
    }
    assert fit.criteria().to_dict() == pytest.approx(expected, abs=1e-3)


def test_integrating_over_a_standard_deviation_matches_quadrature():
    y, variance = np.array([-3.0, -2.6, -2.2, -2.9, -2.5]), np.array([0.02, 0.05, 0.04, 0.2, 0.03])
    direct = pd.DataFrame({"area": list("ABCDE"), "logit": y, "logit_var": variance})
    fit = smooth_direct(direct, draws=20_000, seed=1)

    def log_joint(sigma, keep):
        covariance = 1000 + np.diag(variance[keep] + sigma**2)
        prior = stats.expon.logpdf(sigma, scale=1 / np.log(100))
        return stats.multivariate_normal(cov=covariance).logpdf(y[keep]) + prior

    grid = (np.arange(600) + 0.5) / 200
    heights = np.array([log_joint(sigma, np.arange(5)) for sigma in grid])
    total = special.logsumexp(heights)
    assert fit.info["log marginal likelihood"] == pytest.approx(total - np.log(200), abs=0.02)
    mean = fit.parameters().loc["sigma_space", "mean"]
    assert mean == pytest.approx(np.exp(heights - total) @ grid, rel=0.01)
    others = [special.logsumexp([log_joint(s, np.arange(5) != k) for s in grid]) for k in range(5)]
    assert fit.criteria()["log_score"] == pytest.approx(np.mean(others) - total, abs=0.02)


@pytest.mark.parametrize("events", [2, 5])
def test_the_mean_is_corrected_for_sparse_counts(events):
    data = pd.DataFrame({"events": [events], "trials": [500]})
    fit = Model(data, [Fixed()], likelihood="binomial", priors={"sigma_cluster": 0})
    intercept = fit.fit(draws=50_000, seed=1).parameters().loc["intercept"]
    # Under a flat prior on the logit, the rate is Beta(events, trials − events).
    exact = special.digamma(events) - special.digamma(500 - events)
    mode = special.logit(events / 500)
    assert abs(intercept["mean"] - exact) < 0.2 * (mode - exact)


def test_the_log_score_of_counts_matches_refitting_by_quadrature():
    y, n = np.array([0, 3, 1, 6, 2, 4, 0, 5]), np.array([20, 30, 25, 40, 22, 35, 28, 30])
    data = pd.DataFrame({"events": y, "trials": n})
    priors = {"overdispersion": 0.03}
    fit = Model(data, [Fixed()], likelihood="beta-binomial", priors=priors).fit(seed=1)
    p, size = special.expit(np.linspace(-6, 0, 2000))[:, None], 1 / 0.03 - 1
    each = stats.betabinom.logpmf(y, n, size * p, size * (1 - p))
    without = special.logsumexp(each.sum(1, keepdims=True) - each, axis=0)
    exact = (without - special.logsumexp(each.sum(1))).mean()
    assert fit.criteria()["log_score"] == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    "likelihood", ["gaussian", pytest.param("binomial", marks=pytest.mark.slow)]
)
def test_data_drawn_from_the_prior_give_calibrated_intervals(lattice, likelihood):
    graph, years, rng = lattice(2, 3), range(2001, 2006), np.random.default_rng(0)
    space, walk = BYM2(graph), RW(years)
    terms = [Fixed(prior=Normal(-2, 0.5)), space, walk, Interaction(IID(graph.areas), walk)]
    data = pd.MultiIndex.from_product([graph.areas, years], names=["area", "year"]).to_frame(
        index=False
    )
    ranks, priors = [], {} if likelihood == "gaussian" else {"sigma_cluster": 0}
    for _ in range(120):
        eta = sum(term.draw(seed=rng)[0] for term in terms).transpose("area", "year").to_numpy()
        data = data.assign(logit=rng.normal(eta.ravel(), 0.3), logit_var=0.09, trials=40)
        data["events"] = rng.binomial(40, special.expit(eta.ravel()))
        model = Model(data, terms, likelihood=likelihood, priors=priors)
        draws = model.fit(draws=400, points=64, seed=rng).draws[0]
        ranks.append((draws < special.expit(eta)).mean("draw").to_numpy().ravel())
    ranks = np.array(ranks)
    assert stats.kstest(ranks[np.arange(120), np.arange(120) % 30], "uniform").pvalue > 0.01
    for level in (0.5, 0.9):
        covered = (abs(ranks - 0.5) < level / 2).mean(axis=1)
        assert abs(covered.mean() - level) < 3 * stats.sem(covered)


def test_integration_follows_a_skewed_and_correlated_density():
    def density(z):
        x, y = z.T
        return stats.loggamma.logpdf(x, 2, scale=0.4) + stats.norm.logpdf(y, 2 + x, 0.2)

    points = integrate(density, density, np.zeros(2), 256, np.random.default_rng(0))
    assert points.converged
    assert points.log_integral == pytest.approx(0, abs=0.03)
    mean = 0.4 * special.digamma(2)
    assert points.weights @ points.z == pytest.approx([mean, 2 + mean], abs=0.02)


def test_a_failed_integration_is_reported(lattice, direct_table, monkeypatch):
    graph = lattice(3, 3)
    stuck = (np.full(2, 5.0), np.eye(2) * 1e-2, False)
    monkeypatch.setattr("saepy._engines.laplace._integrate.find_mode", lambda *_: stuck)
    with pytest.warns(SaepyWarning, match="did not settle.*effective points"):
        smooth_direct(direct_table(graph.areas, [2005]), graph, points=32, seed=1)


def test_a_stratum_with_no_events_is_reported(lattice, cluster_table):
    graph = lattice(2, 2)
    clusters, population = cluster_table(graph.areas, 6, 0.2)
    clusters.loc[clusters["urban"], "events"] = 0
    with pytest.warns(SaepyWarning, match="no events in 'urban'"):
        smooth_clusters(clusters, graph, population=population, points=64, seed=1)


def test_the_evidence_levels_off_as_a_groups_field_goes_flat(lattice, direct_table):
    graph = lattice(6, 8)
    groups = {area: area[-1] in "0123" for area in graph.areas}
    direct = direct_table(graph.areas, [2005])
    fit = smooth_direct(direct, graph, groups=groups, separate=True, draws=10, seed=1)
    psi = np.array([name.startswith("psi") for name in fit.model.design.laws])
    far, further = (fit.laplace.at(z * psi).log_evidence for z in (4.0, 8.0))
    assert further == pytest.approx(far, abs=1e-3)


def test_sharing_points_between_threads_changes_nothing(lattice, direct_table):
    graph = lattice(3, 4)
    direct = direct_table(graph.areas, range(1985, 2015, 5), length=5)
    design = smooth_direct(direct, graph, points=32, draws=2, seed=1).model.design
    results = []
    for workers in (1, 3):
        engine = Laplace(design)
        engine._workers = workers
        results.append(engine.fit(20, 32, np.random.default_rng(1)).effects)
    np.testing.assert_array_equal(*results)


def test_neither_threads_nor_kept_factors_change_a_model_of_counts(
    lattice, cluster_table, monkeypatch
):
    graph = lattice(8, 9)
    clusters, _ = cluster_table(graph.areas, 3, 0.2)
    options = {"likelihood": "beta-binomial", "points": 32, "draws": 2, "seed": 1}
    design, results = smooth_clusters(clusters, graph, **options).model.design, []
    for workers, room in [(1, 1e9), (3, 0)]:
        monkeypatch.setattr("saepy._engines.laplace._engine._CACHE_BYTES", room)
        engine = Laplace(design)
        engine._workers = workers
        results.append(engine.fit(20, 32, np.random.default_rng(1)).effects)
    np.testing.assert_array_equal(*results)
