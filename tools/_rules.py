"""The rules that every stored notebook keeps."""

import re
from collections.abc import Iterator

import nbformat
from _execute import LESSON, comparisons, prose, tagged
from nbformat import NotebookNode

MAX_BYTES = 1_500_000
MAX_LINES = 30

UNWANTED_OUTPUT = {
    "a warning": re.compile(r":\d+: \w*Warning\b"),
    "progress-bar debris": re.compile(r"\r|\d+%\||\d(it/s|s/it)\b|━━|\x1b\[\?25"),
    "a local path": re.compile(
        r"(?<![\w.:/<-])/(home|Users|root|tmp|var|work|private|opt|usr)/|\b[A-Z]:\\|site-packages"
    ),
}
# JupyterLab shows these as raw markup.
MYST_ONLY = re.compile(r"^\s*(```+|:::+)\{|\{[a-z:-]+\}`|^\(.+\)=\s*$", re.MULTILINE)

# What a reader would not type. The package or the build does each of these.
PLUMBING = {
    "a warning filter": re.compile(r"\bwarnings\.\w|\b(import|from) warnings\b"),
    "`attrs`": re.compile(r"\.attrs\b"),
    "a change to the colour table": re.compile(r"COLOURS(\[.*\] *=(?!=)| *\|=|\.(update|setdef))"),
    "a stand-in switch": re.compile(r"\bstand_in *=|SAEPY_STAND_INS"),
}
HIDING_TAGS = {"hide-input", "remove-input", "remove-cell"}

# book/_extension/saepy_links.py makes links of the same references.
EQUATION = re.compile(r"\\tag\{([^}]*)\}")
REFERENCE = re.compile(r"(?<![\w\]])\(((?:[1-9]\d?|[A-Z])\.[1-9]\d?)\)")
CODE_OR_MATHS = re.compile(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\$[^$]*\$", re.DOTALL)


def broken_rules(notebook: NotebookNode, *, appendix: bool = False) -> list[str]:
    """Say what is wrong with an executed notebook; an empty list means nothing."""
    problems = list(_any_notebook(notebook, appendix))
    problems += _appendix(notebook) if appendix else _chapter(notebook)
    for number, cell in enumerate(notebook.cells, start=1):
        found = _code_cell(cell) if cell.cell_type == "code" else _text_cell(cell)
        problems += [f"{_name(number, cell)} {problem}" for problem in found]
    return problems + unsound_fits(notebook)


def unsound_fits(notebook: NotebookNode) -> list[str]:
    """The cells whose fits failed the book's checks, though that is not their lesson."""
    return [
        f"{_name(number, cell)} has a fit that fails the checks: {'; '.join(failed)}"
        for number, cell in enumerate(notebook.cells, start=1)
        if (failed := cell.metadata.get("failed_checks"))
        and LESSON not in cell.metadata.get("tags", [])
    ]


def cited_equations(text: str) -> set[str]:
    return set(REFERENCE.findall(CODE_OR_MATHS.sub("", text)))


def _name(number: int, cell: NotebookNode) -> str:
    opening = cell.source.strip().partition("\n")[0][:40]
    return f"cell {number} ({opening!r})"


def _any_notebook(notebook: NotebookNode, appendix: bool) -> Iterator[str]:
    if (size := len(nbformat.writes(notebook).encode())) >= MAX_BYTES:
        yield f"is {size / 1e6:.2f} MB; the limit is {MAX_BYTES / 1e6} MB"
    text = prose(notebook)
    if not re.search(r"^## References\s*$", text, re.MULTILINE):
        yield "has no '## References' section"
    if any(not row.get("basis") for shown in comparisons(notebook) for row in shown["rows"]):
        yield "compares a result without giving its `basis`, so the book's rule cannot judge it"

    title = re.match(r"# ([A-Z])\. \S" if appendix else r"# (\d+)\. \S", text)
    if not title:
        yield f"does not open with a title of the form '# {'A' if appendix else '1'}. Title'"
        return
    numbers = EQUATION.findall(text)
    if numbers != [f"{title[1]}.{k}" for k in range(1, len(numbers) + 1)]:
        yield f"numbers its equations {', '.join(numbers)}; count up from {title[1]}.1"
    for number in sorted(cited_equations(text) - set(numbers)):
        if number.startswith(f"{title[1]}."):
            yield f"cites equation ({number}), which it does not have"


def _appendix(notebook: NotebookNode) -> Iterator[str]:
    if [cell.cell_type for cell in tagged(notebook, "verdict")] != ["markdown"]:
        yield "needs exactly one Markdown cell tagged 'verdict', for the results page"
    if not comparisons(notebook):
        yield "shows no `Comparison`"
    if tagged(notebook, "copy") or tagged(notebook, "solution"):
        yield "has an exercise or a cell to copy, which belong in a chapter"


def _chapter(notebook: NotebookNode) -> Iterator[str]:
    if [cell.cell_type for cell in tagged(notebook, "copy")] != ["code"]:
        yield "needs exactly one code cell tagged 'copy'"
    for heading in ("Summary", "Exercises"):
        if not re.search(rf"^## {heading}\s*$", prose(notebook), re.MULTILINE):
            yield f"has no '## {heading}' section"

    solved: dict[str, bool] = {}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            names = re.findall(r"^### Exercise (\d+\.\d+): ", cell.source, re.MULTILINE)
            solved |= dict.fromkeys(names, False)
        elif solved and "solution" in cell.metadata.get("tags", []):
            solved[next(reversed(solved))] = True
    if not 3 <= len(solved) <= 5:
        yield f"has {len(solved)} headings '### Exercise N.k: title'; it needs three to five"
    for name in (name for name, has_solution in solved.items() if not has_solution):
        yield f"has no code cell tagged 'solution' after exercise {name}"


def _text_cell(cell: NotebookNode) -> Iterator[str]:
    if match := MYST_ONLY.search(cell.source):
        yield f"has markup that JupyterLab cannot show: {match.group().strip()!r}"


def _code_cell(cell: NotebookNode) -> Iterator[str]:
    if (lines := len(cell.source.splitlines())) > MAX_LINES:
        yield f"has {lines} lines; the limit is {MAX_LINES}"
    if cell.execution_count is None and "colab" not in cell.metadata.get("tags", []):
        yield "has not been run"
    tags = cell.metadata.get("tags", [])
    if "solution" in tags and "hide-cell" not in tags:
        yield "is a solution without the tag 'hide-cell'"
    if LESSON in tags and not cell.metadata.get("failed_checks"):
        yield f"is tagged {LESSON!r}, but no fit in it fails the checks"
    if not HIDING_TAGS.intersection(tags):
        yield from (f"shows {what}" for what, sign in PLUMBING.items() if sign.search(cell.source))
    has_value = any(output.output_type == "execute_result" for output in cell.outputs)
    if "copy" in tags and (has_value or "print(" not in cell.source):
        yield "is a cell to copy, and must `print` its result: a script shows no last value"

    figures = sum(
        any(kind.startswith("image/") for kind in output.get("data", {})) for output in cell.outputs
    )
    if figures > 1:
        yield f"draws {figures} figures; give each its own cell"
    # The book gives each displayed result the cell's caption and name, and a name must be unique.
    elif "figure" in cell.metadata.get("mystnb", {}) and sum("data" in o for o in cell.outputs) > 1:
        yield "shows something else beside a captioned figure; give each its own cell"
    if figures and not cell.metadata.get("mystnb", {}).get("image", {}).get("alt"):
        yield "draws a figure with no alternative text (metadata mystnb.image.alt)"
    for output in cell.outputs:
        yield from _output(output)


def _output(output: NotebookNode) -> Iterator[str]:
    data = output.get("data", {})
    if output.output_type == "error":
        yield f"raised {output.ename}"
    elif output.get("name") == "stderr":
        yield f"wrote a warning or a log to stderr: {output.text.strip()[:200]!r}"
    elif "application/vnd.jupyter.widget-view+json" in data:
        yield "shows a widget or a progress bar"
    else:
        parts = [value for kind, value in data.items() if kind.startswith("text/")]
        text = "\n".join([output.get("text", ""), *parts])
        for what, pattern in UNWANTED_OUTPUT.items():
            if match := pattern.search(text):
                yield f"shows {what}: {text[match.start() : match.end() + 40]!r}"
