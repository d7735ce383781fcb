import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from saepy import InputError, SaepyWarning, match_names
from saepy.geo import unify_names


@pytest.mark.parametrize(
    ("written", "known"),
    [
        ("HOMA BAY", "Homa Bay"),
        (" Homa  Bay\xa0", "Homabay"),
        ("Taita-Taveta", "Taita/Taveta"),
        ("Segou", "Ségou"),
        ("Se\u0301gou", "Ségou"),
        ("Murang’a", "Muranga"),
        ("Murangʼa", "Murang'a"),
        ("Da Nang", "Đà Nẵng"),
        ("Jammu & Kashmir", "Jammu and Kashmir"),
        (7.0, "07"),
        ("7", 7),
        ("0", 0.0),
    ],
)
def test_ways_of_writing_one_name_match(written, known):
    assert match_names([written], ["Elsewhere", known]).tolist() == [1]


@pytest.mark.parametrize(
    ("written", "known"), [("Ward 1-12", "Ward 11-2"), ("काली", "कुल"), (-1, 1), (1.5, 15), (10, 1)]
)
def test_different_names_do_not_match(written, known):
    with pytest.raises(InputError):
        match_names([written], [known])


def test_a_misspelling_is_listed_with_a_suggestion():
    with pytest.raises(InputError) as error:
        match_names(["Asante", "Volta", "Atlantis"], ["Volta", "Ashanti", "Upper East"])
    assert "'Asante': did you mean 'Ashanti'?" in str(error.value)
    assert "'Atlantis'" in str(error.value)
    assert "Volta" not in str(error.value)


def test_a_longer_form_is_suggested():
    with pytest.raises(InputError, match="did you mean 'Nairobi City County'"):
        match_names(["Nairobi"], ["Kisumu", "Nairobi City County"])


def test_one_name_for_two_areas_asks_for_the_parent():
    with pytest.raises(InputError, match=r"'Central'.*parent column"):
        match_names(["Central"], ["Central", "North", "Central"])


def test_an_exact_match_settles_near_twins():
    known = ["North West", "Northwest"]
    assert match_names(known[::-1], known).tolist() == [1, 0]
    with pytest.raises(InputError, match="could be any of"):
        match_names(["north-west"], known)


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, " "])
def test_a_blank_name_gives_its_row(blank):
    with pytest.raises(InputError, match="blank in the data, at row 1"):
        match_names(["A", blank], ["A"])


@pytest.mark.parametrize("kind", [iter, np.array, pd.Series, pd.Categorical, xr.DataArray])
def test_any_sequence_works(kind):
    assert match_names(kind(["b", "a", "b"]), kind(["A", "B"])).tolist() == [1, 0, 1]


def test_matching_and_graphs_do_not_load_the_gis_libraries():
    code = (
        "import sys, saepy; saepy.Graph('A'); saepy.match_names('a', 'A');"
        "assert not {'geopandas', 'shapely', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_sources_that_spell_an_area_differently_get_one_spelling():
    names = pd.Series(["Ségou", "Mopti", "SEGOU", None], index=[5, 5, 6, 7])
    unified = unify_names(names, [2006, 2006, 2012, 2012])
    assert unified.dropna().tolist() == ["Ségou", "Mopti", "Ségou"]
    assert unified.index.equals(names.index)


@pytest.mark.parametrize("twins", [["Sang Khom", "Sangkhom"], ["Pará", "Para"]])
def test_names_that_one_source_keeps_apart_stay_apart(twins):
    assert unify_names(twins).tolist() == twins
    shouted = [name.upper() for name in twins]
    sources = pd.DataFrame({"survey": [1, 1, 2, 2], "start": np.nan})
    assert unify_names(twins + shouted[::-1], sources).tolist() == twins + twins[::-1]
    assert match_names(shouted, twins).tolist() == [0, 1]


def test_a_third_spelling_of_twins_is_not_guessed():
    with pytest.raises(InputError, match="which is which"):
        unify_names(["Sang Khom", "Sangkhom", "Sang-Khom"], [1, 1, 2])


def test_twins_by_case_alone_are_kept_apart_with_a_warning():
    with pytest.warns(SaepyWarning, match="kept apart"):
        assert unify_names(["Lamu", "LAMU "]).nunique() == 2


def test_two_names_for_one_area_of_the_map_are_reported():
    with pytest.warns(SaepyWarning, match="'Sang Khom' and 'Sangkhom'"):
        match_names(["Sang Khom", "Sangkhom"], ["Sangkhom", "Pai"])
    assert match_names(["Pai", "PAI ", 7, "07"], ["7", "Pai"]).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("names", "known"),
    [
        (["Nkhotakota", "Nkhatakota"], ["Nkhotakota", "Zomba"]),  # the like name is taken
        (["Kisumu East"], ["Kisumu West"]),
        (["Mzuzu"], ["Mzuzu North"]),
        (["Ward 12"], ["Ward 13"]),
        (["Kivu Sud"], ["Kivu Nord"]),
    ],
)
def test_another_real_area_is_not_offered_as_a_spelling(names, known):
    with pytest.raises(InputError, match="must be added") as error:
        match_names(names, known)
    assert "did you mean" not in str(error.value)


@pytest.mark.parametrize(("typed", "meant"), [("Wset", "West"), ("Nort Eastern", "North Eastern")])
def test_a_mistyped_direction_is_still_suggested(typed, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        match_names([typed], [meant])


def test_row_numbers_ask_for_an_index():
    with pytest.raises(InputError, match="set_index"):
        match_names(range(2), ["Lamu", "Kilifi"])


def test_an_unmatched_total_is_called_one():
    with pytest.raises(InputError, match="'Total': a total"):
        match_names(["Lamu", "Total"], ["Lamu", "Totoral"])
