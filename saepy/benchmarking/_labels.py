"""How the labels of targets, standard errors and correlations are matched to the estimates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import calendar_years
from saepy.errors import InputError, listing
from saepy.estimates import NATIONAL
from saepy.geo import match_names


@dataclass(frozen=True)
class Labels:
    """The parent areas and the periods that a target can be for."""

    parents: list[Any]
    periods: list[Any] | None

    @property
    def levels(self) -> list[str]:
        """What a table of figures must be indexed by."""
        return ["parent area"] * (len(self.parents) > 1) + ["year"] * (len(self.periods or []) > 1)

    def name(self, parent: int, period: int) -> str:
        place = [] if self.parents == [NATIONAL] else [str(self.parents[parent])]
        time = [str(self.periods[period])] if self.periods else []
        return " in ".join(place + time) or "the whole country"

    def wrong_index(self, what: str) -> InputError:
        form = f"a table or Series indexed by {' and '.join(self.levels)}"
        return InputError(f"Give {what} as {form if self.levels else 'a number'}.")

    def positions(self, index: pd.Index, what: str, strict: bool) -> np.ndarray:
        """For each parent and period, its position in `index`, or -1.

        A year that has no estimates is refused if `strict`, and is otherwise passed over.
        """
        if index.nlevels != max(len(self.levels), 1):
            raise self.wrong_index(what)
        parent = period = np.zeros(len(index), int)
        if len(self.parents) > 1:
            names = index.get_level_values(0)
            parent = match_names(names, self.parents, source=what, target="the parent areas")
        if self.periods and self.levels != ["parent area"]:
            period = self._find_periods(index.get_level_values(-1), what, strict)
        known = np.flatnonzero(period >= 0)
        result = np.full((len(self.parents), len(self.periods or [0])), -1)
        result[parent[known], period[known]] = known
        if (result >= 0).sum() < len(known):
            place = " and ".join(self.levels) or "area"
            raise InputError(f"{what} has two figures for the same {place}: keep one.")
        return result

    def first_years(self) -> np.ndarray:
        """The year in which each period starts: 2005 for "2005-2009"."""
        years = pd.Series(self.periods or [""]).astype(str).str.extract(r"^(\d+)", expand=False)
        if years.isna().any() or years.duplicated().any():
            raise InputError(
                "One number gives the correlation between years, and these estimates are not by "
                "year. Leave it out, or give a DataFrame labelled as `target` is."
            )
        return years.to_numpy(int)

    def _find_periods(self, given: pd.Index, what: str, strict: bool) -> np.ndarray:
        periods = pd.Index([str(period).removesuffix(".0") for period in self.periods or []])
        if periods.str.isdigit().all():
            given = pd.Index(calendar_years(given, f"The years of {what}"))
        given = given.astype(str)
        found = periods.get_indexer(given)
        if strict and (found < 0).any():
            raise InputError(
                f"There are no estimates for {listing(given[found < 0].unique())}, only for "
                f"{periods[0]} to {periods[-1]}. Drop those targets, or refit with wider `years`."
            )
        return found
