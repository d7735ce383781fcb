import io
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import Point, Polygon, box

from saepy import Graph, InputError, SaepyWarning, neighbours


def areas(crs=4326, **shapes):
    return gpd.GeoDataFrame({"name": list(shapes)}, geometry=list(shapes.values()), crs=crs)


@pytest.fixture
def row():
    return areas(A=box(30, 0, 31, 1), B=box(31, 0, 32, 1), C=box(33, 0, 34, 1))


@pytest.mark.parametrize("crs", [4326, 3857, 32736])
def test_a_grid_has_the_links_of_a_chess_king(crs):
    cells = np.array([(x, y) for x in range(30, 35) for y in range(4)])
    grid = areas(**{f"{x} {y}": box(x, y, x + 1, y + 1) for x, y in cells}).to_crs(crs)
    steps = np.abs(cells[:, None] - cells).max(axis=2)
    np.testing.assert_array_equal(neighbours(grid).matrix.toarray(), steps == 1)


@pytest.mark.parametrize("side", [box(12, 59, 13, 60), box(12, 61, 13, 62)])
def test_part_of_an_edge_with_no_shared_vertex(side):
    graph = neighbours(areas(A=box(10, 60, 15, 61), B=side), tolerance_km=0)
    assert graph.edges == [("A", "B")]


def test_a_hairline_gap_is_a_border():
    assert neighbours(areas(A=box(0, 0, 1, 1), B=box(1.00005, 0, 2, 1))).edges == [("A", "B")]


def test_an_invalid_ring_keeps_both_its_neighbours():
    bow_tie = Polygon([(1, 0), (2, 1), (2, 0), (1, 1)])
    graph = neighbours(areas(A=box(0, 0, 1, 1), B=bow_tie, C=box(2, 0, 3, 1)))
    assert graph.edges == [("A", "B"), ("B", "C")]


def test_the_tolerance_is_in_kilometres(row):
    assert ("B", "C") not in neighbours(row, tolerance_km=110).edges  # a degree is 111.3 km
    assert ("B", "C") in neighbours(row, tolerance_km=112).edges


def test_areas_meet_across_the_date_line():
    assert neighbours(areas(A=box(179, -17, 180, -16), B=box(-180, -17, -179, -16))).edges


def test_a_map_with_no_projection(row):
    for crs in (4326, 32736):
        bare = row.to_crs(crs).set_crs(None, allow_override=True)
        assert neighbours(bare).edges == [("A", "B")]


def test_components_and_islands():
    graph = Graph(list("ABCDE"), [("B", "A"), ("A", "B"), ("c", "d")])
    assert graph.edges == [("A", "B"), ("C", "D")]
    assert graph.components == [["A", "B"], ["C", "D"], ["E"]]
    assert graph.islands == ["E"]
    assert Graph(["A", "B"]).matrix.nnz == 0


def test_links_by_hand(row):
    assert neighbours(row, add=[("c", "a")], remove=[("B", "A")]).edges == [("A", "C")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"add": [("A", "Z")]}, "'Z'"),
        ({"add": ("A", "C")}, "list of pairs"),
        ({"add": [("A", "a")]}, "own neighbour"),
        ({"remove": [("A", "C")]}, "no link"),
        ({"name": "county"}, "no column 'county'"),
        ({"tolerance_km": -1}, "tolerance_km"),
    ],
)
def test_bad_options(row, options, message):
    with pytest.raises(InputError, match=message):
        neighbours(row, **options)


def test_bad_maps(row, tmp_path):
    with pytest.raises(InputError, match="parent column"):
        neighbours(row.assign(name=["Central", "North", "Central"]))
    for shape in (None, Point(0, 1), Polygon()):
        with pytest.raises(InputError, match="no polygon for 'B'"):
            neighbours(areas(A=box(0, 0, 1, 1), B=shape))
    with pytest.raises(InputError, match="no file"):
        neighbours(tmp_path / "absent.shp")
    (tmp_path / "cut.gpkg").write_bytes(b"SQLite")
    with pytest.raises(InputError, match=r"cut\.gpkg"):
        neighbours(tmp_path / "cut.gpkg")


def test_a_zipped_shapefile_in_a_folder(row, tmp_path):
    (tmp_path / "pack/shps").mkdir(parents=True)
    row.to_file(tmp_path / "pack/shps/map.shp")
    archive = shutil.make_archive(tmp_path / "map", "zip", tmp_path / "pack")
    assert neighbours(archive).edges == [("A", "B")]


@pytest.fixture
def table():
    return pd.DataFrame([[0, 1, 0], [1, 0, 0], [0, 0, 0]], list("ABC"), list("ABC"))


def test_forms_of_an_adjacency_table(table):
    forms = [
        table[["C", "A", "B"]].rename(columns=str.lower),
        table.astype(bool),
        table + np.eye(3),
        table.reset_index(drop=True),
        pd.read_csv(io.StringIO(table.to_csv())),
    ]
    for form in forms:
        graph = neighbours(form)
        assert (graph.areas, graph.edges) == (["A", "B", "C"], [("A", "B")])


def test_bad_adjacency_tables(table):
    lopsided = table.copy()
    lopsided.loc["A", "C"] = 1
    for bad, message in [
        (lopsided, "'C' a neighbour of 'A'"),
        (table / 2, "only 0 and 1"),
        (table.iloc[:2], "square"),
        (table.to_numpy(), "GeoDataFrame"),
    ]:
        with pytest.raises(InputError, match=message):
            neighbours(bad)


def test_an_outline_that_steps_across_the_date_line():
    across = Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)])
    fiji = areas(A=across, B=box(-179, -17, -178, -16), C=box(177, -17, 178, -16))
    assert neighbours(fiji).edges == [("A", "B")]


def test_overlaps_are_named_but_slivers_are_not():
    assert len(neighbours(areas(A=box(30, 0, 31.02, 1), B=box(31, 0, 32, 1))).edges) == 1
    with pytest.warns(SaepyWarning, match="'A' cover part or all of 'B'"):
        neighbours(areas(A=box(30, 0, 31.3, 1), B=box(31, 0, 32, 1)))


@pytest.mark.parametrize("ending", ["gpkg", "zip"])
def test_layers_are_listed_and_chosen(row, tmp_path, ending):
    levels = {
        "adm0": row.dissolve()[["geometry"]].assign(country="X"),
        "adm1": row.iloc[:2],
        "adm2": row.assign(ward=[1, 2, 3]),
    }
    (folder := tmp_path / "shapefiles").mkdir()
    for layer, level in levels.items():
        level.to_file(tmp_path / "levels.gpkg", layer=layer)
        level.to_file(folder / f"{layer}.shp")
    shutil.make_archive(tmp_path / "levels", "zip", folder)
    file = tmp_path / f"levels.{ending}"

    assert neighbours(file, layer="adm2").areas == ["A", "B", "C"]
    assert neighbours(file, "ward").areas == [1, 2, 3]
    with pytest.warns(SaepyWarning, match="'adm1' of .* was read"):
        assert neighbours(file).areas == ["A", "B"]
    for options in [{"layer": "adm3"}, {"name": "village"}]:
        with pytest.raises(InputError, match="layers are 'adm0', 'adm1', 'adm2'"):
            neighbours(file, **options)
