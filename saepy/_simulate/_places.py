"""Made-up districts, people and spatial patterns, on any map."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.cluster.vq import kmeans2


def points_in(shape: shapely.Geometry, count: int, rng: np.random.Generator) -> np.ndarray:
    """Scatter points evenly over a polygon, as rows of x and y."""
    # Triangles, unlike rejection from the bounding box, cope with slivers and scattered islands.
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    areas = shapely.area(triangles)
    chosen = rng.choice(triangles, count, p=areas / areas.sum())
    corners = shapely.get_coordinates(chosen).reshape(count, 4, 2)[:, :3]
    return np.einsum("pc,pcx->px", rng.dirichlet(np.ones(3), count), corners)


def made_up_districts(
    provinces: gpd.GeoDataFrame, counts: Mapping[str, int], seed: int = 0
) -> gpd.GeoDataFrame:
    """Cut each province into compact districts, named "Coast 1", "Coast 2" and so on."""
    rng = np.random.default_rng(seed)
    rows = []
    for province, shape in zip(provinces["name"], provinces.geometry, strict=True):
        count = counts[province]
        scatter = points_in(shape, 30 * count, rng)
        centres, _ = kmeans2(scatter, scatter[:count], iter=2, minit="matrix")
        # A centre can fall in a bay or an enclave. The nearest scattered point cannot.
        centres = scatter[np.linalg.norm(scatter[:, None] - centres, axis=2).argmin(axis=0)]
        sites = shapely.MultiPoint(centres[np.argsort(-centres[:, 1])])
        cells = shapely.voronoi_polygons(sites, extend_to=shape, ordered=True).geoms
        digits = len(str(count))
        for number, cell in enumerate(cells if count > 1 else [shape], 1):
            rows.append((f"{province} {number:0{digits}}", province, shape.intersection(cell)))
    return gpd.GeoDataFrame(rows, columns=["name", "province", "geometry"], crs=provinces.crs)


def made_up_map(counts: Mapping[str, int], island: bool = False) -> gpd.GeoDataFrame:
    """Stack provinces of `counts` districts from north to south, in the open Atlantic."""
    edges = -10 - np.linspace(0, 4, len(counts) + 1)
    strips = shapely.box(-22, edges[1:], -19, edges[:-1])
    provinces = gpd.GeoDataFrame({"name": list(counts)}, geometry=strips, crs=4326)
    districts = made_up_districts(provinces, counts)
    if island:
        offshore = shapely.Point(-22.4, -10.5).buffer(0.2)
        districts.loc[len(districts)] = ["Island", provinces["name"][0], offshore]
    return districts.set_crs(4326).sort_values("name", ignore_index=True)


def four_regions() -> gpd.GeoDataFrame:
    """Cut a round island in the open Atlantic into regions, each its own province."""
    island = shapely.Point(-20, -10).buffer(2)
    outline = gpd.GeoDataFrame({"name": ["region"]}, geometry=[island], crs=4326)
    regions = made_up_districts(outline, {"region": 4})
    return regions.assign(province=regions["name"])


def pattern(areas: gpd.GeoDataFrame, rng: np.random.Generator) -> np.ndarray:
    """Draw an effect for each area, with mean 0 and variance 1, 70% of it smooth in space."""
    if len(areas) == 1:
        return np.zeros(1)
    places = shapely.get_coordinates(areas.representative_point())
    places = places / max(np.ptp(places, axis=0).max(), 1e-9)
    # A sum of random waves is a Gaussian process, at a cost that is linear in the areas.
    waves = np.cos(places @ rng.normal(0, 5, (2, 100)) + rng.uniform(0, 2 * np.pi, 100))
    smooth = _standard(waves.sum(axis=1))
    return _standard(np.sqrt(0.7) * smooth + np.sqrt(0.3) * rng.normal(size=len(areas)))


def made_up_population(
    areas: gpd.GeoDataFrame, rng: np.random.Generator, sizes: np.ndarray | None = None
) -> pd.DataFrame:
    """Give each area a rural and an urban row. Larger populations are more urban."""
    if sizes is None:
        sizes = 300_000 * rng.lognormal(0, 0.5, len(areas))
    odds = 0.45 * sizes / np.median(sizes) * rng.lognormal(0, 0.6, len(areas))
    parts = np.column_stack([np.ones(len(areas)), odds]) / (1 + odds[:, None])
    return pd.DataFrame(
        {
            "area": areas["name"].to_numpy().repeat(2),
            "province": areas["province"].to_numpy().repeat(2),
            "urban": np.tile([False, True], len(areas)),
            "size": (sizes[:, None] * parts).ravel().round().astype(int),
        }
    )


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1)
