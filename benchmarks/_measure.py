"""Time a job in a process of its own, and word the result."""

import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any, NamedTuple

import psutil

Job = Callable[[], Any]


class Timing(NamedTuple):
    """The wall-clock seconds of each run, the process's peak memory, and the job's result."""

    runs: list[float]
    gigabytes: float
    result: Any

    @property
    def seconds(self) -> float:
        return median(self.runs)


def repeat(run: Callable[[], float]) -> list[float]:
    """The seconds that `run` reports: three times, or once if it is long."""
    first = run()
    return [first] if first > 12 else [first, run(), run()]


def measure(prepare: Callable[..., Job], *arguments: Any) -> Timing:
    """Time the job that ``prepare(*arguments)`` returns. Preparing it is not timed."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, prepare, arguments).result()


def duration(runs: list[float], target: float | None = None) -> str:
    """The range of the runs, and whether their median misses its target."""
    ends = dict.fromkeys(f"{s:.2g}" if s < 10 else f"{s:.0f}" for s in (min(runs), max(runs)))
    missed = target is not None and median(runs) > target
    return "–".join(ends) + "\u00a0s" + (f" (**over the {target:g} s aimed at**)" if missed else "")


def memory(gigabytes: float, target: float | None = None) -> str:
    missed = target is not None and gigabytes > target
    return f"{gigabytes:.1f}\u00a0GB" + (
        f" (**over the {target:g} GB aimed at**)" if missed else ""
    )


def _measure(prepare: Callable[..., Job], arguments: tuple) -> Timing:
    warnings.simplefilter("ignore")
    job, result = prepare(*arguments), None

    def run() -> float:
        nonlocal result
        result, start = None, time.perf_counter()
        result = job()
        return time.perf_counter() - start

    runs = repeat(run)
    return Timing(runs, _peak_bytes() / 1e9, result)


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
