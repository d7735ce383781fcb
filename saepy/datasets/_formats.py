"""Open the published R files and maps, and give each area one spelling."""

import warnings
from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def tidy_names(names: pd.Series) -> pd.Series:
    """Put names in title case, and mend those that the sources spell in several ways."""
    spellings = pd.read_csv(Path(__file__).with_name("spellings.csv"), index_col="published")
    titled = names.astype(str).str.split().str.join(" ").str.title()
    return titled.replace(spellings["ours"].to_dict()).astype(str)


def read_r(file: Path) -> dict[str, Any]:
    import rdata

    def factor(codes: np.ndarray, attrs: Mapping[str, Any]) -> pd.Categorical:
        # rdata's own looks up each value in turn, which takes 7 s for the births recode.
        return pd.Categorical.from_codes(np.ma.filled(codes, 0) - 1, attrs["levels"])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about R classes and encodings of no use here
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "factor": factor}
        return rdata.read_rda(file, constructor_dict=classes)


def read_map(file: Path, column: str, keep: Iterable[str] = ()) -> Any:
    """Read a map in degrees, with the areas of `column` in `name`, and the columns to `keep`."""
    import geopandas

    areas = geopandas.read_file(file).to_crs(4326)
    shapes = areas.make_valid(method="structure", keep_collapsed=False)
    named = pd.DataFrame({"name": tidy_names(areas[column])}).join(areas[list(keep)])
    return geopandas.GeoDataFrame(named, geometry=shapes).sort_values("name", ignore_index=True)


def sp_map(stored: Any, column: str, crs: int) -> pd.DataFrame:
    """Convert a map of R's package sp, in which each area is a list of rings."""
    import geopandas
    import shapely

    shapes = []
    for area in stored.polygons:
        rings = [shapely.Polygon(np.asarray(ring.coords)).buffer(0) for ring in area.Polygons]
        shapes.append(reduce(shapely.symmetric_difference, rings))  # a ring in a ring is a hole
    names = {"name": stored.data[column].astype(str).tolist()}
    areas = geopandas.GeoDataFrame(names, geometry=shapes, crs=crs).to_crs(4326)
    return areas.sort_values("name", ignore_index=True)


def pick(rows: pd.DataFrame, columns: Mapping[str, tuple[str, type]]) -> pd.DataFrame:
    """Take some of an R table's columns. `columns` gives each new name its old one and a type."""
    taken = {new: rows[old].astype(kind) for new, (old, kind) in columns.items()}
    return pd.DataFrame(taken).reset_index(drop=True)
