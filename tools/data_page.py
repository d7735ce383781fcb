"""Write book/data.md from the catalogue. Run it after adding a data set or a table under data/."""

import re
from pathlib import Path

from saepy.datasets import _stand_ins, load
from saepy.datasets._catalogue import Entry, entries, notes
from saepy.datasets._download import matching

PAGE = Path(__file__).resolve().parent.parent / "book" / "data.md"

OPENING = """\
<!-- Written by tools/data_page.py. Edit that, or the catalogue, and run it again. -->

# Data

One call returns any table or map in the book:

```python
import saepy

segments = saepy.datasets.load("iowa-segments")
segments.attrs["title"], segments.attrs["source"]  # what it is, and whom to credit
saepy.datasets.path("iowa-segments")  # its file; a raster has only this
saepy.datasets.catalogue()  # this page, as a table
```

Rates are probabilities, `urban` is true or false, and `start` and `end` are a period's first and
last calendar year. `lower` and `upper` bound an uncertainty interval: 95% for a survey's direct
estimates, and as published for anything else. A map keeps its areas in `name`, spelt as in that
country's tables. National rows have the area "All".

| Kind | Where it lives | What you do |
|---|---|---|
| Shipped | Inside saepy | Nothing |
| Downloaded | In public repositories, then in your cache | Be online once, or copy a folder |
| Restricted | On your own disk | Register with the survey programme |
| Simulated | Made from a seed when needed | Nothing |

## Working without a network

Most public files come with no licence to pass them on, so saepy holds only their addresses and
checksums. [Installing](install.md#data-with-or-without-a-network) says how to carry them to a
computer with no network.

Each file is checked against its SHA-256 whenever it is read. A download is tried four times if the
server is busy or hangs up. If a file cannot be had, `load` raises `DataUnavailable` and says how
to get it.

## Stand-ins

With `SAEPY_STAND_INS=1`, a real table that cannot be had is replaced by a simulated one with the
same columns, so that the book still runs. `path` does the same for the model recodes and the
rasters. A stand-in's districts are made up ("Coast 3"), and its rates follow a few published
figures only loosely. One country's tables fall back together, so real and made-up names never mix.
Restart the kernel once you have the files.

A warning names each replacement, and the table has `attrs["simulated"]` set to true. The chapter
then says so at its top and on every figure. `load(name, stand_in=True)` allows a stand-in for one
call, with the mark but no warning. Use a stand-in to learn a method, and never quote a number
from it.
"""

SECTIONS = {
    "downloaded": (
        "Downloaded",
        "Each comes from a fixed commit of the repository that is linked. Several are copies made "
        "by others of tables that the DHS Program and UN IGME publish. For current figures, go to "
        "those bodies.",
    ),
    "restricted": (
        "Restricted",
        "The book cannot give you these, and no chapter reads them. The chapters use published "
        "tables or a simulated survey in their place. To analyse your own copy, start from "
        "[chapter 14](../notebooks/14-your-own-survey.ipynb) or "
        "[chapter 15](../notebooks/15-any-indicator.ipynb).",
    ),
    "simulated": (
        "Simulated surveys",
        "These are functions in `saepy.datasets`, and both also take a map of your own. The truth "
        "behind each survey is known, so you can measure a method's error and coverage. `seed` "
        "draws a new sample from the same truth.",
    ),
    "data": (
        "Shipped tables and maps",
        "`tools/extract_data.py` rebuilds those that come from a package. The province maps are "
        "simplified, and some are out of date: use official boundaries for your own work.",
    ),
    "printed": (
        "Figures printed in the papers",
        "These ship with saepy, so that the book can set its results beside the paper's.",
    ),
    "stored": (
        "Stored runs",
        "These studies take too long to run inside a chapter, so their results ship with saepy.",
    ),
}


def plain(text: str) -> str:
    """Keep a description from being read as Markdown, and end it with a full stop."""
    return re.sub(r"([\\*<\[\]$])", r"\\\1", text).rstrip(".") + "."


def columns(entry: Entry) -> list[str]:
    """Take a download's columns from its stand-in, so that the page needs no network."""
    if stand_in := getattr(_stand_ins, entry.function, None):
        return list(stand_in())
    return list(load(entry.name)) if section(entry) == "data" and entry.file else []


def section(entry: Entry) -> str:
    if entry.file is None:
        return entry.kind
    return entry.file.parent.name if entry.file.parent.name in SECTIONS else "data"


def item(entry: Entry) -> str:
    lines = [f"**`{entry.name}`**: {plain(entry.contents)}"]
    if names := [name for name in columns(entry) if name != "geometry"]:
        lines.append("Columns: " + ", ".join(f"`{name}`" for name in names) + ".")
    if entry.kind != "simulated":
        lines.append(f"*Source:* {plain(entry.source)} *Terms:* {plain(entry.terms)}")
    places = dict.fromkeys((file.repository, file.commit) for file in matching(entry.files))
    if links := [f"[{name}](https://github.com/{name}/tree/{commit})" for name, commit in places]:
        lines.append("*From:* " + ", ".join(links) + ".")
    if entry.kind == "downloaded" and entry.group is None:
        lines.append("It has no stand-in.")
    if entry.file and (command := notes(entry.file).get("command")):
        lines.append(f"*Made by:* `{command.strip('`')}`")
    return "- " + "\n  ".join(lines)


def page() -> str:
    parts = [OPENING]
    found = entries().values()
    for key, (title, introduction) in SECTIONS.items():
        if items := [item(entry) for entry in found if section(entry) == key]:
            parts.append("\n\n".join([f"## {title}", introduction, *items]) + "\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
