"""Reading boundary files, checking them, and measuring on them."""

from __future__ import annotations

import os
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from saepy._io import fold, require_at_most, require_memory, zip_members
from saepy.errors import InputError, listing, require_columns, warn
from saepy.geo._names import distinct_names

if TYPE_CHECKING:
    import geopandas as gpd

type MapLike = gpd.GeoDataFrame | str | os.PathLike[str]

WGS84 = "EPSG:4326"
_SLIVER = 0.1  # of the smaller area: borders drawn twice overlap by less


def read_layer(
    path: str | os.PathLike[str],
    layer: str | None,
    columns: list[str],
    advice: str = "choose with layer=",
) -> gpd.GeoDataFrame:
    """Read `layer` from a GIS file or a zip, or else the first layer with one of `columns`."""
    import geopandas as gpd

    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"There is no file '{path}'. Check its name and folder.")
    if file.suffix.lower().endswith("json"):  # parsed whole, into many times its size
        require_memory(file.stat().st_size, f"Reading '{file.name}'", "Save it as a GeoPackage.")
    try:
        layers = _layers(file)
        found = [name for name in layers if layer is None or fold(name) == fold(layer)]
        if len(found) > 1:
            fields = {name: gpd.read_file(**layers[name], rows=0).columns for name in found}
            found = [
                name for name in found if set(map(fold, columns)) & set(map(fold, fields[name]))
            ]
        table = gpd.read_file(**layers[found[0]]) if found else None
    except InputError:
        raise
    except (RuntimeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"'{file.name}' cannot be read as a map ({error}). Give a GeoPackage, a GeoJSON file, "
            "or a shapefile with its .dbf, .shx and .prj files beside it."
        ) from error
    choices = f"Its layers are {listing(layers, 30) or 'only tables'}: {advice}."
    if table is None:
        asked = repr(layer) if layer else f"with a column {listing(columns)}"
        raise InputError(f"'{file.name}' has no layer {asked}. {choices}")
    if len(found) > 1:
        warn(f"The layer {found[0]!r} of '{file.name}' was read. {choices}")
    return table


def _layers(file: Path) -> dict[str, dict[str, str]]:
    """The arguments that read each layer, by its name. In a zip, each shapefile is a layer."""
    import geopandas as gpd

    sources = [str(file.resolve())]
    if file.suffix.lower() == ".zip":
        members = zip_members(file, [".shp", ".gpkg", ".geojson", ".json"])
        sources = [f"/vsizip/{sources[0]}/{member}" for member in members]
    if len(sources) > 1:
        stems = [Path(source).stem for source in sources]
        names = stems if len(set(stems)) == len(stems) else members
        return {name: {"filename": source} for name, source in zip(names, sources, strict=True)}
    spatial = gpd.list_layers(sources[0]).dropna()  # a table of styles has no type of geometry
    return {name: {"filename": sources[0], "layer": name} for name in spatial["name"]}


def area_shapes(map: MapLike, name: str, layer: str | None = None) -> gpd.GeoSeries:
    """Return a map's polygons, repaired where invalid and indexed by the areas' names."""
    import geopandas as gpd

    if isinstance(map, str | os.PathLike):
        map = read_layer(map, layer, [name])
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
    require_at_most(len(map), "areas")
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
    # Boundary files often lose their .prj; coordinates this small can only be degrees.
    if shapes.crs is None and (np.abs(shapes.total_bounds) <= [360, 90, 360, 90]).all():
        shapes = shapes.set_crs(WGS84)
    shapes = _unwrapped(shapes) if shapes.crs and shapes.crs.is_geographic else shapes.copy()
    if (broken := ~shapes.is_valid).any():
        shapes[broken] = shapes[broken].make_valid(method="structure")
    return shapes


def _unwrapped(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Make an outline that steps from 179° to -179° run on to 181°, not back round the world."""
    parts = shapes.explode().bounds
    width = parts["maxx"] - parts["minx"]
    crossing = shapes.index.isin(parts.index[(width > 180) & (width < 360)])
    shapes = shapes.copy()
    if crossing.any():
        shapes[crossing] = shapes[crossing].transform(lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
    return shapes


def check_overlaps(shapes: gpd.GeoSeries, consequence: str) -> None:
    """Warn of areas that share more than slivers, as when a file stacks several levels."""
    import shapely

    polygons = shapes.to_numpy()
    size = shapely.area(polygons)
    pairs = shapes.sindex.query(polygons, predicate="intersects")
    pairs = pairs[:, pairs[0] < pairs[1]]
    small, large = np.where(size[pairs[0]] <= size[pairs[1]], pairs, pairs[::-1])
    shared = shapely.area(shapely.intersection(polygons[small], polygons[large]))
    if (over := shared > _SLIVER * size[small]).any():
        covering = shapes.index[large[over]].value_counts().index
        warn(
            f"Areas of the map overlap: {listing(covering)} cover part or all of "
            f"{listing(shapes.index[small[over]].unique())}. {consequence} If the map holds "
            "several levels, such as a country and its districts, keep the rows of one level."
        )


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
