import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from saepy import InputError, match_names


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
