"""The page "Results against the papers", made from the notebooks' stored comparisons."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from _execute import comparisons, is_appendix, place, read, tagged

Row = dict[str, Any]

VERDICTS = {
    "reproduced": "Ours agrees, from the data that the paper used.",
    "method checked": "Ours agrees, starting from results that the paper prints. This tests one "
    "step of the method, and not the analysis.",
    "agrees on other data": "The paper's data could not be had. Ours agrees, from related data or "
    "from our own copy of its simulation.",
    "differs, explained": "Ours does not agree, and a run of ours shows a cause that would give "
    "the gap. We have not rerun the authors' programs to prove it.",
    "differs, unexplained": "Ours does not agree, and we have not shown why.",
    "cannot be checked": "It needs data or details that are not public.",
}
FIRST = "e-dabul"  # its main claims are not confirmed, which a reader should learn first
MOST_VALUES_LISTED = 4

OPENING = """\
# Results against the papers

The case studies follow five documents. This page says how much of each we could confirm.
"""

RULE = """\
## The rule

One rule judges every row. **Ours agrees if each value lies within half of the paper's standard
deviation of the paper's value.** A shift of that size leaves a 95% interval covering 92%. Where the
paper gives no standard deviation, ours must lie within 5% of its value. Gaps are measured after
allowing for the rounding of the print, and a row of many values shows its largest. A printed
standard deviation has none of its own, so it must meet the 5%. Where the paper is very unsure of a
value, half a standard deviation is an easy test.
"""

COUNTS = """\
The counts are of rows, which differ in importance. Checks of inputs are listed but not counted.
Rows come from the stored runs on the public data, and a simulation never counts as reproducing a
result from real data. "Theirs" is printed in the source or worked out from it, and a few rows put
a claim in words into numbers. A small plot shows ours (up) against theirs (across) on one scale:
points on the line are equal, and orange crosses fail the rule.
"""

SOFTWARE = """\
## Against INLA and R's survey

These rows set our results beside those of other programs. The same rule judges them, with the other
program in the paper's place. They are not counted above. INLA's figures are those printed in the
vignettes of the R package SUMMER: we did not run it.
"""


def plain(text: str) -> str:
    """Keep text as text inside a Markdown table."""
    return re.sub(r"([\\`*_$|<>\[\]&{])", r"\\\1", " ".join(str(text).split()))


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def small_plot(pairs: list[list[float]]) -> str:
    """Ours against theirs, as SVG that takes the page's text colour."""
    values = [value for theirs, ours, _ in pairs for value in (theirs, ours)]
    low, span = min(values), max(values) - min(values) or 1
    dots, crosses = set(), set()
    for theirs, ours, agrees in pairs:
        x, y = round(6 + 88 * (theirs - low) / span), round(94 - 88 * (ours - low) / span)
        if agrees:
            dots.add(f"M{x} {y}h0")
        else:
            crosses.add(f"M{x - 2} {y - 2}l4 4m0 -4l-4 4")
    return (
        '<svg class="ours-against-theirs" viewBox="0 0 100 100" role="img" fill="none" '
        f'aria-label="{len(pairs)} of our values against theirs">'
        '<path d="M1 1V99H99M1 99L99 1" stroke="currentColor" opacity="0.4"/>'
        f'<path d="{"".join(sorted(dots))}" stroke="#2b8cc4" stroke-width="4" '
        'stroke-linecap="round"/>'
        f'<path d="{"".join(sorted(crosses))}" stroke="#d55e00" stroke-width="1.5"/></svg>'
    )


def result_row(row: Row) -> list[str]:
    theirs, ours, gap = (plain(row[column]) for column in ("paper", "ours", "gap"))
    if len(pairs := row.get("pairs", [])) > MOST_VALUES_LISTED:
        theirs, ours = f"{len(pairs):,} values", small_plot(pairs)
        gap += f"<br>{sum(agrees for *_, agrees in pairs):,.0f} of {len(pairs):,} agree"
    verdict = f"**{row['status'].capitalize()}.** {plain(row['note'])}".strip()
    if row["basis"] == "input":
        verdict += (
            " *Not counted.*" if row["status"].startswith("input") else " *An input: not counted.*"
        )
    return [f"{plain(row['result'])}<br>*{plain(row['data'])}*", theirs, ours, gap, verdict]


def result_table(shown: Row, path: Path) -> str:
    rows = table(
        ["Result, and our data", "Theirs", "Ours", "Gap", "Verdict"], map(result_row, shown["rows"])
    )
    opening = f"Against {plain(shown['source']).rstrip('.')}, in {link(path)}."
    return f"{opening}\n\n:::{{div}} results\n{rows}:::\n"


def title(path: Path) -> str:
    return read(path).cells[0].source.partition("\n")[0].removeprefix("# ")


def link(path: Path) -> str:
    kind = "appendix" if is_appendix(path) else "chapter"
    return f"[{kind} {title(path).partition('.')[0]}](../{place(path).as_posix()})"


def verdict_paragraph(path: Path) -> str:
    """An appendix's own summary, with its links made to work from the results page."""

    def moved(match: re.Match) -> str:
        target = path.name if match[1].startswith("#") else ""
        return f"](../{posixpath.normpath(f'notebooks/appendix/{target}{match[1]}')})"

    text = "\n\n".join(cell.source.strip() for cell in tagged(read(path), "verdict"))
    text = re.sub(r"\]\((?!https?:)([^)]+)\)", moved, text)
    return f"{text} See {link(path)}.\n"


def results_page(paths: Iterable[Path]) -> str:
    """The appendices give the rows for the papers. Any notebook may give rows for software."""
    tables = {path: comparisons(read(path)) for path in paths}
    documents = {
        path: [table for table in shown if not table.get("software")]
        for path, shown in tables.items()
        if is_appendix(path)
    }
    counts = {
        path: Counter(r["status"] for t in shown for r in t["rows"] if r["basis"] != "input")
        for path, shown in documents.items()
    }
    letters = [f"[{path.name[0].upper()}](../{place(path).as_posix()})" for path in documents]
    key = [
        [f"**{verdict.capitalize()}**", meaning, *(str(n[verdict]) for n in counts.values())]
        for verdict, meaning in VERDICTS.items()
    ]

    parts = [OPENING, *map(verdict_paragraph, sorted(documents, key=lambda p: p.stem != FIRST))]
    parts += [RULE, table(["Verdict", "Meaning", *letters], key), COUNTS]
    for path, shown in documents.items():
        parts += [f"## {title(path)}\n", *(result_table(table, path) for table in shown)]
    parts.append(SOFTWARE)
    for path, shown in tables.items():
        parts += [result_table(table, path) for table in shown if table.get("software")]
    return "\n".join(parts)
