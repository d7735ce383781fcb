"""Execute the chapters and build the book's HTML, with warnings as errors.

A chapter is executed again only when its code, the package, an installed version or the data at
hand has changed. The stored notebooks are left as they are.

The build fails if a fit fails the checks that the book teaches. With SAEPY_STRICT=1 it also fails
if a comparison with a paper no longer has the verdict that the results page gives it.
"""

import argparse
import hashlib
import os
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import distributions
from pathlib import Path

from _execute import ROOT, code_cells, comparisons, execute, notebooks, place, read, write
from _launch import add_install_cell, repository
from _rules import unsound_fits
from _site import render, stage
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

from saepy.cli._check import missing_files
from saepy.datasets._download import DataUnavailable, obtain, remotes


def digest(parts: Iterable[str | bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:16]


def folder_digest(folder: Path) -> str:
    files = sorted(f for f in folder.rglob("*") if f.is_file() and "__pycache__" not in f.parts)
    return digest(digest([f.relative_to(folder).as_posix(), f.read_bytes()]) for f in files)


def surroundings(missing: Iterable[str]) -> str:
    """A digest of all that a chapter's outputs depend on, apart from its own code."""
    versions = sorted({f"{package.name}=={package.version}" for package in distributions()})
    folders = [folder_digest(ROOT / name) for name in ("saepy", "data")]
    watcher = Path(__file__).with_name("_watch.py").read_bytes()
    return digest([sys.version, *versions, *folders, watcher, *missing])


def with_outputs(path: Path, cache: Path, key: str, *, stand_ins: bool = False) -> NotebookNode:
    """The chapter as it now reads, with outputs from the cache or else from a new run."""
    notebook = read(path)
    key = digest([key, *(cell.source for cell in code_cells(notebook))])
    entry = cache / path.stem / f"{key}.ipynb"
    if not entry.is_file():
        run = execute(notebook, without_data=stand_ins)
        for stale in entry.parent.glob("*.ipynb"):
            stale.unlink()
        write(run.notebook, entry)
        print(f"{path.name}: {run}", flush=True)
    for cell, executed in zip(code_cells(notebook), code_cells(read(entry)), strict=True):
        cell.update(outputs=executed.outputs, execution_count=executed.execution_count)
        cell.metadata.pop("failed_checks", None)
        if failed := executed.metadata.get("failed_checks"):
            cell.metadata["failed_checks"] = failed
    return notebook


def changed_verdicts(stored: NotebookNode, fresh: NotebookNode) -> list[str]:
    """The comparisons that a new run judges otherwise than the stored one."""
    before, after = (
        {(row["result"], row["status"]) for table in comparisons(run) for row in table["rows"]}
        for run in (stored, fresh)
    )
    return [
        f"{result!r} is now {status!r}: store the notebook again, and run `make pages`"
        for result, status in sorted(after - before)
        if status != "not compared"
    ]


def gather_data() -> list[str]:
    """Download what can be had, once and before any chapter starts, and name what is missing."""
    try:
        for remote in remotes():
            obtain(remote)
    except DataUnavailable as error:
        if os.environ.get("SAEPY_REQUIRE_DATA") == "1":
            sys.exit(str(error))
        print(f"Chapters will use announced stand-ins for missing data. {error}", flush=True)
    os.environ["SAEPY_OFFLINE"] = "1"
    return missing_files()


def prepare_for_colab(source: Path) -> None:
    """Give the book's copies the cell for Colab, and say if the stored notebooks lack it."""
    lacking = 0
    for path in (source / place(stored) for stored in notebooks()):
        if add_install_cell(notebook := read(path), repository()):
            write(notebook, path)
            lacking += 1
    if lacking:
        print(
            f"Colab opens the repository's notebooks, and {lacking} lack the cell that installs "
            "the package. Set the address in _config.yml, run `make pages`, and commit them."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--jobs", type=int, default=2, help="chapters to run at a time (default: 2)")
    add("--output", type=Path, default=ROOT / "_build", metavar="DIR", help="default: _build")
    data = parser.add_mutually_exclusive_group().add_argument
    data("--stored", action="store_true", help="use the stored outputs; execute nothing")
    data("--stand-ins", action="store_true", help="execute with no data and no network")
    options = parser.parse_args()
    output = options.output.resolve()
    source, html, stamp = output / "source", output / "html", output / "html.digest"

    key = surroundings(["all"] if options.stored or options.stand_ins else gather_data())
    stage(source, notebooks())

    def update(path: Path) -> bool:
        try:
            notebook = with_outputs(path, output / "cache", key, stand_ins=options.stand_ins)
        except CellExecutionError as error:
            print(f"{path.name} failed.\n{error}", file=sys.stderr)
            return False
        write(notebook, source / place(path))
        problems = unsound_fits(notebook)
        if os.environ.get("SAEPY_STRICT") == "1":
            problems += changed_verdicts(read(path), notebook)
        for problem in problems:
            print(f"{path.name}: {problem}", file=sys.stderr)
        return not problems

    if not options.stored:
        with ThreadPoolExecutor(max(options.jobs, 1)) as pool:
            succeeded = list(pool.map(update, notebooks()))
        if not all(succeeded):
            sys.exit("The book was not built, because a chapter failed.")

    if repository():
        prepare_for_colab(source)
    state = digest([key, folder_digest(source), os.environ.get("SAEPY_REPOSITORY", "")])
    if not (html.is_dir() and stamp.is_file() and stamp.read_text() == state):
        stamp.unlink(missing_ok=True)
        if not render(source, html):
            sys.exit("The book has warnings or errors: see above.")
        stamp.write_text(state)
    print(f"The book is at {(html / 'index.html').as_uri()}")


if __name__ == "__main__":
    main()
