"""The ``saepy`` command: prepare a workshop, gather the data, and check an installation."""

import argparse
import sys
from pathlib import Path

from saepy import __version__
from saepy.cli._check import check
from saepy.cli._workshop import write_workshop

__all__ = ["main"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="saepy", description="Prepare a workshop, gather the data, and check an installation."
    )
    parser.add_argument("--version", action="version", version=f"saepy {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary.capitalize() + ".")

    workshop = command("workshop", "write the notebooks into a folder, replacing no file there")
    workshop.add_argument("folder", metavar="DIR", type=Path)
    workshop.add_argument("--solutions", action="store_true", help="keep solutions and outputs")
    fetch = command("fetch", "gather the public data into a folder, for a room with no network")
    fetch.add_argument("folder", metavar="DIR", type=Path)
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
    from saepy.errors import InputError

    folder = options.folder.expanduser()
    try:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Name a folder.")
        if options.command == "workshop":
            write_workshop(folder, solutions=options.solutions)
        else:
            _fetch(folder)
    except InputError as error:
        print(f"saepy {options.command}: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        reason = error.strerror or error
        print(f"saepy {options.command}: cannot write in {folder}: {reason}.", file=sys.stderr)
        return 1
    return 0
