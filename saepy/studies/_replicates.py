"""Run a simulation study's replicates: seeded, in parallel, and able to resume."""

import json
import os
import tempfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from urllib.parse import quote

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from saepy._io import progress, replacing
from saepy.errors import InputError

Replicate = Callable[..., pd.DataFrame]


def run_replicates(
    function: Replicate,
    settings: Iterable[str],
    replicates: int,
    *,
    seed: int,
    options: Mapping[str, Any] | None = None,
    folder: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    dask: Any = None,
) -> pd.DataFrame:
    """Call ``function(setting, seed, **options)`` for each replicate of each setting.

    A replicate's seed depends only on `seed`, its setting's name and its number. So the results
    are the same on any number of workers, and a longer study extends a shorter one.

    Parameters
    ----------
    function : callable
        Returns a DataFrame of numbers, text or booleans. Its index is dropped.
    options : mapping, optional
        Further arguments, which JSON must be able to hold.
    folder : path, optional
        Each result is saved here as it arrives, and is not computed again.
    jobs : int
        The number of local processes, or -1 for one a core.
    dask : distributed.Client or str, optional
        Run on this Dask cluster, or on the one whose scheduler has this address.

    Returns
    -------
    DataFrame
        All the results, after the columns `setting` and `replicate` (counted from 1).
    """
    names, options = list(dict.fromkeys(settings)), dict(options or {})
    if not names or replicates < 1 or jobs == 0 or seed < 0:
        raise InputError("A study needs a setting, a replicate, a job, and a seed of 0 or more.")
    # Settings take turns, so that a stopped run has as many replicates of each.
    tasks = [(name, number) for number in range(1, replicates + 1) for name in names]
    with ExitStack() as stack:
        store = Path(
            stack.enter_context(tempfile.TemporaryDirectory()) if folder is None else folder
        )
        _claim(store, {"function": function.__name__, "seed": int(seed), "options": options})
        paths = {task: store / f"{quote(task[0], safe='')}-{task[1]}.json" for task in tasks}
        waiting = [task for task in tasks if not paths[task].exists()]
        if dask is not None and waiting:
            _use_dask(dask, stack)
        results = joblib.Parallel(
            -1 if dask else jobs, return_as="generator_unordered", batch_size=1
        )(joblib.delayed(_run_one)(function, task, seed, options) for task in waiting)
        # Only this process writes, so a cluster's workers need no shared disk.
        for task, text in progress(results, total=len(waiting), label="Replicates"):
            _write(paths[task], text)
        tables = {task: pd.read_json(paths[task], orient="table") for task in tasks}
    table = pd.concat(tables, names=["setting", "replicate", "row"]).droplevel("row")
    return table.reset_index()


def _run_one(
    function: Replicate, task: tuple[str, int], seed: int, options: dict[str, Any]
) -> tuple[tuple[str, int], str]:
    setting, number = task
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(setting.encode()), number))
    try:
        with threadpool_limits(1):
            table = function(setting, int(sequence.generate_state(1)[0]), **options)
    except Exception as error:
        error.add_note(f"This was replicate {number} of setting {setting!r}.")
        raise
    return task, table.to_json(orient="table", index=False, double_precision=15)


def _use_dask(dask: Any, stack: ExitStack) -> None:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("To run on a cluster, install Dask: pip install distributed") from None
    try:
        client = stack.enter_context(Client(dask)) if isinstance(dask, str) else dask
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {dask!r}: {error}") from None
    stack.enter_context(joblib.parallel_config(backend="dask", client=client))


def _claim(folder: Path, study: dict[str, Any]) -> None:
    """Refuse to mix one study's replicates with another's."""
    record, text = folder / "study.json", json.dumps(study, sort_keys=True)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the saved replicates.")
    folder.mkdir(parents=True, exist_ok=True)
    if not record.exists():
        _write(record, text)
    elif (found := record.read_text(encoding="utf-8")) != text:
        raise InputError(f"{folder} holds another study, {found}. Name a new folder for {text}.")


def _write(path: Path, text: str) -> None:
    """Write the whole file or none of it, since a run can be stopped at any moment."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
