"""Covariates by area, by year or by both, as columns that fixed effects multiply."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from saepy._engines import each_year
from saepy._io import calendar_years
from saepy._terms import Fixed, Term
from saepy.errors import InputError, listing, require_columns
from saepy.estimates import by_area
from saepy.geo import name_key
from saepy.models._factors import expand_factors
from saepy.models._smoothers._frame import Frame


@dataclass(frozen=True)
class Covariates:
    """Each coefficient's column, as an array by area and year. Only some vary by year."""

    frame: Frame
    columns: dict[str, np.ndarray]

    def added_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` with the columns. A period gets the mean of its years."""
        area, added = pd.Index(self.frame.areas).get_indexer(pd.Index(table["area"])), {}
        for name, values in self.columns.items():
            if values.shape[1] == 1:
                added[name] = values[area, 0]
            else:
                row, year = each_year(table)
                total = np.bincount(row, values[area[row], year - self.frame.years[0]])
                added[name] = total / np.bincount(row)
        return table.assign(**added)

    def terms(self) -> list[Term]:
        """A coefficient for each column."""
        return [Fixed(name, columns=[name]) for name in self.columns]


def tidy_covariates(given: pd.DataFrame | pd.Series | None, frame: Frame) -> Covariates:
    """Centre the numbers, and turn text into an indicator of each level but the first."""
    if given is None:
        return Covariates(frame, {})
    if isinstance(given, pd.Series):
        given = given.to_frame(given.name or "covariate")
    require_columns(given, [], "covariates")
    table, columns = _lined_up(given, frame), {}
    for name, column in expand_factors(table).items():
        values, indicator = _numbers(str(name), column), name not in table
        # A slash would start a folder in a saved file.
        columns[f"beta_{name}".replace("/", "-")] = values if indicator else values - values.mean()
        matrix = np.column_stack(list(columns.values()))
        centred = matrix - matrix.mean(axis=0)
        varies = np.ptp(matrix, axis=0).all()
        if not varies or np.linalg.matrix_rank(centred / centred.std(axis=0)) < len(columns):
            raise InputError(
                f"The covariate {name!r} is constant, or follows from the ones before it: "
                "leave it out."
            )
    return Covariates(frame, {k: v.reshape(len(frame.areas), -1) for k, v in columns.items()})


def _lined_up(given: pd.DataFrame, frame: Frame) -> pd.DataFrame:
    """A row for each of the model's areas and, if the covariates change, each of its years."""
    if given.index.nlevels == 2 and "area" not in given:
        given = given.rename_axis(["area", "year"]).reset_index()
    elif given.index.name == "year" and "year" not in given:
        given = given.reset_index()
    numbered = given.index.name is None and given.index.equals(pd.RangeIndex(len(given)))
    if "area" in given:
        given = given.reset_index(drop=True)
    elif numbered and "year" in given and given["year"].is_unique:  # the same in every area
        given = given.merge(pd.DataFrame({"area": frame.areas}), how="cross")
    else:
        named = set(map(name_key, given.index)) & set(map(name_key, frame.areas))
        if not named or (numbered and set(given.index) != set(frame.areas)):
            raise InputError(
                f"Covariates are matched to areas such as {listing(frame.areas, 2)} by name, but "
                f"their index holds {listing(given.index, 2)}. Make the column of names the "
                "index, with covariates.set_index(...), or call that column `area`."
            )
        given = given.rename_axis("area").reset_index()

    given = given.drop_duplicates()
    yearly = "year" in given and (given["area"].duplicated().any() or len(frame.areas) == 1)
    if yearly and not frame.time:
        raise InputError("This model has no time, so keep one year of the covariates.")
    if yearly:
        given = given.assign(year=calendar_years(given["year"]))
    keys = ["area", "year"] if yearly else ["area"]
    if (twice := given.duplicated(keys)).any():
        raise InputError(
            f"{listing(given['area'][twice].unique())} has more than one entry in the covariates. "
            "Keep one for each area, or for each area and `year`."
        )
    spellings = given["area"].dropna().unique()
    own = by_area(pd.Series(spellings, spellings), frame.areas, "the covariates")
    wanted = pd.MultiIndex.from_product([own, frame.years]) if yearly else pd.Index(own)
    return given.set_index(keys).reindex(wanted)


def _numbers(name: str, column: pd.Series) -> np.ndarray:
    values = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    if (text := np.isnan(values) & column.notna().to_numpy()).any():
        raise InputError(
            f"The covariate {name!r} mixes numbers with {listing(column[text].unique())}. "
            'Recode those, or make it a factor with .astype("category").'
        )
    if (blank := ~np.isfinite(values)).any():
        raise InputError(
            f"The covariate {name!r} is missing or infinite for {listing(column.index[blank])}. "
            "It needs a value wherever the model estimates, with or without data: fill it in."
        )
    return values
