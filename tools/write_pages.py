"""Rewrite the book's generated pages: the results against the papers, and the API reference."""

import importlib
import inspect
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from _execute import ROOT, chapters, read

NOTICE = "<!-- Written by tools/write_pages.py. Run `make pages` instead of editing it. -->"
COMPARISON = "application/vnd.saepy.comparison+json"

STATUSES = {
    "reproduced": "Ours meets a stated tolerance. `make test` fails if it ever stops doing so.",
    "close on substitute data": "The paper's own data could not be had; related data agree.",
    "differs": "Ours does not agree with the paper. The note says why, as far as we know.",
    "needs restricted data": "It cannot be checked without data that need registration.",
    "not compared": "The chapter used simulated data here, which says nothing about the paper.",
}

RESULTS_OPENING = """\
# Results against the papers

Each row is a result printed in a paper, beside the one that a chapter computes. The rows come from
the chapters' stored runs on the public data. They stay the same when you build the book on
simulated stand-ins, and a simulation never counts as reproducing a result from real data.
"""

API_OPENING = """\
# API reference

Tables are pandas DataFrames and maps are GeoDataFrames. Areas keep their names throughout. Rates
are probabilities, and only plots show them per 1,000. Everything random takes `seed`. Input that
cannot be used raises {py:class}`saepy.InputError`, which names the column, area or row.
"""

# Sections in the order that data moves, each with the modules that define its names.
API_SECTIONS = {
    "Surveys and direct estimates": ["survey", "_tables"],
    "Maps and neighbours": ["geo"],
    "Models": ["models"],
    "Results and benchmarking": ["estimates", "benchmarking", "comparison"],
    "Plots": ["plot"],
    "Data sets": ["datasets"],
    "Errors and warnings": ["errors"],
}
PUBLIC_MODULES = ["saepy", "saepy.models", "saepy.plot", "saepy.datasets"]


def plain(text: str) -> str:
    """Keep text as text inside a Markdown table."""
    return re.sub(r"([\\`*_$|<>\[\]&{])", r"\\\1", " ".join(str(text).split()))


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def comparisons(path: Path) -> list[dict[str, Any]]:
    """The `Comparison` tables that a stored chapter shows."""
    outputs = [output for cell in read(path).cells for output in cell.get("outputs", [])]
    return [output.data[COMPARISON] for output in outputs if COMPARISON in output.get("data", {})]


def result_row(row: dict[str, str]) -> list[str]:
    remark = f"Test: {row['tolerance']}. {row['note']}" if row["tolerance"] else row["note"]
    verdict = f"**{row['status'].capitalize()}.** {plain(remark)}".strip()
    return [*(plain(row[column]) for column in ("result", "paper", "ours", "data")), verdict]


def results_page(paths: Iterable[Path]) -> str:
    sections, counts = [], Counter[str]()
    for path in paths:
        if not (tables := comparisons(path)):
            continue
        title = read(path).cells[0].source.partition("\n")[0].removeprefix("# ")
        sections.append(f"## {title}\n")
        for shown in tables:
            counts.update(row["status"] for row in shown["rows"])
            link = f"[The chapter](../notebooks/{path.name})"
            sections.append(f"{link}, against {plain(shown['source']).rstrip('.')}.\n")
            header = ["Result", "Paper", "Ours", "Data", "Status"]
            sections.append(table(header, map(result_row, shown["rows"])))
    key = [[name.capitalize(), str(counts[name]), STATUSES[name]] for name in STATUSES]
    key = table(["Status", "Rows", "Meaning"], [row for row in key if row[1] != "0"])
    return "\n".join([NOTICE + "\n", RESULTS_OPENING, key, *sections])


def public_names() -> dict[str, Any]:
    """Every public function and class, under the shortest name that reaches it."""
    found: dict[str, Any] = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            is_code = inspect.isclass(value) or inspect.isfunction(value)
            if is_code and value not in found.values():
                found[f"{module.__name__}.{name}"] = value
    return found | {
        "saepy.comparison.Comparison": importlib.import_module("saepy.comparison").Comparison
    }


def directive(name: str, value: Any) -> str:
    if not inspect.isclass(value):
        return f"\n.. autofunction:: {name}\n"
    options = ["members"]
    if (base := value.__base__) in public_names().values():
        options.append("show-inheritance")
    elif base.__module__.startswith("saepy."):
        options.append("inherited-members")  # its base class has no entry of its own
    return f"\n.. autoclass:: {name}\n" + "".join(f"   :{option}:\n" for option in options)


def api_page() -> str:
    """An index of the names, and directives that make Sphinx read their docstrings."""
    section_of = {module: title for title, modules in API_SECTIONS.items() for module in modules}
    sections: dict[str, dict[str, Any]] = {title: {} for title in API_SECTIONS}
    for name, value in public_names().items():
        sections[section_of[value.__module__.split(".")[1]]][name] = value

    parts = [NOTICE + "\n", API_OPENING]
    for title, names in sections.items():
        index = "".join(f"   {name}\n" for name in names)
        entries = "".join(directive(name, value) for name, value in names.items())
        summary = f".. autosummary::\n   :nosignatures:\n\n{index}"
        parts += [f"## {title}\n", f"```{{eval-rst}}\n{summary}{entries}```\n"]
    return "\n".join(parts)


def main() -> None:
    for name, text in {"results.md": results_page(chapters()), "api.md": api_page()}.items():
        (ROOT / "book" / name).write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote book/{name}")


if __name__ == "__main__":
    main()
