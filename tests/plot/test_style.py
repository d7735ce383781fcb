import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image

from saepy import plot
from saepy.plot import _announce
from saepy.plot._style import colours_for, small_png


def stamps(figure):
    return sum(text.get_text() == "SIMULATED DATA" for text in figure.texts)


def table(**attrs):
    frame = pd.DataFrame()
    frame.attrs = attrs
    return frame


def test_announce_stamps_every_figure_until_the_next_call(capsys):
    real, made = table(source="DHS 2014"), table(source="a survey", simulated=True)
    plot.announce(real, made)
    assert "- DHS 2014\n- Simulated: a survey" in capsys.readouterr().out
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
