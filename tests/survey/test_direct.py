import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import saepy
from saepy import InputError, SaepyWarning, direct_mortality, direct_prevalence, person_months


def logit_by_definition(counts):
    totals = counts[["deaths", "months"]].mul(counts.weight, axis=0)
    totals = totals.groupby([counts.age, counts.width]).sum().reset_index()
    p = 1 - ((1 - totals.deaths / totals.months) ** totals.width).prod()
    return np.log(p / (1 - p))


def variance_by_differences(counts, inside):
    """Each cluster's influence by numerical differentiation, then the textbook formula."""
    domain, variance = counts[inside], 0
    for _, stratum in counts.groupby("stratum"):
        influence = []
        for cluster in stratum.cluster.unique():
            nudge = 1e-5 * (domain.cluster == cluster)
            up, down = (domain.assign(weight=domain.weight * (1 + s * nudge)) for s in (1, -1))
            influence.append((logit_by_definition(up) - logit_by_definition(down)) / 2e-5)
        n = len(influence)
        variance += n * np.var(influence, ddof=1) if n > 1 else influence[0] ** 2
    return variance


@pytest.fixture
def counts(births):
    return person_months(births.assign(area=(births.cluster - 1) // 9), [2005, 2010, 2015])


def test_a_domain_that_cuts_across_strata(counts):
    row = direct_mortality(counts, by="area", level=0.9).iloc[3]
    inside = (counts.area == 1) & (counts.start == 2010)
    assert (row.area, row.period, row.events) == (1, "2010-2014", counts.deaths[inside].sum())
    assert row.logit == pytest.approx(logit_by_definition(counts[inside]))
    assert row.logit_var == pytest.approx(variance_by_differences(counts, inside), rel=1e-6)
    assert np.log(row.upper / (1 - row.upper)) == pytest.approx(
        row.logit + 1.644854 * row.logit_var**0.5
    )


def test_a_stratum_with_one_cluster(counts):
    counts.loc[counts.cluster == 5, "stratum"] = 25
    with pytest.warns(SaepyWarning, match="one cluster in stratum 25.*overall mean"):
        direct = direct_mortality(counts)
    expected = variance_by_differences(counts, counts.start == 2005)
    assert direct.logit_var[0] == pytest.approx(expected, rel=1e-6)


def test_columns_and_credit(counts):
    counts.attrs["simulated"] = True
    direct = direct_mortality(counts)
    first = "area period start end estimate lower upper logit logit_var events flag"
    assert " ".join(direct) == first + " se n n_weighted clusters captured observed"
    assert (direct.area == "All").all()
    labels = {"quantity": "Under-five mortality", "unit": "deaths per live birth"}
    assert direct.attrs == {"simulated": True, **labels}


def test_flags(counts):
    counts = counts.assign(area=counts.cluster.map({1: "a", 2: "b", 3: "b", 4: "c", 5: "c"}))
    counts = counts.fillna({"area": "rest"})
    counts.loc[counts.area == "a", "deaths"] = (counts.age == 12).astype(int)
    counts.loc[counts.area == "b", "deaths"] = 0
    counts = counts[~((counts.area == "c") & ((counts.start == 2005) | (counts.age == 48)))]
    direct = direct_mortality(counts, by="area")
    expected = ["one cluster"] * 2 + ["no deaths"] * 2 + ["no data", "ages missing", "", ""]
    assert direct.flag.tolist() == expected
    assert direct[["lower", "upper", "logit", "logit_var"]][:6].isna().all(axis=None)
    assert direct.estimate[0] > 0
    assert direct.estimate[2] == 0
    assert direct.estimate[4:6].isna().all()


def test_clusters_with_no_area_stay_in_the_design(counts):
    expected = direct_mortality(counts, by="area").head(4)
    with pytest.warns(SaepyWarning, match="no 'area' count towards no area"):
        direct = direct_mortality(counts.assign(area=counts.area.replace(2, np.nan)), by="area")
    assert_frame_equal(direct, expected, check_dtype=False)


def test_the_warning_about_missing_areas_names_clusters(counts):
    counts = counts.assign(area=counts.area.mask(counts.cluster.isin([3, 11])))
    with pytest.warns(SaepyWarning, match=r"see clusters 3, 11\.$"):
        direct_mortality(counts, by="area")
    with pytest.warns(SaepyWarning, match=r"see clusters 3, 11\.$"):
        direct_prevalence(counts, "deaths", "months", by="area")
    people = pd.DataFrame({"events": [0, 1, 1], "area": ["A", "A", None]})
    with pytest.warns(SaepyWarning, match=r"see rows 2\.$"):
        direct_prevalence(people, by="area", cluster=None, stratum=None, weight=None)


def test_several_grouping_columns(counts):
    direct = direct_mortality(counts, by=["region", "urban"])
    assert direct.area[0] == "Coast / False"
    alone = direct_mortality(counts.query("region == 'Coast' and not urban"))
    np.testing.assert_allclose(direct.logit_var[:2], alone.logit_var)


def test_stacked_surveys_are_estimated_apart(make_births):
    surveys = {2015: make_births(1), 2016: make_births(2, clusters=18)}
    stacked = pd.concat(births.assign(survey=year) for year, births in surveys.items())
    together = direct_mortality(person_months(stacked), by="region")
    for year, births in surveys.items():
        part = together[together.survey == year].drop(columns="survey").reset_index(drop=True)
        assert_frame_equal(part, direct_mortality(person_months(births), by="region"))


def test_infant_rate_from_the_first_two_bands(births, counts):
    infants = person_months(births, [2005, 2010, 2015], ages=[0, 1, 12])
    assert_frame_equal(direct_mortality(counts.query("age < 12")), direct_mortality(infants))
    with pytest.raises(InputError, match="overlap or leave a gap"):
        direct_mortality(counts.query("age != 12"))


def test_births_in_place_of_counts(births):
    with pytest.raises(InputError, match="from person_months"):
        direct_mortality(births)


@pytest.fixture
def people(births):
    return births.assign(events=births.died)


def test_prevalence_in_a_simple_random_sample(people):
    row = direct_prevalence(people, cluster=None, stratum=None, weight=None).iloc[0]
    p = people.died.mean()
    assert row.estimate == pytest.approx(p)
    assert row.logit_var == pytest.approx(1 / ((len(people) - 1) * p * (1 - p)))


def test_prevalence_from_people_or_cluster_counts(people):
    keys = ["cluster", "region", "urban", "weight"]
    clusters = people.groupby(keys).events.agg(z="sum", n="size").reset_index()
    direct = direct_prevalence(clusters, "z", "n", "region", cluster=None, stratum=keys[1:3])
    assert_frame_equal(direct, direct_prevalence(people, by="region"))
    coast = people[people.region == "Coast"]
    assert direct.estimate[0] == pytest.approx(np.average(coast.died, weights=coast.weight))
    as_counts = clusters.assign(stratum=clusters.urban, deaths=clusters.z, months=clusters.n)
    as_counts = as_counts.assign(age=0, width=1).query("region == 'Coast'")
    expected = variance_by_differences(as_counts, as_counts.age == 0)
    assert direct.logit_var[0] == pytest.approx(expected, rel=1e-6)


def test_prevalence_flags():
    table = pd.DataFrame({"area": [*"aabbcc"], "events": [0, 0, 5, 5, 1, 1], "trials": 5})
    direct = direct_prevalence(table, by="area", cluster=None, stratum=None, weight=None)
    assert direct.flag.tolist() == ["no events", "only events", "zero variance"]
    assert direct.estimate.tolist() == pytest.approx([0, 1, 0.2])
    assert direct.logit_var.isna().all()


def test_people_with_no_outcome_are_reported(people):
    people["events"] = people.events.astype("boolean").mask(people.index < 3)
    with pytest.warns(SaepyWarning, match=r"no outcome add nothing: 3 \(0, 1, 2\)"):
        direct = direct_prevalence(people)
    assert_frame_equal(direct, direct_prevalence(people[3:]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"events": 12.5}, "not a percentage"),
        ({"events": 2}, "from 0 to 1"),
        ({"events": "yes"}, "must hold numbers"),
        ({"weight": -1}, "negative or missing"),
        ({"weight": 0}, "weight above 0"),
        ({"stratum": None}, "'stratum' is empty"),
    ],
)
def test_bad_prevalence_input(people, change, message):
    with pytest.raises(InputError, match=message):
        direct_prevalence(people.assign(**change))


def test_the_design_is_never_assumed(people):
    with pytest.raises(InputError, match="weight=None"):
        direct_prevalence(people.drop(columns="weight"))
    with pytest.raises(InputError, match=r"such as 0\.95"):
        direct_prevalence(people, level=95)


def test_the_smoother_estimates_flagged_areas_and_those_with_no_data(counts):
    """On the graph A-B, C-D, E, F: E has one cluster, D no deaths and F no data."""
    area = counts.cluster.map(lambda cluster: "E" if cluster == 1 else "ABCD"[cluster // 7])
    counts = counts.assign(area=area, deaths=counts.deaths * (area != "D")).query("start == 2010")
    direct = direct_mortality(counts, by="area")
    assert direct.flag.tolist() == ["", "", "", "no deaths", "one cluster"]
    graph = saepy.Graph([*"ABCDEF"], [("A", "B"), ("C", "D")])
    summary = saepy.smooth_direct(direct, graph, time=None, seed=1).summary().set_index("area")
    assert summary.index.tolist() == [*"ABCDEF"]
    assert summary["median"].between(direct.lower.min(), direct.upper.max()).all()
    assert summary.sd[[*"DEF"]].min() > summary.sd[[*"ABC"]].min()
    backwards = saepy.smooth_direct(direct[::-1], graph, time=None, seed=1).summary()
    assert_frame_equal(backwards.set_index("area"), summary, rtol=1e-4)
