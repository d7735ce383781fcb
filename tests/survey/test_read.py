"""What read_births makes of a survey's columns. File formats are in test_files.py."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from saepy import (
    InputError,
    SaepyWarning,
    dhs_mortality,
    direct_mortality,
    direct_prevalence,
    person_months,
    read_births,
)
from saepy.survey import is_urban


def test_dhs_mics_and_our_own_columns_give_one_table(births, recode, mics):
    for table in (recode, recode.rename(columns=str.upper), recode.convert_dtypes(), mics, births):
        assert_frame_equal(read_births(table), births)


def test_choices_are_printed_and_kept(recode, capsys):
    notes = read_births(recode).attrs["notes"]
    assert capsys.readouterr().out.splitlines() == notes
    assert "(DHS): 960 births" in notes[0]
    assert "2015-06 to 2015-09" in notes[1]
    assert "cluster = v001, stratum = v023" in notes[2]
    assert read_births(recode, quiet=True).attrs["notes"] == notes
    assert capsys.readouterr().out == ""


def test_the_input_is_left_alone_and_its_credit_passed_on(recode):
    recode.attrs = {"simulated": True, "source": "made up"}
    before = recode.copy()
    counts = person_months(read_births(recode))
    assert_frame_equal(recode, before)
    assert recode.attrs == before.attrs
    assert counts.attrs["simulated"] is True


@pytest.mark.parametrize("kind", [object, "category"])
@pytest.mark.parametrize(
    ("dead", "alive"),
    [
        (0, 1),
        (2, 1),
        ("0", "1"),
        (False, True),
        ("no", "yes"),
        ("No", "Yes"),
        (" NON", "Oui "),
        ("0. no", "1. yes"),
        ("dead", "alive"),
    ],
)
def test_survival_codes(births, recode, dead, alive, kind):
    recode["b5"] = recode.b5.map({0: dead, 1: alive}).astype(kind)
    assert read_births(recode).died.equals(births.died)


def test_unknown_or_mixed_survival_codes_are_refused(recode):
    with pytest.raises(InputError, match=r"'b5'.*'perhaps' in rows 3"):
        read_births(recode.assign(b5=recode.b5.astype(object).mask(recode.index == 3, "perhaps")))
    with pytest.raises(InputError, match="either 1 and 0, or 1 and 2"):
        read_births(recode.assign(b5=recode.b5.mask(recode.index == 3, 2)))


def test_survival_the_wrong_way_round(recode):
    with pytest.raises(InputError, match="wrong way round"):
        read_births(recode, died="b5")
    with pytest.raises(InputError, match="not both"):
        read_births(recode, died="b5", alive="b5")


@pytest.mark.parametrize(
    ("urban", "rural"),
    [(1, 0), ("Urban", "Rural"), ("urbain", "rural"), ("U", "R"), ("Urban", "Non-urban")],
)
def test_residence_codes(births, recode, urban, rural):
    recode["v025"] = recode.v025.map({1: urban, 2: rural})
    assert read_births(recode).urban.equals(births.urban)


def test_several_kinds_of_rural_are_named(mics):
    mics["HH6"] = mics.HH6.map({1: "Urban", 2: "Rural"}).mask(mics.HH1 == 1, "Camp")
    with pytest.warns(SaepyWarning, match="whether 'Camp' is.*as rural: 'Camp', 'Rural'"):
        read_births(mics, quiet=True)


def test_an_empty_region_column_is_as_good_as_none(recode):
    assert "region = none" in read_births(recode.assign(v024=np.nan)).attrs["notes"][2]


def test_any_columns_can_be_named(births):
    own = births.rename(columns=lambda name: f"My {name}")
    options = {name: f"my {name}" for name in births.columns}
    assert_frame_equal(read_births(own, **options), births)


def test_dates_become_century_months(births):
    def dates(month):
        parts = {"year": 1900 + (month - 1) // 12, "month": (month - 1) % 12 + 1, "day": 9}
        return pd.to_datetime(pd.DataFrame(parts))

    dated = births.assign(
        born=dates(births.born), interviewed=dates(births.interviewed).astype(str)
    )
    assert_frame_equal(read_births(dated), births)
    assert_frame_equal(read_births(dated.assign(born=dated.born.dt.strftime("%Y/%m/%d"))), births)
    with pytest.raises(InputError, match=r"'01/02/2010'.*century month codes"):
        read_births(births.assign(born="01/02/2010"))


def test_keep_carries_further_columns(recode):
    assert read_births(recode, keep="B4")["B4"].equals(recode.b4)


def test_names_that_differ_in_case_or_spacing_are_one_region(births, recode):
    recode.loc[900:, "v024"] = " " + recode.v024.str.upper()
    assert read_births(recode).region.equals(births.region)


@pytest.mark.parametrize(
    ("country", "stored", "name"),
    [("ET7", 1304, "Ethiopian"), ("NP7", 2077, "Nepali"), ("AF7", 1141, "Afghan")],
)
def test_calendars(births, recode, country, stored, name):
    local = recode.assign(v000=country, v008=stored, b3=stored - (recode.v008 - recode.b3))
    result = read_births(local)
    assert (result.interviewed == 1396).all()
    assert (1396 - result.born).equals(births.interviewed - births.born)
    assert name in result.attrs["notes"][-1]
    for calendar in (name, 1396 - stored):
        assert_frame_equal(read_births(local.drop(columns="v000"), calendar=calendar), result)


def test_calendar_can_be_turned_off_and_is_checked(births, recode):
    assert_frame_equal(read_births(recode.assign(v000="ET7"), calendar="gregorian"), births)
    with pytest.raises(InputError, match=r"implausible.*after adding -681.*1958"):
        read_births(recode.assign(v000="NP3"))
    with pytest.raises(InputError, match=r"implausible.*2072.*calendar="):
        read_births(recode.assign(v008=recode.v008 + 681))
    with pytest.raises(InputError, match="`calendar` must be"):
        read_births(recode, calendar="julian")


def test_stacked_countries_keep_their_own_calendars_and_clusters(recode):
    ethiopia = recode.assign(v000="ET7", v008=recode.v008 - 92, b3=recode.b3 - 92)
    result = read_births(pd.concat([recode, ethiopia]))
    assert result.groupby("survey").interviewed.min().to_dict() == {"ET7": 1386, "ZZ6": 1386}
    assert "48 clusters" in result.attrs["notes"][0]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"b5": 0, "b7": np.nan}, "a death but no age at death"),
        ({"b5": 0, "b7": 999}, "a death over a year after the interview"),
        ({"b3": 1400}, "a birth after the interview"),
        ({"b3": 0}, "a birth over 70 years before the interview"),
        ({"b3": np.nan}, "no date of birth or of interview"),
        ({"b5": 9}, "no survival status"),
        ({"v005": -5}, "a negative weight"),
        ({"v005": 0}, "weight 0"),
        ({"v005": np.nan}, "no weight"),
        ({"v001": np.nan, "v021": np.nan}, "no cluster or stratum"),
    ],
)
def test_faulty_births_are_counted_and_named(births, recode, change, reason):
    for column, value in change.items():
        recode[column] = recode[column].mask(recode.index.isin([7, 11]), value)
    with pytest.warns(SaepyWarning, match=rf"2 of 960 births: 2 with {reason} \(rows 7, 11\)"):
        result = read_births(recode)
    assert_frame_equal(result, births.drop([7, 11]).reset_index(drop=True))
    assert "2 more set aside" in result.attrs["notes"][0]


def test_no_usable_birth(recode):
    with pytest.raises(InputError, match="no usable births: 960 with weight 0"):
        read_births(recode.assign(v005=0))
    with pytest.raises(InputError, match="no rows"):
        read_births(recode.head(0))


def test_childrens_recode_by_mistake(recode):
    with pytest.warns(SaepyWarning, match=r"children's recode.*births recode \(BR"):
        read_births(recode[recode.v008 - recode.b3 < 60])


@pytest.mark.parametrize("fault", [0, np.nan, "absent"])
def test_the_next_stratum_is_used_and_named(recode, fault):
    def spoil(table, column):
        return table.drop(columns=column) if fault == "absent" else table.assign(**{column: fault})

    second = read_births(spoil(recode, "v023"))
    assert second.stratum.equals(recode.v022)
    assert "stratum = v022" in second.attrs["notes"][2]
    assert "v023 is absent, constant" in second.attrs["notes"][3]
    third = read_births(spoil(spoil(recode, "v023"), "v022"))
    assert third.stratum[0] == "Coast / urban"
    assert third.stratum.nunique() == 6
    assert "stratum = v024 × v025" in third.attrs["notes"][2]


def test_the_next_cluster_and_region_are_used_and_named(births, recode):
    result = read_births(recode.drop(columns="v021").rename(columns={"v024": "v101"}))
    assert_frame_equal(result, births)
    assert "cluster = v001, stratum = v023, region = v101" in result.attrs["notes"][2]


def test_mics_without_strata(mics):
    assert read_births(mics.drop(columns="stratum")).stratum.nunique() == 6
    with pytest.warns(SaepyWarning, match="one stratum"):
        bare = read_births(mics.drop(columns=["stratum", "HH6", "HH7"]))
    assert person_months(bare).months.sum() == person_months(read_births(mics)).months.sum()


def test_missing_columns(recode):
    with pytest.raises(InputError, match=r"no column for weight \(v005\)"):
        read_births(recode.drop(columns="v005"))
    with pytest.raises(InputError, match="no column 'sdist'"):
        read_births(recode, region="sdist")
    with pytest.raises(InputError, match="different columns called 'v005'"):
        read_births(recode.assign(V005=1))
    with pytest.raises(InputError, match="path or a DataFrame"):
        read_births([1, 2])


@pytest.fixture
def segmented(recode):
    """Each sampling unit is two clusters."""
    return recode.assign(v001=1 + recode.index // 20)


def test_clusters_are_the_numbers_that_gps_points_have(segmented):
    gps = pd.DataFrame({"cluster": range(1, 49), "point": range(1, 49)})
    placed = read_births(segmented, keep="v001").merge(gps)
    assert placed.point.equals(segmented.v001)
    assert person_months(placed).point.nunique() == 48
    assert "cluster = v001, psu = v021" in read_births(segmented).attrs["notes"][2]


@pytest.mark.parametrize(
    "estimate",
    [
        lambda births: direct_mortality(person_months(births), "region"),
        lambda births: direct_prevalence(births, "died"),
        dhs_mortality,
    ],
)
def test_variances_are_over_the_sampling_units(births, segmented, estimate):
    read = read_births(segmented)
    assert_frame_equal(estimate(read), estimate(births))
    assert_frame_equal(read_births(read), read)
    assert not np.allclose(estimate(read_births(segmented, cluster="v001")).se, estimate(read).se)
    stacked = estimate(pd.concat([read.assign(survey=1), births.assign(survey=2)]))
    np.testing.assert_allclose(stacked.se, np.tile(estimate(births).se, 2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("label", "urban"),
    [
        *[(name, True) for name in ["Capital city", "Autres villes", "Ciudad", "Municipal area"]],
        *[(name, False) for name in ["Rural without road", "Non-municipal", "Village"]],
    ],
)
def test_other_words_for_residence(births, mics, label, urban):
    mics["HH6"] = mics.HH6.map({1: "Other urban", 2: "Rural"}).mask(mics.HH1 <= 2, label)
    assert read_births(mics).urban.equals(births.urban.mask(births.cluster <= 2, urban))


@pytest.mark.parametrize("values", [(1, 2, 3), ("Urban", "Rural", "Peri-urban")])
def test_a_third_kind_of_residence_is_asked_about(mics, values):
    mics["HH6"] = np.array(values)[mics.HH1 % 3]
    with pytest.warns(SaepyWarning, match=f"whether .*{values[2]}.* is urban or rural"):
        read_births(mics, quiet=True)
    with pytest.raises(InputError, match=str(values[2])):
        is_urban(mics, "HH6", "the table")


@pytest.mark.filterwarnings("error")
def test_ages_at_death_alone_say_who_died(births, recode, mics):
    assert_frame_equal(read_births(recode.drop(columns="b5")), births)
    with pytest.warns(SaepyWarning, match="If some deaths have no age"):
        assert_frame_equal(read_births(mics.drop(columns="BH5")), births)
    with pytest.raises(InputError, match="Empty it for the living"):
        read_births(recode.drop(columns="b5").fillna({"b7": 999}))


def test_a_code_for_the_living_among_the_ages_at_death(births, recode):
    assert_frame_equal(read_births(recode.fillna({"b7": 999})), births)
    assert not read_births(recode.assign(b5=1, b7=999)).died.any()


def test_stata_integers_with_gaps(births, recode, tmp_path):
    recode = recode.convert_dtypes().assign(v022=pd.array([None] * 960, "Int8"))
    recode.astype({"v000": object, "v024": object}).to_stata(tmp_path / "a.dta", write_index=False)
    result = read_births(tmp_path / "a.dta", keep="b7")
    assert_frame_equal(result, births.assign(b7=births.age_at_death))
