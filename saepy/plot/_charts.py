"""Ranked intervals, and one set of estimates against another."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from saepy.errors import InputError, listing
from saepy.plot._panels import HALO, NO_INTERVAL, legend, panels, plain, points
from saepy.plot._style import GREY, INK, MARKERS, WIDTH, colours_for
from saepy.plot._tidy import Data, in_period, in_units, period_labels, respell, tidy

_MOST_NAMED = 60


def intervals(
    data: Data,
    *,
    period: Any = None,
    reference: float | dict[str, float] | None = None,
    sort: bool = True,
    level: float = 0.95,
    per: float = 1000,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Rank the areas, and show each one's estimate and interval by one method or several.

    Past 60 areas the names are left out and the ranks run from left to right.

    Parameters
    ----------
    data : Estimates, DataFrame, or a dict of them by label
        What to draw. The first sets the order.
    period : int or str, optional
        A period's label, or a year inside it. The default is the latest that all the data have.
    reference : float or dict, optional
        A line to draw, on the scale of the data (a probability), or lines by label.
    sort : bool
        Put the highest first. Otherwise keep the data's order.
    level, per, label, ax
        As in `trends`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> draws = pd.DataFrame({"North": [0.04, 0.05, 0.06], "South": [0.07, 0.08, 0.12]})
    >>> ax = saepy.plot.intervals(saepy.Estimates.from_draws(draws), reference={"Target": 0.07})
    >>> [name.get_text() for name in ax.get_yticklabels()]
    ['South', 'North']
    """
    rows = respell(tidy(data, level=level))
    if period is None and period_labels(rows):
        latest = rows[rows["period"] != ""].groupby("label")["end"].max().min()
        period = period_labels(rows)[-1] if np.isnan(latest) else latest
    rows = rows if period is None else in_period(rows, period)
    rows, label = in_units(rows, data, None, per, label)
    labels = rows["label"].unique().tolist()
    ranked = rows.assign(source=rows["label"].map(labels.index))
    ranked = ranked.sort_values(["source", "value"], ascending=[True, False]) if sort else ranked
    place = {area: i for i, area in enumerate(ranked["area"].unique(), start=1)}

    named = len(place) <= _MOST_NAMED
    pitch = (0.085 if len(place) > 20 else 0.2) + 0.045 * len(labels)
    size = (WIDTH, 1.2 + pitch * len(place) if named else 4.2)
    figure, (panel,) = panels(1, 1, size, ax, [data])
    colours = colours_for(labels)
    look = {"ms": 2.5, "linewidth": 0.8} if not named else {"ms": 3.5 if len(place) > 20 else 5}
    handles: dict[str, Any] = {}
    for k, (name, part) in enumerate(rows.groupby("label", sort=False)):
        at = part["area"].map(place) + (k - (len(labels) - 1) / 2) * 0.7 / (len(labels) + 0.5)
        marker = MARKERS[k % len(MARKERS)]
        handles |= points(panel, at, part, across=named, color=colours[name], marker=marker, **look)
    if NO_INTERVAL in handles:
        handles[NO_INTERVAL] = handles.pop(NO_INTERVAL)
    lines = reference if isinstance(reference, dict) else {"Reference": reference}
    for k, (name, value) in enumerate(lines.items() if reference is not None else []):
        line = pd.DataFrame({"label": name, "value": [value], "lower": 0, "upper": 0})
        value = in_units(line.astype({"value": float}), data, None, per, label)[0]["value"][0]
        rule = panel.axvline if named else panel.axhline
        handles[name] = rule(value, color=INK, linewidth=1, linestyle=["--", ":", "-."][k % 3])
    if named:
        _name_rows(panel, list(place))
        panel.set_xlabel(plain(label))
    else:
        panel.set(xlabel="Areas" + ", from highest to lowest" * sort, ylabel=plain(label))
        panel.set_xlim(0, len(place) + 1)
        panel.grid(False, axis="x")
    panel.set_title(plain(" and ".join(period_labels(rows))))
    if len(handles) > 1:
        legend(ax or figure, handles)
    return panel


def _name_rows(ax: Axes, areas: list[Any]) -> None:
    ax.set_yticks(range(1, len(areas) + 1), map(plain, areas), size=8 if len(areas) > 20 else 9)
    ax.set_ylim(len(areas) + 0.5, 0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
    for row in range(1, len(areas) + 1, 2):
        ax.axhspan(row - 0.5, row + 0.5, color="black", alpha=0.035, linewidth=0, zorder=0)


def compare(
    x: Data,
    y: Data,
    *,
    column: str | None = None,
    period: Any = None,
    intervals: bool = False,
    names: int = 0,
    level: float = 0.95,
    per: float | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot one set of estimates against another, with the line on which they would be equal.

    Each point is an area and period that both have. A note counts the ones left out.

    Parameters
    ----------
    x, y : Estimates, DataFrame, Series by area, or dict
        A dict names the axis, as in ``{"Direct": direct}``. `y` may hold several.
    column : str, optional
        What to compare in place of the estimates, as in `map`.
    period : int or str, optional
        Compare this period alone: its label, or a year inside it.
    intervals : bool
        Draw each point's intervals.
    names : int
        How many of the points furthest from the line to name.
    level, per, label, ax
        As in `map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> direct = pd.Series({"North": 0.03, "South": 0.11})
    >>> smoothed = pd.Series({"South": 0.09, "North": 0.05})
    >>> ax = saepy.plot.compare({"Direct": direct}, {"Smoothed": smoothed})
    >>> ax.collections[0].get_offsets().tolist()
    [[110.0, 90.0], [30.0, 50.0]]
    """
    sides = [tidy(side, level=level, column=column) for side in (x, y)]
    titles = [side["label"].unique().tolist() for side in sides]
    if len(titles[0]) > 1:
        raise InputError(
            f"x must be one set of estimates, but holds {listing(titles[0])}. "
            "Choose one, or combine surveys with saepy.pool."
        )
    rows = respell(pd.concat([sides[0].assign(label=""), sides[1]], ignore_index=True))
    rows = rows if period is None else in_period(rows, period)
    rows, label = in_units(rows, x, column, per, label)
    pairs, left_out = _pair(rows, by_period=period is None)

    _, (panel,) = panels(1, 1, (5.0, 4.8), ax, [x, y])
    colours, handles = colours_for(titles[1]), {}
    size = 24 if len(pairs) < 150 else 10
    for k, (name, part) in enumerate(pairs.groupby("label", sort=False)):
        look: dict[str, Any] = {
            "color": colours[name],
            "marker": MARKERS[k % len(MARKERS)],
            "linewidth": 0,
        }
        handles[name] = panel.scatter(part.value_x, part.value, size, alpha=0.8, zorder=3, **look)
        if intervals:
            look = {"color": colours[name], "linewidth": 0.8, "alpha": 0.3}
            panel.vlines(part["value_x"], part["lower"], part["upper"], **look)
            panel.hlines(part["value"], part["lower_x"], part["upper_x"], **look)
    low, high = min(panel.dataLim.min), max(panel.dataLim.max)
    margin = 0.05 * (high - low) or 1
    limits = (low - margin, high + margin)
    panel.plot(limits, limits, color=GREY, linewidth=1, linestyle="--")
    panel.set(xlim=limits, ylim=limits, aspect="equal")
    _name_furthest(panel, pairs, names)
    unit = plain(label[:1].lower() + label[1:] if label[1:2].islower() else label)
    texts = [f"{plain(t[0])}\n({unit})" if len(t) == 1 else plain(label) for t in titles]
    panel.set(xlabel=texts[0], ylabel=texts[1])
    if left_out:
        note = f"Not shown: {left_out} with only one estimate"
        panel.text(0.98, 0.02, note, transform=panel.transAxes, ha="right", size=8, color=GREY)
    if len(handles) > 1:
        legend(panel, handles, loc="upper left")
    return panel


def _pair(rows: pd.DataFrame, by_period: bool) -> tuple[pd.DataFrame, int]:
    """Put x (the rows with no label) beside each y, and count the areas and periods left out."""
    keys = ["area"]
    if by_period and (rows.groupby("label")["period"].nunique() > 1).any():
        keys += ["start", "end"] if rows["start"].notna().all() else ["period"]
    x, y = rows[rows["label"] == ""], rows[rows["label"] != ""]
    pairs = y.merge(x, on=keys, suffixes=("", "_x")).dropna(subset=["value", "value_x"])
    if pairs.empty:
        raise InputError(
            "x and y have no area and period in common. Their periods are "
            f"{listing(period_labels(x)) or 'none'}; and {listing(period_labels(y)) or 'none'}. "
            "If the periods differ, choose a year with period=."
        )
    return pairs, len(rows.drop_duplicates(keys)) - len(pairs.drop_duplicates(keys))


def _name_furthest(ax: Axes, pairs: pd.DataFrame, count: int) -> None:
    gaps = (pairs["value"] - pairs["value_x"]).abs().sort_values(ascending=False)
    span = np.ptp(ax.get_xlim())
    taken: list[tuple[float, float]] = []
    for row in pairs.loc[gaps.index].drop_duplicates("area").head(count).itertuples():
        x, y = row.value_x, row.value
        while any(abs(x - a) < 0.2 * span and abs(y - b) < 0.04 * span for a, b in taken):
            y += 0.01 * span * np.sign(row.value - row.value_x or 1)
        taken.append((x, y))
        side = -1 if x > ax.get_xlim()[0] + 0.75 * span else 1
        name = plain(row.area)
        align = "left" if side == 1 else "right"
        ax.text(x + side * 0.015 * span, y, name, size=8, ha=align, va="center", **HALO)
