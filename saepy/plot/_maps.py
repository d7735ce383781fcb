"""Choropleths, and the neighbour graph on its map."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, Colormap, ListedColormap, Normalize
from matplotlib.patches import Patch

from saepy.errors import InputError
from saepy.estimates import NATIONAL
from saepy.geo import Graph, MapLike, match_names
from saepy.plot._colours import BLUE, PALE, PALETTE, RED, colours_for
from saepy.plot._hatching import Hatching
from saepy.plot._outlines import Outlines
from saepy.plot._panels import Panels, legend, panels, plain, result
from saepy.plot._stamp import is_simulated
from saepy.plot._tidy import Data, in_period, period_labels, respell, tidy
from saepy.plot._units import Units

# Light to dark in steps of even lightness, stopping short of black so that borders still show.
_SEQUENTIAL = ListedColormap(mpl.colormaps["magma"](np.linspace(0.98, 0.2, 64)))
_MOST_PERIODS = 12
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}


def map(
    data: Data,
    map: MapLike,
    name: str = "name",
    *,
    column: str | None = None,
    periods: Iterable[Any] | int | str | None = None,
    hatch: bool | Sequence[float] = False,
    hatch_by: str | None = None,
    level: float = 0.95,
    per: float | None = None,
    label: str | None = None,
    limits: tuple[float, float] | None = None,
    centre: float | None = None,
    cmap: str | Colormap | None = None,
    names: bool | Sequence[Any] = False,
    ncols: int | None = None,
    layer: str | None = None,
    ax: Axes | None = None,
) -> Panels:
    """Colour the areas of a map: one panel a period and method, all on one scale.

    Areas with no value are grey; one that was surveyed and had no events is drawn as zero.
    National rows (area "All") are not drawn.

    Parameters
    ----------
    data : Estimates, DataFrame, Series by area, or a dict of them by label
        What to draw.
    map : GeoDataFrame or path
        Boundaries, one row an area.
    name : str
        The map's column of area names.
    column : str, optional
        What to show in place of the estimate: "sd", "cv", "width" (of the interval), or any
        column of a table, whether numbers or categories.
    periods : list, optional
        Periods' labels, or years inside them. The default is all, or six if there are over 12.
    hatch : bool or list of float
        Hatch the less certain areas: from a coefficient of variation (standard error over
        estimate) of 20%, and more densely from 30%. A flagged estimate counts as least certain.
        Or give up to three steps to start at, which are interval widths unless `hatch_by` is "cv".
    hatch_by : {"cv", "width"}, optional
        Grade by the coefficient of variation in per cent, or by the interval's width in the units
        shown. Values that can be negative go by width; ``hatch=True`` then hatches the widest
        half, and more densely the widest fifth.
    level : float
        The probability inside a fit's intervals. A table keeps the intervals it has.
    per : float, optional
        Multiply the values by this. The default follows the data's unit: 1000 for mortality, 100
        for a proportion, 1 for a mean, and 1000 for estimates that record no unit.
    label : str, optional
        What the scale is called. The default is the data's quantity and unit.
    limits : (float, float), optional
        The ends of the colour scale, in the units shown.
    centre : float, optional
        Use two hues that meet at this value: 0 for differences, 1 for ratios.
    cmap : str or Colormap, optional
        A Matplotlib colour map.
    names : bool or list
        Write the name on every area, or on those listed. A name with no room moves aside, with a
        line to its area, and is left out if there is no room nearby.
    ncols : int, optional
        Panels in a row.
    layer : str, optional
        The layer to read, if `map` names a file with several.
    ax : Axes, optional
        Where to draw, if there is one panel.

    Returns
    -------
    Axes, or an array of Axes

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd, saepy, shapely
    >>> squares = [shapely.box(36, 0, 37, 1), shapely.box(37, 0, 38, 1)]
    >>> counties = gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=squares)
    >>> ax = saepy.plot.map(pd.Series({"East": 0.04, "West": 0.07}), counties, names=True)
    >>> ax.collections[0].get_array().tolist()
    [70.0, 40.0]
    """
    shapes = Outlines(map, name, layer)
    rows = tidy(data, level=level, column=column)
    if NATIONAL not in shapes.areas:
        rows = rows[rows["area"] != NATIONAL]
    if rows.empty:
        raise InputError("A map needs estimates by area, in a column 'area'; these are national.")
    rows = respell(rows, shapes.areas)
    handles: dict[str, Any] = {}
    units = Units(data, column, per, label)
    if categories := rows["value"].dtype.kind != "f":
        rows, colours, handles = _by_category(rows)
    else:
        rows = units.scale(rows)
    views, natural = _views(rows, periods)
    shown = pd.concat(views.values())
    if not categories:
        colours = _colour_scale(shown["value"], limits, centre, cmap)
    hatching = None if hatch is False else Hatching(shown, hatch, hatch_by, units.unit)

    ncols = min(len(views), ncols or natural)
    width, height = shapes.figure_size(len(views), ncols)
    gaps = any(view["value"].count() < len(shapes.areas) for view in views.values())
    size = width, height + 0.55 * bool(hatching or gaps or categories)
    inputs = [data, map] if is_simulated(map) else data  # a real map does not vouch for the data
    figure, axes = panels(len(views), ncols, size, ax, inputs, shown, layout="compressed")
    for panel, (title, view) in zip(axes, views.items(), strict=True):
        view = view.set_index("area").reindex(shapes.areas)
        fill = shapes.draw(panel, names, array=view["value"].to_numpy(), **colours)
        panel.set_title(plain(title))
        if hatching:
            handles |= hatching.draw(panel, shapes.paths, view, fill)
    if gaps:
        handles["No data"] = Patch(facecolor=PALE)
    if not categories:
        low, high = shown["value"].min() < fill.norm.vmin, shown["value"].max() > fill.norm.vmax
        extend = ["neither", "min", "max", "both"][int(low) + 2 * int(high)]
        # An inset follows the map's own height, whatever else is in the caller's figure.
        place = {"cax": ax.inset_axes((1.04, 0.1, 0.04, 0.8))} if ax else {"ax": axes}
        shrink = 0.8 if len(views) <= ncols else 0.6
        bar = figure.colorbar(fill, extend=extend, shrink=shrink, **place)
        bar.set_label(plain(units.label))
        bar.outline.set_visible(False)
    if handles:
        key = hatching.title if hatching else (label or column) if categories else None
        where: dict[str, Any] = {"loc": "outside lower center"}
        if len(axes) == 1:
            where = _BELOW | {"ncols": 2 if ax or len(handles) == 4 else 3}
        owner = axes[0] if len(axes) == 1 else figure
        legend(owner, handles, title=key and plain(key), handleheight=1.3, **where)
    return result(axes)


def graph(
    graph: Graph,
    map: MapLike,
    name: str = "name",
    *,
    names: bool | Sequence[Any] = False,
    layer: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a line between each two neighbours on the map, and mark the areas that have none.

    Parameters
    ----------
    graph : Graph
        From `saepy.neighbours`.
    map : GeoDataFrame or path
        Boundaries, one row an area.
    name : str
        The map's column of area names.
    names : bool or list
        Write the name on every area, or on those listed.
    layer : str, optional
        The layer to read, if `map` names a file with several.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import geopandas as gpd, saepy, shapely
    >>> squares = [shapely.box(36, 0, 37, 1), shapely.box(37, 0, 38, 1)]
    >>> counties = gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=squares)
    >>> ax = saepy.plot.graph(saepy.neighbours(counties), counties)
    >>> ax.collections[1].get_segments()[0].tolist()
    [[36.5, 0.5], [37.5, 0.5]]
    """
    if not isinstance(graph, Graph):
        raise InputError("Give the graph from saepy.neighbours first, and then its map.")
    shapes = Outlines(map, name, layer)
    centres = shapes.centres[match_names(graph.areas, shapes.areas, source="the graph")]
    _, (panel,) = panels(1, 1, shapes.figure_size(), ax, map)
    shapes.draw(panel, names, facecolor="#F2F2F2", edgecolor="#B0B0B0")
    links = [centres[[i, j]] for i, j in zip(*graph.matrix.nonzero(), strict=True) if i < j]
    panel.add_collection(LineCollection(links, color=BLUE, linewidth=0.8, alpha=0.8))
    alone = graph.matrix.sum(axis=1) == 0
    panel.plot(*centres[~alone].T, "o", color=BLUE, markersize=3)
    if alone.any():
        (marks,) = panel.plot(*centres[alone].T, "D", color=RED, markersize=5)
        legend(panel, {"No neighbour": marks}, **_BELOW)
    return panel


def _views(rows: pd.DataFrame, periods: Any) -> tuple[dict[str, pd.DataFrame], int]:
    """Each panel's title and rows, and how many panels to put in a row."""
    if periods is None:
        coarsest = min((period_labels(part) for _, part in rows.groupby("label")), key=len)
        periods = coarsest or period_labels(rows)
        if rows["label"].nunique() > 1:  # a yearly fit meets five-year periods at their middle
            middles = ((rows["start"] + rows["end"]) // 2).groupby(rows["period"]).first().dropna()
            periods = [middles.get(period, period) for period in periods]
        if len(periods) > _MOST_PERIODS:
            periods = [periods[i] for i in np.linspace(0, len(periods) - 1, 6).round().astype(int)]
    periods = [periods] if np.isscalar(periods) else list(periods)
    chosen = [in_period(rows, period) for period in periods] or [rows[rows["period"] == ""]]
    labels = rows["label"].unique()
    views = {}
    for label in labels:
        for part in chosen:
            own = part[part["label"] == label]
            when = period_labels(own if len(own) else part)[:1]
            views["\n".join([label] * (len(labels) > 1) + when)] = own
    if len(labels) > 1 and len(chosen) > 1:
        return views, len(chosen)
    return views, 2 if len(views) == 4 else 3 if len(views) <= 12 else 4


def _by_category(rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any], dict[str, Any]]:
    codes, kinds = pd.factorize(rows["value"], sort=True)
    named = colours_for(str(kind) for kind in kinds)
    colours = [named[str(kind)] for kind in kinds]
    if len(kinds) > len(PALETTE):
        colours = list(mpl.colormaps["turbo"](np.linspace(0.05, 0.95, len(kinds))))
    cmap = ListedColormap(colours).with_extremes(bad=PALE)
    scale = {"cmap": cmap, "norm": Normalize(-0.5, len(kinds) - 0.5)}
    handles = {str(kind): Patch(facecolor=c) for kind, c in zip(kinds, colours, strict=True)}
    return rows.assign(value=np.where(codes < 0, np.nan, codes)), scale, handles


def _colour_scale(
    values: pd.Series, limits: tuple[float, float] | None, centre: float | None, cmap: Any
) -> dict[str, Any]:
    low, high = limits or (values.min(), values.max())
    if centre is None:
        norm = Normalize(low, high) if low != high else Normalize(low - 1, high + 1)
    else:
        norm = CenteredNorm(centre, max(high - centre, centre - low) or 1)
    cmap = cmap or (_SEQUENTIAL if centre is None else mpl.colormaps["RdBu_r"].resampled(65))
    return {"norm": norm, "cmap": mpl.colormaps.get_cmap(cmap).with_extremes(bad=PALE)}
