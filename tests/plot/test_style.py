import io
import warnings
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from saepy import SaepyWarning, plot
from saepy.plot import _announce, _style
from saepy.plot._colours import colours_for
from saepy.plot._style import small_png


def stamps(figure):
    return sum(text.get_text() == "SIMULATED DATA" for text in figure.texts)


def table(**attrs):
    frame = pd.DataFrame()
    frame.attrs = attrs
    return frame


def test_announce_stamps_every_figure_until_the_next_call(capsys):
    real, made = table(source="DHS 2014"), table(source="a survey", simulated=True)
    plot.announce(real, made)
    made_part, real_part = capsys.readouterr().out.split("Real data in this run")
    assert "uses simulated data\n- a survey\n" in made_part and "DHS" not in made_part
    assert real_part == "\n- DHS 2014\n"
    plot.style()
    assert stamps(plt.subplots()[0]) == 1
    plot.announce(real)
    assert "simulated" not in capsys.readouterr().out.lower()
    assert stamps(plt.figure()) == 0


def test_simulated_input_stamps_its_own_figure_once(fit, direct, regions):
    assert stamps(plot.intervals(fit).figure) == 0
    direct.attrs["simulated"] = True
    assert stamps(plot.trends(fit, direct=direct)[0].figure) == 1
    fit.info["simulated"] = True
    figure, (left, right) = plt.subplots(1, 2)
    plot.map({"Fit": fit}, regions, periods=2000, ax=left)
    assert stamps(figure) == 1
    plot.compare(fit, fit, ax=right)
    assert stamps(figure) == 1


def test_a_legend_under_maps_stays_clear_of_the_stamp(fit, regions):
    fit.info["simulated"] = True
    figure = plot.map(fit, regions, periods=[2000, 2005], hatch=[5, 10, 15])[0].figure
    figure.draw_without_rendering()
    (stamp,) = (text for text in figure.texts if text.get_text() == "SIMULATED DATA")
    assert figure.legends[0].get_window_extent().y0 >= stamp.get_window_extent().y1


def test_a_figure_makes_room_for_its_legend(fit, regions):
    fit.info["simulated"] = True
    maps = plot.map(fit, regions, periods=[2000, 2005], hatch=[5, 10, 15])[0]
    for figure in (maps.figure, plot.intervals(fit, reference={"Target": 0.1}).figure):
        figure.draw_without_rendering()
        box = figure.legends[0].get_window_extent()
        assert not any(box.overlaps(ax.get_tightbbox()) for ax in figure.axes)


def test_a_source_stays_text_in_the_banner(monkeypatch):
    shown = []
    monkeypatch.setattr(_announce, "notebook", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    plot.announce(table(source="<b>Under 5</b>"))
    assert "&lt;b&gt;Under 5" in shown[0]["text/html"]


def test_a_method_keeps_its_colour_and_no_two_labels_share_one():
    colours = colours_for(["Mine", "Smoothed direct", "Direct", "Smoothed, RW1", "Benchmarked"])
    assert colours["Smoothed direct"] == plot.COLOURS["smoothed"]
    assert colours["Direct"] == plot.COLOURS["direct"]
    assert colours["Benchmarked"] == plot.COLOURS["benchmarked"]
    assert len(set(colours.values())) == 5


def test_a_notebook_image_is_small_and_true(fit, regions):
    figure = plot.map(fit, regions, hatch=True)[0].figure
    figure.canvas.draw()
    figure.set_layout_engine("none")  # so that both images have the same layout
    full, small = io.BytesIO(), small_png(figure)
    figure.savefig(full, dpi=figure.dpi, bbox_inches="tight")
    assert len(small) < len(full.getvalue()) / 2
    a, b = (np.asarray(Image.open(f).convert("RGB"), int) for f in (full, io.BytesIO(small)))
    assert (b[0, 0] == 255).all()
    assert np.abs(a - b).mean() < 0.5


def test_the_note_names_the_data_first_and_each_source_once(capsys):
    rates, ratios = (table(title=title, source="Li (2019)") for title in ("Rates", "HIV ratios"))
    plot.announce(rates, ratios, rates, table(source="Li (2019)"), table())
    lines = capsys.readouterr().out.splitlines()[1:]
    assert lines == ["- Rates; HIV ratios. Source: Li (2019)", "- A table. Source: not stated"]


def test_after_announce_a_plot_is_stamped_by_what_it_draws(fit, regions):
    plot.announce(table(simulated=True))
    regions.attrs = {"source": "A real map", "simulated": False}
    effects, bare = (pd.Series(v, regions["name"]) for v in ([-1, 0, 1], [0.1, 0.2, 0.3]))
    assert stamps(plot.intervals(fit).figure) == 0
    assert stamps(plot.map(effects, regions, per=1).figure) == 0
    assert stamps(plot.map(bare, regions).figure) == 1  # it may come from the simulated data
    figure, (left, right) = plt.subplots(1, 2)
    plot.map(fit, regions, periods=2000, ax=left)
    assert stamps(figure) == 1  # the other panel could still show anything
    plot.ranks(fit, ax=right)
    assert stamps(figure) == 0


def test_a_real_panel_does_not_clear_a_simulated_one(fit, direct):
    plot.announce(table(simulated=True))
    direct.attrs["simulated"] = True
    figure, ax = plt.subplots()
    plot.intervals(direct, ax=ax)
    plot.intervals(fit, ax=ax)
    assert stamps(figure) == 1


def test_one_figure_can_be_overruled_and_an_aside_changes_no_other():
    real, made = table(source="DHS"), table(simulated=True)
    plot.announce(made, aside=True)
    figure = plt.figure()
    assert stamps(figure) == 0
    plot.stamp([real, made])
    assert stamps(figure) == 1
    plot.announce(made)
    plot.announce(real, aside=True)
    figure = plt.figure()
    plot.stamp(real)
    assert (stamps(figure), stamps(plt.figure())) == (0, 1)


def test_in_a_notebook_warnings_become_notes_and_others_stay(monkeypatch, capsys):
    shell = SimpleNamespace(display_formatter=SimpleNamespace(formatters={"image/png": {}}))
    monkeypatch.setattr(_style, "notebook", lambda: shell)
    others = []
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda message, *_: others.append(str(message))
        plot.style()
        plot.style()
        warnings.warn("Check this. " * 20, SaepyWarning, stacklevel=1)
        warnings.warn("From elsewhere", RuntimeWarning, stacklevel=1)
    note = capsys.readouterr().out
    assert note.split() == ["Note:", *["Check", "this."] * 20]
    assert max(map(len, note.splitlines())) <= 80
    assert others == ["From elsewhere"]


def test_any_label_finds_its_methods_colour():
    assert plot.COLOURS["Adaptive walk"] == plot.COLOURS["adaptive"] != plot.COLOURS["Plain walk"]
    both = colours_for(["Area-level, benchmarked", "Unit-level, benchmarked"])
    assert list(both.values()) == [plot.COLOURS["benchmarked"], plot.COLOURS["cluster"]]
    with pytest.raises(KeyError, match="none of the methods"):
        plot.COLOURS["Mine"]
