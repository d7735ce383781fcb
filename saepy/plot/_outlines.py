"""Boundaries as Matplotlib draws them."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from saepy.geo import MapLike, area_shapes, check_overlaps, match_names
from saepy.plot._names import Names
from saepy.plot._style import WIDTH


class Outlines:
    """A map's areas, converted once and then drawn in any number of panels."""

    def __init__(self, map: MapLike, name: str, layer: str | None) -> None:
        import shapely

        shapes = _outermost_first(area_shapes(map, name, layer))
        if shapes.crs and np.ptp(shapes.total_bounds[::2]) > 2e7:  # metres, round the world
            shapes = shapes.to_crs(4326)
        polygons = shapely.orient_polygons(shapes.to_numpy())  # holes wind the other way
        self.areas, self.sizes = shapes.index, shapely.area(polygons)
        degrees = shapes.crs is not None and shapes.crs.is_geographic
        x = shapely.get_coordinates(polygons)[:, 0]
        if degrees and np.ptp(x) > 180 and np.ptp(x % 360) < min(np.ptp(x), 270):  # the date line
            polygons = shapely.transform(polygons, lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
        west, south, east, north = shapely.total_bounds(polygons)
        self.aspect = 1 / math.cos(math.radians((south + north) / 2)) if degrees else 1.0
        self.tallness = self.aspect * (north - south) / (east - west)
        self.paths = [
            Path.make_compound_path(
                *(Path(r.coords[:], closed=True) for r in shapely.get_rings(shapely.get_parts(p)))
            )
            for p in shapely.force_2d(polygons)
        ]
        middles = shapely.centroid(polygons)
        inside = shapely.contains(polygons, middles)
        self.centres = shapely.get_coordinates(
            np.where(inside, middles, shapely.point_on_surface(polygons))
        )

    def figure_size(self, count: int = 1, ncols: int = 1) -> tuple[float, float]:
        """A size in inches that the panels fill, with room for titles and a colour bar."""
        nrows = math.ceil(count / ncols)
        width = min((WIDTH - 1.1) / ncols, (5.4 if nrows == 1 else 3.6) / self.tallness)
        return max(width * ncols + 1.1, 4.0), nrows * (width * self.tallness + 0.4) + 0.1

    def draw(self, ax: Axes, names: bool | Iterable[Any], **look: Any) -> PathCollection:
        """Draw the areas, with no frame around them."""
        look = {"edgecolor": "#00000070", "linewidth": 0.35, **look}
        areas = PathCollection(self.paths, **look)
        ax.add_collection(areas)
        ax.margins(0.01)
        ax.autoscale_view()
        ax.set_aspect(self.aspect)
        ax.set_axis_off()
        wanted = self.areas if names is True else [] if names is False else names
        chosen = match_names(wanted, self.areas, source="names=")
        if len(chosen):
            chosen = chosen[np.argsort(self.sizes[chosen])]  # a large area has room to spare
            texts = [textwrap.fill(str(a), 10, break_long_words=False) for a in self.areas[chosen]]
            Names(ax, texts, self.centres[chosen], size=8 if len(chosen) <= 20 else 6.5)
        return areas


def _outermost_first(shapes: Any) -> Any:
    """Put the areas that hold others first, so that a country does not hide its districts."""
    sizes = np.array([shape.area for shape in shapes])
    outer, inner = shapes.representative_point().sindex.query(shapes, predicate="contains")
    holds_others = np.isin(range(len(shapes)), outer[sizes[outer] > sizes[inner]])
    if holds_others.any():
        check_overlaps(shapes, "The smaller are drawn on top.")
    return shapes.iloc[np.argsort(-sizes * holds_others, kind="stable")]
