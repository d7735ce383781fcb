"""Tables of results as CSV, Excel and GeoPackage files."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import replacing
from saepy.errors import InputError, require_columns
from saepy.estimates._weights import NATIONAL
from saepy.geo import MapLike, area_shapes, match_names

CHANCE = "chance_above_"  # begins the name of a column of exceedance probabilities
_SHEET = "estimates"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_EXCEL_ROWS = 1_048_575


def export(
    table: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    map: MapLike | None = None,
    name: str = "name",
    layer: str | None = None,
) -> None:
    """Write a table in the format that the suffix names. Only a GeoPackage uses `map`.

    On any failure an existing file stays whole. A simulated table gains a column that says so.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx", ".gpkg"):
        raise InputError(
            f"'{Path(path).name}' must end in .csv, .xlsx or .gpkg. To keep the draws, use save."
        )
    require_columns(table, [], "The table to export")
    simulated = table.attrs.get("simulated")
    table = table.reset_index(drop=all(n is None or n in table for n in table.index.names))
    table = table.assign(simulated=True) if simulated else table
    # Period labels may be intervals or other objects that no file format holds.
    table = table.rename(columns=str).map(_cell)
    with replacing(path) as scratch:
        if suffix == ".csv":
            # Excel takes a file for UTF-8 only if it starts with a byte order mark.
            text = table.map(_inert).rename(columns=_inert)
            text.to_csv(scratch, index=False, encoding="utf-8-sig", lineterminator="\r\n")
        elif suffix == ".xlsx":
            _write_workbook(table, scratch)
        else:
            _write_layer(_on_map(table, map, name, layer), scratch, Path(path).expanduser())


def _cell(value: Any) -> Any:
    return str(value) if isinstance(value, tuple | pd.Interval | pd.Period) else value


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl.utils.exceptions import IllegalCharacterError

    if len(table) > _EXCEL_ROWS:
        raise InputError(f"Excel cannot hold {len(table):,} rows. Export to .csv instead.")
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        try:
            table.to_excel(writer, sheet_name=_SHEET, index=False, freeze_panes=(1, 0))
        except IllegalCharacterError as error:
            raise InputError(
                f"Excel cannot hold control characters: {str(error)!r} Remove them."
            ) from error
        sheet = writer.sheets[_SHEET]
        for column, style in zip(sheet.columns, _number_formats(table), strict=True):
            for cell in column[1:]:
                cell.number_format = "@" if isinstance(cell.value, str) else style
            texts = [cell for cell in column if isinstance(cell.value, str) and cell.value]
            for cell in texts:
                cell.data_type = "s"  # openpyxl takes "=..." for a formula and "#N/A" for an error
                cell.quotePrefix = bool(_FORMULA.match(cell.value))  # still text after an edit
            longest = max((len(cell.value) for cell in texts), default=0)
            sheet.column_dimensions[column[0].column_letter].width = min(max(longest + 2, 11), 50)


def _number_formats(table: pd.DataFrame) -> list[str]:
    """Excel's format for each column. The cells keep every digit."""
    measures = table.columns.intersection(["mean", "median", "sd", "lower", "upper"])
    # Enough decimals to show two digits of a typical standard deviation, or of a smaller estimate.
    typical = table[measures].abs().median().loc[lambda size: size > 0]
    decimals = int(max(0, 1 - np.floor(np.log10(typical.min())))) if len(typical) else 3
    styles = dict.fromkeys(measures, f"#,##0.{'0' * min(decimals, 10)}".rstrip("."))
    styles |= {name: "0.0%" for name in table if name == "cv" or name.startswith(CHANCE)}
    return [styles.get(name, "General") for name in table]


def _on_map(table: pd.DataFrame, map: MapLike | None, name: str, layer: str | None) -> Any:
    """Give each row its area's shape, and add an empty row for each area with no estimate."""
    import geopandas as gpd

    if map is None:
        raise InputError("A GeoPackage needs boundaries: pass map=, and name= for its names.")
    require_columns(table, ["area"], "The table to export")
    shapes = area_shapes(map, name, layer)
    local = (table["area"] != NATIONAL) | (NATIONAL in shapes.index)  # the nation has no shape
    positions = match_names(table["area"][local], shapes.index)
    geometry = shapes.iloc[positions].set_axis(table.index[local])
    absent = shapes.drop(shapes.index[positions])
    whole = {column: "Int64" for column in table.select_dtypes("integer")}
    nullable = table.astype(whole | dict.fromkeys(table.select_dtypes("bool"), "boolean"))
    placed = gpd.GeoDataFrame(nullable, geometry=geometry)
    if absent.empty:
        return placed
    rest = gpd.GeoDataFrame({"area": absent.index}, geometry=absent.array)
    return pd.concat([placed, rest], ignore_index=True)


def _write_layer(layer: Any, scratch: Path, existing: Path) -> None:
    if existing.is_file():  # a GeoPackage may hold other layers, even the map itself
        shutil.copyfile(existing, scratch)
    layer.to_file(scratch, layer=_SHEET, driver="GPKG", index=False)
