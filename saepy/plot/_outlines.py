"""Boundaries as Matplotlib draws them."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from saepy.geo import MapLike, area_shapes, match_names
from saepy.plot._panels import HALO, plain
from saepy.plot._style import WIDTH


class Outlines:
    """A map's areas, converted once and then drawn in any number of panels."""

    def __init__(self, map: MapLike, name: str) -> None:
        import shapely

        shapes = area_shapes(map, name)
        self.areas = shapes.index
        polygons = shapely.orient_polygons(shapes.to_numpy())  # holes wind the other way
        degrees = shapes.crs is not None and shapes.crs.is_geographic
        x = shapely.get_coordinates(polygons)[:, 0]
        if degrees and np.ptp(x) > 350 and np.ptp(x % 360) < 180:  # a country on the date line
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
        width = min((WIDTH - 1.1) / ncols, (4.8 if nrows == 1 else 3.0) / self.tallness, 5.0)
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
        size = 7.5 if len(chosen) <= 20 else 6
        for area, (x, y) in zip(self.areas[chosen], self.centres[chosen], strict=True):
            text = plain(textwrap.fill(str(area), 9, break_long_words=False))
            ax.text(x, y, text, size=size, ha="center", va="center", **HALO)
        return areas
