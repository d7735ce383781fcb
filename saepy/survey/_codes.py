"""What a survey's columns mean, whether they come as codes, labelled codes or words."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import fold, refuse_rows, tidy
from saepy.errors import InputError, listing

_UNKNOWN = {"", ".", "na", "missing", "manquant", "dk", "don't know", "inconsistent", "no response"}
_YES = {"yes", "y", "true", "oui", "si", "sí", "sim"}
_NO = {"no", "n", "false", "non", "não", "nao"}
_ALIVE = {"alive", "living", "vivant", "vivo"}
_DEAD = {"dead", "died", "deceased", "décédé", "muerto", "morto"}
_TOWN = r"(urb|capital|metrop|municipal|(city|cities|towns?|villes?|ciudad(es)?|cidades?)\b)"
_URBAN = re.compile(rf"^u$|\b{_TOWN}")
_RURAL = re.compile(rf"^r$|\b(rur|village|countryside|campagne|(non|not|no|não).?{_TOWN})")
_BETWEEN = re.compile(rf"\b(p[eé]ri|semi|sub).?(urb|rur)|\brur.*\b{_TOWN}|\b{_TOWN}.*\brur")


class Column:
    """One column of a survey file. Each of its distinct values is interpreted once."""

    def __init__(self, values: pd.Series, labels: dict[Any, str], what: str) -> None:
        self.name, self.index, self.labels, self.what = values.name, values.index, labels, what
        self.codes, distinct = pd.factorize(values)
        self.values = [_plain(value) for value in distinct.tolist()]

    def usable(self) -> bool:
        """Whether the column varies and is nearly complete, as a cluster or stratum must."""
        values = self.identifiers()
        return values.nunique() > 1 and values.isna().mean() < 0.01

    def identifiers(self) -> pd.Series:
        """The values without their labels. Spellings that differ only in case become the first."""
        if not any(isinstance(value, str) for value in self.values):
            return self._each(lambda value: value)
        first = {fold(value): str(value) for value in reversed(self.values)}
        return self._each(lambda value: first[fold(value)])

    def names(self) -> pd.Series:
        """The labels if there are any, with the code added where two codes share one."""
        if not any(value in self.labels for value in self.values):
            return self.identifiers()
        names = {value: tidy(self.labels.get(value, "")) or str(value) for value in self.values}
        uses = Counter(map(fold, names.values()))
        return self._each(lambda v: names[v] if uses[fold(names[v])] == 1 else f"{names[v]} ({v})")

    def numbers(self, *, dates: bool = False) -> pd.Series:
        """The values as numbers. With `dates`, a date becomes its century month code."""

        def number(value: Any) -> float:
            if not isinstance(value, str):
                return value
            if dates and (date := re.match(r"(\d{4})[-/](0?[1-9]|1[0-2])\b", value)):
                return 12 * (int(date[1]) - 1900) + int(date[2])
            kind = "century month codes, or dates as 2015-06-28" if dates else "numbers"
            return self._unknown(value, kind)

        return self._each(number).astype(float)

    def died(self, *, asks_alive: bool) -> pd.Series:
        """1 for a death and 0 for a survivor, from a column that asks "alive?" or "died?"."""
        if 0 in self.values and 2 in self.values and not self.labels:
            self._refuse(2, "either 1 and 0, or 1 and 2, for yes and no")

        def answer(value: Any) -> float:
            word = self._word(value)
            if word in _ALIVE | _DEAD:
                return word in _DEAD
            if word in _YES | _NO:
                return (word in _YES) != asks_alive
            if isinstance(value, str):
                return self._unknown(value, "yes and no, 1 and 0, or 1 and 2")
            return (value == 1) != asks_alive if value in (0, 1, 2) else np.nan

        return self._each(answer).astype(float)

    def urban(self) -> tuple[pd.Series, list[Any]]:
        """True for urban, and the names of the values that had to be guessed.

        A value's words decide. Failing those, code 1 is urban and anything else is rural.
        """
        words = {value: self._word(value) for value in self.values if value is not None}
        kinds = {value: _residence(word) for value, word in words.items() if word not in _UNKNOWN}
        unclear = [value for value, kind in kinds.items() if kind is None]
        guessed = [value for value in kinds if value in unclear or _BETWEEN.search(words[value])]
        if len(unclear) == len(kinds):  # codes alone
            if others := [value for value in unclear if not isinstance(value, int)]:
                self._refuse(others[0], "urban and rural, True and False, or 1 and 2")
            if set(kinds) <= {0, 1} or set(kinds) <= {1, 2}:
                guessed = []
        kinds |= {value: value == 1 for value in unclear}
        urban = self._each(kinds.get).astype(float)
        names = [self.labels.get(value, value) for value in guessed]
        return urban.astype("boolean" if urban.hasnans else bool), names

    def _each(self, meaning: Callable[[Any], Any]) -> pd.Series:
        meanings = [None if value is None else meaning(value) for value in self.values]
        if (self.codes < 0).any():
            meanings.append(None)  # where the code -1, for an empty cell, points
        return pd.Series(meanings).take(self.codes).set_axis(self.index)

    def _word(self, value: Any) -> str:
        """The label or the text, without a code in front as in "1. yes"."""
        return re.sub(r"^\[?\d+[.\]:]? +", "", fold(self.labels.get(value, value)))

    def _unknown(self, value: str, expected: str) -> float:
        if fold(value) not in _UNKNOWN:
            self._refuse(value, expected)
        return np.nan

    def _refuse(self, value: Any, expected: str) -> None:
        rows = self.index[self.codes == self.values.index(value)]
        raise InputError(
            f"Column {self.name!r} of {self.what} has {value!r} in rows {listing(rows)}, but must "
            f"hold {expected}. Recode it, or name another column."
        )


def is_urban(table: pd.DataFrame, column: str, what: str) -> np.ndarray:
    """A column of residence as Booleans. A blank or unclear value is refused."""
    urban, guessed = Column(table[column], {}, what).urban()
    remedy = "Use True or False, 1 or 0, or 'urban' or 'rural'."
    refuse_rows(table, urban.isna().to_numpy(), f"Column {column!r} of {what} is empty", remedy)
    if guessed:
        raise InputError(f"Column {column!r} of {what} has {listing(guessed)}. {remedy}")
    return urban.to_numpy(dtype=bool)


def _residence(words: str) -> bool | None:
    """Whether the words mean urban, or None if they do not say."""
    if words in _NO or _RURAL.search(words):
        return False
    return True if words in _YES or _URBAN.search(words) else None


def _plain(value: Any) -> Any:
    """A value as an int, a float, tidy text or None, whatever type it was stored in."""
    if not isinstance(value, int | float):
        value = tidy(value)
        if not re.fullmatch(r"[+-]?\d{0,15}(\.\d*)?", value):
            return value
        with suppress(ValueError):
            return _plain(float(value))
        return None
    return int(value) if float(value).is_integer() else value
