"""The scale on which values are shown, and what it is called."""

import re
from typing import Any

import pandas as pd

from saepy.errors import InputError
from saepy.plot._stamp import facts, sources
from saepy.plot._tidy import CENTRES, Data

_MORTALITY, _PROPORTION = "deaths per live birth", "proportion"
_SPREADS = {"sd": "Standard deviation", "se": "Standard error", "width": "Interval width"}
_IN_DATA_UNITS = [*CENTRES, *_SPREADS, "lower", "upper"]
_NAMED = _SPREADS | {"cv": "Coefficient of variation", "probability": "Probability"}


class Units:
    """The multiplier `per`, the `unit` that results, and the axis `label`, read from the data."""

    def __init__(self, data: Data, column: str | None, per: Any, label: str | None) -> None:
        parts = list(sources(data))
        if parts and all(isinstance(part, pd.Series) and part.name in _NAMED for part in parts):
            column = str(parts[0].name)
        # Arithmetic keeps attrs, so a Series of counts or ratios may claim a unit it has lost.
        parts = [p for p in parts if not isinstance(p, pd.Series) or p.name in _IN_DATA_UNITS]
        measured = column is None or column in _IN_DATA_UNITS
        quantity, unit, scale = (
            _agreed(parts, key) if measured else "" for key in ("quantity", "unit", "scale")
        )
        is_mean = scale in ("identity", "log") or unit not in ("", _MORTALITY, _PROPORTION)
        self.is_probability = measured and not is_mean
        if per is None and not self.is_probability:
            per = 1
        elif per is None:
            asks_for_1000 = re.search(r"1[,. ]?000|thousand|‰", label or "")
            per = 100 if unit == _PROPORTION and not asks_for_1000 else 1000
        if not pd.api.types.is_number(per) or not per > 0:
            raise InputError(f"per must be a number such as 1000, 100 or 1, not {per!r}.")
        self.per, self.unit = per, _unit_text(unit, per)

        name = _NAMED.get(column or "", quantity if measured else str(column))
        gap = "\n" if len(name + self.unit) > 30 else " "
        both = f"{name}{gap}({self.unit})" if name and self.unit else ""
        alone = name or self.unit[:1].upper() + self.unit[1:] or "Estimate"
        self.label = both or alone if label is None else label

    def scale(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Multiply tidy rows by `per`, refusing values that cannot be on the scale of the rest."""
        if rows["value"].dtype.kind != "f":
            raise InputError("The values to plot are not all numbers. Use pandas.to_numeric.")
        if rows["value"].isna().all():
            raise InputError("There is nothing to plot: every value is missing.")
        for label, value in rows.loc[rows["value"].abs() > 1, ["label", "value"]][:1].to_numpy():
            self.show(value, label)
        return rows.assign(**{key: rows[key] * self.per for key in ("value", "lower", "upper")})

    def show(self, value: float, what: str) -> float:
        """One value as it is shown."""
        if self.is_probability and self.per != 1 and abs(value) > 1:
            raise InputError(
                f"Rates must be probabilities between 0 and 1, but {what!r} has {value:.4g}. "
                "Divide percentages by 100 and rates per 1,000 by 1,000, or pass per=1 to plot "
                "the numbers as they are."
            )
        return value * self.per


def _agreed(parts: list[Any], key: str) -> str:
    """What the sources record under `key`, unless they differ."""
    values = {str(facts(part)[key]) for part in parts if facts(part).get(key)}
    return values.pop() if len(values) == 1 else ""


def _unit_text(unit: str, per: float) -> str:
    if per == 1:
        return unit
    if unit == _MORTALITY:
        return f"deaths per {per:,.0f} live births"
    if unit in ("", _PROPORTION):
        return "per cent" if per == 100 else f"per {per:,.0f}"
    return f"{unit} × {per:,g}"
