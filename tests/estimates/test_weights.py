import numpy as np
import pandas as pd
import pytest

from saepy import InputError, SaepyWarning
from saepy.estimates import shares, weight_table

AREAS = ["Ségou", "Mopti"]
LONG = pd.DataFrame({"area": AREAS * 2, "year": [2005, 2005, 2006, 2006], "size": [1, 2, 3, 4]})
MID_YEAR = LONG.assign(year=LONG["year"] + 0.5)
WIDE = MID_YEAR.pivot(index="area", columns="year", values="size")


@pytest.mark.parametrize(
    "weights",
    [
        MID_YEAR,
        MID_YEAR.set_index(["area", "year"])["size"],
        WIDE,
        WIDE.reset_index(),
        LONG.assign(area=["Ségou", "Mopti", "SEGOU", "mopti"]),
    ],
)
def test_mid_year_dates_and_other_spellings_give_the_same_weights(weights):
    assert weight_table(weights, AREAS, [2005, 2006]).tolist() == [[1, 3], [2, 4]]


def test_a_year_dated_in_two_ways_is_refused():
    with pytest.raises(InputError, match="'2005', '2006' in two ways"):
        weight_table(pd.concat([LONG, MID_YEAR]), AREAS, [2005])


def test_strata_are_added_as_numbers_and_a_gap_is_not_a_zero():
    strata = pd.DataFrame({"area": AREAS * 2, "urban": [0, 0, 1, 1], "size": ["1", "2", "3", "4"]})
    assert weight_table(strata, AREAS).ravel().tolist() == [4, 6]
    with pytest.raises(InputError, match="'Mopti' is negative, missing"):
        weight_table(strata.assign(size=[1, 2, 3, np.nan]), AREAS)


def test_a_total_among_the_weights_is_refused_or_named():
    with pytest.raises(InputError, match="'Ensemble': a total"):
        shares({"Ségou": 1, "Mopti": 2, "Ensemble": 3}, AREAS, None, None)
    sizes = {"Ségou": 23, "Mopti": 20, "Gao": 5, "Mali": 48}
    with pytest.warns(SaepyWarning, match="'Mali' in the weights equals the sum"):
        shares(sizes, list(sizes), None, None)


def test_estimates_dated_in_mid_year_find_their_weights():
    assert weight_table(MID_YEAR, AREAS, [2005.5, 2006.5]).tolist() == [[1, 3], [2, 4]]


def test_a_parent_spelt_in_two_ways_is_not_split_in_silence():
    parents = dict(zip(AREAS, ["Centre", "centre "], strict=True))
    with pytest.warns(SaepyWarning, match="differ only in case"):
        shares(dict.fromkeys(AREAS, 1), AREAS, None, parents)


def test_a_code_is_not_taken_for_the_weights_in_silence():
    table = pd.DataFrame({"area": AREAS, "id": [4, 5], "people": ["2,338", "2,036"]})
    with pytest.warns(SaepyWarning, match="'id' was taken as the weights, since 'people'"):
        weight_table(table, AREAS)
