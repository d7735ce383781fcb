"""Estimates over time."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from saepy.errors import InputError
from saepy.estimates import NATIONAL
from saepy.geo import match_names
from saepy.plot._colours import INK, colours_for
from saepy.plot._panels import Panels, legend, panels, plain, points, result
from saepy.plot._style import MARKERS, WIDTH
from saepy.plot._tidy import Data, period_labels, respell, tidy
from saepy.plot._units import Units


def trends(
    data: Data,
    *,
    direct: Data | None = None,
    series: Data | None = None,
    areas: Iterable[Any] | None = None,
    projected: float | None = None,
    level: float = 0.95,
    per: float | None = None,
    label: str | None = None,
    ncols: int | None = None,
    ax: Axes | None = None,
) -> Panels:
    """Plot estimates against time with their intervals, one panel an area, on a shared scale.

    Fits are lines with bands. Direct estimates are points at the middle of their periods, with a
    marker for each survey. The scale follows the estimates, so a very wide interval is cut off.
    With more than 12 panels it follows the fits, and a direct estimate above it is a triangle.

    Parameters
    ----------
    data : Estimates, DataFrame, or a dict of them by label
        What to draw. National estimates beside areas' ones are drawn in every panel.
    direct : DataFrame or dict, optional
        Direct estimates to draw behind the fits.
    series : Series, DataFrame or dict, optional
        Outside figures to draw dashed, such as ``{"UN IGME": igme}``: a Series by year, or a table
        with ``year``, ``estimate`` and perhaps ``lower``, ``upper`` and ``area``.
        They are drawn over the years of the estimates.
    areas : list, optional
        The areas to show, in order. The default is all.
    projected : int, optional
        The first year that has no data. The plot is shaded from there on.
    level : float
        The probability inside a fit's intervals. A table keeps the intervals it has.
    per : float, optional
        Multiply the values by this. The default follows the data's unit: 1000 for mortality, 100
        for a proportion, 1 for a mean, and 1000 for estimates that record no unit.
    label : str, optional
        What the scale is called. The default is the data's quantity and unit.
    ncols : int, optional
        Panels in a row.
    ax : Axes, optional
        Where to draw, if there is one panel.

    Returns
    -------
    Axes, or an array of Axes

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> table = pd.DataFrame({"year": [2000, 2005, 2010], "estimate": [0.10, 0.08, 0.05]})
    >>> table.attrs["unit"] = "deaths per live birth"
    >>> saepy.plot.trends(table, projected=2008).get_ylabel()
    'Deaths per 1,000 live births'
    """
    given = {"": data, "Direct": direct, "Reference": series}
    units = Units(given, None, per, label)
    rows, ticks = _on_time_axis(units.scale(respell(_stack(given, level))))
    span = rows[rows["role"] != "Reference"]
    rows = rows[~((rows["end"] < span["start"].min()) | (rows["start"] > span["end"].max() + 1))]
    shown = _choose_areas(rows, areas)
    regional = rows["area"].ne(NATIONAL).groupby(rows["label"]).transform("any")
    rows = rows[rows["area"].isin(shown) | ~regional]

    count = len(shown)
    usual = 2 if count == 4 else 3 if count <= 9 else 4 if count <= 24 else 6
    ncols = min(count, ncols or usual)
    row_height = min(2.4 if count <= 6 else 1.8, 7.2 / ncols)
    size = WIDTH, 4.0 if count == 1 else 0.9 + math.ceil(count / ncols) * row_height
    figure, axes = panels(count, ncols, size, ax, given, rows, sharex=True, sharey=True)
    if units.is_probability:  # a mean need not be seen against zero
        _set_limits(axes[0], rows, follow_fits=count > 12)
    colours = _colours(rows)
    handles: dict[str, Any] = {}
    top = np.inf if axes[0].get_autoscaley_on() else axes[0].get_ylim()[1]
    with _scaled_once(axes):
        for area, panel in zip(shown, axes, strict=True):
            here = (rows["area"] == area) | ~regional[rows.index]
            handles |= _draw(panel, rows, here, colours, top, small=ncols > 2)
    for i, (area, panel) in enumerate(zip(shown, axes, strict=True)):
        if area != NATIONAL or count > 1:
            # Given its height, a title is spared a slow search for things to avoid.
            height = 1.0 if count > 12 else None
            panel.set_title(plain(area), size=8 if ncols > 4 else None, y=height)
        _time_ticks(panel, ticks, ncols)
        panel.tick_params(labelbottom=i + ncols >= count, labelsize=8 if ncols > 3 else None)
    if projected is not None:
        handles["Projected"] = _shade(axes, projected, ticks)
    if count == 1:
        axes[0].set(xlabel="Period" if ticks else "Year", ylabel=plain(units.label))
    else:
        figure.supxlabel("Period" if ticks else "Year")
        figure.supylabel(plain(units.label), multialignment="center")
    if len(handles) > 1:
        legend(ax or figure, handles)
    return result(axes)


def _stack(given: dict[str, Any], level: float) -> pd.DataFrame:
    """Tidy the inputs of every role into one table, in which no two share a label."""
    parts: list[pd.DataFrame] = []
    for role, source in given.items():
        if source is not None or not role:
            part = tidy(source, level=level, role=role, index="year").assign(role=role)
            if any(part["label"].isin(earlier["label"]).any() for earlier in parts):
                part[["method", "label"]] += f" ({len(parts) + 1})"
            parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _on_time_axis(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Place periods at their middle year or, if they are not years, one after another."""
    timeless = rows.loc[rows["period"] == "", "label"]
    if len(timeless):
        raise InputError(
            f"{timeless.iloc[0]!r} has no periods or years, so it has no trend. "
            "Try saepy.plot.intervals."
        )
    if rows["start"].notna().all():
        return rows.assign(time=(rows["start"] + rows["end"]) / 2), []
    ticks = period_labels(rows)
    return rows.assign(time=rows["period"].map(ticks.index)), ticks


def _choose_areas(rows: pd.DataFrame, areas: Iterable[Any] | None) -> list[Any]:
    if areas is None:
        own = rows.loc[rows["role"] == "", "area"].unique().tolist()
        first = rows.loc[rows["label"] == rows["label"].iloc[0], "area"]
        return [area for area in own if area != NATIONAL or NATIONAL in set(first)]
    known = rows["area"].unique()
    chosen = known[match_names(areas, known, source="areas=", target="the data")]
    if not len(chosen):
        raise InputError("areas= is empty. Name at least one area, or leave it out.")
    return list(dict.fromkeys(chosen))


def _colours(rows: pd.DataFrame) -> dict[str, str]:
    """Each label's colour. Surveys share one behind a fit, and have their own when alone."""
    first = rows.drop_duplicates("label").set_index("label")
    outside = first["role"] == "Reference"
    keys = first["method"]
    if (first["direct"] | outside).all():
        keys = keys.where(~keys.duplicated(keep=False), np.arange(len(keys)).astype(str))
    colours = keys.map(colours_for(keys)).to_dict()
    return colours | dict.fromkeys(first.index[outside][:1], INK)


@contextmanager
def _scaled_once(axes: list[Axes]) -> Iterator[None]:
    """Put off autoscaling, or each band that is drawn would rescale every shared panel."""
    x, y = axes[0].get_autoscalex_on(), axes[0].get_autoscaley_on()
    plt.setp(axes, autoscale_on=False)
    yield
    plt.setp(axes, autoscalex_on=x, autoscaley_on=y)
    axes[0].autoscale_view()


def _draw(
    ax: Axes, rows: pd.DataFrame, here: pd.Series, colours: dict[str, str], top: float, small: bool
) -> dict[str, Any]:
    """Draw the rows of one panel, and return what the legend needs."""
    dotted = rows.loc[rows["direct"], "label"].unique().tolist()
    step = np.ptp(rows["time"]) * 0.012  # so that surveys of one period do not hide each other
    handles: dict[str, Any] = {}
    for label, part in rows[here].groupby("label", sort=False):
        part = part.sort_values("time")
        colour, outside = colours[label], part["role"].iloc[0] == "Reference"
        if label in dotted and not outside:
            k = dotted.index(label)
            at = part["time"] + (k - (len(dotted) - 1) / 2) * step
            look: dict[str, Any] = {"color": colour, "ms": 2.5 if small else 4.5, "zorder": 2.5}
            marker = MARKERS[k % len(MARKERS)]
            handles |= points(ax, at, part, marker=marker, linewidth=0.8, alpha=0.4, **look)
            if len(above := at[part["value"] > top]):
                (edge,) = ax.plot(above, np.full(len(above), top), "^", clip_on=False, **look)
                handles["Above the scale"] = edge
            continue
        line = {"linestyle": "--", "linewidth": 1.3} if outside else {"zorder": 3}
        marker = "o" if len(part) == 1 else ""
        (curve,) = ax.plot(part["time"], part["value"], color=colour, marker=marker, **line)
        handles[label] = curve
        if part["lower"].notna().any():
            look = {"color": colour, "alpha": 0.1 if outside else 0.2, "linewidth": len(marker)}
            band = ax.fill_between(part["time"], part["lower"], part["upper"], **look)
            handles[label] = (band, curve)
    return handles


def _time_ticks(ax: Axes, ticks: list[str], ncols: int) -> None:
    if ticks:
        ax.set_xticks(range(len(ticks)), map(plain, ticks), rotation=90 * (len(ticks) * ncols > 8))
    else:
        most = {1: 9, 2: 5}.get(ncols, 4 if ncols < 5 else 2)
        ax.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True))


def _set_limits(ax: Axes, rows: pd.DataFrame, follow_fits: bool) -> None:
    if rows["value"].min() >= 0 and not rows["lower"].min() < 0:
        guide = rows[~rows["direct"]] if follow_fits and not rows["direct"].all() else rows
        highest, room = guide["value"].max(), 1.2 if follow_fits else 1.6
        top = 1.05 * min(np.fmax(highest, guide["upper"].max()), room * highest) or 1
        ax.set_ylim(-0.025 * top * (rows["value"].min() == 0), top)


def _shade(axes: list[Axes], first: float, ticks: list[str]) -> Patch:
    if ticks or not isinstance(first, int | float | np.number):
        raise InputError("projected= is the first year with no data, and needs periods in years.")
    first = np.floor(first)  # a mid-year date stands for its year
    _, right = axes[0].set_xlim(axes[0].get_xlim())  # so that the shading does not widen the axis
    for ax in axes:
        ax.axvspan(first - 0.5, max(right, first), color="black", alpha=0.07, linewidth=0, zorder=0)
    return Patch(color="black", alpha=0.07, linewidth=0)
