"""Turn a notebook that has been run into one HTML file, with no code, that opens offline."""

import html
import re
from pathlib import Path
from string import Template
from typing import Any

from saepy._io import replacing
from saepy.errors import InputError

# Only links to the web still lead somewhere once the file has been sent on.
_LOCAL_LINK = re.compile(r"(?<!!)\[([^\]]+)\]\((?!https?:|mailto:|#)[^)]+\)")


def write_report(source: Path, target: Path) -> None:
    """Write the cells tagged ``report``, or if none is tagged, every cell but the solutions."""
    try:
        import nbformat
        from nbconvert import HTMLExporter
    except ImportError:
        raise InputError("Install nbconvert first: python -m pip install nbconvert") from None
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report's name must end in .html, and '{target}' does not.")
    try:
        notebook = nbformat.read(source, as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"'{source}' cannot be read as a notebook: {error}") from error

    notebook.cells = _chosen(notebook.cells)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _LOCAL_LINK.sub(r"\1", cell.source)
        elif cell.cell_type == "code" and cell.source.strip():
            if not cell.execution_count or any("traceback" in out for out in cell.outputs):
                raise InputError(f"Run all of '{source}' without an error, and save it, first.")
            cell.metadata["alt"] = cell.metadata.get("mystnb", {}).get("image", {}).get("alt")
    exporter = HTMLExporter(template_name="basic", exclude_input=True, exclude_anchor_links=True)
    body, _ = exporter.from_notebook_node(notebook)
    page = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    with replacing(target) as scratch:
        scratch.write_text(page.substitute(title=html.escape(target.stem), body=body), "utf-8")
    print(f"Wrote {target}.")


def _chosen(cells: list[Any]) -> list[Any]:
    """The cells to show. The note that says whether the data are simulated is always one."""
    tags = [set(cell.metadata.get("tags", [])) for cell in cells]
    if not any("report" in its for its in tags):
        return [cell for cell, its in zip(cells, tags, strict=True) if "solution" not in its]
    return [
        cell
        for cell, its in zip(cells, tags, strict=True)
        if "report" in its or 'class="saepy-data' in str(cell.get("outputs"))
    ]
