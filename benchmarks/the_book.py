"""Importing the package, and building the book with two chapters running at a time."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from _measure import measure

BUILD = Path(__file__).resolve().parents[1] / "tools" / "build_book.py"
CHAPTER = re.compile(r"^(\S+)\.ipynb: (\d+) s, \d+ s of CPU, (\d+) MB$", re.MULTILINE)


def python(*arguments: str | Path) -> tuple[float, str]:
    command = [sys.executable, *arguments]
    seconds, _, printed = measure(lambda: subprocess.check_output(command, text=True))
    return seconds, printed


def row(task: str, seconds: float, target: float, **more: object) -> dict:
    return {"task": task, "seconds": seconds, "target_seconds": target, **more}


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        first, printed = python(BUILD, "--output", folder)
        again, _ = python(BUILD, "--output", folder)
    data = "stand-ins" if "stand-ins" in printed else "the real data"
    bare = {"baseline": "Starting Python", "baseline_seconds": python("-c", "")[0]}
    return [
        row("`import saepy`", python("-c", "import saepy")[0], 1.5, **bare),
        row("`make book`, running every chapter", first, 720, note=f"On {data}, after installing"),
        row("`make book`, with nothing changed", again, 60),
        *(
            row(f"`{name}`", float(seconds), 120, peak_mb=float(peak), target_mb=2000)
            for name, seconds, peak in sorted(CHAPTER.findall(printed))
        ),
    ]
