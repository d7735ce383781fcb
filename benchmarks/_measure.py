"""Time one call and find the process's peak memory while it runs."""

import sys
import threading
import time
from collections.abc import Callable

import psutil


def _high_water_mark() -> int:
    """The most memory that this process has held since it started, in bytes."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def measure[T](fn: Callable[[], T]) -> tuple[float, float, T]:
    """Call `fn` once. Return wall-clock seconds, peak resident megabytes and its result.

    The memory is the whole process's, with the interpreter and its libraries, and without child
    processes. The system's own high-water mark is exact but never falls, so it is used when this
    call raised it. Otherwise the peak comes from readings taken every 10 ms.
    """
    process = psutil.Process()
    readings = [process.memory_info().rss]
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.01):
            readings.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch, daemon=True)
    mark = _high_water_mark()
    watcher.start()
    start = time.perf_counter()
    try:
        result = fn()
        seconds = time.perf_counter() - start
    finally:
        finished.set()
        watcher.join()
    readings.append(process.memory_info().rss)
    if _high_water_mark() > mark:
        readings.append(_high_water_mark())
    return seconds, max(readings) / 1e6, result
