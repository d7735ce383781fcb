"""Find the columns of a birth history, in the layout of DHS, of MICS or of the user."""

import re
from os import PathLike
from typing import Any

import pandas as pd

from saepy._io import fold, read_columns
from saepy.errors import InputError, listing, warn
from saepy.survey._births import DESIGN, HISTORY
from saepy.survey._codes import Column

ROLES = [*DESIGN, *HISTORY, "alive"]
# Where DHS and MICS keep each thing, best choice first.
_USUAL = {
    "cluster": (["v001", "v021"], ["hh1", "wm1", "psu"]),
    "psu": (["v021"], ["psu"]),
    "stratum": (["v023", "v022"], ["stratum", "strata"]),
    "region": (["v024", "v101"], ["hh7"]),
    "urban": (["v025", "v102"], ["hh6"]),
    "weight": (["v005"], ["wmweight"]),
    "born": (["b3"], ["bh4c"]),
    "interviewed": (["v008"], ["wdoi"]),
    "alive": (["b5"], ["bh5"]),
    "age_at_death": (["b7"], ["bh9c"]),
}
_LAYOUTS = {
    "DHS": {role: dhs for role, (dhs, _) in _USUAL.items()},
    "MICS": {role: mics for role, (_, mics) in _USUAL.items()},
    "plain": {role: [role] for role in ROLES},
}
_WRONG_FILES = {
    r"b3[_$.]0?1": "the DHS women's recode (IR)",
    r"hv00\d": "a DHS household recode (HR or PR)",
    r"mv00\d": "the DHS men's recode (MR)",
    r"dhsclust": "the DHS GPS file",
    r"hhweight|chweight|mnweight": "another MICS file",
}
RIGHT_FILE = "the DHS births recode (BR, as in KEBR72FL.DTA) or the MICS birth history (bh.sav)"


class BirthsFile:
    """The needed columns of a file or DataFrame, found by name in any case."""

    def __init__(self, source: object, named: list[str], **reading: Any) -> None:
        usual = [name for roles in _LAYOUTS.values() for names in roles.values() for name in names]
        if isinstance(source, pd.DataFrame):
            self.table, details = source, {"name": "The table", "columns": source.columns}
        elif isinstance(source, str | PathLike):
            wanted = [*usual, *named, "v000", "survey"]
            self.table = read_columns(source, wanted, member=r"^(..br|bh\.)", **reading)
            details = self.table.attrs
        else:
            raise InputError(f"Pass a file's path or a DataFrame, not a {type(source).__name__}.")
        self.name, self.all = details["name"], list(map(str, details["columns"]))
        self.labels = details.get("labels", {})
        for guess in details.get("notes", []):
            warn(f"{self.name}: {guess}")
        self.folded = [fold(name) for name in self.table.columns]
        self.layout = max(
            _LAYOUTS, key=lambda key: sum(any(map(self.has, c)) for c in _LAYOUTS[key].values())
        )
        if missing := [name for name in named if not self.has(name)]:
            raise InputError(
                f"{self.name} has no column {listing(missing)}. It has {listing(self.all, 15)}."
            )

    def has(self, name: str) -> bool:
        return fold(name) in self.folded

    def column(self, name: str) -> Column:
        found = [i for i, other in enumerate(self.folded) if other == fold(name)]
        values = self.table.iloc[:, found[0]]
        if any(not values.equals(self.table.iloc[:, i]) for i in found[1:]):
            raise InputError(f"{self.name} has different columns called {name!r}. Keep only one.")
        return Column(values, self.labels.get(values.name, {}), self.name)

    def choose(self, given: dict[str, list[str]]) -> tuple[dict[str, list[str]], list[str]]:
        """The columns for each role, and a note on each first choice that was passed over."""
        chosen, notes, settled = dict(given), [], set(given)
        if "cluster" in given:
            settled.add("psu")
        if settled & {"alive", "died"}:
            settled |= {"alive", "died"}
        for role, names in _LAYOUTS[self.layout].items():
            if role in settled:
                continue
            present = [name for name in names if self.has(name)]
            if role in ("cluster", "psu", "stratum") and self.layout != "plain":
                good = [name for name in present if self.column(name).usable()]
                present = good or (present[-1:] if role == "cluster" else [])
                optional = role == "psu" and self.layout == "MICS"
                if present[:1] != names[:1] and not optional:
                    notes.append(f"For the {role}, {names[0]} is absent, constant or incomplete.")
            elif role in ("region", "urban"):
                present = [name for name in present if self.column(name).values]
            if present:
                chosen[role] = present[:1]
        if cross := chosen.get("region", []) + chosen.get("urban", []):
            chosen.setdefault("stratum", cross)
        needed = ["cluster", "weight", "born", "interviewed", "age_at_death"]
        if missing := [role for role in needed if role not in chosen]:
            raise self._lacks(missing)
        if not {"alive", "died"} & set(chosen):
            notes.append("No column says who died, so those with no age at death count as alive.")
            if self.layout != "DHS":  # DHS imputes an age for every death
                warn(f"{notes[-1]} If some deaths have no age, name that column with alive=...")
        return chosen, notes

    def _lacks(self, roles: list[str]) -> InputError:
        for pattern, kind in _WRONG_FILES.items():
            if "born" in roles and any(re.fullmatch(pattern, fold(name)) for name in self.all):
                return InputError(f"{self.name} looks like {kind}. Use {RIGHT_FILE}.")
        usual = _LAYOUTS[self.layout]
        lacking = ", ".join(f"{role} ({' or '.join(usual[role])})" for role in roles)
        return InputError(
            f"{self.name} has no column for {lacking}. It has {listing(self.all, 15) or 'none'}. "
            f"Use {RIGHT_FILE}, or name your own columns, as in {roles[0]}='my_column'."
        )
