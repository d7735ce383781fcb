"""The rules that every stored chapter keeps."""

import re
from collections.abc import Iterator

import nbformat
from _execute import tagged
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


def broken_rules(notebook: NotebookNode) -> list[str]:
    """Say what is wrong with an executed chapter; an empty list means nothing."""
    problems = list(_whole_chapter(notebook))
    for number, cell in enumerate(notebook.cells, start=1):
        found = _code_cell(cell) if cell.cell_type == "code" else _text_cell(cell)
        opening = cell.source.strip().partition("\n")[0][:40]
        problems += [f"cell {number} ({opening!r}) {problem}" for problem in found]
    return problems


def _whole_chapter(notebook: NotebookNode) -> Iterator[str]:
    if (size := len(nbformat.writes(notebook).encode())) >= MAX_BYTES:
        yield f"is {size / 1e6:.2f} MB; the limit is {MAX_BYTES / 1e6} MB"
    if not notebook.cells or not re.match(r"# \d+\. \S", notebook.cells[0].source):
        yield "does not open with a title of the form '# N. Title'"
    if [cell.cell_type for cell in tagged(notebook, "copy")] != ["code"]:
        yield "needs exactly one code cell tagged 'copy'"

    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    for heading in ("Exercises", "References"):
        if not re.search(rf"^## {heading}\s*$", text, re.MULTILINE):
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
    if cell.execution_count is None:
        yield "has not been run"
    tags = cell.metadata.get("tags", [])
    if "solution" in tags and "hide-cell" not in tags:
        yield "is a solution without the tag 'hide-cell'"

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
