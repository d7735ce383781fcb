"""Rejection, the joint model and the default, against closed forms, quadrature and each other."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import saepy
from saepy import InputError, benchmark
from saepy.benchmarking import _posterior
from saepy.errors import SaepyWarning
from saepy.models import IID, Fixed, Model, Normal

conflicting = pytest.mark.filterwarnings("ignore:The benchmark and the survey conflict")


@pytest.fixture
def conditioned(monkeypatch):
    """Make the default condition its Gaussians even where plain draws would do."""
    monkeypatch.setattr(_posterior, "_PATIENCE", 0)


def flat(fit):
    return fit.draws.to_numpy().reshape(-1, fit.draws[0, 0].size)


def agree(draws, mean, sd, count):
    """Within 4.5 Monte Carlo errors of `count` draws. That of the SD allows for skewed rates."""
    assert (abs(draws.mean(axis=0) - mean) / sd).max() < 4.5 / np.sqrt(count)
    assert abs(draws.std(axis=0) / sd - 1).max() < 4.5 / np.sqrt(count)


def same(first, second, count):
    agree(flat(first), flat(second).mean(axis=0), flat(second).std(axis=0), count / 2)


def pair(variances, **options):
    """Two areas with a normal intercept and independent effects."""
    data = pd.DataFrame({"area": ["A", "B"], "logit": [-2.0, -1.2], "logit_var": variances})
    terms = [Fixed(prior=Normal(-1.5, 0.2)), IID(["A", "B"], name="space")]
    return Model(data, terms, **options).fit(draws=4000, seed=0)


def integrand(logits, variances, sigmas, masses):
    """The posterior density of `pair` at rows of logits, for each σ, from its definition."""
    likelihood = stats.norm.pdf([-2.0, -1.2], logits, np.sqrt(variances)).prod(axis=1)
    priors = [stats.multivariate_normal([-1.5] * 2, 0.04 + s**2 * np.eye(2)) for s in sigmas]
    return np.array([prior.pdf(logits) for prior in priors]) * likelihood * np.c_[masses]


def moments(values, mass):
    mean = np.average(values, axis=0, weights=mass)
    return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=mass))


@pytest.mark.parametrize("method", ["rejection", "conditional"])
def test_normal_draws_match_the_closed_form(size, method):
    rng = np.random.default_rng(0)
    root, w = rng.normal(0, 5, (4, 4)), (size / size.sum()).to_numpy()
    mean, covariance = np.array([100, 140, 90, 120]), root @ root.T
    frame = pd.DataFrame(rng.multivariate_normal(mean, covariance, 200_000), columns=size.index)
    variance, gap = w @ covariance @ w + 2**2, 112 - w @ mean
    result = benchmark(saepy.Estimates.from_draws(frame), 112, 2, size, method, seed=1)
    gain = covariance @ w / variance
    sd = np.sqrt(covariance.diagonal() - gain**2 * variance)
    agree(flat(result), mean + gain * gap, sd, len(flat(result)))
    if method == "rejection":
        rate = 2 / np.sqrt(variance) * np.exp(-(gap**2) / variance / 2)
        assert result.info["acceptance rate"] == pytest.approx(rate, rel=0.02)


@conflicting
@pytest.mark.parametrize(("target", "se"), [(0.13, 0.01), (0.05, 0.004), (0.5, 0.02)])
def test_the_default_matches_quadrature_even_far_away(conditioned, target, se):
    """A far target must also pull σ up, which conditioning at fixed hyperparameters would miss."""
    variances, axis = [0.3, 0.05], np.linspace(-8, 3, 441)
    logits = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    rates, sigmas = special.expit(logits), np.arange(0.025, 4, 0.05)
    near = abs(rates @ [0.7, 0.3] - target) < 6 * se
    mass = integrand(logits[near], variances, sigmas, 0.01**sigmas)
    mass *= stats.norm.pdf(target, rates[near] @ [0.7, 0.3], se)
    result = benchmark(pair(variances), target, se, {"A": 7, "B": 3}, seed=1)
    agree(flat(result), *moments(rates[near], mass.sum(axis=0)), 4000)
    sigma = result.parameters().loc["sigma_space", "mean"]
    assert sigma == pytest.approx(moments(sigmas, mass.sum(axis=1))[0], rel=0.05)
    assert len(np.unique(flat(result), axis=0)) == result.info["effective sample size"] == 4000


def test_an_exact_target_matches_the_density_along_its_line():
    """Vague data make the constraint far from linear, so the Jacobian matters."""
    variances, a = [2.0, 1.0], np.linspace(0, 0.2, 4001)[1:-1]
    rates = np.column_stack([a, (0.14 - 0.7 * a) / 0.3])
    mass = integrand(special.logit(rates), variances, [1.0], [1])[0]
    mass /= (rates * (1 - rates)).prod(axis=1)
    fit = pair(variances, priors={"sigma_space": 1.0})
    result = benchmark(fit, 0.14, 0, {"A": 7, "B": 3}, draws=20_000, seed=1)
    assert abs(flat(result) @ [0.7, 0.3] - 0.14).max() < 1e-10
    agree(flat(result), *moments(rates, mass), 20_000)


def test_yearly_targets_by_parent_with_changing_weights(conditioned, yearly, sizes, parent):
    target = pd.Series({("North", 2002): 0.11, ("South", 2002): 0.1, ("North", 2006): 0.135})
    plain = yearly.sample(60_000, seed=2)
    totals = plain.aggregate(sizes, by=parent).draws[0].to_series().unstack(["area", "period"])
    mass = stats.norm.pdf(target, totals[target.index], 0.008).prod(axis=1)
    for method in ("conditional", "rejection"):
        result = benchmark(yearly, target, 0.008, sizes, method, by=parent, seed=1)
        agree(flat(result), *moments(flat(plain), mass), 1500)


@pytest.mark.parametrize("patience", [0, 15])
def test_one_year_at_a_time(monkeypatch, yearly, size, patience):
    monkeypatch.setattr(_posterior, "_PATIENCE", patience)
    target, plain = {2002: 0.09, 2003: 0.115}, yearly.sample(30_000, seed=2)
    result = benchmark(yearly, target, 0.006, size, together=False, draws=1000, seed=1)
    for year in (2002, 2003, 2004):
        rates = plain.draws.sel(period=year).to_numpy()[0]
        total = np.average(rates, axis=1, weights=size)
        mass = stats.norm.pdf(target[year], total, 0.006) if year in target else np.ones(30_000)
        agree(result.draws.sel(period=year).to_numpy()[0], *moments(rates, mass), 800)


@pytest.mark.parametrize("together", [True, False])
def test_exact_yearly_targets(yearly, sizes, together):
    target = pd.Series({2002: 0.1, 2003: 0.11, 2006: 0.095})
    result = benchmark(yearly, target, 0, sizes, together=together, draws=200, seed=1)
    totals = result.aggregate(sizes).draws.sel(period=target.index.to_numpy())
    assert abs(totals.to_numpy() - target.to_numpy()).max() < 1e-10


def test_three_methods_agree_on_a_cluster_model_with_strata(conditioned, clustered, size):
    options = {"fit": clustered, "target": 0.2, "se": 0.01, "weights": size, "seed": 1}
    rejected = benchmark(method="rejection", **options)
    same(benchmark(**options), rejected, 2000)
    joint = benchmark(method="joint", nuts={"cores": 1, "tune": 500, "quiet": True}, **options)
    same(
        joint,
        rejected,
        min(1000, joint.diagnostics().filter(like="estimate", axis=0).ess_bulk.min()),
    )
    assert abs(flat(rejected).mean(axis=0) - flat(clustered).mean(axis=0)).max() > 0.01


def test_the_default_agrees_with_rejection_on_monthly_hazards(conditioned):
    survey = saepy.datasets.simulate_survey("model", seed=1)
    births = saepy.read_births(survey.recode, quiet=True)
    counts = saepy.person_months(births, periods=[2005, 2015], quiet=True)
    fit = saepy.smooth_clusters(counts, area="region", points=64, seed=1)
    size = pd.Series([1, 2, 3, 4], fit.draws["area"].to_numpy())
    national = fit.aggregate(size).summary().iloc[0]
    options = (fit, national["mean"] - national["sd"], national["sd"] / 2, size)
    same(benchmark(*options, seed=1), benchmark(*options, "rejection", seed=2), 2000)


@pytest.mark.slow
def test_the_joint_model_takes_yearly_targets_by_parent(yearly, sizes, parent):
    target = pd.Series({("North", 2002): 0.11, ("South", 2002): 0.1, ("North", 2006): 0.135})
    options = {"fit": yearly, "target": target, "se": 0.008, "weights": sizes, "by": parent}
    joint = benchmark(method="joint", nuts={"cores": 1, "quiet": True}, seed=1, **options)
    same(joint, benchmark(seed=1, **options), 800)


def test_the_joint_model_cannot_take_years_apart(yearly, size):
    with pytest.raises(InputError, match="all years together"):
        benchmark(yearly, {2002: 0.1, 2003: 0.1}, 0.01, size, "joint", together=False)


def test_rejection_draws_more_until_it_has_enough(clustered, size):
    result = benchmark(clustered, 0.2, 0.01, size, "rejection", draws=3000, seed=1)
    assert len(np.unique(flat(result), axis=0)) == 3000
    assert 3000 <= result.info["acceptance rate"] * result.info["draws tried"] < 4500
    assert list(result.parameters().index) == list(clustered.parameters().index)


def test_rejection_stops_at_its_budget(clustered, size):
    with pytest.warns(SaepyWarning, match="of 5,000 draws.*`budget`"):
        result = benchmark(clustered, 0.2, 0.01, size, "rejection", budget=5000, seed=1)
    assert len(flat(result)) == round(5000 * result.info["acceptance rate"])


@conflicting
def test_the_default_gets_through_where_rejection_collapses(yearly, size):
    target = pd.Series(0.075, range(2001, 2007))
    with pytest.raises(InputError, match="Use the default method"):
        benchmark(yearly, target, 0.001, size, "rejection", correlation=0, budget=10_000, seed=1)
    result = benchmark(yearly, target, 0.001, size, correlation=0, draws=1000, seed=1)
    assert len(np.unique(flat(result), axis=0)) == result.info["effective sample size"] == 1000
    np.testing.assert_allclose(result.aggregate(size).summary()["mean"], 0.075, atol=0.001)


@conflicting
@pytest.mark.parametrize("method", ["conditional", "rejection"])
def test_too_few_outside_draws(outside, size, method):
    with pytest.warns(SaepyWarning, match="fewer than 400.*Supply more draws"):
        benchmark(outside, 0.14, 0.002, size, method, seed=1)
    with pytest.raises(InputError, match="Supply more draws"):
        benchmark(outside, 0.08, 0.002, size, method, seed=1)


def test_repeated_outside_draws_are_not_counted_as_distinct(size):
    rng = np.random.default_rng(0)
    rows = rng.normal(0.2, 0.02, (100, 4))[rng.integers(100, size=10_000)]
    fit = saepy.Estimates.from_draws(pd.DataFrame(rows, columns=size.index))
    with pytest.warns(SaepyWarning, match="worth only"):
        assert benchmark(fit, 0.2, 0.02, size, seed=1).info["effective sample size"] <= 100


def test_a_slow_outside_chain_counts_for_less(size):
    chain = signal.lfilter(
        [0.01], [1, -0.9], np.random.default_rng(0).normal(size=(19_000, 4)), axis=0
    )
    fit = saepy.Estimates.from_draws(pd.DataFrame(0.3 + chain, columns=size.index))
    # A vague target keeps nearly everything, and an AR(1) chain is worth (1 − ρ) / (1 + ρ).
    result = benchmark(fit, 0.3, 0.2, size, seed=1)
    assert result.info["effective sample size"] == pytest.approx(1000, rel=0.2)


def test_a_seed_fixes_the_result(conditioned, clustered, size):
    first, second = (benchmark(clustered, 0.2, 0.01, size, draws=50, seed=1) for _ in range(2))
    np.testing.assert_allclose(first.draws, second.draws, rtol=1e-4)


@pytest.mark.parametrize(
    "options", [{"se": 0.0005}, {"se": 0}, {"method": "raking", "refit": True}]
)
def test_a_reopened_fit_benchmarks_as_the_live_one_does(tmp_path, clustered, size, options):
    clustered.save(tmp_path / "fit.nc")
    live, reopened = (
        benchmark(fit, 0.2, weights=size, draws=1000, seed=1, **options)
        for fit in (clustered, saepy.Estimates.load(tmp_path / "fit.nc"))
    )
    assert len(flat(reopened)) == 1000
    same(reopened, live, 1000)
