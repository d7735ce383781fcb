"""Century month codes, 12 × (year − 1900) + month, and the calendars that surveys count in."""

import datetime
from numbers import Integral

import numpy as np
import pandas as pd

from saepy.errors import InputError, listing

# Months to add. Afghanistan's is inferred from its base year, 1300, which began in March 1921.
_OFFSETS = {"gregorian": 0, "ethiopian": 92, "nepali": -681, "afghan": 255}
_COUNTRIES = {"ET": "ethiopian", "NP": "nepali", "AF": "afghan"}
_FIRST_YEAR = 1970  # before the first birth histories, those of the World Fertility Survey


def year_of(month: np.ndarray) -> np.ndarray:
    """The calendar year of a century month code."""
    return (month - 1) // 12 + 1900


def month_name(month: float) -> str:
    """A century month code as year and month, such as 2015-06."""
    year, index = divmod(int(month) - 1, 12)
    return f"{year + 1900}-{index + 1:02d}"


def calendar_offset(
    calendar: str | int | None, codes: pd.Series | None
) -> tuple[np.ndarray | int, list[str]]:
    """The months that bring each row to the Gregorian calendar, and a note on each choice.

    `codes` is DHS's ``v000``, which starts with the country's two letters.
    """
    if calendar is not None:
        offset = calendar if isinstance(calendar, Integral) else _OFFSETS.get(str(calendar).lower())
        if offset is None:
            raise InputError(
                f"`calendar` must be {listing(_OFFSETS)} or a number of months; got {calendar!r}."
            )
        return int(offset), [f"Calendar: {offset:+d} months applied to every date, as asked."]
    if codes is None:
        return 0, []
    names = codes.astype("str").str.strip().str[:2].str.upper().map(_COUNTRIES)
    notes = [
        f"Calendar: {name.title()}, going by v000; {_OFFSETS[name]:+d} months applied to every "
        "date. If they were Gregorian already, pass calendar='gregorian'."
        for name in names.dropna().unique()
    ]
    return names.map(_OFFSETS).fillna(0).to_numpy(dtype=np.int64), notes


def check_interviews(interviewed: pd.Series, offset: np.ndarray | int, what: str) -> None:
    """Refuse interview dates that no survey can have."""
    years = year_of(interviewed.to_numpy())
    bad = (years < _FIRST_YEAR) | (years > datetime.date.today().year + 1)
    if bad.any():
        applied = np.broadcast_to(offset, bad.shape)[bad][0]
        after = f" after adding {applied} months" if applied else ""
        raise InputError(
            f"{what} has implausible interview dates{after}: {years[bad].min():.0f} to "
            f"{years[bad].max():.0f}, in rows {listing(interviewed.index[bad])}. Dates must be "
            "century month codes, 12 × (year − 1900) + month. If the survey has its own calendar, "
            f"pass calendar={listing(_OFFSETS)} or the number of months to add."
        )
