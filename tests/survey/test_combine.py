import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import expit, logit

from saepy import InputError, SaepyWarning, adjust, direct_mortality, person_months, pool
from saepy.survey._ratios import ratio_for_rows

YEARS = range(2005, 2015)


@pytest.fixture
def direct(births):
    direct = direct_mortality(person_months(births, [2005, 2010, 2015]), by="region")
    return direct.drop(columns="captured")  # which a pooled table never has


def test_pooling_is_weighted_least_squares(direct):
    other = direct.assign(logit=direct.logit + 1, logit_var=3 * direct.logit_var)
    stacked = pd.concat([direct.assign(survey=1), other.assign(survey=2)[::-1]])
    for tables in (stacked, [direct, other], {"a": direct, "b": other}):
        pooled = pool(tables)
        assert pooled.columns.equals(direct.columns)
        np.testing.assert_allclose(pooled.logit, direct.logit + 0.25)
        np.testing.assert_allclose(pooled.logit_var, 0.75 * direct.logit_var)
        assert pooled.events.equals(2 * direct.events)


def test_pooling_one_survey_changes_nothing(direct):
    assert_frame_equal(pool(direct), direct)


def test_flagged_rows_get_no_weight(direct):
    empty = direct.assign(logit=np.nan, logit_var=np.nan, events=0, flag="no data")
    assert_frame_equal(pool([empty, direct, direct.assign(logit=0.0, flag="suspect")]), direct)
    pooled = pool([empty, empty.assign(flag="no deaths")])
    assert (pooled.flag == "no deaths").all()
    assert pooled.logit_var.isna().all()


def test_pooling_matches_names_across_surveys(direct):
    shouted = direct.assign(area=direct.area.str.upper())
    assert_frame_equal(pool([direct, shouted]), pool([direct, direct]))


def test_pooling_refuses_a_survey_twice_and_zero_variances(direct):
    with pytest.raises(InputError, match="two estimates"):
        pool([direct.assign(survey=1)] * 2)
    with pytest.raises(InputError, match="zero or negative"):
        pool(direct.assign(logit_var=0))


@pytest.mark.parametrize("function", [pool, lambda table: adjust(table, 0.9)])
@pytest.mark.parametrize("scale", [100, 1000])
def test_percentages_and_rates_per_1000_are_refused(direct, function, scale):
    with pytest.raises(InputError, match="must be probabilities"):
        function(direct.assign(estimate=direct.estimate * scale))


def test_adjustment_is_the_delta_method(direct):
    adjusted = adjust(direct, pd.Series(0.8, YEARS))
    np.testing.assert_allclose(adjusted.estimate, direct.estimate / 0.8)
    up, down = (logit(expit(direct.logit + step) / 0.8) for step in (1e-6, -1e-6))
    slope = (up - down) / 2e-6
    np.testing.assert_allclose(adjusted.logit_var, direct.logit_var * slope**2, rtol=1e-6)
    assert_frame_equal(adjust(adjusted, 1 / 0.8), direct)


def test_adjustment_keeps_flagged_rows_flagged(direct):
    direct.loc[0, ["logit", "logit_var", "flag"]] = np.nan, np.nan, "one cluster"
    row = adjust(direct, 0.8).iloc[0]
    assert row.estimate == pytest.approx(direct.estimate[0] / 0.8)
    assert row.flag == "one cluster"
    assert np.isnan(row.logit_var)


def test_a_period_takes_the_mean_of_its_years(direct):
    ratio = pd.Series([0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 0.9], range(2005, 2012))
    for form in (ratio, ratio.to_dict(), ratio.set_axis(ratio.index + 0.5)):
        np.testing.assert_allclose(ratio_for_rows(direct, form), [0.7, 0.95] * 3)


def test_ratios_by_parent_area_and_survey(direct):
    direct = direct.assign(
        province=np.where(direct.area == "Coast", "North-East", "West"), survey=1
    )
    values = {("north east", 1): 0.8, ("WEST", 1): 0.9, ("WEST", 2): 0.5}
    rows = [(*key, year, value) for key, value in values.items() for year in YEARS]
    ratio = pd.DataFrame(rows, columns=["province", "survey", "year", "ratio"])
    for survey in (1, 1.0, "1"):
        found = ratio_for_rows(direct.assign(survey=survey), ratio)
        np.testing.assert_allclose(found, [0.8] * 2 + [0.9] * 4)
    with pytest.raises(InputError, match="Add 'province' to the data"):
        adjust(direct.drop(columns="province"), ratio)
    with pytest.raises(InputError, match="'Western': did you mean 'WEST'"):
        adjust(direct.replace({"West": "Western"}), ratio)
    with pytest.warns(SaepyWarning, match="2010-2014 of survey 3"):
        found = ratio_for_rows(direct.assign(survey=[1] * 5 + [3]), ratio)
    assert found[-1] == 1


def test_years_with_no_ratio(direct):
    with pytest.warns(SaepyWarning, match="No ratio covers '2005-2009'"):
        np.testing.assert_allclose(ratio_for_rows(direct, pd.Series({2012: 0.9})), [1, 0.9] * 3)
    with pytest.raises(InputError, match="cover none of the data"):
        adjust(direct, pd.Series([0.9, 0.8]))


@pytest.mark.parametrize(
    ("value", "message"),
    [(95, "not a percentage"), (0, "outside 0 to 10"), (np.nan, "missing"), (0.1, "would reach 1")],
)
def test_bad_ratios(direct, value, message):
    with pytest.raises(InputError, match=message):
        adjust(direct, pd.Series(value, YEARS))


@pytest.mark.parametrize("blank", [False, None, " "])
def test_a_false_or_blank_flag_is_no_flag(direct, blank):
    np.testing.assert_allclose(pool(direct.assign(flag=blank)).logit, direct.logit)
    np.testing.assert_allclose(adjust(direct.assign(flag=blank), np.int64(1)).logit, direct.logit)


def test_pooling_refuses_repeats_within_a_listed_table_and_blank_areas(direct):
    with pytest.raises(InputError, match="two estimates"):
        pool([pd.concat([direct, direct[:1]]), direct])
    with pytest.raises(InputError, match="area is missing, in rows 1"):
        pool(direct.assign(area=direct.area.mask(direct.index == 1)))


def test_a_ratio_by_period_applies_to_that_period_only(direct):
    ratio = pd.Series({"2005-2009": 0.5, "2010-2014": 0.8}, name="ratio").rename_axis("period")
    for given in (ratio, ratio.reset_index()):
        expected = direct.estimate / direct.period.map(ratio)
        np.testing.assert_allclose(adjust(direct, given).estimate, expected)
    with pytest.raises(InputError, match="2010-2014"):
        adjust(direct, ratio[:1].reset_index())
    with pytest.raises(InputError, match="no year"):
        adjust(direct, pd.DataFrame({"year": [2005, None, 2010], "ratio": 0.9}))


def pooled_every_way(first, second):
    named = pd.concat([first.assign(survey=1), second.assign(survey=2)])
    return [pool(tables) for tables in ([first, second], named, pd.concat([first, second]))]


@pytest.mark.filterwarnings("error")
def test_names_that_a_survey_keeps_apart_stay_apart_and_others_are_joined():
    first = pd.DataFrame({"area": ["Sang Khom", "Sangkhom", "Ségou"], "logit": [-2, -4, -3.0]})
    first["logit_var"] = 0.1
    for pooled in pooled_every_way(first, first.replace({"Ségou": "SEGOU"})):
        assert_frame_equal(pooled[first.columns], first.assign(logit_var=0.05))


def test_mid_year_dates(direct):
    dated = direct.assign(start=direct.start + 0.5, end=direct.end + 0.5)
    ratio = pd.Series(np.linspace(0.7, 1, 10), YEARS)
    as_text = ratio.set_axis((ratio.index + 0.5).astype(str))
    np.testing.assert_allclose(ratio_for_rows(dated, as_text), [23 / 30, 28 / 30] * 3)
    assert_frame_equal(pool([direct, dated]), pool([direct, direct]))


def test_sizes_follow_pooling_and_adjustment(direct):
    twice = pool([direct, direct])
    sizes = ["n", "n_weighted", "clusters"]
    np.testing.assert_allclose(twice[sizes], 2 * direct[sizes])
    np.testing.assert_allclose(twice.se, direct.se / 2**0.5)
    adjusted = adjust(direct, 0.8)
    np.testing.assert_allclose(adjusted.se, direct.se / 0.8)
    np.testing.assert_allclose(adjusted.estimate * adjusted.n, direct.estimate * direct.n)


def test_t_intervals_stay_t_intervals(births):
    direct = direct_mortality(person_months(births), by="region", interval="t")
    assert_frame_equal(adjust(direct, 1), direct)
    assert_frame_equal(pool(direct), direct.astype({"df": float}).drop(columns="captured"))
    assert pool([direct, direct]).df.tolist() == pytest.approx(2 * direct.df)


def test_pooling_warns_of_leaving_out_rows_with_no_deaths(direct):
    empty = direct.assign(estimate=0.0, logit=np.nan, logit_var=np.nan, events=0, flag="no deaths")
    with pytest.warns(SaepyWarning, match="6 rows with no events.*too high"):
        pool([direct, empty])


def test_a_row_with_no_events_in_any_survey_keeps_its_estimate():
    first = pd.DataFrame({"area": list("ABCD"), "estimate": [0.1, 0, 0.2, 0], "n": 30})
    first["flag"] = ["", "no events", "one cluster", "no events"]
    first = first.assign(logit=[logit(0.1), *[np.nan] * 3], logit_var=[0.3, *[np.nan] * 3])
    second = first.assign(n=10, estimate=[0.1, 0, 0, 0.5])
    second["flag"] = ["", "no events", "no events", "suspect"]
    np.testing.assert_allclose(pool([first, second])["estimate"], [0.1, 0, 0.15, np.nan])


@pytest.mark.filterwarnings("error")
def test_a_national_row_is_pooled_and_adjusted_like_any_other(direct):
    national = direct.assign(area=direct.area.replace({direct.area.iloc[0]: "All"}))
    pooled = pool(adjust(national, 0.8))
    np.testing.assert_allclose(sorted(pooled.estimate), sorted(direct.estimate / 0.8))
