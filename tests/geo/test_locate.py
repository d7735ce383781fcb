import geopandas as gpd
import pandas as pd
import pytest
from pyproj import Geod
from shapely import Point, Polygon, box

from saepy import InputError, SaepyWarning, locate


@pytest.fixture
def peru():
    shapes = [box(-78, -13, -76, -11), box(-76, -13, -74, -11)]
    return gpd.GeoDataFrame({"name": ["Lima", "Junín"]}, geometry=shapes, crs=4326)


def gps(*positions):
    table = pd.DataFrame(positions, columns=["LONGNUM", "LATNUM"])
    return table.assign(DHSCLUST=table.index + 1.0)


def as_points(table):
    points = gpd.points_from_xy(table["LONGNUM"], table["LATNUM"])
    return gpd.GeoDataFrame(table[["DHSCLUST"]], geometry=points, crs=4326)


@pytest.mark.parametrize("form", [pd.DataFrame, as_points, lambda t: as_points(t).to_crs(3395)])
def test_only_the_origin_is_missing(peru, form):
    with pytest.warns(SaepyWarning, match=r"No position.*1 of 2 clusters \(1\)"):
        found = locate(form(gps((0, 0), (-77, -12))), peru, "name")
    assert found["status"].tolist() == ["missing", "inside"]
    assert found["area"].fillna("none").tolist() == ["none", "Lima"]
    assert found["cluster"].dtype == "int64"


def test_a_point_on_the_equator_is_not_missing(peru):
    moved = peru.set_geometry(peru.translate(0, 12))
    assert locate(gps((-77, 0)), moved)["status"].tolist() == ["inside"]


def test_near_points_are_snapped_and_far_ones_left(peru):
    near, far = (Geod(ellps="WGS84").fwd(-75, -11, 0, metres)[:2] for metres in (1e3, 50e3))
    with pytest.warns(SaepyWarning, match=r"Over 10 km.*\(2\).*nearest area.*\(1\)"):
        found = locate(gps(near, far, (None, None)), peru)
    assert found["status"].tolist() == ["snapped", "outside", "missing"]
    assert found["area"].fillna("none").tolist() == ["Junín", "none", "none"]
    assert found["distance_km"][:2].tolist() == pytest.approx([1, 50], rel=0.002)


def test_different_projections(peru):
    points = as_points(gps((-76.01, -12), (-75.99, -12))).to_crs(3857)
    assert locate(points, peru.to_crs(32718))["area"].tolist() == ["Lima", "Junín"]


def test_a_point_on_a_border_has_one_area_whatever_the_order(peru):
    found = locate(gps((-76, -12)), peru)
    assert len(found) == 1
    pd.testing.assert_frame_equal(found, locate(gps((-76, -12)), peru[::-1]))


def test_every_kind_of_file_gives_the_same_table(peru, tmp_path):
    table = gps((-77.5, -12.25), (-75.5, -11.5))
    peru.to_file(tmp_path / "map.gpkg")
    as_points(table).to_file(tmp_path / "gps.shp")
    table.to_excel(tmp_path / "gps.xlsx", startrow=2, index=False)
    table.rename(columns=str.lower).to_csv(tmp_path / "gps.csv", encoding="utf-8-sig")
    text = "Enquête, 2014\n\n" + table.to_csv(sep=";", decimal=",", index=False) + ";;\n"
    for encoding in ("utf-16", "cp1252"):
        (tmp_path / f"{encoding}.csv").write_text(text, encoding=encoding)
    for file in ("gps.shp", "gps.xlsx", "gps.csv", "utf-16.csv", "cp1252.csv"):
        found = locate(tmp_path / file, tmp_path / "map.gpkg")
        pd.testing.assert_frame_equal(found, locate(table, peru))


def test_other_column_names(peru):
    table = pd.DataFrame({"ea": ["x1"], "east": [-77], "north": [-12]})
    with pytest.raises(InputError, match="cluster="):
        locate(table, peru)
    found = locate(table, peru, cluster="ea", longitude="east", latitude="north")
    assert found.iloc[0].tolist() == ["x1", "Lima", 0, "inside"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (gps((-12, -77)), "swapped"),
        (gps((0, 0)), "No GPS point"),
        (gps((280_000, 8_670_000)), "cluster 1 is not in degrees"),
        (gps(("77°W", -12)), "decimal degrees"),
        (gps((-77, -12), (-75, -12)).assign(DHSCLUST=4), "Cluster 4 has more than one row"),
    ],
)
def test_bad_points(peru, table, message):
    with pytest.raises(InputError, match=message):
        locate(table, peru)


def test_a_map_of_several_levels_gives_the_smallest_area(peru):
    stacked = pd.concat([peru.dissolve().assign(name="Country"), peru])
    with pytest.warns(SaepyWarning, match="'Country' cover part or all of"):
        places = locate(gps((-77, -12), (-75, -12)), stacked)
    assert places["area"].tolist() == ["Lima", "Junín"]


def test_distances_across_the_date_line():
    shapes = [Polygon([(178, -17), (-179.9, -17), (-179.9, -16), (178, -16)]), box(170, 0, 171, 1)]
    islands = gpd.GeoDataFrame({"name": ["Across", "Far"]}, geometry=shapes, crs=4326)
    with pytest.warns(SaepyWarning, match="Within 10 km"):
        places = locate(gps((-179.95, -16.5), (180.05, -16.5), (-179.85, -16.5)), islands)
    metres = Geod(ellps="WGS84").inv(-179.9, -16.5, -179.85, -16.5)[2]
    assert (places["area"] == "Across").all()
    assert places["distance_km"].tolist() == pytest.approx([0, 0, metres / 1000], rel=0.01)


def test_columns_that_are_not_read_cannot_get_in_the_way(peru, tmp_path):
    table = gps((-77, -12), (-75, -12))
    cluttered = table.assign(a="x", b="y").set_axis([*table, "note", "note"], axis=1)
    cluttered.to_csv(tmp_path / "gps.csv.gz", index=False)
    assert locate(tmp_path / "gps.csv.gz", peru).equals(locate(table, peru))


def test_a_choice_among_sheets_or_layers_of_points_is_reported(tmp_path):
    areas = gpd.GeoDataFrame({"name": ["West"]}, geometry=[box(36, 0, 37, 1)], crs=4326)
    table = pd.DataFrame({"cluster": [1, 2], "longitude": 36.5, "latitude": 0.5})
    points = gpd.GeoDataFrame(table, geometry=[Point(36.5, 0.5)] * 2, crs=4326)
    with pd.ExcelWriter(tmp_path / "gps.xlsx") as book:
        for survey in ("first", "second"):
            table.to_excel(book, sheet_name=survey, index=False)
            points.to_file(tmp_path / "gps.gpkg", layer=survey)
    for file, advice in [("gps.xlsx", "read_table"), ("gps.gpkg", "geopandas.read_file")]:
        with pytest.warns(SaepyWarning, match=f"'first'.* was read.*{advice}"):
            locate(tmp_path / file, areas)
