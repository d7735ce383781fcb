"""Results against other software's on real data, and against the truth on simulated surveys."""

import numpy as np
import pytest

import saepy

# Logit and variance of U5MR in five-year periods from 1985, by SUMMER 2.0's getBirths and
# getDirect on the DHS model births recode. Region 3 has the fewest births.
SUMMER = {
    "All": [
        (-0.97720889, 0.024234724),
        (-1.20344361, 0.009946154),
        (-1.24835331, 0.007157211),
        (-1.27607133, 0.004607585),
        (-1.41862240, 0.002799048),
        (-1.75389911, 0.003016271),
        (-1.67550310, 0.017358918),
    ],
    "region 3": [
        (-1.41936728, 0.127977267),
        (-1.47177846, 0.061133492),
        (-2.08905125, 0.133420470),
        (-1.76823816, 0.050411819),
        (-1.77637586, 0.016795400),
        (-1.53749040, 0.028480111),
        (-1.39317990, 0.140322035),
    ],
}
# Neonatal, infant, child and under-five rates per 1,000 with their standard errors, from a
# separate implementation that matches the example published with the R package DHS.rates.
DHS = {
    (0, 5): [(37.89, 3.44), (88.54, 5.17), (67.54, 4.75), (150.10, 6.66)],
    (5, 10): [(46.00, 3.91), (126.68, 6.74), (74.76, 5.47), (191.97, 8.03)],
}


@pytest.fixture(scope="module")
def model(real):
    return saepy.read_births(real("model-births", path=True))


@pytest.mark.parametrize(("by", "area"), [(None, "All"), ("region", "region 3")])
def test_summer(model, by, area):
    with pytest.warns(saepy.SaepyWarning, match="Under half of the period '2015-2019'"):
        counts = saepy.person_months(model, range(1985, 2021, 5))
    assert "last interview: 3." in counts.attrs["notes"][0]
    direct = saepy.direct_mortality(counts, by).query("area == @area")
    np.testing.assert_allclose(direct[["logit", "logit_var"]], SUMMER[area], rtol=0, atol=1e-6)


@pytest.mark.parametrize("window", DHS)
def test_dhs_report_method(model, window):
    rates = 1000 * saepy.dhs_mortality(model, window).drop("pnmr")
    np.testing.assert_allclose(rates, DHS[window], rtol=0, atol=0.005)


def test_the_model_recodes_lone_cluster(real):
    counts = saepy.person_months(saepy.read_births(real("model-births"), stratum="v022"))
    with pytest.warns(saepy.SaepyWarning, match=r"one cluster in stratum 25\."):
        assert (saepy.direct_mortality(counts).flag == "").all()


def test_zambias_provinces(real):
    direct = saepy.direct_prevalence(
        real("zambia-clusters"), by="parent", stratum=["parent", "urban"]
    )
    stored = real("zambia-direct").set_index("area").loc[direct.area]
    assert len(direct) == 10
    np.testing.assert_allclose(direct.logit, stored.logit, rtol=0, atol=1e-8)
    np.testing.assert_allclose(direct.logit_var, stored.logit_var, rtol=0.01)


@pytest.mark.parametrize("surveys", [25, pytest.param(200, marks=pytest.mark.slow)])
def test_intervals_for_provinces_cover_the_truth(surveys):
    """Each survey gives 24 intervals, so with 25 the share has a standard error near 0.009."""
    truth = saepy.datasets.simulate_survey("kenya", seed=0).truth(by="province")
    # A survey cannot see the children of mothers who have died, so it estimates "reported".
    truth = truth.groupby(["area", truth.year // 5 * 5]).reported.mean()
    covered = []
    for seed in range(surveys):
        births = saepy.read_births(saepy.datasets.simulate_survey("kenya", seed=seed).recode)
        counts = saepy.person_months(births, range(2000, 2016, 5))
        direct = saepy.direct_mortality(counts, by="region").set_index(["area", "start"])
        covered.extend(truth[direct.index].between(direct.lower, direct.upper))
    print(f"Coverage: {np.mean(covered):.3f}")
    assert len(covered) == 24 * surveys
    assert 0.92 <= np.mean(covered) <= 0.97


def test_a_simulated_file_stays_marked_as_simulated(tmp_path):
    survey = saepy.datasets.simulate_survey("mics", seed=0, clusters=120, births=3000)
    births = saepy.read_births(survey.write(tmp_path)[0])
    assert saepy.direct_mortality(saepy.person_months(births)).attrs["simulated"]
    assert births.equals(saepy.read_births(survey.recode))


def test_hiv_among_the_model_surveys_men(real):
    """DHS prints 1.7% with a standard error of 0.4 for men aged 15 to 49."""
    tests, men = (saepy.read_table(real(f"dhs-model-{n}", path=True)) for n in ("hiv", "men"))
    keys = {"left_on": ["mv001", "mv002", "mv003"], "right_on": ["hivclust", "hivnumb", "hivline"]}
    men = men.merge(tests, **keys).query("mv012 < 50")
    direct = saepy.direct_prevalence(men.assign(positive=men.hiv03 == 1), "positive")
    assert direct.attrs["notes"] == ["Design: cluster = mv021, stratum = mv023, weight = hiv05."]
    np.testing.assert_allclose(100 * direct[["estimate", "se"]], [[1.71, 0.41]], atol=0.005)


def test_diabetes_in_king_county(real):
    """The figures are from svyby and svymean in R's survey 4.5."""
    expected = {
        "Auburn-South": (0.232932891, 0.048977995),
        "Ballard": (0.070475722, 0.022252410),
        "Delridge": (0.095224297, 0.026586761),
        "Vashon Island": (0.042182945, 0.018584499),
    }
    for estimate in (saepy.direct_prevalence, saepy.direct_mean):
        direct = estimate(real("king-county-brfss"), "diabetes", by="area", cluster=None)
        found = direct.set_index("area").loc[list(expected), ["estimate", "se"]]
        np.testing.assert_allclose(found, list(expected.values()), rtol=0, atol=1e-9)
