from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from saepy import InputError, SaepyWarning, direct_mortality, person_months

seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)


def child(born=1321, age=None, interviewed=1386):
    row = {"cluster": 1, "stratum": 1, "weight": 1.0, "born": born, "interviewed": interviewed}
    return pd.DataFrame([row | {"died": age is not None, "age_at_death": age}])


def month_by_month(births, periods, ages, shift):
    """The definition, one month of one child at a time."""
    deaths, months = Counter(), Counter()
    last_year = (births.interviewed.max() - 1) // 12 + 1900
    for row in births.itertuples():
        last = int(row.age_at_death) if row.died else row.interviewed - row.born
        if shift and row.died and last >= 24 and last % 12 == 0:
            last += 5
        for age in range(ages[0], min(last + 1, ages[-1])):
            year = (row.born + age - 1) // 12 + 1900
            if periods[0] <= year < periods[-1] and year <= last_year:
                start = max(edge for edge in periods if edge <= year)
                key = row.cluster, start, max(edge for edge in ages if edge <= age)
                months[key] += 1
                deaths[key] += row.died and age == last
    return {key: (deaths[key], months[key]) for key in months}


@seeded
@given(
    st.integers(0, 99), st.sets(st.integers(1996, 2019)), st.sets(st.integers(1, 79)), st.booleans()
)
def test_any_cut_equals_the_definition_and_conserves_totals(make_births, seed, years, ages, shift):
    births = make_births(seed, clusters=4)
    periods, ages = sorted({1995, *years, 2020}), sorted({0, *ages, 80})
    counts = person_months(births, periods, ages, shift=shift)
    assert not counts.duplicated(["cluster", "start", "age"]).any()
    ours = {(r.cluster, r.start, r.age): (r.deaths, r.months) for r in counts.itertuples()}
    assert ours == month_by_month(births, periods, ages, shift)
    whole = person_months(births, [1995, 2020], [0, 80], shift=shift)
    assert counts.deaths.sum() == whole.deaths.sum()
    assert counts.months.sum() == whole.months.sum()
    if not shift:
        assert counts.deaths.sum() == births.died.sum()


@seeded
@given(st.integers(0, 99), st.floats(1e-6, 1e9))
def test_row_order_and_weight_scale_change_nothing(make_births, seed, scale):
    births = make_births(seed)
    counts = person_months(births)
    other = person_months(births.sample(frac=1, random_state=seed).eval("weight = weight * @scale"))
    assert_frame_equal(other.drop(columns="weight"), counts.drop(columns="weight"))
    shuffled = other.sample(frac=1, random_state=seed)
    assert_frame_equal(
        direct_mortality(shuffled, "region"), direct_mortality(counts, "region"), rtol=1e-9
    )


@pytest.mark.parametrize(("age", "months"), [(0, 1), (1, 2), (12, 13), (24, 30), (26, 27)])
def test_a_death_is_counted_once(age, months):
    counts = person_months(child(age=age), [2010, 2015], [0, 60])
    assert counts[["deaths", "months"]].to_numpy().tolist() == [[1, months]]


def test_a_child_born_before_the_first_period_who_dies_in_it():
    counts = person_months(child(born=1315, age=9), [2010, 2015], [0, 12])  # born July 2009
    assert counts[["deaths", "months"]].to_numpy().tolist() == [[1, 4]]


def test_a_death_shifted_out_of_the_last_year_is_reported(capsys):
    births = child(born=1365, age=24, interviewed=1390)
    assert person_months(births, [2010, 2020], [0, 60]).deaths.sum() == 0
    assert "last interview: 1." in capsys.readouterr().out
    assert person_months(births, [2010, 2020], [0, 60], shift=False).deaths.sum() == 1
    assert person_months(births, [2010, 2020], [0, 60], quiet=True).attrs["notes"]
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("periods", "labels"),
    [
        ([2005, 2015], ["2005-2014"]),
        (range(2005, 2016, 5), ["2005-2009", "2010-2014"]),
        (range(2011, 2015), [2011, 2012, 2013]),
        ([2005, 2014, 2015], ["2005-2013", "2014"]),
        (None, ["2001-2005", "2006-2010", "2011-2015"]),
    ],
)
def test_periods(births, periods, labels):
    direct = direct_mortality(person_months(births, periods))
    assert direct.period.tolist() == labels
    assert (direct.flag == "").all()


def test_no_birth_in_the_periods(births):
    with pytest.raises(InputError, match=r"1960 to 1969.*1995 to 2015.*calendar"):
        person_months(births, [1960, 1970])


@pytest.mark.parametrize("bad", [[2010], 2010, [2015, 2010], [2010.5, 2015], ["a", "b"], []])
def test_bad_break_points(births, bad):
    with pytest.raises(InputError, match="`periods` must be two or more increasing"):
        person_months(births, bad)


def test_an_age_band_that_no_child_reached():
    with pytest.warns(SaepyWarning, match="start at 12 months"):
        person_months(child(born=1380), [2010, 2020], [0, 12, 60])


def test_cluster_columns_are_kept_and_others_on_request(births):
    births = births.assign(area=births.cluster // 2, girl=births.index % 2 == 0)
    counts = person_months(births)
    assert counts.area.equals(counts.cluster // 2)
    with pytest.raises(InputError, match="keep="):
        direct_mortality(counts, by="girl")
    split = person_months(births, keep="girl")
    assert split[split.girl].months.sum() == person_months(births[births.girl]).months.sum()
    assert_frame_equal(direct_mortality(split), direct_mortality(counts))


def test_weights_that_vary_within_a_cluster(births):
    births["weight"] *= 1 + births.index % 3
    counts = person_months(births, [1990, 2020], [0, 1])
    expected = np.average(births.age_at_death == 0, weights=births.weight)
    assert direct_mortality(counts).estimate.item() == pytest.approx(expected)


def test_rows_of_weight_0_add_nothing(births):
    extra = births.head(3).assign(cluster=99, weight=0.0)
    with pytest.warns(SaepyWarning, match="3 with weight 0"):
        counts = person_months(pd.concat([births, extra]))
    assert_frame_equal(counts, person_months(births))


def test_each_stacked_survey_ends_at_its_own_last_interview():
    early = child(born=1365, age=24, interviewed=1390).assign(survey=2015)
    late = child(born=1400, interviewed=1440).assign(survey=2019)
    counts = person_months(pd.concat([early, late]), [2010, 2020], [0, 60])
    assert counts[["survey", "deaths", "months"]].to_numpy().tolist() == [
        [2015, 0, 28],
        [2019, 0, 41],
    ]


def test_survival_must_be_true_or_false(births):
    with pytest.raises(InputError, match="other than 0 or 1 in 'died'"):
        person_months(births.assign(died=births.died + 1))
    with pytest.raises(InputError, match=r"'died'.*must hold numbers.*'no'"):
        person_months(births.assign(died="no"))


@pytest.mark.filterwarnings("error")
def test_a_period_barely_observed_says_so(births):
    with pytest.warns(SaepyWarning, match="Under half of the period '2015-2019'"):
        counts = person_months(births, [2010, 2015, 2020], quiet=True)
    assert counts.groupby("start")["observed"].first().tolist() == [1, 9 / 60]
    advised = person_months(births, [2010, 2015, 2016])
    assert advised.groupby("start")["observed"].first().tolist() == [1, 9 / 12]


def test_too_many_periods(births):
    with pytest.raises(InputError, match="over the limit"):
        person_months(births, range(10**12))
