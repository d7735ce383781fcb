import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from saepy import Estimates, InputError, plot


def key(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).texts]


def test_trends_draws_the_fit_its_band_and_the_direct_points(fit, direct):
    outside = {"UN IGME": pd.Series({2010: 0.05, 2000: 0.09, 1960: 0.2})}
    ax = plot.trends(fit, direct=direct, series=outside, areas="west", level=0.5, projected=2010)
    line, dots, hollow, dashed = (line.get_xydata() for line in ax.lines)
    np.testing.assert_allclose(line[[0, -1]], [[2000, 80], [2014, 66]])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(84)
    np.testing.assert_allclose(dots, [[2002, 70]])
    np.testing.assert_allclose(hollow, [[2007, 0]])
    np.testing.assert_allclose(dashed, [[2000, 90], [2010, 50]])
    assert ax.patches[0].get_x() == 2009.5
    assert key(ax) == ["Fit", "Direct", "UN IGME", "Projected", "No usable interval"]


def test_panels_share_a_scale_and_a_national_line(fit):
    nation = fit.aggregate(pd.Series(1, ["East", "West", "Centre"]))
    axes = plot.trends({"Regions": fit, "Nation": nation})
    assert [ax.get_title() for ax in axes] == ["East", "West", "Centre"]
    assert len({ax.get_ylim() for ax in axes}) == 1
    assert [ax.lines[1].get_ydata()[0] for ax in axes] == pytest.approx([80] * 3)


def test_each_survey_has_its_own_marker(direct):
    surveys = pd.concat([direct.assign(survey=year) for year in (2008, 2014)])
    ax = plot.trends(surveys, areas=["East"])
    assert key(ax) == ["Direct, 2008", "Direct, 2014"]
    assert len({line.get_marker() for line in ax.lines}) == 2
    assert len({line.get_color() for line in ax.lines}) == 2


@pytest.mark.parametrize(
    ("periods", "times"), [(["1995-99", "1999–03"], [1997, 2001]), (["Before", "After"], [0, 1])]
)
def test_periods_given_only_as_text(periods, times):
    ax = plot.trends(pd.DataFrame({"period": periods, "median": [0.2, 0.1]}))
    assert ax.lines[0].get_xdata().tolist() == times


def test_an_outside_series_on_the_wrong_scale_is_refused(fit):
    with pytest.raises(InputError, match="'IGME' has 52"):
        plot.trends(fit, series={"IGME": pd.Series({2010: 52})})
    with pytest.raises(InputError, match="no trend"):
        plot.trends(pd.DataFrame({"area": ["East"], "estimate": [0.1]}))


def test_intervals_are_ranked_by_the_first_method(fit, direct):
    ax = plot.intervals({"Direct": direct, "Fit": fit}, reference=0.05)
    assert ax.get_title() == "2005-2009 and 2009"
    assert [name.get_text() for name in ax.get_yticklabels()] == ["East", "West", "Centre"]
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 0], [80, 100])
    assert ax.lines[-1].get_xdata()[0] == 50
    with pytest.raises(InputError, match="must be probabilities"):
        plot.intervals(fit, reference=50)


def test_many_areas_run_from_left_to_right():
    ax = plot.intervals(pd.Series(np.arange(100.0)), per=1)
    assert sorted(ax.lines[0].get_xydata().tolist())[0] == [1, 99]


def test_compare_pairs_by_name_and_counts_what_is_left(fit, direct):
    ax = plot.compare(direct, fit, period=2002, names=1)
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[110, 98], [70, 78]])
    assert ax.get_xlim() == ax.get_ylim()
    assert [text.get_text() for text in ax.texts] == ["East", "Not shown: 1 with only one estimate"]
    with pytest.raises(InputError, match="period="):
        plot.compare(direct, fit)


def test_compare_pairs_every_period(fit):
    shuffled = fit.summary().sample(frac=1, random_state=0)
    x, y = plot.compare(fit, shuffled, column="sd").collections[0].get_offsets().T
    assert len(x) == 45
    np.testing.assert_allclose(x, y)


def test_dollar_signs_stay_text(fit, regions):
    name = r"_US$ \nothing{ $"
    table, regions = fit.summary().replace("East", name), regions.replace("East", name)
    data = {name: table, "Other": table}
    plot.map(data, regions, periods=2000, names=True, label=name)
    plot.trends(data, label=name)
    plot.compare({name: table}, data, names=3, label=name)
    assert key(plot.intervals(data, label=name))[0] == name.replace("$", r"\$")
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()  # read as a formula, the name would raise here


def test_mid_year_dates_stand_for_their_years(fit):
    ax = plot.trends(fit, series=pd.Series({2000.5: 0.09, 2014.5: 0.05}), areas="West")
    assert ax.lines[-1].get_xdata().tolist() == [2000, 2014]
    dated = fit.summary().assign(period=lambda table: table["period"] + 0.5)
    x, y = plot.compare(fit, dated).collections[0].get_offsets().T
    assert len(x) == 45 and (x == y).all()
    assert plot.intervals(dated, period=2003).get_title() == "2003"


def test_with_many_panels_a_point_above_the_scale_is_marked():
    table = pd.DataFrame([(a, y, 0.05) for a in range(13) for y in (2000, 2001)])
    table.columns = ["area", "year", "estimate"]
    ax = plot.trends(table, direct=table[:2].assign(estimate=[0.04, 0.4]))[0]
    assert ax.get_ylim()[1] < 60
    assert ax.lines[-1].get_xydata().tolist() == [[2001, ax.get_ylim()[1]]]
    assert "Above the scale" in key(ax)


def test_ranks_come_from_the_draws():
    draws = pd.DataFrame({"A": [1, 1, 1, 1, 1], "B": [3, 3, 3, 2, 2], "C": [2, 2, 2, 3, 3]})
    ax = plot.ranks(Estimates.from_draws(draws))
    assert [name.get_text() for name in ax.get_yticklabels()] == ["B", "C", "A"]
    spans = {line[0, 1]: line[:, 0].tolist() for line in ax.collections[0].get_segments()}
    assert spans == {1: [1, 2], 2: [1, 2], 3: [3, 3]}


def test_each_ridge_is_its_own_area_and_periods_density(fit, direct):
    ax = plot.ridges(fit, period=2010, areas=["centre", "east"])
    assert [name.get_text() for name in ax.get_yticklabels()] == ["East", "Centre"]
    for ridge, (median, row) in zip(ax.collections, [(90, 1), (50, 2)], strict=True):
        x, y = ridge.get_paths()[0].vertices.T
        assert (x[y.argmin()], y.mean()) == pytest.approx((median, row), abs=0.2)
    with pytest.raises(InputError, match="needs posterior draws"):
        plot.ridges(direct)


def test_a_projection_dated_in_mid_year_is_shaded_from_that_years_start(fit):
    assert plot.trends(fit, areas="west", projected=2010.5).patches[0].get_x() == 2009.5
