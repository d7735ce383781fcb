"""How `smooth_direct` reads scales, standard errors, intervals and sample sizes."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit, logit

import saepy
from saepy import Graph, InputError, SaepyWarning, smooth_direct
from saepy.models._smoothers import direct_values
from saepy.models._smoothers._variances import likelihood_rows

QUICK = {"points": 32, "draws": 200, "seed": 1}
AREAS = list("ABCDEF")
GRAPH = Graph([*AREAS, "G"], zip("ABCDEF", "BCDEFG", strict=True))
pytestmark = pytest.mark.filterwarnings("ignore:The Laplace approximation is doubtful")


@pytest.fixture
def rare():
    """A published table with two zeros, whose design effect is 2."""
    n, p = np.array([200, 150, 300, 100, 250, 120]), np.array([0.02, 0, 0.03, 0, 0.016, 0.025])
    return pd.DataFrame({"area": AREAS, "n": n, "estimate": p, "se": np.sqrt(2 * p * (1 - p) / n)})


@pytest.fixture
def incomes():
    estimate = np.array([900, 1400, 1100, 2100, 1700, 1250])
    return pd.DataFrame({"area": AREAS, "estimate": estimate, "se": [90, 200, 150, 300, 80, 120]})


def test_a_sparse_table_keeps_its_zeros_and_says_so(rare):
    fit = smooth_direct(rare, priors={"sigma_space": 0}, draws=20_000, seed=1)
    assert fit.info["direct estimates"] == "6 used, 0 left out"
    assert "sparse" in fit.info["variances"]
    trials = fit.model.data["trials"].to_numpy()
    np.testing.assert_allclose(trials, rare["n"] / 2, rtol=0.015)
    # With one rate for all areas and a flat prior on its logit, the posterior is a Beta.
    events = trials @ rare["estimate"]
    exact = stats.beta(events, trials.sum() - events)
    row = fit.summary().iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((exact.mean(), exact.std()), rel=0.05)


def test_auto_leaves_other_tables_alone(rare):
    dense = rare.assign(n=5000, estimate=rare["estimate"] + 0.1, se=0.01)
    for table in (dense, dense.drop(columns="n"), rare.drop(columns="n").query("se > 0")):
        auto, design = (smooth_direct(table, variance=v, **QUICK) for v in ("auto", "design"))
        assert "variances" not in auto.info
        assert auto.draws.equals(design.draws)


def test_design_variances_warn_of_many_lost_rows_and_a_readers_flag_is_kept(rare):
    table = rare.assign(flag=["", "no events", "", "no events", "", "suspect"])
    with pytest.warns(SaepyWarning, match='2 of 5 direct.*variance="model"'):
        smooth_direct(table, variance="design", **QUICK)
    assert smooth_direct(table, **QUICK).info["direct estimates"] == "5 used, 1 left out"


def test_sample_sizes_alone_assume_no_clustering_and_say_so(rare):
    with pytest.warns(SaepyWarning, match="taken to be 1"):
        fit = smooth_direct(rare.drop(columns="se"), variance="model", **QUICK)
    assert fit.model.data["trials"].tolist() == rare["n"].tolist()


@pytest.mark.parametrize("stratum", [None, "area"])
def test_the_pooled_design_effect_is_unbiased_with_three_clusters_an_area(stratum):
    rng = np.random.default_rng(0)
    clusters = pd.DataFrame({"area": np.arange(6000) // 3, "trials": 21})
    clusters["events"] = rng.binomial(21, rng.beta(0.1 * 19, 0.9 * 19, 6000))  # correlation 0.05
    design = {"cluster": None, "stratum": stratum, "weight": None}
    direct = saepy.direct_prevalence(clusters, by="area", **design)
    data = likelihood_rows(direct, "logit", "auto", 0.95)[0]
    np.testing.assert_allclose(63 / data["trials"], 1 + 20 * 0.05, rtol=0.06)


def test_means_pool_their_variance_and_totals_do_not():
    rng = np.random.default_rng(0)
    homes = pd.DataFrame({"area": np.repeat(np.arange(600), [1, 2, 6] * 200), "weight": 50.0})
    homes["income"] = rng.normal(1000 + homes["area"], 100)
    design = {"by": "area", "cluster": None, "stratum": None}
    options = {"scale": "identity", "priors": {"sigma_space": 200}, "draws": 2}
    means = saepy.direct_mean(homes, "income", **design)
    fit = smooth_direct(means, **options)
    np.testing.assert_allclose(fit.model.data["logit_var"], 100**2 / means["n"], rtol=0.1)
    totals = saepy.direct_mean(homes, "income", total=True, **design)
    with pytest.warns(SaepyWarning, match="200 of 600"):
        assert "variances" not in smooth_direct(totals, **options).info
    with pytest.raises(InputError, match='scale="log"'):
        smooth_direct(totals, variance="model", **options)


@pytest.mark.parametrize("scale", ["identity", "log"])
@pytest.mark.parametrize("unit", [1e-4, 1e6])
def test_changing_the_unit_changes_nothing_but_the_unit(incomes, scale, unit):
    rent = pd.Series([200, 420, 310, 500, 380, 290, 330], GRAPH.areas, name="rent")
    later = incomes.assign(estimate=incomes["estimate"] + [90, 200, 40, 150, 300, 10])
    table = pd.concat([incomes.assign(start=2000, end=2001), later.assign(start=2002, end=2003)])
    converted = table.assign(estimate=table["estimate"] * unit, se=table["se"] * unit)
    first = smooth_direct(table, GRAPH, scale=scale, covariates=rent, **QUICK)
    second = smooth_direct(converted, GRAPH, scale=scale, covariates=rent * unit, **QUICK)
    np.testing.assert_allclose(second.draws / unit, first.draws, rtol=1e-3)
    assert first.info["scale"] == scale
    assert first.info["areas with no data"] == ["G"]


@pytest.mark.parametrize(("scale", "link"), [("identity", np.array), ("log", np.log)])
def test_other_scales_agree_with_integration_over_sigma(incomes, scale, link):
    y = link(incomes["estimate"].to_numpy())
    variance = (incomes["se"] / (incomes["estimate"] if scale == "log" else 1)).to_numpy() ** 2
    upper = 1 if scale == "log" else 3 * np.std(y)
    sigma = np.linspace(0, 3 * upper, 2000)[:, None]
    weight = 1 / (sigma**2 + variance)
    centre = (weight @ y / weight.sum(axis=1))[:, None]
    density = np.exp(-(weight * (y - centre) ** 2).sum(axis=1) / 2) * 0.01 ** (sigma[:, 0] / upper)
    density *= np.sqrt(weight.prod(axis=1) / weight.sum(axis=1))
    shrunk = centre + sigma**2 * weight * (y - centre)
    exact = integrate.trapezoid(shrunk.T * density) / integrate.trapezoid(density)
    draws = link(smooth_direct(incomes, scale=scale, draws=20_000, seed=1).draws[0].to_numpy())
    assert (abs(draws.mean(axis=0) - exact) < 0.04 * draws.std(axis=0)).all()


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_every_form_of_a_published_table_gives_the_same_variance(level):
    p, se = np.array([0.04, 0.3, 0.97]), np.array([0.03, 0.05, 0.02])
    z, spread = stats.norm.ppf(0.5 + level / 2), se / (p * (1 - p))
    forms = [
        {"se": se},
        {"lower": expit(logit(p) - z * spread), "upper": expit(logit(p) + z * spread)},
        {"lower": p - z * se, "upper": p + z * se},
        {"lower": (p - z * se).clip(0), "upper": (p + z * se).clip(max=1)},
    ]
    for columns in forms:
        found = direct_values(pd.DataFrame({"estimate": p, **columns}), "logit", level)
        np.testing.assert_allclose(found[["logit", "logit_var"]].T, [logit(p), spread**2])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {}, 'Divide percentages.*scale="identity"'),
        (lambda t: t.assign(estimate=0.2), {}, "Divide percentages"),
        (lambda t: t.assign(estimate=t["estimate"] - 900), {"scale": "log"}, "no logarithm"),
        (lambda t: t.assign(se=-9), {"scale": "log"}, "`se` is negative"),
        (lambda t: t.drop(columns="se"), {"scale": "log"}, "`lower` and `upper`"),
        (lambda t: t.drop(columns="se").assign(lower=1, upper=2), {"scale": "log"}, "not between"),
        (lambda t: t, {"scale": "identity", "variance": "model"}, "no column 'n'"),
        (lambda t: t, {"scale": "probit"}, "scale must be"),
        (lambda t: t, {"variance": "pooled"}, "variance must be"),
    ],
)
def test_a_table_on_the_wrong_scale_is_explained(incomes, change, options, message):
    with pytest.raises(InputError, match=message):
        smooth_direct(change(incomes), **options)


def test_means_of_whole_strata_are_not_taken_for_totals():
    people = pd.DataFrame({"area": np.repeat(list("ABCD"), 4), "income": np.arange(16.0) ** 2})
    design = {"cluster": None, "stratum": "area", "weight": None, "quiet": True}
    direct = saepy.direct_mean(people, "income", "area", **design)
    assert (direct["captured"] == 1).all()
    fit = saepy.smooth_direct(direct, scale="identity", draws=2, points=32, seed=1)
    pooled = people.groupby("area")["income"].var().mean() / 4
    np.testing.assert_allclose(fit.model.data["logit_var"], pooled)
