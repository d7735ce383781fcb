"""Copy the notebooks into a folder for nbval, with a last cell that fails if a fit was unsound.

nbval runs a notebook in its own folder, and a chapter may write files.
"""

import argparse
import shutil
from pathlib import Path

from _execute import LESSON, ROOT, WATCH, notebooks, read, tagged, write
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

FOLDER = ROOT / "_build" / "nbval"


def watched(notebook: NotebookNode) -> NotebookNode:
    lessons = [cell.source.strip() for cell in tagged(notebook, LESSON)]
    verdict = (
        f"unsound = {{code: why for code, why in _faults.items() if code not in {lessons!r}}}\n"
        "assert not unsound, unsound"
    )
    notebook.cells = [new_code_cell(WATCH), *notebook.cells, new_code_cell(verdict)]
    return notebook


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    shutil.rmtree(FOLDER, ignore_errors=True)
    for path in notebooks():
        write(watched(read(path)), Path(FOLDER, path.name))


if __name__ == "__main__":
    main()
