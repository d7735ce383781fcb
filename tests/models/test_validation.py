"""Leaving areas out, against true refits."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import saepy
from saepy import InputError, SaepyWarning, cross_validate
from saepy.models import IID, PC, Fixed, Model, Normal

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot tell sigma_space")


def assert_agrees_with_refit(fit, direct, scores, area, tolerance):
    """Compare with draws from a fit without the area, in standard deviations of the prediction."""
    data = fit.model.data
    draws = fit.model.with_data(data[data["area"] != area]).fit(draws=8000, seed=2).draws
    logits, rng = special.logit(draws.sel(area=area)[0]), np.random.default_rng(3)
    for k in np.flatnonzero(direct["area"] == area):
        row, score = direct.iloc[k], scores.iloc[k]
        truth = logits
        if "period" in logits.dims:
            first = np.array([int(str(period)[:4]) for period in logits["period"].to_numpy()])
            truth = logits[:, (first >= row["start"]) & (first <= row["end"])].mean("period")
        truth, se = truth.to_numpy(), np.sqrt(row["logit_var"])
        replicates = rng.normal(truth, se, (20, len(truth)))
        found = special.logit(score[["median", "lower", "upper"]].to_numpy(float))
        assert found[0] == pytest.approx(np.median(truth), abs=tolerance * truth.std())
        ends = np.quantile(replicates, [0.025, 0.975])
        assert found[1:] == pytest.approx(ends, abs=2 * tolerance * replicates.std())
        p = special.expit(row["logit"])
        density = stats.norm.pdf(row["logit"], truth, se).mean() / (p * (1 - p))
        if score["covered"]:  # beyond, too few draws reach the estimate to judge by
            assert score["log_score"] == pytest.approx(-np.log(density), abs=2 * tolerance)


def direct_from(clusters):
    totals = clusters.groupby("area", as_index=False)[["events", "trials"]].sum()
    y, n = totals["events"] + 0.5, totals["trials"] + 1
    return totals[["area"]].assign(logit=special.logit(y / n), logit_var=2 / y)


@pytest.mark.parametrize(("scale", "unit"), [("logit", 1), ("log", 1), ("identity", 5000)])
def test_the_closed_form_when_sigma_is_known(scale, unit):
    y, v = unit * np.array([-1, -0.6, -1.2, 0.5, -0.9]), unit**2 * np.array([4, 9, 1, 2, 5]) / 100
    data = pd.DataFrame({"area": list("ABCDE"), "logit": y, "logit_var": v})
    terms = [Fixed(prior=Normal(0, 10 * unit)), IID(data["area"], sigma=0.3 * unit)]
    inverse = {"logit": special.expit, "log": np.exp, "identity": np.positive}[scale]
    stretch = {"logit": inverse(y) * (1 - inverse(y)), "log": inverse(y), "identity": 1}[scale]
    direct = data[["area"]].assign(estimate=inverse(y), se=np.sqrt(v) * stretch)
    scores = cross_validate(Model(data, terms, scale=scale).fit(draws=2), direct, level=0.9)

    precision = np.linalg.inv(unit**2 * (100 + 0.09 * np.eye(5)) + np.diag(v))
    left_out = stats.norm(y - precision @ y / precision.diagonal(), precision.diagonal() ** -0.5)
    lower, upper = inverse(left_out.interval(0.9))
    miss = np.maximum(lower - inverse(y), 0) + np.maximum(inverse(y) - upper, 0)
    expected = {
        "median": inverse(left_out.median()),
        "lower": lower,
        "upper": upper,
        "direct": inverse(y),
        "log_score": np.log(stretch) - left_out.logpdf(y),
        "interval_score": upper - lower + 20 * miss,
    }
    pd.testing.assert_frame_equal(scores[list(expected)], pd.DataFrame(expected), rtol=1e-4)
    assert scores["covered"].tolist() == (miss == 0).tolist()
    assert not scores["covered"].all()


def test_an_area_model_on_a_map(lattice, direct_table):
    graph = lattice(7, 6, apart=True)
    direct = direct_table(graph.areas[1:], [2010])
    fit = saepy.smooth_direct(direct, graph, draws=2, seed=1)
    scores = cross_validate(fit, direct)
    assert scores["area"].tolist() == graph.areas[1:]
    for area in ("r3c3", "island"):
        assert_agrees_with_refit(fit, direct, scores, area, 0.06)


def test_an_outlier_that_alone_makes_sigma_large():
    direct = pd.DataFrame({"area": list("ABCDEFGH"), "logit_var": 0.01})
    direct["logit"] = [-2, -2.1, -1.9, -2.05, -2, -1.95, -2.1, 0]
    fit = saepy.smooth_direct(direct, draws=2, seed=1)
    assert_agrees_with_refit(fit, direct, cross_validate(fit, direct), "H", 0.06)


def test_periods_are_predicted_from_their_years(lattice, direct_table):
    graph = lattice(3, 2)
    direct = direct_table(graph.areas, [2000, 2003, 2006], length=3)
    known = {"sigma_time": 0.1, "sigma_noise": 0.05, "sigma_slopes": 0.2, "phi_space": 0.5}
    fit = saepy.smooth_direct(direct, graph, priors=known, draws=2, seed=1)
    scores = cross_validate(fit, direct.assign(year=2008))  # the survey's year is not the period
    assert_agrees_with_refit(fit, direct, scores, "r1c0", 0.06)
    with pytest.raises(InputError, match="do not make up the years"):
        cross_validate(fit, direct.assign(end=direct["end"] + 1))


@pytest.mark.parametrize(
    ("likelihood", "rate"),
    [
        pytest.param("binomial", 0.2, marks=pytest.mark.slow),
        pytest.param("beta-binomial", 0.02, marks=pytest.mark.slow),
        ("negative-binomial", 0.02),
    ],
)
def test_cluster_models(likelihood, rate, lattice, cluster_table):
    graph = lattice(4, 3)
    clusters, population = cluster_table(graph.areas, 9, rate)
    options = {"likelihood": likelihood, "population": population, "priors": {"phi_space": 0.5}}
    fit = saepy.smooth_clusters(clusters, graph, **options, draws=2, seed=1)
    direct = direct_from(clusters)
    highest = direct.loc[direct["logit"].idxmax(), "area"]
    assert_agrees_with_refit(fit, direct, cross_validate(fit, direct), highest, 0.1)


def test_hazards_whose_rows_share_a_cluster_effect(lattice, cluster_table):
    graph = lattice(3, 2)
    counts, population = cluster_table(graph.areas, 6, 0.04, hazards=True)
    known = {"sigma_time": 0.1, "sigma_noise": 0.05, "sigma_cluster": 0.4, "sigma_space": 0.3}
    options = {"likelihood": "binomial", "interaction": None, "priors": known | {"phi_space": 0.5}}
    fit = saepy.smooth_clusters(counts, graph, population=population, **options, draws=2, seed=1)
    direct = pd.DataFrame({"area": "r0c0", "start": [2001, 2004], "end": [2003, 2006]})
    direct = direct.assign(logit=-1.8, logit_var=0.05)
    assert_agrees_with_refit(fit, direct, cross_validate(fit, direct), "r0c0", 0.1)


def test_modelled_variances_by_period(lattice):
    graph, rng = lattice(3, 2), np.random.default_rng(0)
    direct = pd.DataFrame({"area": graph.areas}).merge(
        pd.DataFrame({"start": [2000, 2005, 2010], "end": [2004, 2009, 2014]}), how="cross"
    )
    p = rng.binomial(150, rng.uniform(0.1, 0.25, 6).repeat(3)) / 150
    direct = direct.assign(estimate=p, n=150, logit=special.logit(p), logit_var=0.01 / p / (1 - p))
    known = {"sigma_time": 0.1, "phi_time": 0.5, "phi_space": 0.5, "sigma_interaction": 0.1}
    options = {"time": "rw1", "variance": "model", "periods": range(2000, 2016, 5), "priors": known}
    fit = saepy.smooth_direct(direct, graph, **options, draws=2, seed=1)
    assert fit.model.likelihood == "effective-binomial"
    assert_agrees_with_refit(fit, direct, cross_validate(fit, direct), "r1c0", 0.1)


def test_a_model_with_no_area_effect_still_leaves_areas_out():
    data = pd.DataFrame({"area": list("ABC"), "logit": [-1, -2, -3], "logit_var": 0.01})
    fit = Model(data, [Fixed()], predict=data[["area"]]).fit(draws=2)
    medians = special.logit(cross_validate(fit, data)["median"])
    assert medians.tolist() == pytest.approx([-2.5, -2, -1.5], abs=1e-3)


def test_flagged_estimates_have_no_score_and_draws_alone_are_refused():
    direct = pd.DataFrame({"area": list("ABCD"), "logit": [-2, -2.2, -1.9, np.nan]})
    direct = direct.assign(logit_var=0.02, flag=["", "", "", "no events"])
    fit = saepy.smooth_direct(direct, priors={"sigma_space": PC(above=1, probability=0.1)}, seed=1)
    with pytest.warns(SaepyWarning, match="1 of 4 direct estimates have no variance"):
        scores = cross_validate(fit, direct.assign(area=list("abcd"))).set_index("area")
    assert scores.loc["D", ["lower", "log_score", "interval_score", "covered"]].isna().all()
    assert scores.loc["D", "median"] == pytest.approx(fit.summary()["median"][3], rel=0.02)
    assert scores["covered"].mean() == 1
    with pytest.raises(InputError, match="needs the model"):
        cross_validate(saepy.Estimates(fit.draws), direct)


def test_a_period_cut_short_is_scored_on_the_years_seen():
    direct = pd.DataFrame({"area": list("ABCD")}).merge(
        pd.DataFrame({"start": [2000, 2005, 2010], "end": [2004, 2009, 2014]}), how="cross"
    )
    direct["observed"] = np.where(direct["start"] == 2010, 0.15, 1)
    seen = direct.drop(columns="observed").replace({"end": {2014: 2010}})
    line = -1 - 0.1 * ((seen["start"] + seen["end"]) / 2 - 2000)
    direct, seen = (table.assign(logit=line, logit_var=0.001) for table in (direct, seen))
    fit = saepy.smooth_direct(direct, interaction=None, draws=2, points=32, seed=1)
    scores = cross_validate(fit, direct)
    np.testing.assert_allclose(special.logit(scores["median"]), line, atol=0.02)
    np.testing.assert_allclose(scores["log_score"], cross_validate(fit, seen)["log_score"])
