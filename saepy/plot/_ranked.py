"""Areas in order: their intervals, their ranks and their posterior densities."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from saepy.errors import InputError
from saepy.estimates import Estimates
from saepy.geo import match_names
from saepy.plot._colours import INK, colours_for
from saepy.plot._panels import legend, panels, plain, points
from saepy.plot._style import MARKERS, WIDTH
from saepy.plot._tidy import Data, in_period, period_labels, respell, tidy
from saepy.plot._units import Units

type Fits = Estimates | Mapping[Any, Estimates]

_MOST_NAMED = 60


def intervals(
    data: Data,
    *,
    period: Any = None,
    reference: float | dict[str, float] | None = None,
    sort: bool = True,
    level: float = 0.95,
    per: float | None = None,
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
        A line to draw, on the scale of the data (a probability, for a rate), or lines by label.
    sort : bool
        Put the highest first. Otherwise keep the data's order.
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
    >>> draws = pd.DataFrame({"North": [0.04, 0.05, 0.06], "South": [0.07, 0.08, 0.12]})
    >>> ax = saepy.plot.intervals(saepy.Estimates.from_draws(draws), reference={"Target": 0.07})
    >>> [name.get_text() for name in ax.get_yticklabels()]
    ['South', 'North']
    """
    units = Units(data, None, per, label)
    rows = units.scale(_one_period(data, level, period))
    areas = _highest_first(rows) if sort else rows["area"].unique().tolist()
    panel, handles = _dots(data, rows, areas, ax)
    _finish(panel, rows, areas, handles, units, reference, ax)
    if not sort and len(areas) > _MOST_NAMED:
        panel.set_xlabel("Areas")
    return panel


def ranks(data: Fits, *, period: Any = None, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Show each area's median rank with its interval, where rank 1 is the highest estimate.

    The areas are ranked afresh in each posterior draw. Where two intervals overlap widely, the
    data say little about which area is higher. Past 60 areas the names are left out.

    Parameters
    ----------
    data : Estimates, or a dict of them by label
        The fits to rank. The first sets the order.
    period : int or str, optional
        A period's label, or a year inside it. The default is the latest that all the data have.
    level : float
        The probability inside the intervals.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> draws = pd.DataFrame({"North": [0.04, 0.05, 0.06], "South": [0.07, 0.08, 0.12]})
    >>> ax = saepy.plot.ranks(saepy.Estimates.from_draws(draws))
    >>> ax.lines[0].get_xdata().tolist()
    [2.0, 1.0]
    """
    rows = _one_period({name: fit.ranks(level) for name, fit in _fits(data).items()}, level, period)
    areas = _highest_first(rows.assign(value=-rows["value"]))
    panel, handles = _dots(data, rows, areas, ax)
    label = f"Rank, with its {100 * level:g}% interval (1 is the highest)"
    _finish(panel, rows, areas, handles, Units(data, "rank", 1, label), None, ax)
    axis = panel.xaxis if len(areas) <= _MOST_NAMED else panel.yaxis
    ticks = MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(1, len(areas))
    axis.set_ticks([1, *(tick for tick in ticks if 1 < tick <= len(areas))])
    return panel


def ridges(
    data: Fits,
    *,
    period: Any = None,
    areas: Iterable[Any] | None = None,
    reference: float | dict[str, float] | None = None,
    per: float | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each area's posterior density, one above another, with the highest median first.

    Each ridge spans the middle 99% of its draws. All are drawn equally tall, so it is the width
    that shows the uncertainty.

    Parameters
    ----------
    data : Estimates, or a dict of them by label
        The fits to draw. The first sets the order.
    period : int or str, optional
        A period's label, or a year inside it. The default is the latest that all the data have.
    areas : list, optional
        The areas to show, at most 60. The default is all.
    reference : float or dict, optional
        A line to draw, on the scale of the data (a probability, for a rate), or lines by label.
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
    >>> draws = pd.DataFrame({"North": [0.04, 0.05, 0.06], "South": [0.07, 0.08, 0.12]})
    >>> ax = saepy.plot.ridges(saepy.Estimates.from_draws(draws))
    >>> [name.get_text() for name in ax.get_yticklabels()]
    ['South', 'North']
    """
    from scipy.stats import gaussian_kde

    fits, units = _fits(data), Units(data, None, per, label)
    rows = units.scale(_one_period(fits, 0.99, period))
    if areas is not None:
        known = rows["area"].unique()
        rows = rows[rows["area"].isin(known[match_names(areas, known, target="the data")])]
    order = _highest_first(rows)
    if not 0 < len(order) <= _MOST_NAMED:
        raise InputError(f"Ridges need 1 to 60 areas, not {len(order)}. Choose some with areas=.")

    pitch = 0.17 if len(order) > 20 else 0.35
    _, (panel,) = panels(1, 1, (WIDTH, 1.4 + pitch * len(order)), ax, data, rows)
    colours, handles = colours_for(fits), {}
    for row in rows.itertuples():
        draws = fits[row.label].draws.to_numpy()
        draws = units.per * draws.reshape(draws.shape[0] * draws.shape[1], -1)[:, row.position]
        grid, base = np.linspace(row.lower, row.upper, 100), order.index(row.area) + 1.3
        density = gaussian_kde(draws)(grid) if np.ptp(draws) else np.ones_like(grid)
        top = base - 0.8 * density / density.max()  # the rows are counted downwards
        colour = colours[row.label]
        handles[row.label] = panel.fill_between(grid, base, top, fc=(colour, 0.4), ec=colour)
    _finish(panel, rows, order, handles, units, reference, ax)
    return panel


def _fits(data: Fits) -> dict[str, Estimates]:
    given = data if isinstance(data, Mapping) else {getattr(data, "label", "") or "Estimate": data}
    if not all(isinstance(fit, Estimates) for fit in given.values()):
        raise InputError("This plot needs posterior draws. For a table, use saepy.plot.intervals.")
    return {str(name): fit for name, fit in given.items()}


def _one_period(data: Data, level: float, period: Any) -> pd.DataFrame:
    """The tidy rows of the period asked for, or of the latest that all the data have."""
    rows = respell(tidy(data, level=level))
    rows["position"] = rows.groupby("label").cumcount()  # among its own fit's areas and periods
    if period is None and period_labels(rows):
        latest = rows[rows["period"] != ""].groupby("label")["end"].max().min()
        period = period_labels(rows)[-1] if np.isnan(latest) else latest
    return rows if period is None else in_period(rows, period)


def _highest_first(rows: pd.DataFrame) -> list[Any]:
    ranked = rows.assign(source=pd.factorize(rows["label"])[0])
    return list(ranked.sort_values(["source", "value"], ascending=[True, False])["area"].unique())


def _dots(data: Data, rows: pd.DataFrame, areas: list[Any], ax: Axes | None) -> tuple[Axes, Any]:
    """Draw a point and interval for each area and method. Return the panel and legend entries."""
    colours, named = colours_for(rows["label"]), len(areas) <= _MOST_NAMED
    pitch = (0.085 if len(areas) > 20 else 0.2) + 0.045 * len(colours)
    _, (panel,) = panels(1, 1, (WIDTH, 1.2 + pitch * len(areas) if named else 4.2), ax, data, rows)
    look = {"ms": 2.5, "linewidth": 0.8} if not named else {"ms": 3.5 if len(areas) > 20 else 5}
    place = {area: i for i, area in enumerate(areas, start=1)}
    handles: dict[str, Any] = {}
    for k, (name, part) in enumerate(rows.groupby("label", sort=False)):
        at = part["area"].map(place) + (k - (len(colours) - 1) / 2) * 0.7 / (len(colours) + 0.5)
        marker = MARKERS[k % len(MARKERS)]
        handles |= points(panel, at, part, across=named, color=colours[name], marker=marker, **look)
    for row in range(1, len(areas) + 1, 2) if named else []:
        panel.axhspan(row - 0.5, row + 0.5, color="black", alpha=0.035, linewidth=0, zorder=0)
    return panel, handles


def _finish(
    panel: Axes,
    rows: pd.DataFrame,
    areas: list[Any],
    handles: dict[str, Any],
    units: Units,
    reference: Any,
    ax: Axes | None,
) -> None:
    """Add the reference lines, the areas' names, the labels and the legend."""
    named = len(areas) <= _MOST_NAMED
    lines = reference if isinstance(reference, dict) else {"Reference": reference}
    for k, (name, value) in enumerate(lines.items() if reference is not None else []):
        rule, dashes = panel.axvline if named else panel.axhline, ["--", ":", "-."][k % 3]
        handles[name] = rule(units.show(value, name), color=INK, linewidth=1, linestyle=dashes)
    if named:
        size = 8 if len(areas) > 20 else 9
        panel.set_yticks(range(1, len(areas) + 1), map(plain, areas), size=size)
        panel.set(ylim=(len(areas) + 0.5, 0.5), xlabel=plain(units.label))
        panel.tick_params(axis="y", length=0)
    else:
        panel.set(xlim=(0, len(areas) + 1), ylabel=plain(units.label))
        panel.set_xlabel("Areas, from highest to lowest")
    panel.grid(False, axis="y" if named else "x")
    panel.set_title(plain(" and ".join(period_labels(rows))))
    if len(handles) > 1:
        legend(ax or panel.figure.figure, handles)
