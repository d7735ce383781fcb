"""What `smooth_direct` and `smooth_clusters` do with their input, good and bad."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logit

from saepy import Estimates, InputError, SaepyWarning, smooth_clusters, smooth_direct
from saepy._engines._convergence import check

QUICK = {"points": 32, "draws": 500, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore:The Laplace approximation is doubtful")


@pytest.fixture(scope="module")
def graph(lattice):
    return lattice(2, 3)


@pytest.fixture
def direct(graph, direct_table):
    return direct_table(graph.areas, [1995, 2000, 2005], length=5)


def test_five_year_data_give_years_and_periods_that_agree(graph, direct):
    options = {"years": range(1995, 2015), **QUICK}
    yearly = smooth_direct(direct, graph, **options)
    periods = smooth_direct(direct, graph, periods=range(1995, 2016, 5), **options)
    mean = logit(yearly.draws.sel(period=slice(2000, 2004))).mean("period")
    np.testing.assert_allclose(logit(periods.draws.sel(period="2000-2004")), mean)
    sd = logit(yearly.draws).std("draw")
    assert (sd.sel(period=2014) > 1.5 * sd.sel(period=2002)).all()


def test_areas_keep_their_own_trends(graph, direct):
    direct["logit"] = -2.5 + np.where(direct["area"] == "r0c0", -0.08, 0) * (direct["start"] - 2000)
    logits = logit(smooth_direct(direct.assign(logit_var=1e-3), graph, **QUICK).draws)
    change = (logits.sel(period=2007) - logits.sel(period=1997)).mean(["chain", "draw"])
    np.testing.assert_allclose(change, [-0.8, 0, 0, 0, 0, 0], atol=0.08)


def test_row_order_spelling_and_extra_columns_change_nothing(graph, direct):
    messy = direct.assign(area=direct["area"].str.upper() + " ", year=0, offset=9).iloc[::-1]
    first, second = (smooth_direct(d, graph, **QUICK).draws for d in (direct, messy))
    np.testing.assert_allclose(first, second, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:3 of 18 direct estimates have no events")
def test_flagged_estimates_are_left_out_and_counted(graph, direct):
    gone = direct["area"] == "r1c1"
    flagged = direct.assign(flag=np.where(gone, "no deaths", ""), logit=direct["logit"].mask(gone))
    fit = smooth_direct(flagged, graph, **QUICK)
    assert fit.info["direct estimates"] == "15 used, 3 left out"
    xr.testing.assert_allclose(fit.draws, smooth_direct(direct[~gone], graph, **QUICK).draws)
    assert "r1c1" in smooth_direct(flagged, **QUICK).draws["area"]
    with pytest.warns(SaepyWarning, match="3 estimates with no logit"):
        smooth_direct(flagged.drop(columns="flag"), graph, **QUICK)


def test_fresh_draws_effects_and_saving(graph, direct, tmp_path):
    fit = smooth_direct(direct, graph, surveys=None, **QUICK)
    fresh = fit.sample(3000, seed=2)
    assert not np.isin(fresh.draws, fit.draws).any()
    assert (abs(fresh.summary()["mean"] - fit.summary()["mean"]) < 0.25 * fit.summary()["sd"]).all()
    parts = fit.idata["posterior"].to_dataset().mean(["chain", "draw"])
    t = parts["year"] - 2002
    total = parts["space"] + parts["slopes"] * t / 14 + parts["interaction"] + parts["intercept"]
    total += parts["trend"] * t + parts["time"] + parts["noise"]
    np.testing.assert_allclose(total, logit(fit.draws).mean(["chain", "draw"]))
    np.testing.assert_allclose(fit.effects("interaction")["mean"], parts["interaction"].values.flat)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        Estimates.load(tmp_path / "fit.nc").parameters(), fit.parameters()
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.replace({"area": {"r0c0": "Atlantis"}}), {}, "Atlantis"),
        (lambda d: pd.concat([d, d.tail(1)]), {}, "two estimates.*r1c2"),
        (lambda d: d.assign(logit_var=d["logit_var"] * (d.index != 4)), {}, "zero.*row 4.*r0c1"),
        (lambda d: d.assign(logit=d["logit"].mask(d.index == 4, -np.inf)), {}, "finite.*row 4"),
        (lambda d: d.assign(flag="no data"), {}, "No direct estimate is usable"),
        (lambda d: d.drop(columns="logit_var"), {}, "no column 'logit_var'"),
        (lambda d: d.assign(end=d["start"] - 1), {}, "first and a last year"),
        (lambda d: d, {"years": range(1998, 2015)}, "'1995-1999' lies outside"),
        (lambda d: d, {"years": range(1995, 201500)}, "years is over the limit"),
        (lambda d: d, {"draws": 10**10}, "draws is over the limit"),
        (lambda d: d, {"time": None}, "one period"),
        (lambda d: d, {"time": "rw3"}, "time must be"),
        (lambda d: d, {"interaction": 5}, "interaction must be"),
        (lambda d: d, {"engine": "inla"}, "engine must be"),
        (lambda d: d, {"surveys": "random"}, "two surveys"),
        (lambda d: d, {"priors": {"sigma_spase": 1}}, "'sigma_spase'.*'sigma_space'"),
        (lambda d: d, {"covariates": pd.DataFrame({"x": [1]}, ["r0c0"])}, "r0c1"),
    ],
)
def test_bad_direct_input_is_explained(graph, direct, change, options, message):
    with pytest.raises(InputError, match=message):
        smooth_direct(change(direct), graph, **options)


def test_hazards_recover_a_life_table_and_a_ratio_raises_it(graph, cluster_table):
    counts, _ = cluster_table(graph.areas, 60, 0.04, hazards=True)
    counts = counts[counts["start"] == 2003]
    totals = counts.groupby(["age", "width"])[["deaths", "months"]].sum().reset_index()
    life_table = 1 - ((1 - totals["deaths"] / totals["months"]) ** totals["width"]).prod()
    plain = smooth_clusters(counts, **QUICK).summary().iloc[0]
    assert abs(plain["median"] - life_table) < 0.5 * plain["sd"]
    adjusted = smooth_clusters(counts, ratio=pd.Series({2003: 0.8}), **QUICK).summary().iloc[0]
    assert 1 - adjusted["median"] == pytest.approx((1 - plain["median"]) ** 1.25, rel=1e-3)


def test_an_area_is_the_weighted_mean_of_its_strata(graph, cluster_table):
    counts, population = cluster_table(graph.areas, 6, 0.04, hazards=True)
    fit = smooth_clusters(counts, graph, population=population[::-1], **QUICK)
    sizes = population.pivot(index="area", columns="urban", values="size")
    share = (sizes[True] / sizes.sum(axis=1)).to_xarray()
    expected = fit.stratum("urban").draws * share + fit.stratum("rural").draws * (1 - share)
    np.testing.assert_allclose(fit.draws, expected)
    assert fit.effects("time")["walk"].unique().tolist() == ["0", "1-11", "12-59"]
    words = counts.assign(urban=counts["urban"].map({True: "Urban", False: "Rural"}))
    same = smooth_clusters(words, graph, population=share.to_series(), **QUICK)
    np.testing.assert_allclose(same.draws, fit.draws)
    longer = smooth_clusters(
        counts, graph, population=population, periods=[2001, 2002, 2007], **QUICK
    )
    np.testing.assert_allclose(longer.draws.isel(period=0), fit.draws.sel(period=2001))
    mean = fit.draws.sel(period=slice(2002, 2006)).mean("period")
    np.testing.assert_allclose(
        longer.draws.sel(period="2002-2006").mean("draw"), mean.mean("draw"), rtol=0.03
    )


def test_a_national_model_weights_many_strata(graph, cluster_table):
    clusters, population = cluster_table(graph.areas, 30, 0.2)
    fit = smooth_clusters(clusters, population=population, strata=["area", "urban"], **QUICK)
    totals = clusters.groupby(["area", "urban"])[["events", "trials"]].sum()
    sizes = population.set_index(["area", "urban"])["size"]
    expected = (totals["events"] / totals["trials"] * sizes).sum() / sizes.sum()
    row = fit.summary().iloc[0]
    assert row["area"] == "All"
    assert abs(row["median"] - expected) < 0.5 * row["sd"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c, p: (c.assign(events=c["events"].mask(c.index == 7, 99)), p), "larger.*row 7"),
        (lambda c, p: (c.assign(events=c["events"] + 0.5), p), "unweighted counts"),
        (lambda c, p: (c.assign(area=c["area"].mask(c.index == 2)), p), "missing in row 2"),
        (lambda c, p: (c.assign(urban="peri"), p), "True and False"),
        (lambda c, p: (c[~c["urban"]], p), "'urban' has people but no clusters"),
        (lambda c, p: (c, p[p["area"] != "r0c2"]), "nothing for 'r0c2'"),
        (lambda c, p: (c, p.assign(size=-1)), "negative size"),
    ],
)
def test_bad_cluster_input_is_explained(graph, cluster_table, change, message):
    clusters, population = change(*cluster_table(graph.areas, 6, 0.2))
    with pytest.raises(InputError, match=message):
        smooth_clusters(clusters, graph, population=population)


def test_bad_chains_get_a_plain_warning():
    draws = np.random.default_rng(0).normal(size=(2, 500))
    assert check(xr.Dataset({"mu": (("chain", "draw"), draws)}))["largest R-hat"] < 1.01
    with pytest.warns(SaepyWarning, match="chains disagree about mu.*40 steps diverged"):
        check(xr.Dataset({"mu": (("chain", "draw"), draws + np.array([[0], [2]]))}), 40)
