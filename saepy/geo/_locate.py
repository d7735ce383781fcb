"""From the GPS points of clusters to areas."""

from __future__ import annotations

import os
import re
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from saepy._io import read_columns
from saepy.errors import InputError, listing, warn
from saepy.geo._maps import (
    WGS84,
    MapLike,
    area_shapes,
    check_overlaps,
    in_metres,
    read_layer,
    require_distance,
)

if TYPE_CHECKING:
    import geopandas as gpd

_USUAL_COLUMNS = {
    "cluster": ["dhsclust", "cluster", "hh1", "v001"],
    "longitude": ["longnum", "longitude", "lon", "long", "lng"],
    "latitude": ["latnum", "latitude", "lat"],
}


def locate(
    gps: pd.DataFrame | str | os.PathLike[str],
    map: MapLike,
    name: str = "name",
    *,
    max_km: float = 10.0,
    cluster: str | None = None,
    longitude: str | None = None,
    latitude: str | None = None,
    layer: str | None = None,
) -> pd.DataFrame:
    """Find the area that each survey cluster lies in.

    DHS moves each point by up to 2 km (urban) or 10 km (rural) for privacy, so some fall just
    off the map. These go to the nearest area. A warning names every cluster that is not inside
    an area. Nothing can tell that a point was moved across a border within the map. Where areas
    overlap, a point goes to the smallest, and a warning names them.

    Parameters
    ----------
    gps : GeoDataFrame, DataFrame or path
        One row a cluster: points in any projection, or longitudes and latitudes in degrees. A
        path names a GIS file (a zipped shapefile too), a CSV file or an Excel workbook.
    map : GeoDataFrame or path
        Boundaries, one row an area.
    name : str
        The map's column of area names.
    max_km : float
        How far outside the map a point may lie and still be given the nearest area.
    cluster : str, optional
        The column of `gps` that numbers the clusters, if not DHSCLUST, cluster, HH1 or v001.
    longitude, latitude : str, optional
        The columns of `gps` in decimal degrees, if not LONGNUM and LATNUM or plain English.
    layer : str, optional
        The layer to read, if `map` names a GeoPackage or zip with several. The default is the
        first that has the column `name`.

    Returns
    -------
    DataFrame
        ``cluster`` (the GPS file's own number: for DHS, ``DHSCLUST``, which is ``v001``),
        ``area``, ``distance_km`` (to the nearest area) and ``status``: "inside";
        "snapped"; "outside" (beyond `max_km`); or "missing" (blank, or at (0, 0), which is DHS's
        mark for no position). The last two have no area.

    Examples
    --------
    >>> import geopandas as gpd, pandas as pd, saepy, shapely
    >>> squares = [shapely.box(36, 0, 37, 1), shapely.box(37, 0, 38, 1)]
    >>> counties = gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=squares, crs=4326)
    >>> gps = pd.DataFrame({"DHSCLUST": [1, 2], "LONGNUM": [37.5, 36.2], "LATNUM": [0.5, 0.9]})
    >>> saepy.locate(gps, counties, "name")
       cluster  area  distance_km  status
    0        1  East          0.0  inside
    1        2  West          0.0  inside
    """
    require_distance(max_km, "max_km")
    shapes = area_shapes(map, name, layer)
    if shapes.crs is None:
        raise InputError("The map is not in degrees and names no projection: use map.set_crs(...).")
    table = (
        _read(Path(gps), [cluster, longitude, latitude])
        if isinstance(gps, str | os.PathLike)
        else gps
    )
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"gps must be a table or a path, not a {type(table).__name__}.")
    table = table.dropna(how="all").reset_index(drop=table.index.name in [None, *table.columns])
    clusters = _clusters(table[_column(table, "cluster", cluster)])
    points = _points(table, clusters, longitude, latitude)

    check_overlaps(shapes, "A point in two areas was given the smaller.")
    # The first area wins a tie. Ordered by size and place, neither names nor rows can matter.
    shapes = in_metres(shapes)
    shapes = shapes.iloc[np.lexsort([*shapes.bounds.to_numpy().T, shapes.area.round()])]
    points = points.to_crs(shapes.crs)
    (rows, nearest), metres = shapes.sindex.nearest(points, return_distance=True)
    found = pd.DataFrame({"position": nearest, "km": metres / 1000}, index=points.index[rows])
    found = found.groupby(level=0).min().reindex(table.index)

    km = found["km"].round(3)
    status = np.select(
        [km == 0, km <= max_km, km > max_km], ["inside", "snapped", "outside"], "missing"
    )
    area = found["position"].where(km <= max_km).map(dict(enumerate(shapes.index)))
    if pd.api.types.is_integer_dtype(shapes.index):
        area = area.astype("Int64")
    result = pd.DataFrame({"cluster": clusters, "area": area, "distance_km": km, "status": status})
    _report(result, max_km)
    return result


def _read(path: Path, named: list[str | None]) -> pd.DataFrame:
    """Read the points. A table's other columns are left alone."""
    columns = [*filter(None, named), *chain(*_USUAL_COLUMNS.values())]
    tabular = re.search(r"\.(csv|tsv|txt|xls[xm]|dta|z?sav)(\.\w+)?$", path.name.lower())
    if not tabular:
        return read_layer(path, None, columns, "pass geopandas.read_file(path, layer=...) as gps")
    table = read_columns(path, columns)
    for note in table.attrs["notes"]:
        if "`encoding`" not in note:  # which cannot move a point
            warn(f"{path.name}: {note} For another reading, pass saepy.read_table(...) as gps.")
    return table


def _column(table: pd.DataFrame, role: str, given: str | None) -> Any:
    columns = {str(column).strip().lower(): column for column in table.columns}
    choices = [given] if given else _USUAL_COLUMNS[role]
    for choice in choices:
        if choice.lower() in columns:
            return columns[choice.lower()]
    present = table.attrs.get("columns", table.columns)
    raise InputError(
        f"The GPS table has no {role} column (looked for {listing(choices)}). Its columns are "
        f"{listing(present, 15)}: name the right one with {role}=."
    )


def _clusters(column: pd.Series) -> pd.Series:
    if column.isna().any():
        rows = listing(np.flatnonzero(column.isna()))
        raise InputError(f"The GPS table has no cluster number at row {rows}. Fill it in.")
    numbers = pd.to_numeric(column, errors="coerce")
    if (numbers % 1 == 0).all():  # shapefiles store whole numbers as floats
        column = numbers.astype("int64")
    if column.duplicated().any():
        raise InputError(
            f"Cluster {listing(column[column.duplicated()].unique())} has more than one row in "
            "the GPS table. Keep one row a cluster, and locate one survey at a time."
        )
    return column


def _points(
    table: pd.DataFrame, clusters: pd.Series, longitude: str | None, latitude: str | None
) -> gpd.GeoSeries:
    """Return the positions in degrees, leaving out the rows that have none."""
    import geopandas as gpd

    if getattr(table, "active_geometry_name", None) and not (longitude or latitude):
        points = table.geometry[~(table.geometry.isna() | table.geometry.is_empty)]
        if (points.geom_type != "Point").any():
            raise InputError("gps must hold points. The order is locate(gps, map, name).")
        points = points[(points.x != 0) | (points.y != 0)]
        points = points.to_crs(WGS84) if points.crs else points
        x, y = points.x.round(9), points.y.round(9)  # so that a projected (0, 0) comes back as 0
    else:
        x = _degrees(table[_column(table, "longitude", longitude)], clusters)
        y = _degrees(table[_column(table, "latitude", latitude)], clusters)
    known = x.notna() & y.notna() & ((x != 0) | (y != 0))
    x, y = x[known], y[known]
    wild = (x.abs() > 360) | (y.abs() > 90)
    if wild.any():
        raise InputError(
            f"The position of cluster {listing(clusters[x.index[wild]])} is not in degrees. Check "
            "that longitude and latitude are not swapped; give projected points as a GeoDataFrame "
            "with its crs set."
        )
    return gpd.GeoSeries.from_xy(x, y, crs=WGS84)


def _degrees(column: pd.Series, clusters: pd.Series) -> pd.Series:
    text = column.astype("string").str.strip().str.replace(",", ".").str.replace("−", "-")
    values = pd.to_numeric(text, errors="coerce").astype(float)
    unread = values.isna() & ~text.fillna("").str.lower().isin(["", ".", "na", "n/a", "nan"])
    if unread.any():
        raise InputError(
            f"Column {column.name!r} holds {listing(column[unread], 2)} for cluster "
            f"{listing(clusters[unread], 2)}. Give decimal degrees, such as -1.286."
        )
    return values


def _report(result: pd.DataFrame, max_km: float) -> None:
    if result["area"].isna().all():
        raise InputError(
            "No GPS point lies on or near the map. Check that both are of the same country, and "
            "that longitude and latitude are not swapped."
        )
    outcomes = {
        "snapped": f"Within {max_km:g} km of the map, so given the nearest area",
        "outside": f"Over {max_km:g} km from the map, so given no area",
        "missing": "No position, so given no area",
    }
    notes = [
        f"{outcomes[status]}: {len(group)} of {len(result)} clusters ({listing(group)})."
        for status, group in result.groupby("status")["cluster"]
        if status in outcomes
    ]
    if notes:
        warn(" ".join(notes) + " See the status column.")
