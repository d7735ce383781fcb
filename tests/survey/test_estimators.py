"""Means, totals, t intervals and sample sizes."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import saepy
from saepy import InputError, SaepyWarning, direct_mean, direct_mortality, direct_prevalence

# The table below in R's survey 4.5, with survey.lonely.psu = "adjust": svymean, svytotal and
# svyciprop on each area's subset, with df = degf(subset). Estimate, standard error, 95% interval.
R_SURVEY = {
    "mean": [
        (179.9833625, 13.04127457, 123.8712869, 236.0954381),
        (173.1018158, 6.34375636, 157.5792032, 188.6244284),
    ],
    "total": [
        (205541, 79162.8792, -135069.3783, 546151.3783),
        (1067692, 106679.8038, 806655.9237, 1328728.076),
    ],
    "share": [
        (0.3721541156, 0.1319660641, 0.04959121553, 0.8706935756),
        (0.2979896239, 0.06378693277, 0.1675622069, 0.4723344832),
    ],
}


@pytest.fixture
def homes():
    """Fifteen clusters. Area A cuts across two strata, and the last stratum has one cluster."""
    i = np.arange(120)
    cluster = i // 8
    return pd.DataFrame(
        {
            "cluster": cluster,
            "stratum": np.minimum(cluster // 3, 3) + (cluster == 14),
            "weight": 20 + 7 * i % 13 + 5 * cluster,
            "area": np.where(np.isin(cluster, [0, 1, 3, 4]), "A", "B"),
            "income": 100 + 37 * i % 101 + 9 * (5 * cluster % 7),
        }
    )


@pytest.mark.filterwarnings("ignore:Only one cluster")
@pytest.mark.parametrize("kind", R_SURVEY)
def test_estimates_and_t_intervals_equal_r_surveys(homes, kind):
    homes["rich"] = homes.income > 190
    if kind == "share":
        direct = direct_prevalence(homes, "rich", by="area", interval="t")
    else:
        direct = direct_mean(homes, "income", "area", total=kind == "total", interval="t")
    assert_allclose(direct[["estimate", "se", "lower", "upper"]], R_SURVEY[kind], rtol=1e-8)
    assert direct.df.tolist() == [2, 6]
    assert direct.clusters.tolist() == [4, 11]


def test_a_simple_random_sample_has_the_textbook_mean(homes):
    row = direct_mean(homes, "income", cluster=None, stratum=None, weight=None).iloc[0]
    assert (row.estimate, row.se) == pytest.approx((homes.income.mean(), homes.income.sem()))
    assert row.upper == pytest.approx(row.estimate + 1.959964 * row.se)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_changing_the_unit_changes_only_the_unit(homes, factor):
    before = direct_mean(homes, "income", "area", stratum=None)
    after = direct_mean(homes.assign(income=homes.income * factor), "income", "area", stratum=None)
    scaled = ["estimate", "se", "lower", "upper"]
    assert_allclose(after[scaled], factor * before[scaled])
    assert_frame_equal(after.drop(columns=scaled), before.drop(columns=scaled))


def test_flags_of_means():
    homes = pd.DataFrame({"area": [*"aabccdd"], "y": [np.nan, np.nan, 3, 0.1, 0.1, -1, 1]})
    with pytest.warns(SaepyWarning, match="no outcome add nothing: 2"):
        direct = direct_mean(homes, "y", "area", cluster=None, stratum=None, weight=None)
    assert direct.flag.tolist() == ["no data", "one cluster", "zero variance", ""]
    assert_allclose(direct.estimate, [np.nan, 3, 0.1, 0])
    assert direct.se.notna().tolist() == [False, False, False, True]
    assert direct.n.tolist() == [0, 1, 2, 2]


def test_totals_need_weights_that_count_the_population(homes):
    normalised = homes.assign(weight=homes.weight / homes.weight.mean())
    for table in (normalised, homes.rename(columns={"weight": "hv005"})):
        with pytest.warns(SaepyWarning, match="wrong scale"):
            direct_mean(table, "income", total=True, stratum=None)


def test_bad_input_for_means(homes):
    with pytest.raises(InputError, match="must hold numbers"):
        direct_mean(homes, "area")
    with pytest.raises(InputError, match="infinite"):
        direct_mean(homes.assign(income=np.inf), "income")
    with pytest.raises(InputError, match="'normal' or 't'"):
        direct_mean(homes, "income", stratum=None, interval="wald")


def test_sizes_of_a_prevalence_are_people_and_kishs_number(homes):
    direct = direct_prevalence(homes.assign(events=0), by="area", stratum=None)
    weights = homes.groupby("area").weight
    assert direct.n.tolist() == [32, 88]
    assert_allclose(direct.n_weighted, weights.agg(lambda w: w.sum() ** 2 / (w**2).sum()))


@pytest.mark.filterwarnings("ignore:Only one cluster")
def test_captured_is_the_expected_variance_over_the_true_one(homes):
    """For independent cluster means of variance 1, both are sums over unit vectors."""
    each = pd.concat(
        direct_mean(homes.assign(y=homes.cluster == cluster), "y", "area") for cluster in range(15)
    )
    sums = (each.set_index("area")[["estimate", "se"]] ** 2).groupby("area").sum()
    assert_allclose(direct_mean(homes, "income", "area").captured, sums.se / sums.estimate)


def test_a_cohort_followed_to_five_is_worth_its_births():
    child = np.arange(20_000)
    births = pd.DataFrame({"cluster": child % 7, "stratum": 1, "weight": 1.0 + 2 * (child % 2)})
    births = births.assign(born=1201, interviewed=1320, died=child < 2000, age_at_death=child % 60)
    row = direct_mortality(saepy.person_months(births, [2000, 2010], shift=False)).iloc[0]
    assert row.n == pytest.approx(20_000, rel=0.002)
    assert row.n_weighted == pytest.approx(20_000 * 2**2 / 5, rel=0.002)


def test_labels(births, homes):
    counts = saepy.person_months(births)
    assert direct_mortality(counts.query("age < 12")).attrs["quantity"] == "Infant mortality"
    assert "live birth" not in direct_mortality(counts.query("age >= 12")).attrs["unit"]
    stunting = direct_prevalence(births, "died", quantity="Stunting")
    for table in (stunting, saepy.pool([stunting, stunting]), saepy.adjust(stunting, 0.9)):
        assert table.attrs == {"quantity": "Stunting", "unit": "proportion"}
    with pytest.warns(SaepyWarning, match="'Stunting', 'Prevalence'"):
        saepy.pool([stunting, direct_prevalence(births, "died")])
    income = direct_mean(homes, "income", stratum=None, unit="dollars")
    labels = {"quantity": "Mean income", "unit": "dollars"}
    assert income.attrs == labels | {"scale": "identity", "total": False}


def test_a_table_s_quantity_and_unit_are_kept_unless_others_are_given():
    table = pd.DataFrame({"cluster": [1, 2, 3], "events": [1, 0, 2], "trials": 20}).assign(
        stratum=1, weight=1.0, start=2010, end=2014, period="2010-2014", age=0, width=1
    )
    table = table.assign(deaths=table["events"], months=20)
    table.attrs = {"quantity": "Early deaths", "unit": "deaths per birth"}
    for estimate in (direct_prevalence, direct_mortality, partial(direct_mean, value="events")):
        assert estimate(table).attrs.items() >= table.attrs.items()
        named = estimate(table, quantity="Mine").attrs
        assert (named["quantity"], named["unit"]) == ("Mine", "deaths per birth")
    total = direct_mean(table.assign(weight=50.0), "events", total=True).attrs
    assert (total["quantity"], total.get("unit")) == ("Total events", None)
