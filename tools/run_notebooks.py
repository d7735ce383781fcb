"""Execute notebooks, store their outputs, and check the rules for stored notebooks.

Outputs are stored only from a run on the real data, so a run on stand-ins never replaces them.
"""

import argparse
import sys
from pathlib import Path

from _execute import execute, is_appendix, notebooks, read, tagged, write
from _rules import broken_rules
from _scripts import run_scripts
from nbclient.exceptions import CellExecutionError

from saepy.cli._check import missing_files


def run(path: Path, options: argparse.Namespace) -> list[str]:
    """Do what the options ask with one notebook, and return the rules that it breaks."""
    notebook = read(path)
    if options.check:
        return broken_rules(notebook, appendix=is_appendix(path))
    if options.copy_cell:
        code = "\n".join(cell.source for cell in tagged(notebook, "copy"))
        outcome = run_scripts({path.name: code})[path.name]
        print(outcome["printed"], end="")
        return [outcome["error"]] if outcome["error"] else []

    has_real_data = not missing_files()
    result = execute(notebook, without_data=options.stand_ins)
    if options.output:
        write(result.notebook, options.output / path.name)
        outcome = f"written to {options.output}"
    elif options.no_store or options.stand_ins:
        outcome = "not stored"
    elif not has_real_data:
        outcome = "not stored, because some public data is not at hand (run `saepy fetch DIR`)"
    else:
        write(result.notebook, path)
        outcome = "stored"
    print(f"{path.name}: {result}; {outcome}")
    return broken_rules(result.notebook, appendix=is_appendix(path))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("notebooks", nargs="*", type=Path, help="every notebook if none is given")
    add("--no-store", action="store_true", help="run, and leave the file as it is")
    add("--stand-ins", action="store_true", help="run with no data and no network; store nothing")
    add("--output", type=Path, metavar="DIR", help="write the executed notebook here instead")
    add("--copy-cell", action="store_true", help="run only the cell to copy, as a script")
    add("--check", action="store_true", help="check the stored outputs without running")
    options = parser.parse_args(arguments)
    paths = options.notebooks or notebooks()
    for path in paths:
        if not path.is_file():
            parser.error(f"there is no notebook {path}")
        if options.output and options.output.resolve() == path.resolve().parent:
            parser.error(f"--output must be another folder than the one that holds {path.name}")

    failed = False
    for path in paths:
        try:
            problems = run(path, options)
        except CellExecutionError as error:
            problems = [f"failed, and nothing was stored\n{error}"]
        for problem in problems:
            print(f"{path.name}: {problem}", file=sys.stderr)
        failed |= bool(problems)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
