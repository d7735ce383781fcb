"""From a map or an adjacency table to a graph."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from saepy.errors import InputError, listing
from saepy.geo._graph import Graph, link_positions
from saepy.geo._maps import MapLike, area_shapes, check_overlaps, in_metres, require_distance
from saepy.geo._names import distinct_names, match_names


def neighbours(
    map: MapLike | pd.DataFrame,
    name: str = "name",
    *,
    tolerance_km: float = 0.02,
    add: Iterable[tuple[Any, Any]] = (),
    remove: Iterable[tuple[Any, Any]] = (),
    layer: str | None = None,
) -> Graph:
    """Find which areas are neighbours.

    Two areas are neighbours if they touch, even at one corner ("queen" contiguity), overlap, or
    come within `tolerance_km` of each other. They need not share a vertex. Islands and separate
    groups of areas are allowed: print the graph to see them. A warning names areas that overlap
    by more than a sliver, as a country does its districts.

    Parameters
    ----------
    map : GeoDataFrame, path or DataFrame
        Boundaries, one row an area; or a square table of 0 and 1 whose index and columns are the
        areas' names. A map with no coordinate system is taken to be in degrees if it can be,
        and otherwise in metres.
    name : str
        The map's column of area names.
    tolerance_km : float
        The widest gap that still counts as a border. The default closes hairline gaps. Maps
        joined from several sources may need a few kilometres.
    add, remove : list of pairs of names
        Links to add (a ferry to an island) or to take away (a border across a lake).
    layer : str, optional
        The layer to read, if `map` names a GeoPackage or zip with several. The default is the
        first that has the column `name`.

    Returns
    -------
    Graph
        The areas, in the order given, and their links.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> names = ["Coast", "Inland", "Island"]
    >>> table = pd.DataFrame([[0, 1, 0], [1, 0, 0], [0, 0, 0]], index=names, columns=names)
    >>> saepy.neighbours(table)
    Graph: 3 areas, 1 link, 2 components; no neighbour for 'Island'
    >>> saepy.neighbours(table, add=[("Island", "Coast")]).edges
    [('Coast', 'Inland'), ('Coast', 'Island')]
    """
    require_distance(tolerance_km, "tolerance_km")
    if isinstance(map, pd.DataFrame) and not hasattr(map, "geometry"):
        areas, pairs = _from_table(map)
    else:
        shapes = area_shapes(map, name, layer)
        check_overlaps(shapes, "They count as neighbours.")
        shapes = in_metres(shapes)
        reach = max(1000 * tolerance_km, 1.0)  # projecting can part a shared border by under 1 m
        areas = shapes.index.tolist()
        pairs = shapes.sindex.query(shapes, predicate="dwithin", distance=reach).T
    links = {(i, j) for i, j in pairs.tolist() if i < j}
    links |= link_positions(add, areas, "add=")
    unwanted = link_positions(remove, areas, "remove=")
    if absent := sorted(unwanted - links):
        raise InputError(
            f"There is no link {listing((areas[i], areas[j]) for i, j in absent)} to remove. "
            "The graph's .edges lists the links."
        )
    return Graph(areas, [(areas[i], areas[j]) for i, j in links - unwanted])


def _from_table(table: pd.DataFrame) -> tuple[list[Any], np.ndarray]:
    rows, columns = table.shape
    if columns == rows + 1 and isinstance(table.index, pd.RangeIndex):
        table = table.set_index(table.columns[0])  # as read_csv leaves it without index_col
    elif columns != rows:
        raise InputError(
            f"An adjacency table must be square, but this has {rows} rows and {columns} columns. "
            "If it is a map, make it a GeoDataFrame."
        )
    elif isinstance(table.index, pd.RangeIndex) and not any(
        str(column).isdigit() for column in table.columns
    ):
        table = table.set_axis(table.columns)  # R often writes names on the columns alone
    areas = distinct_names(table.index, "the adjacency table's rows")
    order = match_names(areas, table.columns, source="the table's rows", target="its columns")
    distinct_names(table.columns[order], "the adjacency table's rows")
    cells = table.iloc[:, order]
    values = cells.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    np.fill_diagonal(values, 0)
    for i, j in np.argwhere((values != 0) & (values != 1))[:1]:
        raise InputError(
            f"An adjacency table holds only 0 and 1, but has {listing([cells.iat[i, j]])} for "
            f"{areas[i]!r} and {areas[j]!r}. For a table of weights, pass (table != 0)."
        )
    for i, j in np.argwhere(values > values.T)[:1]:
        raise InputError(
            f"The adjacency table makes {areas[j]!r} a neighbour of {areas[i]!r} but not the "
            "reverse. Make it symmetric."
        )
    return areas, np.argwhere(values)
