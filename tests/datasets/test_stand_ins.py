"""Real tables and their stand-ins keep the same promises."""

import numpy as np
import pandas as pd
import pytest

import saepy
from saepy.datasets import DataUnavailable, _catalogue, load, path

RASTERS = ["benin-children", "benin-travel-time"]
NAMES = [name for name, entry in _catalogue.listed().items() if entry.group and name not in RASTERS]
WITH_GAPS = ["model-births", "dhs-model-women", "dhs-model-men", "king-county-brfss"]


@pytest.fixture(params=["real", "stand-in"])
def get(request):
    if request.param == "real":
        return request.getfixturevalue("real")
    request.getfixturevalue("no_data")
    return lambda name, path=False: (saepy.datasets.path if path else load)(name, stand_in=True)


@pytest.mark.parametrize("name", NAMES)
def test_a_stand_in_has_the_real_columns_and_types(name, real, request):
    table = real(name)
    request.getfixturevalue("no_data")
    made_up = load(name, stand_in=True)
    assert (table.attrs["simulated"], made_up.attrs["simulated"]) == (False, True)
    assert made_up.attrs["title"] == f"Stand-in for “{table.attrs['title']}”"
    assert made_up.attrs.get("unit") == table.attrs.get("unit")
    assert type(made_up) is type(table)
    pd.testing.assert_series_equal(made_up.dtypes, table.dtypes)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in WITH_GAPS])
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
        ("california-schools", "county", "california-counties", 1),
        ("king-county-brfss", "area", "king-county-map", 0),
        ("malawi-hiv", "area", "malawi-districts", 0),
        ("malawi-hiv-by-sex", "area", "malawi-districts", 0),
        ("malawi-population", "area", "malawi-districts", 0),
        ("malawi-antenatal", "area", "malawi-districts", 0),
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


@pytest.mark.parametrize(("call", "name"), [(load, "malawi-hiv"), (path, "benin-children")])
def test_the_environment_allows_stand_ins_but_never_in_silence(no_data, monkeypatch, call, name):
    for setting in ("", "0"):
        monkeypatch.setenv("SAEPY_STAND_INS", setting)
        with pytest.raises(DataUnavailable, match="SAEPY_STAND_INS=1"):
            call(name)
    monkeypatch.setenv("SAEPY_STAND_INS", "1")
    for _ in range(2):
        with pytest.warns(saepy.SaepyWarning, match=f"simulated stand-in for '{name}'"):
            found = call(name)
        assert found.attrs["simulated"] if call is load else found.name.startswith("simulated")


@pytest.mark.parametrize(("call", "name"), [(load, "milk"), (path, "malawi-hiv")])
def test_no_stand_in_is_advised_where_there_is_none(no_data, monkeypatch, call, name):
    monkeypatch.setenv("SAEPY_STAND_INS", "1")
    with pytest.raises(DataUnavailable) as caught:
        call(name)
    assert "simulated" not in str(caught.value)


@pytest.mark.filterwarnings("error")
def test_real_data_are_preferred_to_a_stand_in(real, monkeypatch):
    table = real("malawi-hiv")
    real("malawi-districts"), real("malawi-population"), real("malawi-antenatal")
    monkeypatch.setenv("SAEPY_STAND_INS", "1")
    pd.testing.assert_frame_equal(load("malawi-hiv"), table)


@pytest.mark.parametrize(("name", "size"), [("king-county-map", 48), ("malawi-districts", 28)])
def test_a_map_has_one_island(get, name, size):
    graph = saepy.neighbours(get(name))
    assert sorted(len(part) for part in graph.components) == [1, size - 1]


def test_the_chapters_covariates_work(get):
    counties = get("california-schools").groupby("county")[["score", "meals"]].mean()
    assert counties["score"].corr(counties["meals"]) < -0.7
    clinics = get("malawi-antenatal").query("year == 2016").merge(get("malawi-hiv"))
    assert clinics["prevalence"].corr(clinics["estimate"]) > 0.7


def test_the_samples_of_schools_come_from_the_census(get):
    census, samples = get("california-schools"), get("california-samples")
    assert len(samples.merge(census)) == len(samples)
    sizes = samples.groupby("sample")["weight"].sum()
    assert sizes[["simple", "stratified"]].tolist() == pytest.approx([6194, 6194])
    districts = samples.groupby("sample")["district"].nunique()
    assert districts[["one-stage", "two-stage"]].tolist() == [15, 40]


def test_hiv_results_join_the_men_and_the_women(get):
    tests = get("dhs-model-hiv").set_index(["hivclust", "hivnumb", "hivline"]).index
    people = set()
    for name, v in [("dhs-model-men", "mv"), ("dhs-model-women", "v")]:
        labelled = pd.read_stata(get(name, path=True), columns=[f"{v}024", f"{v}025"])
        assert set(labelled[f"{v}025"]) == {"urban", "rural"}
        assert set(labelled[f"{v}024"]) == {f"region {k}" for k in range(1, 5)}
        people |= set(get(name).set_index([f"{v}001", f"{v}002", f"{v}003"]).index)
    assert tests.is_unique
    assert tests.isin(people).mean() > 0.95


def test_the_rasters_share_a_grid_that_covers_the_communes(get):
    rasterio = pytest.importorskip("rasterio")
    points = get("benin-communes").representative_point().get_coordinates().to_numpy()
    shapes = set()
    for name in RASTERS:
        with rasterio.open(get(name, path=True)) as raster:
            assert raster.crs.to_epsg() == 4326
            assert (np.array(list(raster.sample(points))) >= 0).all()
            assert np.array(raster.bounds) == pytest.approx(
                get("benin-communes").total_bounds, abs=0.05
            )
            shapes.add(raster.shape)
    assert len(shapes) == 1
    with pytest.raises(saepy.InputError, match=r"raster.*path"):
        load(RASTERS[0])
