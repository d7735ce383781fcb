from itertools import combinations

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from shapely import box

import saepy
from saepy import InputError, plot


def values(ax):
    return ax.collections[0].get_array().filled(np.nan).tolist()


def colour_at(ax, x, y):
    ax.figure.canvas.draw()
    column, row = ax.transData.transform((x, y)).astype(int)
    return to_hex(np.asarray(ax.figure.canvas.buffer_rgba())[-row, column] / 255)


def hatched(ax):
    layers = ax.collections[1:]
    return {p.vertices[:, 0].min(): c.get_hatch() for c in layers for p in c.get_paths()}


def test_values_go_to_their_areas_on_one_scale(fit, regions):
    axes = plot.map(fit, regions, periods=[2000, 2010])
    assert values(axes[0]) == pytest.approx([80, 60, 100])
    assert values(axes[1]) == pytest.approx([70, 50, 90])
    assert [ax.collections[0].get_clim() for ax in axes] == [pytest.approx((50, 100))] * 2


def test_an_area_with_no_data_is_grey_and_says_so(direct, regions):
    ax = plot.map(direct, regions, periods=2003)
    assert ax.get_title() == "2000-2004"
    assert colour_at(ax, 1.5, 0.5) == "#d4d4d4" != colour_at(ax, 0.5, 0.5)
    assert [text.get_text() for text in ax.get_legend().texts] == ["No data"]


def test_an_enclave_shows_through_its_hole(regions):
    inner = box(1, 1, 2, 2)
    regions = regions[:2].set_geometry([inner, box(0, 0, 3, 3) - inner], crs=4326)
    assert colour_at(plot.map(pd.Series({"Centre": 0.1}), regions), 1.5, 1.5) == "#d4d4d4"


def test_a_yearly_fit_is_shown_at_the_middle_of_longer_periods(fit, direct, regions):
    axes = plot.map({"Direct": direct, "Fit": fit}, regions)
    titles = ["Direct\n2000-2004", "Direct\n2005-2009", "Fit\n2002", "Fit\n2007"]
    assert [ax.get_title() for ax in axes] == titles


def test_hatching_follows_the_width_and_marks_a_missing_interval(direct, regions):
    early, late = plot.map(direct, regions, hatch=[30, 60])
    assert hatched(early) == {0: "///", 2: "xxxx"}
    assert hatched(late) == {0: "xxxx"}


def test_units_of_other_columns(fit, direct, regions):
    width = plot.map(fit, regions, column="width", periods=2000, level=0.5, per=100)
    assert values(width) == pytest.approx([0.8, 0.6, 1.0])
    counts = plot.map(regions.assign(births=[5, 60, 700]), regions, column="births")
    assert values(counts) == [5, 60, 700]
    chance = plot.map(fit.exceedance(0.07), regions, column="probability", periods=2000)
    assert values(chance) == [1, 0, 1]


def test_categories(regions):
    ax = plot.map(regions.assign(kind=["b", None, "a"]), regions, column="kind")
    key = ax.get_legend()
    assert [text.get_text() for text in key.texts] == ["a", "b", "No data"]
    assert colour_at(ax, 2.5, 0.5) == to_hex(key.legend_handles[0].get_facecolor())


def test_a_table_of_logits_alone(regions):
    table = pd.DataFrame({"area": regions["name"], "logit": 0.0, "logit_var": [0.1, 0.2, 0.3]})
    assert values(plot.map(table, regions, hatch=True, per=100)) == [50, 50, 50]


def test_bad_input(fit, direct, regions):
    for data, options, message in [
        (direct.assign(estimate=direct["estimate"] * 1000), {}, "must be probabilities"),
        (direct.replace("west", "Wset"), {}, "did you mean 'West'"),
        (direct.replace("west", "East"), {}, "two ways"),
        (pd.concat([direct, direct]), {}, "more than one row"),
        (direct, {"periods": [1990]}, "periods are '2000-2004', '2005-2009'"),
        (direct, {"column": "rate"}, "no column 'rate'"),
        (direct, {"ax": plt.gca()}, "this plot has 2"),
        (fit.aggregate(pd.Series(1, regions["name"])), {}, "national"),
        ([0.1, 0.2, 0.3], {}, "list"),
    ]:
        with pytest.raises(InputError, match=message):
            plot.map(data, regions, **options)


def test_the_graph_draws_links_and_marks_islands(regions):
    graph = saepy.Graph(["East", "West", "Centre"], [("West", "East")])
    ax = plot.graph(graph, regions)
    assert [s.tolist() for s in ax.collections[1].get_segments()] == [[[2.5, 0.5], [0.5, 0.5]]]
    assert ax.lines[1].get_xydata().tolist() == [[1.5, 0.5]]


@pytest.mark.parametrize("spread", ["se", "interval"])
def test_hatching_is_by_relative_uncertainty(regions, spread):
    estimate, se = np.array([0.4, 0.04, 0.01]), np.array([0.04, 0.01, 0.004])  # 10%, 25%, 40%
    ends = {"lower": estimate - 1.96 * se, "upper": estimate + 1.96 * se}
    table = pd.DataFrame({"area": regions["name"], "estimate": estimate})
    table = table.assign(**({"se": se} if spread == "se" else ends))
    ax = plot.map(table, regions, hatch=True)
    assert hatched(ax) == {1: "///", 2: "xxxx"}
    key = [text.get_text() for text in ax.get_legend().texts]
    assert key == ["Under 20%", "20% to 30%", "30% or more"]
    own_steps = plot.map(table, regions, hatch=[5, 35], hatch_by="cv")
    assert hatched(own_steps) == {0: "///", 1: "///", 2: "xxxx"}


def test_widths_have_units_and_are_used_for_signed_values(regions):
    table = pd.DataFrame({"area": regions["name"], "estimate": [-1, 0, 1], "lower": -2})
    table = table.assign(upper=[1, 2, 5])
    table.attrs["unit"] = "cm"
    key = plot.map(table, regions, hatch=True).get_legend()
    assert key.get_title().get_text() == "Width of the interval (cm)"


def test_a_surveyed_area_with_no_events_is_zero(regions):
    flags = ["no events", "no data", ""]
    table = pd.DataFrame({"area": regions["name"], "estimate": [None, None, 0.1], "flag": flags})
    np.testing.assert_allclose(values(plot.map(table, regions)), [0, np.nan, 100])


@pytest.mark.parametrize("crs", [4326, 3857])
@pytest.mark.parametrize(("wests", "width"), [([172, -172, -158], 31), ([-10, -1, 20], 31)])
def test_a_map_is_as_wide_as_its_country(regions, wests, width, crs):
    islands = regions.set_geometry([box(x, 0, x + 1, 1) for x in wests], crs=4326).to_crs(crs)
    ax = plot.map(pd.Series(0.1, regions["name"]), islands)
    one_degree = np.ptp(ax.collections[0].get_paths()[0].vertices[:, 0])
    assert ax.dataLim.width / one_degree == pytest.approx(width)


def test_crowded_names_move_apart_and_point_home():
    shapes = [box(x, y, x + 1, y + 1) for x in range(5) for y in range(4)] + [box(-20, -20, 25, 0)]
    names = [f"District{i}" for i in range(len(shapes))]
    areas = gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=4326)
    ax = plot.map(pd.Series(0.1, names), areas, names=True)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert len(boxes) == 21
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    homes = {tuple(line[0].round(6)) for line in ax.collections[1].get_segments()}
    assert len(homes) > 10
    assert homes <= {shape.centroid.coords[0] for shape in shapes}


def test_a_country_stacked_on_its_districts_does_not_hide_them(regions):
    country = gpd.GeoDataFrame({"name": ["Land"]}, geometry=[box(0, 0, 3, 1)], crs=4326)
    rates = pd.Series([0.1, 0.2, 0.3], regions["name"])
    with pytest.warns(saepy.SaepyWarning, match="'Land' cover"):
        stacked = plot.map(rates, pd.concat([regions, country]))
    assert colour_at(stacked, 0.5, 0.5) == colour_at(plot.map(rates, regions), 0.5, 0.5)
