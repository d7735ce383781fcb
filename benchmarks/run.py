"""Run the benchmarks, and write the book's performance page from page.md.

Run it on a quiet machine, with the public data at hand. The results are kept in results.json, so
that naming one benchmark replaces only its own table.
"""

import argparse
import datetime
import importlib
import json
import os
import platform
import re
import sys
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results.json"
PAGE = HERE.parent / "book" / "performance.md"
NAMES = ["sizes", "growth", "others", "peers"]
NOTICE = "<!-- Written by benchmarks/run.py from benchmarks/page.md. Edit that instead. -->\n\n"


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


def table(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def page(results: dict[str, dict[str, Any]]) -> str:
    parts = {name: table(result["rows"]) for name, result in results.items()}
    runs = dict.fromkeys(f"{result['machine']}, on {result['date']}" for result in results.values())
    template = (HERE / "page.md").read_text(encoding="utf-8")
    return NOTICE + template.format(**parts, machine="; and ".join(runs))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; default: all")
    parser.add_argument("--stored", action="store_true", help="only write the page again")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")

    results = json.loads(RESULTS.read_text(encoding="utf-8"))
    for name in [] if options.stored else options.names or NAMES:
        try:
            rows = importlib.import_module(name).run()
        except FileNotFoundError as error:
            print(f"{name} keeps its stored results. {error}", file=sys.stderr)
            continue
        print(table(rows), end="\n\n", flush=True)
        results[name] = {"rows": rows, "machine": machine(), "date": str(datetime.date.today())}
        text = json.dumps(results, indent=1, ensure_ascii=False)
        RESULTS.write_text(text + "\n", encoding="utf-8", newline="\n")
    PAGE.write_text(page(results), encoding="utf-8", newline="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
