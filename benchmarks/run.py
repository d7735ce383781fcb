"""Run each benchmark in a fresh process, and write the book's performance page.

Run it on a quiet machine. The results are kept in results.json, so that naming one benchmark
replaces only its own rows.
"""

import argparse
import datetime
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results.json"
PAGE = HERE.parent / "book" / "performance.md"

# Headings that a script's name does not give.
TITLES = {
    "adaptive": "Adaptive smoothing",
    "dabul": "DABUL",
    "direct": "Direct estimates",
    "engines": "Space-time models",
    "fay_herriot": "Fay–Herriot",
}

CHILD = """\
import importlib, json, sys
from pathlib import Path
script, answer = map(Path, sys.argv[1:])
sys.path.append(str(script.parent))
module = importlib.import_module(script.stem)
result = {"about": module.__doc__ or script.stem, "rows": module.run()}
answer.write_text(json.dumps(result, default=float))
"""

OPENING = """\
<!-- Written by benchmarks/run.py. Run `make benchmarks` instead of editing it. -->

# Performance

Each time is from one run, by the wall clock. Memory is the peak for the whole process, with Python
and its libraries. A baseline with a time was measured in the same run, unless its note says
otherwise. To measure all of this on your own computer, run `make benchmarks`.
"""


def scripts() -> dict[str, Path]:
    found = sorted(HERE.glob("[!_]*.py"))
    return {path.stem: path for path in found if path.name != "run.py"}


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model.group(1) if model else platform.processor() or platform.machine()
    threads = os.environ.get("OPENBLAS_NUM_THREADS")
    limit = f", with BLAS limited to {threads} thread{'s' * (threads != '1')}" if threads else ""
    return (
        f"{os.cpu_count()} cores ({processor}), {platform.system()}, "
        f"Python {platform.python_version()}{limit}"
    )


def run_script(script: Path) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        subprocess.run([sys.executable, "-c", CHILD, script, answer], check=True)
        result = json.loads(answer.read_text())
    return result | {"machine": machine(), "date": datetime.date.today().isoformat()}


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    if seconds < 0.1:
        return f"{float(f'{seconds * 1000:.2g}'):g} ms"
    if seconds > 1e6:
        return f"{seconds / 86_400:,.0f} days"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:,.0f} s"


def memory(megabytes: float | None) -> str:
    return "–" if megabytes is None else f"{megabytes:,.0f} MB"


def misses(row: dict[str, Any]) -> bool:
    pairs = [("seconds", "target_seconds"), ("peak_mb", "target_mb")]
    return any(None not in (row.get(a), row.get(b)) and row[a] > row[b] for a, b in pairs)


def table_row(row: dict[str, Any]) -> str:
    targets = [duration(row.get("target_seconds")), memory(row.get("target_mb"))]
    target = ", ".join(text for text in targets if text != "–") or "–"
    baseline = row.get("baseline") or ""
    if row.get("baseline_seconds") is not None:
        baseline += f": {duration(row['baseline_seconds'])}"
    remarks = [text.rstrip(".") for text in (baseline, row.get("note")) if text]
    cells = [
        row["task"],
        duration(row.get("seconds")),
        memory(row.get("peak_mb")),
        target + (" (**missed**)" if misses(row) else ""),
        " ".join(f"{text[0].upper()}{text[1:]}." for text in remarks),
    ]
    # A number stays on one line with its unit.
    cells[1:4] = [re.sub(r"(?<=\d) ", "\u00a0", cell) for cell in cells[1:4]]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def page(results: dict[str, dict[str, Any]]) -> str:
    rows = [row for result in results.values() for row in result["rows"]]
    targets = sum(bool(row.get("target_seconds") or row.get("target_mb")) for row in rows)
    met = f"{targets - sum(map(misses, rows))} of the {targets} targets are met.\n"
    lines = [OPENING, met if rows else "No timings are stored.\n"]
    for name, result in results.items():
        lines += [
            f"## {TITLES.get(name, name.replace('_', ' ').capitalize())}\n",
            " ".join(result["about"].strip().split("\n\n")[0].split()) + "\n",
            "| Task | Time | Memory | Target | Baseline and notes |",
            "|---|--:|--:|---|---|",
            *map(table_row, result["rows"]),
            f"\nFrom `python benchmarks/run.py {name}` on {result['date']}: {result['machine']}.\n",
        ]
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(scripts())}; default: all")
    names = parser.parse_args().names or list(scripts())
    if unknown := set(names) - set(scripts()):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")

    results = json.loads(RESULTS.read_text(encoding="utf-8")) if RESULTS.exists() else {}
    failed = []
    for name in names:
        try:
            results[name] = run_script(scripts()[name])
        except subprocess.CalledProcessError:
            failed.append(name)
            continue
        print(*map(table_row, results[name]["rows"]), sep="\n", flush=True)
        results = {name: results[name] for name in scripts() if name in results}
        RESULTS.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8", newline="\n")
        PAGE.write_text(page(results), encoding="utf-8", newline="\n")
    if failed:
        print(f"These failed, and keep their old rows: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
