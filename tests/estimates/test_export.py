import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
from shapely import box

import saepy
from saepy import Estimates, InputError, match_names
from saepy.estimates._export import export

NAMES = ["=A1", "+North", "-South", "@East", "#N/A", "Ségou"]


@pytest.fixture
def table():
    return pd.DataFrame({"area": NAMES, "period": 2010, "change": [-0.1, 0, 0.1, 0.2, 0.3, 1 / 3]})


@pytest.fixture
def regions():
    shapes = [box(i, 0, i + 1, 1) for i in range(7)]
    names = [name.upper() for name in ["Empty", *NAMES[::-1]]]
    return gpd.GeoDataFrame({"region": names}, geometry=shapes, crs=4326)


def test_names_stay_text_in_a_csv_file(table, tmp_path):
    export(table.rename(columns={"change": "=change"}), tmp_path / "out.CSV")
    back = pd.read_csv(tmp_path / "out.CSV", keep_default_na=False)
    assert back["area"].tolist() == ["'=A1", "'+North", "'-South", "'@East", "#N/A", "Ségou"]
    assert back["'=change"].tolist() == pytest.approx(table["change"].tolist(), rel=1e-15)
    assert match_names(back["area"], NAMES).tolist() == list(range(6))


def test_names_stay_text_in_a_workbook(table, tmp_path):
    export(table, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["estimates"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in NAMES]
    assert sheet["C2"].value == -0.1


def test_a_geopackage_keeps_every_row_and_every_area(table, regions, tmp_path):
    table.loc[6] = ["All", 2010, 0.05]
    export(table, tmp_path / "out.gpkg", map=regions, name="region")
    back = gpd.read_file(tmp_path / "out.gpkg").set_index("area")
    assert back.crs == regions.crs
    assert back.loc[NAMES].bounds["minx"].tolist() == [6, 5, 4, 3, 2, 1]
    assert back.loc[[*NAMES, "All"], "change"].tolist() == table["change"].tolist()
    assert back.geometry.isna()["All"]
    assert pd.isna(back.loc["EMPTY", "change"])


def test_other_layers_of_a_geopackage_survive(table, regions, tmp_path):
    regions.to_file(tmp_path / "out.gpkg", layer="boundaries")
    for _ in range(2):
        export(table, tmp_path / "out.gpkg", map=regions, name="region")
    assert len(gpd.read_file(tmp_path / "out.gpkg", layer="boundaries")) == 7
    assert len(gpd.read_file(tmp_path / "out.gpkg", layer="estimates")) == 7


def test_simulated_estimates_say_so(tmp_path):
    fit = Estimates.from_draws(pd.DataFrame({"A": [0.1, 0.2]}))
    fit.export(tmp_path / "real.csv")
    assert "simulated" not in pd.read_csv(tmp_path / "real.csv")
    fit.info["simulated"] = True
    fit.export(tmp_path / "made.csv")
    assert pd.read_csv(tmp_path / "made.csv")["simulated"].all()


@pytest.mark.parametrize(
    ("file", "message"),
    [("out.xlsx", "control characters"), ("out.gpkg", "map="), ("out.shp", r"\.csv, \.xlsx")],
)
def test_a_failed_export_leaves_the_old_file(table, tmp_path, file, message):
    (tmp_path / file).write_bytes(b"old")
    with pytest.raises(InputError, match=message):
        export(table.assign(area="A\x07"), tmp_path / file)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("model", ["direct", "clusters"])
def test_areas_with_no_data_are_marked_after_benchmarking_and_saving(model, tmp_path):
    graph = saepy.Graph(list("ABC"), [("A", "B"), ("B", "C")])
    data = pd.DataFrame({"area": ["a", "C"], "logit": -2, "logit_var": 0.1, "events": 12})
    smooth = getattr(saepy, f"smooth_{model}")
    fit = smooth(data.assign(trials=100), graph, draws=200, points=64, seed=1)
    weights = pd.Series(1, list("ABC"))
    saepy.benchmark(fit, 0.12, weights=weights, method="raking").save(tmp_path / "fit.nc")
    Estimates.load(tmp_path / "fit.nc").export(tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["no_data"].tolist() == [False, True, False]
    fit.aggregate(weights).export(tmp_path / "out.csv")
    assert "no_data" not in pd.read_csv(tmp_path / "out.csv")


def test_a_workbook_for_reading(tmp_path):
    draws = pd.DataFrame({"007": [0.31, 0.32, 0.33, 0.26], "=1+1": [0.21, 0.22, 0.23, 0.27]})
    fit = Estimates.from_draws(draws, quantity="Stunting", unit="proportion")
    fit.export(tmp_path / "out.xlsx", ranks=True, threshold=0.3)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["estimates"]
    values = {column[0].value: [cell.value for cell in column[1:]] for column in sheet.columns}
    styles = {column[0].value: column[1].number_format for column in sheet.columns}
    assert values["area"] == ["007", "=1+1"]
    assert [values[name] for name in ("rank", "rank_lower", "rank_upper")] == [
        [1, 2],
        [1, 1],
        [2, 2],
    ]
    assert values["chance_above_0.3"] == [0.75, 0]
    assert (values["quantity"][0], values["unit"][0]) == ("Stunting", "proportion")
    assert [styles[name] for name in ("area", "median", "cv")] == ["@", "#,##0.000", "0.0%"]

    Estimates.from_draws(draws * 1e5).export(tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx")["estimates"]["C2"].number_format == "#,##0"


def test_the_maps_layer_can_be_chosen(regions, tmp_path):
    regions.iloc[:2].to_file(tmp_path / "map.gpkg", layer="some")
    regions.to_file(tmp_path / "map.gpkg", layer="all")
    fit = Estimates.from_draws(pd.DataFrame({NAMES[0]: [0.1, 0.2]}))
    fit.export(tmp_path / "out.gpkg", map=tmp_path / "map.gpkg", name="region", layer="all")
    assert len(gpd.read_file(tmp_path / "out.gpkg")) == len(regions)
