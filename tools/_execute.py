"""Execute a notebook in a fresh kernel and an empty folder, and tidy its outputs."""

import copy
import json
import os
import re
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parents[1]

KERNEL_ENVIRONMENT = {
    "SAEPY_PROGRESS": "0",
    "SAEPY_STAND_INS": "1",
    # One thread a kernel, because two notebooks run at a time.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}

COMPARISON = "application/vnd.saepy.comparison+json"
LESSON = "fails-checks"  # the tag of a cell whose fit is meant to fail

METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "file_extension": ".py", "pygments_lexer": "ipython3"},
}

# Run as a first cell and then removed.
WATCH = f"""\
import runpy
_faults = runpy.run_path({str(ROOT / "tools" / "_watch.py")!r})["watch"](get_ipython())
del runpy
"""

# Run as a last cell and then removed: only the kernel knows what it and its children used.
USAGE = """\
import json, os, sys, psutil
if sys.platform == "win32":
    peak = psutil.Process().memory_info().peak_wset
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
sys.stdout.write(json.dumps([sum(os.times()[:4]), peak, _faults]));
"""


@dataclass
class Run:
    """An executed notebook and what it cost."""

    notebook: NotebookNode
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, {self.cpu_seconds:.0f} s of CPU, {self.peak_mb:.0f} MB"


def chapters() -> list[Path]:
    """The numbered chapters, in reading order."""
    return sorted((ROOT / "notebooks").glob("[0-9][0-9]-*.ipynb"))


def appendices() -> list[Path]:
    """The notebooks that recheck the source documents, one each."""
    return sorted((ROOT / "notebooks" / "appendix").glob("[a-z]-*.ipynb"))


def notebooks() -> list[Path]:
    return chapters() + appendices()


def is_appendix(path: Path) -> bool:
    return path.parent.name == "appendix"


def place(path: Path) -> Path:
    """Where a notebook or a page belongs, from the top of the book."""
    if path.suffix != ".ipynb":
        return Path("book", path.name)
    return Path("notebooks/appendix" if is_appendix(path) else "notebooks", path.name)


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def write(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook so that an interrupted run leaves the old file whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    partial.replace(path)


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def prose(notebook: NotebookNode) -> str:
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def comparisons(notebook: NotebookNode) -> list[NotebookNode]:
    """The `Comparison` tables that an executed notebook shows."""
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    return [output.data[COMPARISON] for output in outputs if COMPARISON in output.get("data", {})]


def execute(notebook: NotebookNode, *, without_data: bool = False) -> Run:
    """Run a copy of `notebook`. `without_data` hides the data folder, the cache and the network."""
    notebook = copy.deepcopy(notebook)
    notebook.nbformat_minor = 5
    first, last = map(nbformat.v4.new_code_cell, (WATCH, USAGE))
    notebook.cells = [first, *notebook.cells, last]
    environment = os.environ | KERNEL_ENVIRONMENT
    environment.pop("MPLBACKEND", None)  # any other than the kernel's own would store no figures
    start = time.perf_counter()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if without_data:
            environment.pop("SAEPY_DATA", None)
            environment.pop("SAEPY_REQUIRE_DATA", None)
            environment |= {"SAEPY_OFFLINE": "1", "SAEPY_CACHE": str(Path(folder, "no-cache"))}
        client = NotebookClient(
            notebook,
            kernel_name="python3",
            timeout=1800,
            startup_timeout=300,
            record_timing=False,
            coalesce_streams=True,
            store_widget_state=False,
            extra_arguments=["--log-level=ERROR", "--HistoryManager.hist_file=:memory:"],
        )
        client.execute(cwd=folder, env=environment)
    # A result that fails while it is being displayed leaves a traceback, but stops nothing.
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.output_type == "error":
                raise CellExecutionError.from_cell_and_msg(cell, output)
    cpu_seconds, peak, faults = json.loads(last.outputs[0].text)
    notebook.cells = notebook.cells[1:-1]
    tidy(notebook, faults)
    return Run(notebook, time.perf_counter() - start, cpu_seconds, peak / 1e6)


def tidy(notebook: NotebookNode, faults: dict[str, list[str]]) -> None:
    """Drop what changes from run to run, and note on each cell the checks that it failed."""
    for count, cell in enumerate(code_cells(notebook), start=1):
        for holder in (cell, *cell.outputs):
            if holder.get("execution_count"):
                holder.execution_count = count
    notebook.metadata = nbformat.from_dict(METADATA)
    for number, cell in enumerate(notebook.cells, start=1):
        cell.id = f"cell-{number}"
        cell.metadata = nbformat.from_dict(
            {key: value for key, value in cell.metadata.items() if key in ("tags", "mystnb")}
        )
        if failed := faults.get(cell.source.strip()):
            cell.metadata["failed_checks"] = failed
        if cell.cell_type == "code" and "solution" in cell.metadata.get("tags", []):
            # JupyterLab folds by this, as the book does by the tag "hide-cell".
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
        for output in cell.get("outputs", []):
            if "text/plain" in (data := output.get("data", {})):
                data["text/plain"] = re.sub(r" at 0x[0-9a-fA-F]+", "", data["text/plain"])
