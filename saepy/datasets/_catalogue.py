"""What data there is, where each piece comes from, and on what terms."""

import difflib
import itertools
import json
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from saepy._io import bundled
from saepy._simulate import SIMULATED
from saepy.errors import InputError, listing


@dataclass(frozen=True)
class Entry:
    name: str
    kind: str
    contents: str
    source: str = SIMULATED
    terms: str = "As saepy"
    group: str | None = None  # without one, a downloaded entry has no stand-in
    files: tuple[str, ...] = ()
    file: Path | None = None  # where a shipped entry is
    title: str | None = None  # a short name for a reader; without one, how `contents` begins
    quantity: str | None = None
    unit: str | None = None
    simulated: bool = False  # the stored results of a simulation study

    @property
    def function(self) -> str:
        """The name of its reader, and of its stand-in."""
        return self.name.replace("-", "_")

    @property
    def attrs(self) -> dict[str, Any]:
        """What the real table says about itself."""
        title = self.title or re.split(r" \(|[:;]", self.contents)[0]
        return {"title": title, "source": self.source, "simulated": self.simulated, **self.measure}

    @property
    def measure(self) -> dict[str, str]:
        labels = {"quantity": self.quantity, "unit": self.unit}
        return {key: text for key, text in labels.items() if text}


def catalogue() -> pd.DataFrame:
    """List every data set that the book uses.

    Returns
    -------
    pandas.DataFrame
        Indexed by name, with `kind`, `contents`, `source`, `terms` and `stand_in` (whether a
        simulated table can take its place). The kinds are "shipped" (comes with saepy),
        "downloaded" (fetched on first use), "restricted" (yours to request) and "simulated".

    Examples
    --------
    >>> import saepy
    >>> saepy.datasets.catalogue().loc["iowa-segments", "kind"]
    'shipped'
    """
    rows = [{**vars(entry), "stand_in": entry.group is not None} for entry in entries().values()]
    return pd.DataFrame(rows).set_index("name")[["kind", "contents", "source", "terms", "stand_in"]]


def entries() -> dict[str, Entry]:
    return {**{name: _describe(file) for name, file in _shipped().items()}, **listed()}


def as_key(name: str) -> str:
    """Spell the name of a data set or preset in lower case, with hyphens."""
    return "-".join(str(name).lower().replace("_", " ").split())


def find(name: str) -> Entry:
    """Look up an entry that can be loaded, whatever its case and separators."""
    key = as_key(name)
    shipped = _shipped()
    for stem, file in shipped.items():
        if stem.lower().replace("_", "-") == key:
            return _describe(file)
    entry = listed().get(name if str(name) in listed() else key)
    if entry is None:
        close = difflib.get_close_matches(key, [*shipped, *listed()], cutoff=0.5)
        hint = f" Did you mean {listing(close)}?" if close else ""
        raise InputError(
            f"There is no data set called {name!r}.{hint} saepy.datasets.catalogue() lists them."
        )
    if entry.kind == "restricted":
        raise InputError(
            f"{name!r} is restricted, so saepy cannot fetch it. Request it from {entry.source}, "
            "then read your copy with saepy.read_births."
        )
    if entry.kind == "simulated":
        raise InputError(f"This is a whole survey, not one table. Call saepy.datasets.{name}.")
    return entry


def read_shipped(name: str) -> Any:
    """Read a table or map that comes with saepy."""
    entry = find(name)
    assert entry.file is not None
    if entry.file.suffix == ".geojson":
        import geopandas

        table = geopandas.read_file(entry.file)
    else:
        # Not comment="#", which would also cut short a cell that holds the sign.
        table = pd.read_csv(entry.file, skiprows=len(_header(entry.file)))
        table.attrs.update(notes(entry.file))
    table.attrs.update(entry.attrs)
    return table


def _header(file: Path) -> list[str]:
    """Return the comment lines at the top of a shipped table."""
    with file.open(encoding="utf-8") as lines:
        return list(itertools.takewhile(lambda line: line.startswith("#"), lines))


def notes(file: Path) -> dict[str, str]:
    """Read what a shipped file says about itself."""
    if file.suffix == ".geojson":
        about = json.loads(file.read_text(encoding="utf-8"))
        return {key: value for key, value in about.items() if key not in ("type", "features")}
    found: dict[str, str] = {}
    key = "note"
    for line in _header(file):
        text = line.removeprefix("#").strip()
        word, colon, rest = text.partition(":")
        if colon and word.isidentifier() and word.islower():
            key, text = word, rest
        found[key] = f"{found.get(key, '')} {text.strip()}".strip()  # a note may run on
    return found


@cache
def listed() -> dict[str, Entry]:
    kinds = tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8"))
    found = {}
    for kind, tables in kinds.items():
        for name, fields in tables.items():
            files = fields.pop("files", ())
            files = (files,) if isinstance(files, str) else tuple(files)
            found[name] = Entry(name, kind, files=files, **fields)
    return found


def _shipped() -> dict[str, Path]:
    files = sorted(bundled("data").rglob("*"), key=lambda file: (len(file.parts), file))
    return {file.stem: file for file in files if file.suffix in (".csv", ".geojson")}


def _describe(file: Path) -> Entry:
    about = notes(file)
    for key in ("contents", "source", "terms"):
        if not about.get(key):
            raise InputError(f"{file.name} must start with a line '# {key}: ...'.")
    told: dict[str, Any] = {key: about.get(key) for key in ("title", "contents", "source", "terms")}
    return Entry(file.stem, "shipped", file=file, simulated=file.parent.name == "stored", **told)
