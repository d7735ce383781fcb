"""The command line that every study shares."""

import argparse
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from saepy.errors import InputError

# These flags say where and how fast a study runs. The others decide its results.
_INCIDENTAL = ("folder", "jobs", "dask", "output")


class Command(argparse.ArgumentParser):
    """A study's flags, and the tables that it writes, each headed by the command that made it."""

    def __init__(
        self, study: str, about: str | None, settings: Sequence[str], replicates: int, folder: str
    ) -> None:
        super().__init__(f"python -m saepy.studies.{study}", description=about)
        add = self.add_argument
        add("--replicates", type=int, default=replicates, help="for each setting (%(default)s)")
        add("--seed", type=int, default=2024, help="the study's seed (%(default)s)")
        add("--settings", nargs="+", default=list(settings), help="(all of the paper's)")
        add("--folder", default=folder, help="saved replicates, to resume from (%(default)s)")
        add("--jobs", type=int, default=1, help="local processes; -1 uses every core (%(default)s)")
        add("--dask", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")

    @contextmanager
    def running(self, arguments: Sequence[str] | None) -> Iterator[dict[str, Any]]:
        """Give the options, and end a faulty or interrupted run with a message."""
        self._options = vars(self.parse_args(arguments))
        try:
            yield dict(self._options)
        except (InputError, OSError) as error:
            self.exit(2, f"{error}\n")
        except KeyboardInterrupt:
            self.exit(130, "Stopped. Run the same command again to resume.\n")

    def write(
        self, table: pd.DataFrame, path: Path, contents: str, source: str, digits: str | None = None
    ) -> None:
        """Write a CSV file under the header that `saepy.datasets` reads."""
        words = []
        for name, value in self._options.items():
            chosen = name in ("replicates", "seed") or value != self.get_default(name)
            if chosen and name not in _INCIDENTAL:
                words += [f"--{name}", *(value if isinstance(value, list) else [str(value)])]
        header = (
            f"# contents: {contents}\n# source: {source}\n# terms: The project's licence\n"
            f"# command: {self.prog} {shlex.join(words)}\n"
        )
        rows = table.to_csv(index=False, float_format=digits, lineterminator="\n")
        path.write_text(header + rows, encoding="utf-8")
        print(f"Wrote {len(table):,} rows to {path}")
