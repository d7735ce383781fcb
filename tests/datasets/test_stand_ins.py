"""Real tables and their stand-ins keep the same promises."""

import pandas as pd
import pytest

import saepy
from saepy.datasets import _catalogue, load

NAMES = [name for name, entry in _catalogue.listed().items() if entry.group]


@pytest.fixture(params=["real", "stand-in"])
def get(request):
    if request.param == "real":
        return request.getfixturevalue("real")
    request.getfixturevalue("no_data")
    return lambda name: load(name, stand_in=True)


@pytest.mark.parametrize("name", NAMES)
def test_a_stand_in_has_the_real_columns_and_types(name, real, request):
    table = real(name)
    request.getfixturevalue("no_data")
    made_up = load(name, stand_in=True)
    assert (table.attrs["simulated"], made_up.attrs["simulated"]) == (False, True)
    assert type(made_up) is type(table)
    pd.testing.assert_series_equal(made_up.dtypes, table.dtypes)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "model-births"])
def test_tables_are_complete_and_in_probabilities(name, get):
    table = get(name)
    assert table.notna().all(axis=None)
    assert table.index.equals(pd.RangeIndex(len(table)))
    if "estimate" in table:
        assert table.eval("0 < lower < estimate < upper < 1").all()
    if "logit_var" in table:
        assert (table["logit_var"] > 0).all()


@pytest.mark.parametrize(
    ("name", "column", "map_name", "no_data_for"),
    [
        ("kenya-county-rates", "area", "kenya-counties", 0),
        ("kenya-frame", "area", "kenya-counties", 0),
        ("kenya-frame", "province", "kenya-provinces", 0),
        ("kenya-hiv-ratios", "province", "kenya-provinces", 0),
        ("kenya-direct", "area", "kenya-provinces", 0),
        ("kenya-published", "area", "kenya-provinces", 0),
        ("namibia-direct", "area", "namibia-provinces", 0),
        ("namibia-published", "area", "namibia-provinces", 0),
        ("south-africa-hiv", "area", "south-africa-provinces", 0),
        ("east-africa-direct", "area", "east-africa-regions", 2),
        ("zambia-population", "area", "zambia-districts", 0),
        ("zambia-direct", "area", "zambia-provinces", 0),
    ],
)
def test_names_are_spelt_exactly_as_on_the_map(name, column, map_name, no_data_for, get):
    areas, on_map = set(get(name)[column]) - {"All"}, set(get(map_name)["name"])
    assert areas <= on_map
    assert len(on_map - areas) == no_data_for


def test_zambias_counts_fit_inside_each_other(get):
    clusters, population = get("zambia-clusters"), get("zambia-population")
    assert clusters.eval("0 <= events <= trials <= size").all()
    sampled, everyone = (table.groupby("parent")["size"].sum() for table in (clusters, population))
    assert (sampled < everyone).all()
    parents = get("zambia-districts").set_index("name")["parent"]
    assert clusters["parent"].equals(clusters["area"].map(parents))


def test_made_up_districts_tile_their_provinces(no_data):
    counties = load("kenya-counties", stand_in=True).to_crs(6933)
    provinces = load("kenya-provinces").to_crs(6933).set_index("name")
    covered = counties.area.groupby(counties["province"]).sum()
    assert covered.to_numpy() == pytest.approx(provinces.area.to_numpy(), rel=1e-3)
    assert [len(part) for part in saepy.neighbours(counties).components] == [47]


@pytest.mark.parametrize("name", ["kenya-counties", "zambia-districts", "zambia-clusters"])
def test_editing_a_stand_in_does_not_change_the_next(no_data, name):
    first = load(name, stand_in=True)
    kept = first.copy(deep=True)
    first.iloc[0] = first.iloc[1]
    pd.testing.assert_frame_equal(load(name, stand_in=True), kept)


def test_the_model_recodes_stand_in_is_one_survey_as_file_and_table(no_data):
    births = saepy.read_births(saepy.datasets.path("model-births", stand_in=True), quiet=True)
    assert births["born"].tolist() == load("model-births", stand_in=True)["b3"].tolist()
