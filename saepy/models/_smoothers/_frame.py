"""Where and when a model estimates: its areas, its years and the steps of its walks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import calendar_years, finite_numbers, name_rows, require_at_most
from saepy._terms import consecutive
from saepy.errors import InputError, listing, require_columns, warn
from saepy.geo import Graph, check_not_totals, match_names, unify_names
from saepy.survey import break_points, period_names

WALKS = ("rw1", "rw2", "ar1")


@dataclass(frozen=True)
class Frame:
    """The areas and years to estimate. `time` names the walk, and is None in space alone."""

    areas: list[Any]
    years: list[int]
    time: str | None = None
    breaks: np.ndarray | None = None  # of the periods to report
    step: str = "year"  # or "step", the column that numbers the periods

    @property
    def steps(self) -> list[int]:
        """The points in time at which a walk has a value."""
        return self.years if self.step == "year" else list(range(len(self.periods)))

    @property
    def periods(self) -> pd.DataFrame:
        """The periods to report, with their first and last years."""
        breaks = np.r_[self.years, self.years[-1] + 1] if self.breaks is None else self.breaks
        names = period_names(breaks)
        return pd.DataFrame({"period": names, "start": breaks[:-1], "end": breaks[1:] - 1})

    def grid(self) -> pd.DataFrame:
        """One row for each area and period to report."""
        grid = pd.DataFrame({"area": self.areas})
        return self.dated(grid.merge(self.periods, how="cross")) if self.time else grid

    def dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add what slopes multiply: `elapsed` years from the middle, and `span`, of range 1."""
        if not self.time:
            return table.drop(columns=["start", "end", "observed"], errors="ignore")
        if self.step == "year":
            elapsed = (table["start"] + table["end"] - self.years[0] - self.years[-1]) / 2
            return table.assign(elapsed=elapsed, span=elapsed / (self.years[-1] - self.years[0]))
        first, last = self.periods["start"].to_numpy(), self.periods["end"].to_numpy()
        step = np.searchsorted(first, table["start"], "right") - 1
        if (astride := (step < 0) | (table["end"] > last[step])).any():
            raise InputError(
                f'With time_step="period" each row must lie within one of `periods`, but '
                f'{_spans(table[astride])} does not. Change `periods`, or use time_step="year".'
            )
        middles = (first + last) / 2
        elapsed = middles[step] - (middles[0] + middles[-1]) / 2
        return table.assign(step=step, elapsed=elapsed, span=elapsed / np.ptp(middles))


def name_areas(
    table: pd.DataFrame, graph: Graph | None, sources: list[str]
) -> tuple[pd.DataFrame, list[Any]]:
    """Spell each area in one way, and list the areas. Columns `sources` say where a row is from."""
    if (unnamed := table["area"].isna()).any():
        raise InputError(
            f"The area is missing in {name_rows(table, unnamed)}: name it or drop the row."
        )
    if graph is None:
        origins = table[table.columns.intersection(sources)]
        names = unify_names(table["area"], None if origins.empty else origins).to_numpy()
        areas = pd.unique(names).tolist()
        check_not_totals(areas, "the data")
        return table.assign(area=names), areas
    if not isinstance(graph, Graph):
        raise InputError('Make the graph first, with saepy.neighbours(map, "name").')
    codes, spellings = pd.factorize(table["area"])
    found = match_names(spellings.tolist(), graph.areas, source="the data", target="the graph")
    return table.assign(area=pd.Index(graph.areas)[found[codes]].to_numpy()), graph.areas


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


def date_rows(
    table: pd.DataFrame,
    areas: list[Any],
    time: str | None,
    years: Iterable[int] | None,
    periods: Iterable[int] | None,
    time_step: str,
) -> tuple[pd.DataFrame, Frame]:
    """Settle the model's years and periods, and place the rows of `table` in them."""
    require_at_most(len(areas), "areas")
    if time_step not in ("year", "period"):
        raise InputError(f'time_step must be "year" or "period", not {time_step!r}.')
    time = time.lower() if isinstance(time, str) else time
    dated = "start" in table and "end" in table
    timed = years is not None or (dated and len(table[["start", "end"]].drop_duplicates()) > 1)
    if time == "auto":
        time = "rw2" if timed else None
    if time is None:
        if timed:
            raise InputError(
                "With time=None the data must cover one period, and `years` has no use. "
                'Keep one period, or choose time="rw2".'
            )
        if periods is not None:
            raise InputError("`periods` needs a model with time.")
        frame = Frame(areas, [])
        return frame.dated(table), frame
    if time not in WALKS:
        raise InputError(f'time must be "rw1", "rw2", "ar1" or None, not {time!r}.')

    require_columns(table, ["start", "end"], "A table for a model with time")
    start, end = (calendar_years(column) for column in finite_numbers(table, ["start", "end"]).T)
    table = table.assign(start=start, end=end)
    breaks = None if periods is None else break_points(_year_list(periods), "periods")
    if years is None:
        # Periods that are the steps may run past the data, as `years` may.
        ahead = breaks[-1] if breaks is not None and time_step == "period" else 0
        years = range(start.min(), max(end.max() + 1, ahead))
    frame = Frame(areas, consecutive(_year_list(years), 2), time, breaks)
    first, last = frame.years[0], frame.years[-1]
    if (outside := (start < first) | (end > last)).any():
        raise InputError(
            f"The period {_spans(table[outside])} lies outside `years`, {first} to {last}. "
            "Widen `years`, or drop those rows."
        )
    if breaks is not None and (breaks[0] < first or breaks[-1] > last + 1):
        raise InputError(
            f"`periods` must list rising break points from {first} to {last + 1}. "
            "To go beyond them, widen `years`."
        )
    if time_step == "period":
        own = np.unique(np.r_[first, start, end + 1, last + 1])
        frame = replace(frame, step="step", breaks=own if breaks is None else breaks)
        _check_steps(frame.periods)
        if breaks is None:
            _check_gaps(frame.periods, start)
    require_at_most(len(areas) * len(frame.steps), "area-years")
    return frame.dated(as_observed(table)), frame


def _check_steps(periods: pd.DataFrame) -> None:
    """A walk by period takes each step to be as long as the others."""
    if len(periods) < 3:
        raise InputError('time_step="period" needs three periods or more: use "year".')
    steps = np.diff(periods["start"] + periods["end"]) / 2
    if steps.max() >= 2 * steps.min():
        warn(
            f"The periods' middles lie from {steps.min():g} to {steps.max():g} years apart, but "
            'time_step="period" takes all steps as equal, so intervals after a long step are too '
            'narrow. Give `periods` of one length, or use time_step="year".'
        )


def _check_gaps(periods: pd.DataFrame, start: np.ndarray) -> None:
    """Point out the periods that were made to fill the years between those of the data."""
    gaps = periods["start"].between(start.min(), start.max()) & ~periods["start"].isin(start)
    if gaps.any():
        breaks = [*periods["start"].tolist(), int(periods["end"].max()) + 1]
        warn(
            f"No data cover {_spans(periods[gaps])}. Each such gap becomes a period of its own: a "
            f"step of the walk, and a period of the estimates. To confirm that, pass "
            f"periods={breaks}."
        )


def as_observed(table: pd.DataFrame) -> pd.DataFrame:
    """End a period with the survey's last year, so that its data speak only for the years seen."""
    if "observed" not in table:
        return table
    share = pd.to_numeric(table["observed"], errors="coerce").fillna(1)
    table = table.drop(columns="observed")
    if share.max() != 1 or share.min() <= 0:  # not person_months' share of the period
        return table
    seen = np.ceil(share * (table["end"] - table["start"] + 1) - 1e-9).astype(int)
    return table.assign(end=table["start"] + seen - 1)


def labels(table: pd.DataFrame, quantity: str | None, unit: str | None) -> dict[str, Any]:
    """What a fit says of itself: its quantity and unit, and whether the data are simulated."""
    given = {"simulated": None, "quantity": quantity, "unit": unit}
    found = {key: value or table.attrs.get(key) for key, value in given.items()}
    return {key: value for key, value in found.items() if value}


def _year_list(years: Any) -> Any:
    """Calendar years as a list. A range is measured before it is listed."""
    if not isinstance(years, Iterable):
        return years
    years = years if isinstance(years, range) else list(islice(years, 100_000))
    require_at_most(len(years), "years")
    return calendar_years(list(years)).tolist()


def _spans(rows: pd.DataFrame) -> str:
    return listing((rows["start"].astype(str) + "-" + rows["end"].astype(str)).unique())
