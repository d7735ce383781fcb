"""The ``saepy`` command: workshops, data, reports, and a check of the installation."""

import argparse
import sys
from pathlib import Path

from saepy import __version__
from saepy.cli._check import check
from saepy.cli._workshop import write_workshop

__all__ = ["main"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="saepy", description="Tools for the book's readers.")
    parser.add_argument("--version", action="version", version=f"saepy {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary.capitalize() + ".")

    workshop = command("workshop", "write the notebooks into a folder, replacing no file there")
    workshop.add_argument("folder", metavar="DIR", type=Path)
    workshop.add_argument("--solutions", action="store_true", help="keep solutions and outputs")
    fetch = command("fetch", "gather the public data into a folder, for a room with no network")
    fetch.add_argument("folder", metavar="DIR", type=Path)
    report = command("report", "turn a saved run of a notebook into one page, without the code")
    report.add_argument("notebook", metavar="NOTEBOOK", type=Path)
    report.add_argument("-o", "--output", metavar="FILE", type=Path, help="default: NOTEBOOK.html")
    command("check", "test this installation, and say what to fix")
    return parser


def _fetch(folder: Path) -> None:
    from saepy.datasets import fetch

    files = fetch(folder)
    megabytes = sum(file.stat().st_size for file in files) / 1e6
    print(f"{len(files)} files ({megabytes:.0f} MB) are in {folder}.")
    print("Copy the folder to each computer, and there set SAEPY_DATA to its full path.")


def main(arguments: list[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 0
    if options.command == "check":
        return check()

    # Imported late: this loads pandas, and `saepy check` must start even when pandas is broken.
    from saepy.cli._report import write_report
    from saepy.errors import InputError

    try:
        if options.command == "report":
            notebook = options.notebook.expanduser()
            path = options.output or notebook.parent / f"{notebook.stem}.html"
            write_report(notebook, path)
        elif (path := options.folder.expanduser()).is_file():
            raise InputError(f"{path} is a file. Name a folder.")
        elif options.command == "workshop":
            write_workshop(path, solutions=options.solutions)
        else:
            _fetch(path)
    except InputError as error:
        print(f"saepy {options.command}: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        reason = error.strerror or error
        print(f"saepy {options.command}: cannot write in {path}: {reason}.", file=sys.stderr)
        return 1
    return 0
