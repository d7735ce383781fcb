"""Reading boundary files, checking them, and measuring on them."""

from __future__ import annotations

import os
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from saepy.errors import InputError, listing, require_columns
from saepy.geo._names import distinct_names

if TYPE_CHECKING:
    import geopandas as gpd

type MapLike = gpd.GeoDataFrame | str | os.PathLike[str]

WGS84 = "EPSG:4326"


def read_layer(path: str | os.PathLike[str]) -> gpd.GeoDataFrame:
    """Read a GIS file, or a zip that holds one shapefile in any folder."""
    import geopandas as gpd

    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"There is no file '{path}'. Check its name and folder.")
    source = str(file.resolve())
    if file.suffix.lower() == ".zip" and zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            members = [m for m in archive.namelist() if not m.startswith("__MACOSX")]
        layers = [m for m in members if m.lower().endswith((".shp", ".gpkg", ".geojson", ".json"))]
        layers = [m for m in layers if m.lower().endswith(".shp")] or layers
        if len(layers) != 1:
            raise InputError(
                f"'{file.name}' must hold one map, but holds {listing(layers) or 'none'}. "
                "Unpack it and name the file that is meant."
            )
        source = f"/vsizip/{source}/{layers[0]}"
    try:
        return gpd.read_file(source)
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"'{file.name}' cannot be read as a map ({error}). Give a GeoPackage, a GeoJSON file, "
            "or a shapefile with its .dbf, .shx and .prj files beside it."
        ) from error


def area_shapes(map: MapLike, name: str) -> gpd.GeoSeries:
    """Return a map's polygons, repaired where invalid and indexed by the areas' names."""
    import geopandas as gpd

    if isinstance(map, str | os.PathLike):
        map = read_layer(map)
    if not isinstance(map, gpd.GeoDataFrame) or map.active_geometry_name is None:
        raise InputError(
            "The map must be a GeoDataFrame with a geometry column, or the path of a boundary "
            f"file, not a {type(map).__name__}."
        )
    if name not in map.columns and name in map.index.names:
        map = map.reset_index()
    require_columns(map, [name], "The map")
    if map.empty:
        raise InputError("The map has no rows. Check the filter or file that produced it.")
    names = pd.Index(distinct_names(map[name], f"the map's column {name!r}"), tupleize_cols=False)
    shapes = map.geometry.set_axis(names)
    flat = shapes.to_numpy()
    unusable = names[[shape is None or shape.is_empty or not shape.envelope.area for shape in flat]]
    unusable = unusable.union(names[shapes.geom_type.str.contains("Point|Line", na=False)])
    if len(unusable):
        raise InputError(
            f"The map has no polygon for {listing(unusable)}. Use a file of boundaries, not of "
            "points or lines, and drop rows with no geometry."
        )
    broken = ~shapes.is_valid
    if broken.any():
        shapes = shapes.copy()
        shapes[broken] = shapes[broken].make_valid(method="structure")
    # Boundary files often lose their .prj; coordinates this small can only be degrees.
    if shapes.crs is None and (np.abs(shapes.total_bounds) <= [360, 90, 360, 90]).all():
        shapes = shapes.set_crs(WGS84)
    return shapes


def in_metres(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Project polygons about their own centre, so that short distances are true in metres."""
    if shapes.crs is None:
        return shapes
    west, south, east, north = shapes.total_bounds
    # A long straight border bends when projected; extra vertices bend both its sides alike.
    step = 0.05 if shapes.crs.is_geographic else max(east - west, north - south) / 200
    inner = shapes.representative_point().to_crs(WGS84)
    longitude = np.angle(np.exp(1j * np.radians(inner.x.to_numpy())).mean(), deg=True)
    centre = f"+lat_0={inner.y.mean():.4f} +lon_0={longitude:.4f}"
    return shapes.segmentize(step).to_crs(f"+proj=stere {centre} +datum=WGS84 +units=m")


def require_distance(value: Any, option: str) -> None:
    """Raise an `InputError` unless `value` is a distance."""
    if not isinstance(value, int | float | np.number) or not value >= 0:
        raise InputError(f"{option} must be a number of kilometres, 0 or more, not {value!r}.")
