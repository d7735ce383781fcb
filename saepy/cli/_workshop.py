"""Write the chapters as notebooks for participants to work in."""

import json
import re
from pathlib import Path
from typing import Any

from saepy._io import bundled

_Cell = dict[str, Any]

# The appendix and the book's other pages are left out, so links to them would lead nowhere.
_PAGE_LINK = re.compile(r"\[([^\]]+)\]\((?:\.\.|appendix)/[^)]+\)")
_ALLOW_STAND_INS = "# Simulate any public file that cannot be had.\n%env SAEPY_STAND_INS=1"


def write_workshop(folder: Path, *, solutions: bool = False) -> None:
    """Write each chapter into `folder`, unless a file of that name is there already."""
    folder.mkdir(parents=True, exist_ok=True)
    written, kept = 0, []
    for chapter in sorted(bundled("notebooks").glob("[0-9][0-9]-*.ipynb")):
        notebook = json.loads(chapter.read_bytes())
        cells = [_stand_alone(cell) for cell in notebook["cells"]]
        if any("datasets.load(" in line for cell in cells for line in cell["source"]):
            setup = {"id": "setup", "cell_type": "code", "metadata": {}, "source": _ALLOW_STAND_INS}
            cells.insert(1, setup | {"outputs": [], "execution_count": None})
        notebook["cells"] = cells if solutions else _blank(cells)
        content = (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()
        target = folder / chapter.name
        if _create(target, content):
            written += 1
        elif not target.is_file() or target.read_bytes() != content:
            kept.append(chapter.name)

    print(f"Wrote {written} notebook{'' if written == 1 else 's'} in {folder}.")
    for name in kept:
        print(f"Kept your {name}. For a fresh copy, rename it or name another folder.")
    print("To begin, go to that folder and run: jupyter lab")


def _create(path: Path, content: bytes) -> bool:
    """Write a new file, whole or not at all. Return False if the name is taken."""
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    except BaseException:
        # A half-written file would pass for a participant's own work on the next run.
        path.unlink(missing_ok=True)
        raise
    return True


def _stand_alone(cell: _Cell) -> _Cell:
    cell["metadata"].pop("jupyter", None)  # what folds a solution away
    if cell["cell_type"] == "markdown":
        text = _PAGE_LINK.sub(r"\1 (in the book)", "".join(cell["source"]))
        cell["source"] = text.splitlines(keepends=True)
    return cell


def _blank(cells: list[_Cell]) -> list[_Cell]:
    """Remove the outputs, and leave one cell to fill in where each solution was."""
    blank: list[_Cell] = []
    answer = ["# Your answer\n"]
    for cell in cells:
        is_code = cell["cell_type"] == "code"
        if is_code:
            cell = cell | {"outputs": [], "execution_count": None}
        if "solution" not in cell["metadata"].get("tags", []):
            blank.append(cell)
        elif is_code and blank[-1]["source"] != answer:
            blank.append(cell | {"source": answer, "metadata": {}})
    return blank
