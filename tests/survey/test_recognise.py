"""The design's columns in recodes other than the births recode."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from saepy import InputError, SaepyWarning, direct_prevalence

pytestmark = pytest.mark.filterwarnings("error")


def renamed(births, cluster, stratum, weight):
    return births.rename(columns={"cluster": cluster, "stratum": stratum, "weight": weight})


@pytest.mark.parametrize(
    "names",
    ["v021 v023 v005", "HV021 HV022 HV005", "mv001 mv023 mv005", "HH1 stratum chweight"],
)
def test_each_recodes_design_is_found_and_named(births, names, capsys):
    expected = direct_prevalence(births, "died", by="region")
    assert capsys.readouterr().out == ""
    direct = direct_prevalence(renamed(births, *names.split()), "died", by="region")
    assert_frame_equal(direct, expected)
    said = "Design: cluster = {}, stratum = {}, weight = {}.".format(*names.split())
    assert capsys.readouterr().out.splitlines() == direct.attrs["notes"] == [said]


def test_a_constant_stratum_gives_way_to_region_by_residence(births):
    members = renamed(births, "hv001", "hv023", "hv005")
    members = members.assign(hv023=0, hv024=births.region, hv025=2 - births.urban)
    direct = direct_prevalence(members, "died")
    assert_frame_equal(direct, direct_prevalence(births, "died"))
    assert "hv024 × hv025" in direct.attrs["notes"][0]


def test_the_cluster_column_of_a_gps_join_does_not_replace_the_psu(births):
    women = renamed(births, "v021", "v023", "v005").assign(cluster=births.index // 20)
    assert_frame_equal(direct_prevalence(women, "died"), direct_prevalence(births, "died"))


def test_two_different_weights_are_asked_about(births):
    women = renamed(births, "v021", "v023", "v005")
    direct_prevalence(women.assign(weight=women.v005 / 1e6), "died")
    with pytest.warns(SaepyWarning, match="'v005', 'hv005'.*weight="):
        direct_prevalence(women.assign(hv005=1), "died", quiet=True)


def test_a_recode_read_as_text(recode):
    as_text = recode.assign(hv005=recode.v005).astype(str)
    assert_frame_equal(direct_prevalence(as_text, "b5"), direct_prevalence(recode, "b5"))


def test_a_missing_stratum_is_never_assumed(births):
    tests = renamed(births, "hivclust", "other", "hiv05")
    with pytest.raises(InputError, match="stratum=None"):
        direct_prevalence(tests, "died")


def test_appended_rounds_are_estimated_apart(recode):
    rounds = [recode, recode.assign(v008=recode.v008 + 60, b5=1 - recode.b5)]
    with pytest.warns(SaepyWarning, match="separate surveys"):
        direct = direct_prevalence(pd.concat(rounds), "b5")
    apart = pd.concat([direct_prevalence(one, "b5") for one in rounds], ignore_index=True)
    assert_frame_equal(direct.drop(columns="survey"), apart)
