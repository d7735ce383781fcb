"""Against the INLA results that the vignettes of the R package SUMMER print.

INLA prints two digits. Precisions are compared by their medians, since their means move by half
from one build of a vignette to the next.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import saepy
from saepy.models import PC


def precision(fit, name):
    return fit.parameters().loc[f"sigma_{name}", "median"] ** -2


def test_diabetes_in_king_county(real):
    """SUMMER 1.0.0: unweighted counts, BYM2 on the areas that share an edge, no cluster effect."""
    printed = pd.DataFrame(
        [
            ("Auburn-North", 0.136, 0.000256, 0.107, 0.168),
            ("Auburn-South", 0.191, 0.000636, 0.145, 0.241),
            ("Ballard", 0.065, 0.000078, 0.049, 0.083),
            ("Beacon/Gtown/S.Park", 0.085, 0.000140, 0.064, 0.109),
        ],
        columns=["area", "mean", "var", "lower", "upper"],
    ).set_index("area")
    corners = [("Bellevue-Central", "Redmond"), ("Auburn-North", "Fed Way-Central/Military Rd")]
    graph = saepy.neighbours(real("king-county-map"), "name", remove=corners)
    counts = real("king-county-brfss").groupby("area", observed=True, as_index=False)["diabetes"]
    counts = counts.agg(events="sum", trials="size")
    fit = saepy.smooth_clusters(counts, graph, priors={"sigma_cluster": 0}, draws=20_000, seed=1)
    ours = fit.summary().set_index("area").loc[printed.index]
    np.testing.assert_allclose(ours["mean"], printed["mean"], atol=0.0015)
    np.testing.assert_allclose(ours["sd"] ** 2, printed["var"], rtol=0.05)
    np.testing.assert_allclose(ours[["lower", "upper"]], printed[["lower", "upper"]], atol=0.004)


@pytest.mark.parametrize("priors", [{"sigma_space": PC(above=1, probability=0.01)}, None])
def test_spending_on_milk(real, priors):
    """SUMMER 1.3.0: the identity scale, major areas as a factor, independent areas."""
    milk = real("milk")
    options = {"covariates": milk[["area", "major_area"]], "priors": priors, "draws": 20_000}
    fit = saepy.smooth_direct(milk, scale="identity", seed=1, **options)
    fixed = fit.parameters().loc[["intercept", *(f"beta_major_area[{k}]" for k in (2, 3, 4))]]
    np.testing.assert_allclose(fixed["mean"], [0.97, 0.13, 0.23, -0.24], atol=0.007)
    np.testing.assert_allclose(fixed["sd"], [0.071, 0.105, 0.094, 0.083], rtol=0.03)
    assert precision(fit, "space") == pytest.approx(54, rel=0.04)


def test_the_national_trend_in_the_demonstration_surveys(real):
    """SUMMER 2.0: five surveys pooled, 35 single years, a second-order walk and noise."""
    pooled = saepy.pool(saepy.direct_mortality(real("summer-demo")))
    fit = saepy.smooth_direct(pooled, years=range(1985, 2020), draws=20_000, seed=1)
    intercept = fit.parameters().loc["intercept"]
    assert intercept["mean"] == pytest.approx(-1.4, abs=0.05)
    assert intercept["sd"] == pytest.approx(0.074, rel=0.06)
    logs = np.log([precision(fit, "time"), precision(fit, "noise")])

    # INLA prints median log precisions of 5.0 and 4.2. Ours are those of the exact posterior.
    density, grid = national_log_posterior(pooled), np.linspace(-3, 25, 113)
    points = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1)
    np.testing.assert_allclose(logs, medians(grid, density(points)), atol=0.12)
    assert logs[1] > 4.4

    # INLA's are those of a normal with another spread on each side of the mode, which has too
    # short a tail (Martins and others 2013, "Bayesian computing with INLA: new features").
    mode = optimize.minimize(lambda x: -density(x), [4, 4], method="Nelder-Mead").x
    a, b = 0.05 * np.eye(2)[:, None], 0.05 * np.eye(2)
    corners = [density(mode + i * a + j * b) * i * j for i in (-1, 1) for j in (-1, 1)]
    curvatures, directions = np.linalg.eigh(-sum(corners) / 0.01)
    axes = (directions / np.sqrt(curvatures)).T
    below, above = ((density(mode) - density(mode + side * 2**0.5 * axes)) for side in (-1, 1))
    z = (points - mode) @ np.linalg.inv(axes)
    split_normal = -(z**2 * np.where(z < 0, below, above)).sum(axis=-1) / 2
    np.testing.assert_allclose(medians(grid, split_normal), [5.0, 4.2], atol=0.15)


def national_log_posterior(pooled):
    """The log density of the two log precisions, with the effects integrated out."""
    steps, t = np.diff(np.eye(35), 2, axis=0), np.arange(35) - 17
    walk = np.linalg.pinv(steps.T @ steps, rtol=1e-10, hermitian=True)
    mean, y = np.kron(np.eye(7), np.ones(5) / 5)[:6], pooled["logit"].to_numpy()
    known = mean @ (1000 * (1 + np.outer(t, t))) @ mean.T + np.diag(pooled["logit_var"])
    parts = np.array([mean @ walk @ mean.T / stats.gmean(walk.diagonal()), mean @ mean.T])

    def density(log_precisions):
        sigma = np.exp(-log_precisions / 2)
        covariance = known + np.tensordot(sigma**2, parts, 1)
        misfit = np.linalg.slogdet(covariance)[1] + np.linalg.inv(covariance) @ y @ y
        return (np.log(sigma) - np.log(100) * sigma).sum(axis=-1) - misfit / 2

    return density


def medians(grid, log_density):
    margins = [np.exp(log_density).sum(axis=axis) for axis in (1, 0)]
    return [np.interp(0.5, (mass.cumsum() - mass / 2) / mass.sum(), grid) for mass in margins]


@pytest.fixture(scope="module")
def clusters(real):
    """SUMMER 2.0's cluster model. The printed urban shares of the central region are 0.49-0.50."""
    graph = saepy.neighbours(real("summer-demo-map"), "name")
    return saepy.smooth_clusters(
        real("summer-demo"),
        graph,
        population=pd.Series(0.5, graph.areas),
        periods=range(1985, 2021, 5),
        time_step="period",
        trend=True,
        by_stratum=True,
        interaction_time="ar1",
        include_noise=False,
        surveys="fixed",
        draws=8000,
        seed=1,
    )


def test_the_cluster_models_age_intercepts(clusters):
    names = [f"age[{a} {k}]" for k in ("rural", "urban") for a in (0, 1, 12, 24, 36, 48)]
    ours = clusters.parameters().loc[names]
    means = [-3.0, -4.7, -5.8, -6.6, -6.9, -7.3, -2.7, -5.0, -5.7, -7.1, -7.6, -8.0]
    sds = [0.14, 0.11, 0.15, 0.20, 0.23, 0.29, 0.13, 0.13, 0.17, 0.29, 0.37, 0.46]
    np.testing.assert_allclose(ours["mean"], means, atol=0.06)
    np.testing.assert_allclose(ours["sd"], sds, atol=0.015)


def test_the_cluster_models_hyperparameters(clusters):
    printed = {"time": 58, "noise": 250, "space": 91, "interaction": 143, "slopes": 26}
    ours = [precision(clusters, name) for name in printed]
    # Each posterior spans a factor of 30 or more.
    np.testing.assert_allclose(np.log(ours), np.log(list(printed.values())), atol=0.5)
    median = clusters.parameters()["median"]
    assert median["overdispersion"] == pytest.approx(0.002, abs=0.0005)
    assert median["phi_space"] == pytest.approx(0.295, abs=0.1)
    assert median["rho_interaction"] == pytest.approx(0.970, abs=0.02)


def test_the_cluster_models_estimates_for_the_central_region(clusters):
    """SUMMER summarises a limited number of draws, and its three builds differ by up to 0.01."""
    ours = clusters.summary().query("area == 'central'").head(6)
    printed = {
        "median": [0.23, 0.21, 0.19, 0.18, 0.17, 0.15],
        "lower": [0.17, 0.17, 0.16, 0.15, 0.14, 0.12],
        "upper": [0.30, 0.26, 0.23, 0.22, 0.20, 0.18],
    }
    np.testing.assert_allclose(ours[list(printed)], pd.DataFrame(printed), atol=0.01)
    variances = [0.00112, 0.00051, 0.00034, 0.00027, 0.00025, 0.00037]
    np.testing.assert_allclose(ours["sd"] ** 2, variances, rtol=0.2)
