"""The areas, years and terms that the two ready-made models share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import finite_numbers, name_rows, require_memory
from saepy._terms import AR1, BYM2, ICAR, IID, RW, Field, Fixed, Interaction, Term, consecutive
from saepy.errors import InputError, listing, require_columns
from saepy.estimates import by_area
from saepy.geo import Graph, match_names
from saepy.survey import break_points, period_names


@dataclass(frozen=True)
class Frame:
    """Where and when a model estimates. `years` is empty for a model in space alone."""

    areas: list[Any]
    years: list[int]
    time: str | None

    def grid(self, periods: Iterable[int] | None = None) -> pd.DataFrame:
        """One row for each area and year, or for each period between the breaks `periods`."""
        grid = pd.DataFrame({"area": self.areas})
        if not self.years:
            if periods is not None:
                raise InputError("`periods` needs a model with time.")
            return grid
        times = pd.DataFrame({"period": self.years, "start": self.years, "end": self.years})
        if periods is not None:
            breaks, allowed = break_points(periods, "periods"), [*self.years, self.years[-1] + 1]
            if set(breaks) - set(allowed):
                raise InputError(
                    f"`periods` must list rising break points from {allowed[0]} to {allowed[-1]}."
                )
            times = pd.DataFrame({"start": breaks[:-1], "end": breaks[1:] - 1})
            times["period"] = period_names(breaks)
        return self.dated(grid.merge(times, how="cross"))

    def dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the columns that slopes multiply: years from the middle, and that over the span."""
        if not self.years:
            return table
        middle = (table["start"] + table["end"] - self.years[0] - self.years[-1]) / 2
        return table.assign(elapsed=middle, span=middle / (self.years[-1] - self.years[0]))

    def walk(self, shocks: Iterable[int] | None = None) -> Field:
        """The structured term in time."""
        if self.time == "ar1" and shocks is None:
            return AR1(self.years)
        return RW(self.years, 1 if self.time == "rw1" else 2, shocks=shocks)

    def space(self, field: ICAR | None) -> list[Term]:
        """The area effect: BYM2 on a graph, independent without one, and none for one area."""
        if field is not None:
            return [BYM2(field)]
        return [IID(self.areas, name="space")] if len(self.areas) > 1 else []

    def interaction(
        self, kind: int | str | None, field: ICAR | None, walk: Field, slopes: bool | None
    ) -> list[Term]:
        """The space-time interaction, and the random slopes that go with a second-order walk."""
        if kind == "auto":
            kind = 2 if field is None else 4
        elif kind not in (None, 1, 2, 3, 4):
            raise InputError(f"interaction must be 1, 2, 3, 4 or None, not {kind!r}.")
        if len(self.areas) == 1:
            return []
        if kind in (3, 4) and field is None:
            raise InputError(f"A type {kind} interaction needs a graph. Types 1 and 2 do not.")
        terms: list[Term] = []
        if slopes or (slopes is None and self.time == "rw2" and kind in (2, 4)):
            terms.append(IID(self.areas, times="span", name="slopes"))
        if kind is not None:
            first = field if field is not None and kind in (3, 4) else IID(self.areas)
            terms.append(Interaction(first, walk if kind in (2, 4) else IID(self.years, on="year")))
        return terms


def require_dates(table: pd.DataFrame, time: str | None) -> None:
    """Refuse to pool several years by default because their columns have other names."""
    if time is None or ("start" in table and "end" in table):
        return
    for name in table.columns.intersection(["year", "period", "start", "end"]):
        if table[name].nunique() > 1:
            raise InputError(
                f"The column {name!r} holds several times, but a model reads each row's first and "
                "last year from `start` and `end`. Add those columns, or pass time=None."
            )


def locate_rows(
    table: pd.DataFrame, graph: Graph | None, time: str | None, years: Iterable[int] | None
) -> tuple[pd.DataFrame, Frame]:
    """Settle the areas and years, and check the rows of `table` against them."""
    if (unnamed := table["area"].isna()).any():
        raise InputError(
            f"The area is missing in {name_rows(table, unnamed)}: name it or drop the row."
        )
    codes, names = pd.factorize(table["area"])
    areas = names.tolist()
    if graph is not None:
        if not isinstance(graph, Graph):
            raise InputError('Make the graph first, with saepy.neighbours(map, "name").')
        areas = list(graph.areas)
        found = match_names(names.tolist(), areas, source="the data", target="the graph")
        table = table.assign(area=pd.Index(areas)[found[codes]].to_numpy())

    time = time.lower() if isinstance(time, str) else time
    dated = "start" in table and "end" in table
    periods = table[["start", "end"]].drop_duplicates() if dated else table.iloc[:1]
    if time == "auto":
        time = "rw2" if len(periods) > 1 or years is not None else None
    if time is None:
        if len(periods) > 1 or years is not None:
            raise InputError(
                "With time=None the data must cover one period, and `years` has no use. "
                'Keep one period, or choose time="rw2".'
            )
        return table.drop(columns=["start", "end"], errors="ignore"), Frame(areas, [], None)
    if time not in ("rw1", "rw2", "ar1"):
        raise InputError(f'time must be "rw1", "rw2", "ar1" or None, not {time!r}.')
    require_columns(table, ["start", "end"], "A table for a model with time")
    start, end = finite_numbers(table, ["start", "end"]).T
    years = consecutive(range(int(start.min()), int(end.max()) + 1) if years is None else years, 2)
    # Each area has a dense block of years, and a few such blocks are factorised together.
    require_memory(4 * len(areas) ** 1.5 * len(years) ** 2 + 20 * len(years) ** 2, "This model")
    if (outside := (start < years[0]) | (end > years[-1])).any():
        labels = dict.fromkeys(
            f"{a:g}-{b:g}" for a, b in zip(start[outside], end[outside], strict=True)
        )
        raise InputError(
            f"The period {listing(labels)} lies outside `years`, {years[0]} to {years[-1]}. "
            "Widen `years`, or drop those rows."
        )
    frame = Frame(areas, years, time)
    return frame.dated(table.assign(start=start, end=end)), frame


def covariate_terms(
    covariates: pd.DataFrame | pd.Series | None, areas: list[Any], *tables: pd.DataFrame
) -> list[Term]:
    """Add each area's covariates to `tables`, in place, and return a term for each."""
    if covariates is None:
        return []
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame(covariates.name or "covariate")
    require_columns(covariates, [], "covariates")
    covariates = covariates.set_index("area") if "area" in covariates else covariates
    values = pd.DataFrame({"area": areas})
    for name, column in covariates.items():
        values[f"beta_{name}"] = by_area(column, areas, f"the covariate {name!r}").to_numpy()
    columns = list(values.columns[1:])
    matrix = finite_numbers(values, columns)
    centred = matrix - matrix.mean(axis=0)
    for k, column in enumerate(columns):
        part = centred[:, : k + 1]
        if not np.ptp(matrix[:, k]) or np.linalg.matrix_rank(part / part.std(axis=0)) <= k:
            raise InputError(
                f"The covariate {column.removeprefix('beta_')!r} is constant, or follows from the "
                "ones before it: leave it out."
            )
    for table in tables:
        table[columns] = centred[pd.Index(areas).get_indexer(pd.Index(table["area"]))]
    return [Fixed(column, columns=[column]) for column in columns]


def survey_terms(table: pd.DataFrame, kind: str | None) -> list[Term]:
    """Effects for the bias of each survey, which predictions leave out."""
    if kind is None:
        return []
    if kind not in ("random", "fixed"):
        raise InputError(f'surveys must be "random", "fixed" or None, not {kind!r}.')
    require_columns(table, ["survey"], "A table with survey effects")
    levels = pd.factorize(table["survey"], sort=True)[1].tolist()
    if len(levels) < 2:
        raise InputError("Survey effects need at least two surveys: set surveys=None.")
    if kind == "random":
        return [IID(levels, on="survey", name="survey")]
    return [Fixed("survey", on="survey", levels=levels, constraint="sum")]
