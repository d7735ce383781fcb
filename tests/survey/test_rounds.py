"""Stacked surveys that no column tells apart."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from saepy import SaepyWarning, dhs_mortality, person_months, read_births

pytestmark = pytest.mark.filterwarnings("error")


def later(births, months):
    return births.assign(born=births.born + months, interviewed=births.interviewed + months)


@pytest.mark.parametrize(("months", "name"), [(7, "ZZ6 2016-01"), (60, "ZZ6 2020-06")])
def test_rounds_that_share_v000(recode, months, name):
    second = recode.assign(v008=recode.v008 + months, b3=recode.b3 + months)
    with pytest.warns(SaepyWarning, match="separate surveys"):
        births = read_births(pd.concat([second, recode, recode.assign(v000="ZZ7")]), quiet=True)
    assert births.survey.tolist() == [name] * 960 + ["ZZ6 2015-06"] * 960 + ["ZZ7"] * 960


def test_births_stacked_after_reading(make_births):
    rounds = {"2015-06": make_births(1), "2020-06": later(make_births(2), 60)}
    named = pd.concat(births.assign(survey=name) for name, births in rounds.items())
    for function in (dhs_mortality, person_months):
        with pytest.warns(SaepyWarning, match="'2015-06', '2020-06'"):
            result = function(pd.concat(rounds.values()))
        assert_frame_equal(result, function(named))
    assert dhs_mortality(named.assign(survey=1)).shape == (5, 2)


@pytest.mark.parametrize("numbering", ["through", "by stratum"])
def test_fieldwork_that_paused_is_one_survey(births, numbering):
    if numbering == "by stratum":
        births["cluster"] = (births.cluster - 1) // 6
    paused = pd.concat([births[births.stratum <= 3], later(births[births.stratum > 3], 12)])
    assert "survey" not in read_births(paused)


def test_a_few_misdated_interviews_are_no_survey(births):
    births.loc[::50, "interviewed"] += 36
    assert "survey" not in read_births(births)


def test_rounds_with_no_pause_between_them_are_queried(births):
    year_round = later(births, births.cluster % 12)
    assert "survey" not in read_births(year_round)
    stacked = pd.concat([year_round, later(year_round, 12)], ignore_index=True)
    with pytest.warns(SaepyWarning, match="960 of 1,920 rows .* column 'survey'"):
        read_births(stacked)
    assert read_births(stacked.assign(survey=stacked.index // 960)).survey.nunique() == 2
