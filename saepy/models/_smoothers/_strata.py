"""Strata of a cluster model, and each one's share of an area's population."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import calendar_years, finite_numbers, name_rows
from saepy.errors import InputError, listing, require_columns
from saepy.estimates import weight_table
from saepy.geo import check_not_subtotals, check_not_totals, match_names, name_key
from saepy.models._smoothers._frame import Frame
from saepy.survey import is_urban


def stratum_labels(table: pd.DataFrame, columns: Sequence[str], what: str) -> np.ndarray:
    """Each row's stratum as text, such as "urban" or "Kisumu urban"."""
    require_columns(table, columns, what)
    parts = []
    for column in columns:
        if column == "urban":
            parts.append(np.where(is_urban(table, column, what), "urban", "rural").astype(object))
            continue
        codes, values = pd.factorize(table[column])
        if (blank := codes < 0).any():
            raise InputError(f"{what} needs a label in {column!r}: see {name_rows(table, blank)}.")
        parts.append(np.array([str(value).strip() for value in values], object)[codes])
    return reduce(lambda left, right: left + " " + right, parts)


def unsampled_areas(population: Any, sampled: list[Any]) -> list[Any]:
    """The population's areas that have no cluster. A single area's model has no others."""
    if population is None or len(sampled) == 1:
        return []
    named = population.index if isinstance(population, pd.Series) else population.get("area", [])
    names = pd.Series(named).dropna().unique().tolist()
    if len(names) <= len(sampled):
        return []
    found = set(match_names(sampled, names, source="the data", target="`population`"))
    check_not_totals(names, "`population`")
    if isinstance(population, pd.DataFrame):
        check_not_subtotals(population, "`population`")
    return [name for position, name in enumerate(names) if position not in found]


def stratum_shares(
    population: pd.DataFrame | pd.Series, columns: Sequence[str], levels: list[str], frame: Frame
) -> np.ndarray:
    """Shares of shape (area, period, stratum) that add up to one over the strata `levels`."""
    alone = len(frame.areas) == 1
    if isinstance(population, pd.Series):  # each area's urban share
        if alone:
            population = population[_own(population.index, frame.areas[0])]
        urban = pd.to_numeric(population, errors="coerce").to_numpy(float, na_value=np.nan)
        if not ((urban >= 0) & (urban <= 1)).all() or (alone and len(urban) > 1):
            raise InputError(
                "As a Series, `population` is each estimated area's urban share, from 0 to 1. "
                "For counts, give a table with area, urban and size."
            )
        both = {"urban": np.repeat([True, False], len(urban)), "size": np.r_[urban, 1 - urban]}
        population = pd.DataFrame({"area": np.tile(population.index, 2), **both})
    require_columns(population, ["size", *["area"] * (not alone)], "`population`")
    population = population.rename_axis([None] * population.index.nlevels)
    if alone and "area" in population:
        population = population[_own(population["area"], frame.areas[0])]
    keys = [name for name in ("area", "year") if name in population]
    if (bad := population[keys].isna().any(axis=1)).any():
        raise InputError(
            f"`population` has no {' or '.join(keys)} in {name_rows(population, bad)}."
        )
    if "year" not in keys and "period" in population and population["period"].nunique() > 1:
        raise InputError("`population` has several periods: give it a row for each `year` instead.")
    if "year" in keys and not frame.years:
        if population["year"].nunique() > 1:
            raise InputError("This model has no time, so keep one year of `population`.")
        keys.remove("year")
    table = population[keys].assign(
        stratum=stratum_labels(population, columns, "`population`"),
        size=finite_numbers(population, ["size"])[:, 0],
    )
    if "year" in keys:
        table["year"] = calendar_years(table["year"], "The years of `population`")
    if (bad := table["size"] < 0).any():
        raise InputError(f"`population` has a negative size in {name_rows(table, bad)}.")
    if alone:
        table["area"] = frame.areas[0]
    known = table["stratum"].unique().tolist()
    sampled = np.array(known, object)[match_names(levels, known, target="`population`")]
    if (twice := pd.Index(sampled).duplicated(keep=False)).any():
        raise InputError(f"{listing(np.array(levels)[twice])} are one stratum: spell them alike.")
    if unseen := sorted(set(table.loc[table["size"] > 0, "stratum"]) - set(sampled)):
        raise InputError(
            f"The stratum {listing(unseen)} has people but no clusters, so its effect cannot be "
            "estimated. Merge it with another."
        )
    keys = [name for name in ("area", "year") if name in table]
    wide = table.pivot_table("size", keys, "stratum", aggfunc="sum", fill_value=0, observed=True)
    years = frame.years or None
    # Lining up the rows' numbers does the work once for all strata.
    row = weight_table(pd.Series(np.arange(len(wide)), wide.index), frame.areas, years)
    sizes = wide[list(sampled)].to_numpy(float)[row.astype(int)]
    if (empty := (sizes.sum(axis=-1) == 0).any(axis=1)).any():
        raise InputError(f"`population` has nobody in {listing(np.array(frame.areas)[empty])}.")
    shares = sizes / sizes.sum(axis=-1, keepdims=True)
    if frame.breaks is None:
        return shares
    spans = pairwise(frame.breaks - frame.years[0])
    return np.stack([shares[:, first:after].mean(axis=1) for first, after in spans], axis=1)


def _own(names: pd.Index | pd.Series, area: object) -> np.ndarray:
    """The rows of the model's only area: those that name it or, for a whole country, all."""
    named = np.array([name_key(name) == name_key(area) for name in names], bool)
    return named if named.any() else ~named
