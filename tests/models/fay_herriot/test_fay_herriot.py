"""The exact sampler against quadrature, PyMC, calibration and the printed tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import saepy
from saepy.models._fay_herriot._fit import _invert, _tabulate

Y = np.array([3.0, -1.0, 7.5, 2.0, 11.0])
SE = np.array([1.0, 2.5, 1.5, 0.7, 3.0])
X = np.array([0.2, -1.0, 0.5, 1.0, 1.4])
SIZE = np.array([1.0, 2.0, 0.5, 3.0, 1.0])


def printed(table):
    return saepy.datasets.load(f"nandram-table-4-{table}").set_index("area")


def quadrature(total, condition, scale):
    """Moments of the areas, and the distribution of sigma, by dense Gaussian conditioning.

    Beta is absorbed into the areas' covariance with a very wide prior, so that none of the
    sampler's algebra is used.
    """
    design = np.column_stack([np.ones(5), X])
    sigmas = np.geomspace(1e-3, 300, 2000)
    weights, first, second = [], [], []
    for sigma in sigmas:
        prior = 1e6 * design @ design.T + sigma**2 * np.eye(5)
        marginal = prior + np.diag(SE**2)
        weight = stats.multivariate_normal(cov=marginal).pdf(Y)
        weight *= sigma**2 / (1 + (sigma / scale) ** 2) ** 2
        cov = np.linalg.inv(np.linalg.inv(prior) + np.diag(SE**-2))
        mean = cov @ (Y / SE**2)
        if total is not None:
            if condition == "all":
                weight *= stats.norm(SIZE @ mean, np.sqrt(SIZE @ cov @ SIZE)).pdf(total)
            given = cov if condition == "all" else np.diag(1 / (sigma**-2 + SE**-2))
            gain = given @ SIZE / (SIZE @ given @ SIZE)
            keep = np.eye(5) - np.outer(gain, SIZE)
            mean, cov = keep @ mean + gain * total, keep @ cov @ keep.T
        weights.append(weight), first.append(mean), second.append(np.diag(cov) + mean**2)
    weights = np.array(weights) / sum(weights)
    mean = weights @ first
    cdf = np.cumsum(weights) - weights / 2
    return mean, np.sqrt(weights @ second - mean**2), lambda s: np.interp(s, sigmas, cdf)


@pytest.mark.parametrize(
    ("total", "condition", "scale"),
    [(None, "areas", 1), (None, "areas", 8), (45, "areas", 1), (45, "all", 1), (-20, "all", 3)],
)
def test_agrees_with_quadrature(total, condition, scale):
    n, size = 100_000, None if total is None else SIZE
    fit = saepy.fay_herriot(
        Y, SE, X, total, size=size, condition=condition, prior_scale=scale, draws=n, seed=1
    )
    mean, sd, cdf = quadrature(total, condition, scale)
    summary = fit.summary()
    assert (abs(summary["mean"] - mean) < 4 * sd / np.sqrt(n)).all()
    np.testing.assert_allclose(summary["sd"], sd, rtol=0.012)
    assert stats.kstest(fit.idata.posterior["sigma"][0], cdf).pvalue > 0.001


@pytest.mark.parametrize("benchmarked", [False, True])
def test_simulation_based_calibration(benchmarked):
    """The truth's rank among the draws is uniform. A flat prior is calibrated at any beta."""
    rng = np.random.default_rng(2)
    ranks = []
    for _ in range(400):
        sigma = np.sqrt(1 / rng.random() - 1)
        theta = rng.normal(2 - 3 * X, sigma)
        options = {"total": theta.sum(), "condition": "all"} if benchmarked else {}
        fit = saepy.fay_herriot(
            rng.normal(theta, SE), SE, X, prior_scale=1, draws=99, seed=rng, **options
        )
        posterior = fit.idata.posterior
        truth = {"sigma": sigma, "intercept": 2, "x1": -3}
        ranks.append(
            [(posterior[name].values < value).sum() for name, value in truth.items()]
            + list((fit.draws.values[0] < theta).sum(axis=0))
        )
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 10, minlength=10)).pvalue > 0.001


def test_agrees_with_pymc_when_the_last_area_is_deleted_by_hand():
    import arviz as az
    import pymc as pm

    table, total = printed(2), 1500
    with pm.Model():
        sigma = pm.HalfFlat("sigma", initval=20)
        pm.Potential("prior", pm.math.log(sigma) - 2 * pm.math.log(1 + sigma**2))
        free = pm.Flat("free", shape=11, initval=table["estimate"].to_numpy()[:11])
        theta = pm.Deterministic("theta", pm.math.concatenate([free, [total - free.sum()]]))
        mu = pm.Flat("mu", initval=120)
        pm.Potential("link", pm.logp(pm.Normal.dist(mu, sigma), theta))
        pm.Normal("y", theta, table["se"].to_numpy(), observed=table["estimate"].to_numpy())
        trace = pm.sample(
            2000, chains=2, cores=1, random_seed=3, progressbar=False, nuts_sampler="pymc"
        )
    fit = saepy.fay_herriot(
        table["estimate"],
        table["se"],
        total=total,
        condition="all",
        prior_scale=1,
        draws=100_000,
        seed=3,
    )
    theirs, ours = trace.posterior["theta"], fit.summary()
    error = az.mcse(trace, var_names=["theta"])["theta"].values
    assert (abs(theirs.mean(["chain", "draw"]).values - ours["mean"]) < 4 * error).all()
    np.testing.assert_allclose(theirs.std(["chain", "draw"]), ours["sd"], rtol=0.08)


def test_intercept_only_is_close_to_the_papers_random_deletion():
    data, paper = printed(2), printed(3)
    fit = saepy.fay_herriot(
        data["estimate"], data["se"], total=1435, prior_scale=1, draws=50_000, seed=4
    )
    summary = fit.summary().set_index("area")
    assert (summary["mean"] - paper["mean"]).abs().max() < 3.5
    assert (summary["sd"] / paper["sd"] - 1).abs().max() < 0.1


@pytest.mark.parametrize(
    ("deletion", "chance"),
    [
        ("random", [0.2] * 5),
        ("last", [0, 0, 0, 0, 1]),
        ("b", [0, 1, 0, 0, 0]),
        ([4, 0, 3, 2, 1], [0.4, 0, 0.3, 0.2, 0.1]),
        (pd.Series([4, 0, 3, 2, 1], list("edcba")), [0.1, 0.2, 0.3, 0, 0.4]),
    ],
)
def test_every_rule_adds_up_and_deletes_as_asked(deletion, chance):
    fit = saepy.fay_herriot(pd.Series(Y, list("abcde")), SE, X, 40, deletion, size=SIZE, seed=5)
    np.testing.assert_allclose(fit.draws.values[0] @ SIZE, 40, rtol=1e-12)
    shares = [float((fit.draws["deleted"] == area).mean()) for area in "abcde"]
    np.testing.assert_allclose(shares, chance, atol=0.03)


def test_draws_are_independent_and_repeatable():
    first, again, other = (saepy.fay_herriot(Y, SE, total=30, seed=s).draws for s in (6, 6, 7))
    assert first.equals(again) and not first.equals(other)
    for column in first.values[0].T:
        assert abs(np.corrcoef(column[1:], column[:-1])[0, 1]) < 4 / np.sqrt(len(column))


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_do_not_matter(unit):
    plain = saepy.fay_herriot(Y, SE, X, 30, seed=8).draws
    scaled = saepy.fay_herriot(Y * unit, SE * unit, X + 1e6, 30 * unit, seed=8)
    np.testing.assert_allclose(scaled.draws / unit, plain, atol=1e-3)


def test_many_areas_recover_the_generating_values():
    rng = np.random.default_rng(9)
    x, se = rng.normal(size=50_000), rng.uniform(1, 5, 50_000)
    y = rng.normal(10 + 2 * x, np.hypot(3, se))
    found = saepy.fay_herriot(y, se, x, draws=50, seed=9).parameters()
    assert (abs(found["mean"] - [10, 2, 3]) < 4 * found["sd"]).all()
    assert (found["sd"] < 0.03).all()


def test_the_grid_finds_a_narrow_second_mode():
    wide, narrow = stats.norm(-5, 1), stats.norm(20.3, 0.05)
    table = _tabulate(lambda u: np.logaddexp(wide.logpdf(u), narrow.logpdf(u)), -40, 40)
    p = np.linspace(0.005, 0.995, 100)
    u = _invert(*table, p)
    np.testing.assert_allclose((wide.cdf(u) + narrow.cdf(u)) / 2, p, atol=1e-4)


def test_an_area_measured_almost_exactly_keeps_its_value():
    fit = saepy.fay_herriot(Y, [1e-9, *SE[1:]], X, 30, seed=10)
    np.testing.assert_allclose(fit.draws[..., 0], Y[0], atol=1e-7)


def test_identical_estimates_are_fine():
    fit = saepy.fay_herriot([5, 5, 5], [1, 1, 1], seed=11)
    np.testing.assert_allclose(fit.summary()["mean"], 5, atol=0.06)


def test_intervals_for_incomes_cover_unless_the_prior_is_one_shilling():
    rng, covered = np.random.default_rng(12), {None: [], 1: []}
    for _ in range(60):
        schooling = rng.normal(8, 2, 30)
        truth = 5000 * schooling + rng.normal(10_000, 4000, 30)
        se = rng.uniform(3000, 9000, 30)
        estimate = rng.normal(truth, se)
        for scale, record in covered.items():
            fit = saepy.fay_herriot(estimate, se, schooling, prior_scale=scale, draws=500, seed=rng)
            lower, upper = np.quantile(fit.draws[0], [0.025, 0.975], axis=0)
            record.append((lower < truth) & (truth < upper))
    assert np.mean(covered[None]) == pytest.approx(0.95, abs=0.025)
    assert np.mean(covered[1]) < 0.7
