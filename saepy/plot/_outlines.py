"""Boundaries as Matplotlib draws them."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from saepy.geo._maps import MapLike, area_shapes
from saepy.plot._panels import plain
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
        width = min((WIDTH - 1.1) / ncols, (4.4 if nrows == 1 else 3.0) / self.tallness, 5.0)
        return max(width * ncols + 1.1, 4.0), nrows * (width * self.tallness + 0.4) + 0.1

    def draw(self, ax: Axes, names: bool, **look: Any) -> PathCollection:
        """Draw the areas, with no frame around them."""
        look = {"edgecolor": "#00000055", "linewidth": 0.3} | look
        areas = PathCollection(self.paths, **look)
        ax.add_collection(areas)
        ax.margins(0.01)
        ax.autoscale_view()
        ax.set_aspect(self.aspect)
        ax.set_axis_off()
        halo = [withStroke(linewidth=2, foreground="white")]
        size = 8 if len(self.areas) <= 20 else 6
        for area, (x, y) in zip(self.areas, self.centres, strict=True) if names else ():
            ax.text(x, y, plain(area), size=size, ha="center", va="center", path_effects=halo)
        return areas
