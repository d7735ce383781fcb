"""Check the arguments of `fay_herriot`, and line them up area by area."""

from typing import Any

import numpy as np
import pandas as pd

from saepy import geo
from saepy._io import require_at_most
from saepy.errors import InputError, listing
from saepy.models._factors import expand_factors


def _names(values: Any) -> pd.Index | None:
    """Return a pandas object's index, unless it merely counts the rows."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return None
    return None if values.index.equals(pd.RangeIndex(len(values))) else values.index


def _shuffled(names: pd.Index, count: int) -> bool:
    """Whether the names are just the row numbers, in any order."""
    return names.dtype.kind in "iu" and names.sort_values().equals(pd.RangeIndex(count))


def area_names(estimate: Any, *others: Any) -> pd.Index:
    """Take the areas from the first argument that names them, or else number them."""
    if np.ndim(estimate) != 1:
        raise InputError("estimate must hold one number an area: pass a Series or a list.")
    require_at_most(len(estimate), "Fay-Herriot areas")
    for names in map(_names, (estimate, *others)):
        if names is None or len(names) != len(estimate):
            continue
        counted = isinstance(estimate, pd.Series) and _names(estimate) is None
        if counted and _shuffled(names, len(estimate)):
            continue
        if names.nlevels > 1 or names.hasnans:
            raise InputError("Give every area one name, in an index with a single level.")
        if names.has_duplicates:
            twice = listing(names[names.duplicated()].unique())
            raise InputError(f"Area {twice} appears more than once. Give one row an area.")
        return pd.Index(np.asarray(names), name="area")
    return pd.RangeIndex(len(estimate), name="area")


def per_area(values: Any, areas: pd.Index, what: str, *, positive: bool = False) -> np.ndarray:
    """Return one finite number for each area, in the order of `areas`."""
    if np.ndim(values) != 1:
        raise InputError(f"{what} must hold one number an area: pass a Series or a list.")
    names = _names(values)
    if isinstance(values, pd.Series) and names is None and _shuffled(areas, len(values)):
        names = values.index  # pandas would line these up by row number, and so do we
    if len(values) != len(areas):
        odd = [] if names is None else names.symmetric_difference(areas, sort=False)
        raise InputError(
            f"{what} has {len(values)} values but estimate has {len(areas)}. Give one for each "
            f"area{f' (only one of them has {listing(odd)})' if len(odd) else ''}."
        )
    numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float, na_value=np.nan)
    if names is not None and not names.equals(areas):
        where = areas.get_indexer(names)
        if (where < 0).any():
            where = geo.match_names(names, areas, source=what, target="estimate")
        # An area that no row matched stays missing, and is reported below.
        numbers, given = np.full(len(areas), np.nan), numbers
        numbers[where] = given
    if (bad := ~np.isfinite(numbers)).any():
        raise InputError(
            f"{what} is missing, infinite or not a number for area {listing(areas[bad])}. "
            "Supply a value, or leave the area out (and take it off any total)."
        )
    if positive and (bad := numbers <= 0).any():
        raise InputError(
            f"{what} is zero or negative for area {listing(areas[bad])}. Supply a positive "
            "number, such as one borrowed from similar areas, or leave the area out."
        )
    return numbers


def design_matrix(covariates: Any, areas: pd.Index) -> tuple[np.ndarray, list[str]]:
    """Return the intercept and covariates as columns of full rank, with their names."""
    if isinstance(covariates, pd.Series) and covariates.name is None:
        covariates = covariates.rename("x1")
    try:
        table = pd.DataFrame(covariates)
    except ValueError as error:
        raise InputError("covariates must be a table with one row an area.") from error
    if isinstance(table.columns, pd.RangeIndex):
        table = table.rename(columns=lambda j: f"x{j + 1}")
    if "area" in table:
        table = table.set_index("area")
    table = expand_factors(table)
    names = ["intercept", *map(str, table.columns)]
    if len(areas) <= len(names):
        raise InputError(
            f"Too few areas: {len(areas)}, where {listing(names)} and sigma need at least "
            f"{len(names) + 1}. Add areas or use fewer covariates."
        )
    design = np.ones((len(areas), len(names)), order="F")
    labelled = isinstance(covariates, pd.Series | pd.DataFrame) or _names(table) is not None
    for j, name in enumerate(names[1:], start=1):
        column = table.iloc[:, j - 1]
        design[:, j] = per_area(column if labelled else column.array, areas, f"Covariate {name!r}")
    # Each diagonal entry of R is the part of a column that the earlier ones do not explain.
    unexplained = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    if (collinear := unexplained <= 1e-10 * np.linalg.norm(design, axis=0)).any():
        j = int(collinear.argmax())
        raise InputError(
            f"Covariate {names[j]!r} is collinear with {listing(names[:j], 10)}: it adds "
            "nothing to them, so drop it. (The intercept is always included.)"
        )
    taken = pd.Index([*names, "sigma", "chain", "draw", "area"])
    if taken.has_duplicates:
        raise InputError(f"The name {listing(taken[taken.duplicated()])} is taken: rename it.")
    return design, names


def deletion_probabilities(deletion: Any, areas: pd.Index) -> np.ndarray | None:
    """Return each area's chance of being deleted, or None when all are equal."""
    if np.ndim(deletion) > 0:
        weights = per_area(deletion, areas, "deletion")
        if (weights < 0).any():
            raise InputError(
                f"deletion is negative for area {listing(areas[weights < 0])}: use 0 or more."
            )
        if not weights.any():
            raise InputError("deletion is zero for every area: make at least one weight positive.")
        return weights / weights.sum()
    if deletion == "random":
        return None
    if deletion == "last":
        deletion = areas[-1]
    what = "deletion ('random', 'last', an area, or one weight an area)"
    position = geo.match_names([deletion], areas, source=what, target="estimate")
    return np.bincount(position, minlength=len(areas)).astype(float)
