"""One set of estimates against another."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from saepy.errors import InputError, listing
from saepy.plot._colours import GREY, colours_for
from saepy.plot._names import Names
from saepy.plot._panels import legend, panels, plain
from saepy.plot._style import MARKERS
from saepy.plot._tidy import Data, in_period, period_labels, respell, tidy
from saepy.plot._units import Units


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
    x : Estimates, DataFrame, Series by area, or dict
        What goes across. A dict names the axis, as in ``{"Direct": direct}``.
    y : Estimates, DataFrame, Series by area, or dict
        What goes up. A dict may hold several, each in its own colour.
    column : str, optional
        What to compare in place of the estimates: "sd", "cv", "width" (of the interval), or any
        column of both tables.
    period : int or str, optional
        Compare this period alone: its label, or a year inside it.
    intervals : bool
        Draw each point's intervals.
    names : int
        How many of the points furthest from the line to name.
    level : float
        The probability inside a fit's intervals. A table keeps the intervals it has.
    per : float, optional
        Multiply the values by this. The default follows the data's unit: 1000 for mortality, 100
        for a proportion, 1 for a mean, and 1000 for estimates that record no unit.
    label : str, optional
        What the scale is called. The default is the data's quantity and unit.
    ax : Axes, optional
        Where to draw.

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
    units = Units([x, y], column, per, label)
    pairs, left_out = _pair(units.scale(rows), by_period=period is None)

    _, (panel,) = panels(1, 1, (5.0, 4.8), ax, [x, y], pairs)
    colours, handles = colours_for(titles[1]), {}
    size = 24 if len(pairs) < 150 else 10
    for k, (name, part) in enumerate(pairs.groupby("label", sort=False)):
        look: dict[str, Any] = {"color": colours[name], "marker": MARKERS[k % len(MARKERS)]}
        handles[name] = panel.scatter(part.value_x, part.value, size, alpha=0.8, lw=0, **look)
        if intervals:
            look = {"color": colours[name], "linewidth": 0.8, "alpha": 0.3, "zorder": 0.9}
            panel.vlines(part["value_x"], part["lower"], part["upper"], **look)
            panel.hlines(part["value"], part["lower_x"], part["upper_x"], **look)
    low, high = min(panel.dataLim.min), max(panel.dataLim.max)
    margin = 0.05 * (high - low) or 1
    limits = (low - margin, high + margin)
    panel.plot(limits, limits, color=GREY, linewidth=1, linestyle="--")
    panel.set(xlim=limits, ylim=limits, aspect="equal")
    if names:
        by_gap = (pairs["value"] - pairs["value_x"]).abs().sort_values(ascending=False).index
        far = pairs.loc[by_gap].drop_duplicates("area").head(names)
        Names(panel, far["area"], far[["value_x", "value"]].to_numpy(), size=8, beside=True)
    unit = label or (units.unit if column is None else "") or units.label.replace("\n", " ")
    unit = unit[:1].lower() + unit[1:] if unit[1:2].islower() else unit
    texts = [plain(f"{t[0]}\n({unit})" if len(t) == 1 else units.label) for t in titles]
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
