"""Time, covariates, strata and names, in both smoothers."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from saepy import (
    Estimates,
    Graph,
    InputError,
    SaepyWarning,
    benchmark,
    smooth_clusters,
    smooth_direct,
)

QUICK = {"points": 32, "draws": 300, "seed": 1}
AREAS = list("ABCD")
EDGES = [("A", "B"), ("B", "C"), ("C", "D")]
GRAPH = Graph(AREAS, EDGES)
# With its hyperparameters fixed, a model takes no time to fit.
SPACE = {"sigma_space": 0.2, "phi_space": 0.5}
TIME = {"sigma_time": 0.02, "sigma_noise": 0.02}
BOTH = SPACE | TIME | {"sigma_slopes": 0.02, "sigma_interaction": 0.02}
pytestmark = pytest.mark.filterwarnings("ignore:The Laplace approximation is doubtful")


def table_of(eta, years=range(2000, 2008)):
    """Nearly exact data on a surface, in a form that both smoothers read."""
    table = pd.MultiIndex.from_product([AREAS, years], names=["area", "start"]).to_frame(False)
    table = table.assign(end=table["start"], logit=eta, logit_var=1e-4, trials=100_000)
    return table.assign(events=(100_000 * expit(table["logit"])).round())


def fitted(smoother, table, *graph, priors, **options):
    exact = {"sigma_cluster": 0} if smoother is smooth_clusters else {}
    return smoother(table, *graph, priors=priors | exact, **QUICK, **options)


both = pytest.mark.parametrize("smoother", [smooth_direct, smooth_clusters])


@both
def test_an_autoregression_projects_a_steady_fall(smoother):
    table = table_of(lambda t: -2 - 0.1 * (t["start"] - 2000)).query("area == 'A'")
    options = {"time": "ar1", "years": range(2000, 2015), "priors": TIME | {"rho_time": 0.8}}
    last = fitted(smoother, table, **options).summary().iloc[-1]
    assert logit(last["median"]) == pytest.approx(-3.4, abs=0.02)
    assert (
        logit(fitted(smoother, table, trend=False, **options).summary().iloc[-1]["median"]) > -2.7
    )


@both
def test_periods_as_steps_are_years_by_another_name(smoother):
    yearly = table_of(lambda t: -2 + 0.3 * np.sin(t.index))
    wide = yearly.assign(start=5 * yearly["start"] - 8000, end=5 * yearly["start"] - 7996)
    first = fitted(smoother, yearly, GRAPH, priors=BOTH, years=range(2000, 2009))
    options = {"time_step": "period", "periods": range(2000, 2046, 5)}
    second = fitted(smoother, wide, GRAPH, priors=BOTH, **options)
    assert second.draws["period"][-1] == "2040-2044"
    np.testing.assert_allclose(second.draws, first.draws, rtol=1e-3)
    with pytest.raises(InputError, match=r"'2005-2009'.* does not"):
        smoother(wide, GRAPH, time_step="period", periods=[2000, 2007, 2020, 2040])


@both
def test_covariates_may_vary_by_year_or_be_text(smoother, tmp_path):
    rain = np.random.default_rng(0).normal(size=32)
    table = table_of(lambda t: -2 + 0.3 * rain + 0.5 * (t["area"] > "B"))
    zone = np.where(table["area"] > "B", "South/East", "North")
    covariates = pd.DataFrame({"area": table["area"].str.lower(), "year": table["start"] + 0.5})
    covariates = covariates.assign(rain=rain, zone=zone)[::-1]
    priors = BOTH | {"sigma_space": 0.01}
    fit = fitted(smoother, table.drop(13), GRAPH, priors=priors, covariates=covariates)
    betas = fit.parameters().loc[["beta_rain", "beta_zone[South-East]"], "mean"]
    np.testing.assert_allclose(betas, [0.3, 0.5], atol=0.01)
    np.testing.assert_allclose(logit(fit.summary()["median"]), table["logit"], atol=0.02)
    fit.save(tmp_path / "fit.nc")
    assert Estimates.load(tmp_path / "fit.nc").parameters().equals(fit.parameters())


def test_a_period_gets_the_mean_of_a_national_covariate():
    table = table_of(-2.0, [2000, 2002, 2004]).assign(end=lambda t: t["start"] + 1)
    price = pd.Series([1, 3, 8, 2, 0, 4], pd.RangeIndex(2000, 2006, name="year"), name="price")
    fit = fitted(smooth_direct, table, GRAPH, priors=BOTH, covariates=price)
    assert fit.model.data["beta_price"].tolist() == [-1, 2, -1] * 4
    with pytest.raises(InputError, match=r"'price' is missing.*'A', 2006"):
        smooth_direct(table, GRAPH, covariates=price, years=range(2000, 2007))


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (pd.DataFrame({"county": AREAS, "x": [1, 3, 2, 5]}), "set_index"),
        (pd.DataFrame({"x": [1, 3, None, 5]}, AREAS), "'x' is missing.*'C'.*fill it in"),
        (pd.DataFrame({"x": ["1.5", "3", "n/a", "5"]}, AREAS), "mixes numbers with 'n/a'"),
        (pd.DataFrame({"x": list("pqrs")}, AREAS), "different text in every row"),
        (
            pd.DataFrame({"x": [1, 1, 2, 2], "y": list("NNSS")}, AREAS),
            r"'y.S.' is constant, or follows",
        ),
        (pd.DataFrame({"x": [1, 3, 2, 5, 6]}, [*AREAS, "A"]), "'A' has more than one entry"),
    ],
)
def test_bad_covariates_are_explained(covariates, message):
    with pytest.raises(InputError, match=message):
        smooth_direct(table_of(-2.0, [2000]), covariates=covariates)


def test_numbered_areas_are_not_matched_to_row_numbers():
    table = table_of(-2.0, [2000]).assign(area=[1, 2, 3, 4])
    with pytest.raises(InputError, match="set_index"):
        smooth_direct(table, covariates=pd.DataFrame({"x": [1, 3, 2, 5, 4]}))


def test_strata_can_have_their_own_trends():
    town = table_of(lambda t: -2 - 0.1 * (t["start"] - 2000)).assign(urban=True)
    table = pd.concat([town, table_of(-1.5).assign(urban=False)])
    options = {"population": pd.Series(0.3, AREAS), "by_stratum": True}
    fit = fitted(smooth_clusters, table, GRAPH, priors=BOTH, **options)
    expected = 0.3 * expit(town["logit"]) + 0.7 * expit(-1.5)
    np.testing.assert_allclose(fit.summary()["median"], expected, rtol=0.01)


def test_the_noise_can_be_left_out_of_the_estimates():
    table = table_of(lambda t: -2 + 0.2 * (-1) ** t["start"])
    options = {"priors": BOTH | {"sigma_noise": 0.2}}
    rough = fitted(smooth_clusters, table, GRAPH, **options)
    smooth = fitted(smooth_clusters, table, GRAPH, include_noise=False, **options)
    noise = rough.idata["posterior"]["noise"].to_numpy()[:, :, None]
    np.testing.assert_allclose(logit(rough.draws) - noise, logit(smooth.draws), atol=1e-6)


@both
def test_mid_year_dates_and_labels(smoother):
    table = table_of(lambda t: -2 + 0.1 * np.sin(t.index))
    plain = fitted(smoother, table, GRAPH, priors=BOTH)
    dated = table.assign(start=table["start"] + 0.5, end=table["end"] + 0.5)
    dated.attrs = {"quantity": "Stunting", "unit": "proportion"}
    fit = fitted(smoother, dated, GRAPH, priors=BOTH, years=np.arange(2000.5, 2008), unit="share")
    assert fit.draws.equals(plain.draws)
    assert (fit.info["quantity"], fit.info["unit"]) == ("Stunting", "share")


@both
def test_a_barely_observed_period_speaks_only_for_its_first_year(smoother):
    table = table_of(lambda t: -2 - 0.1 * (t["start"] - 2000), [2000, 2005, 2010])
    table = table.assign(end=table["start"] + 4, observed=[1, 1, 0.05] * 4)
    cut = table.drop(columns="observed").replace({"end": {2014: 2010}})
    expected = fitted(smoother, cut, GRAPH, priors=BOTH, years=range(2000, 2015))
    assert fitted(smoother, table, GRAPH, priors=BOTH).draws.equals(expected.draws)


@both
def test_names_follow_one_rule_without_a_graph(smoother):
    options = {"priors": {"sigma_space": 0.2}} | (
        {} if smoother is smooth_direct else {"area": "area"}
    )
    first = table_of(-2.0, [2000]).assign(
        area=["Sang Khom", "Sangkhom", "Bangkok", "Nan"], survey=1
    )
    second = first.assign(area=first["area"].str.upper(), survey=2)
    fit = fitted(smoother, pd.concat([first, second]), **options)
    assert fit.summary()["area"].tolist() == first["area"].tolist()
    with pytest.warns(SaepyWarning, match="'Ensemble'"):
        fitted(smoother, first.replace("Nan", "Ensemble"), **options)


def test_a_populations_unsampled_district_is_estimated_and_a_misspelt_one_refused():
    table = table_of(-2.0, [2000, 2000]).assign(urban=[True, False] * 4)
    options = {"area": "area", "priors": {"sigma_space": 0.2}}
    share = pd.Series(0.3, [*AREAS, "E"])
    fit = fitted(smooth_clusters, table, population=share, **options)
    assert fit.info["areas with no data"] == ["E"]
    with pytest.raises(InputError, match="'D'"):
        fitted(smooth_clusters, table, population=share.rename({"D": "Dee"}), **options)


@both
@pytest.mark.parametrize("seed", range(3))
def test_renaming_areas_and_reordering_rows_change_nothing(smoother, seed):
    rng = np.random.default_rng(seed)
    table = table_of(rng.normal(-3, 0.3, 32)).assign(n=60, logit_var=0.4)
    covariate = pd.Series(rng.normal(size=4), AREAS)
    new = dict(zip(AREAS, rng.permutation(["Zou", "Ñuble", "007", "a b"]).tolist(), strict=True))
    graph = Graph(new.values(), [(new[a], new[b]) for a, b in EDGES])
    shuffled = table.assign(area=table["area"].map(new)).sample(frac=1, random_state=seed)
    first = fitted(smoother, table, GRAPH, priors=BOTH, covariates=covariate)
    second = fitted(smoother, shuffled, graph, priors=BOTH, covariates=covariate.rename(new)[::-1])
    np.testing.assert_allclose(second.draws, first.draws, rtol=1e-5)


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": range(10**9)}, "over the limit"),
        ({"periods": range(10**9)}, "over the limit"),
        ({"time_step": "month"}, "time_step must be"),
        ({"interaction_time": "rw3"}, "interaction_time must be"),
    ],
)
def test_bad_options_are_explained(smoother, options, message):
    with pytest.raises(InputError, match=message):
        smoother(table_of(-2.0), GRAPH, **options)


def test_too_many_areas_are_refused():
    table = pd.DataFrame({"area": range(100_001), "logit": -2, "logit_var": 0.1})
    with pytest.raises(InputError, match="areas is over the limit"):
        smooth_direct(table)
    with pytest.raises(InputError, match="175,000 area-years is over the limit"):
        smooth_direct(table[:5000].assign(start=1985, end=2019), time="rw2")


def test_steps_of_very_different_lengths_are_pointed_out():
    direct = pd.DataFrame({"start": [2000, 2005, 2010], "end": [2004, 2009, 2014]})
    direct = direct.assign(area="All", logit=[-2.0, -2.3, -2.7], logit_var=0.01)
    with pytest.warns(SaepyWarning, match="from 5 to 10 years"):
        smooth_direct(direct, years=range(2000, 2030), time_step="period", points=32, seed=1)


def test_a_gap_between_periods_is_pointed_out_with_the_way_to_confirm_it():
    direct = pd.DataFrame({"start": [2012, 2018], "end": [2012, 2018], "logit": [-1, -1.2]})
    direct = direct.assign(area="All", logit_var=0.01)
    options = QUICK | {"time": "rw1", "time_step": "period"}
    with pytest.warns(SaepyWarning, match=r"2013-2017.*periods=\[2012, 2013, 2018, 2019\]"):
        filled = smooth_direct(direct, **options)
    confirmed = smooth_direct(direct, periods=[2012, 2013, 2018, 2019], **options)
    np.testing.assert_array_equal(filled.draws, confirmed.draws)


def test_deaths_by_age_name_their_own_quantity_and_unit():
    counts = pd.DataFrame({"age": [0, 1], "width": [1, 11], "deaths": 30, "months": [1000, 11000]})
    options = QUICK | {"priors": {"overdispersion": 0.001}}
    fit = smooth_clusters(counts, **options)
    raked = benchmark(fit, 0.05, weights={"All": 1}, method="raking")
    for info in (fit.info, raked.info):
        assert (info["quantity"], info["unit"]) == ("Infant mortality", "deaths per live birth")
    assert smooth_clusters(counts, quantity="IMR", **options).info["quantity"] == "IMR"
