"""Refuse work that is too large, before any of it is begun."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from saepy.errors import InputError

# book/inputs.md states these, and a test holds it to them.
LIMITS = {
    "areas": 100_000,
    "Fay-Herriot areas": 10_000_000,
    "years": 500,
    "area-years": 150_000,
    "draws": 2_000_000,
    "points": 100_000,
}
_SMALLER_MODEL = (
    "Use fewer years, areas or draws, or a simpler interaction (interaction=1 or None)."
)


def require_at_most(value: float, limit_name: str) -> None:
    """Raise an `InputError` if a count is over the limit of that name in `LIMITS`."""
    if value > (limit := LIMITS[limit_name]):
        raise InputError(
            f"{value:,.0f} {limit_name} is over the limit of {limit:,}. Check for a mistyped "
            f"number, or use fewer {limit_name}."
        )


def require_memory(numbers: float, what: str, advice: str = _SMALLER_MODEL) -> None:
    """Raise an `InputError` if this many more floating-point numbers would not fit."""
    needed = 8 * numbers
    if needed > 8e7 and needed > (room := 0.8 * _memory_left()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this process can have "
            f"{room / 1e9:,.1f} GB. {advice}"
        )


def require_table_memory(numbers: float, name: str) -> None:
    """Refuse a file whose reading takes the room of more numbers than would fit."""
    advice = "Save a copy with only the rows and columns that you need."
    require_memory(numbers, f"Reading {name}", advice)


def _memory_left() -> float:
    """Bytes that this process can still take, under the tightest limit that applies to it."""
    used = psutil.Process().memory_info()
    left = [limit - used.rss for limit in [psutil.virtual_memory().total, *_container_limits()]]
    if sys.platform == "linux":  # elsewhere `ulimit` does not bind
        import resource

        for kind, taken in [(resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)]:
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left.append(limit - taken)
    return max(min(left), 0)


def _container_limits(root: Path = Path("/")) -> list[int]:
    """The memory limits of this process's control group and its parents, as Docker or Slurm set."""
    groups, limits = [], []
    with suppress(OSError):
        groups = (root / "proc/self/cgroup").read_text().splitlines()
    for line in groups:
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):  # version 2 names none
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        inner = Path(group.lstrip("/"))
        for folder in [inner, *inner.parents]:
            with suppress(OSError, ValueError):  # no such file, or the word "max"
                limits.append(
                    int((root / "sys/fs/cgroup" / controllers / folder / file).read_text())
                )
    return limits
