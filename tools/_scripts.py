"""Run cells to copy as a reader's scripts: no notebook, no data folder and no network."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import traceback
import warnings
from pathlib import Path


def run_scripts(scripts: dict[str, str]) -> dict[str, dict[str, str]]:
    """What each script ``printed``, and its ``error`` if it raised one.

    They share one new process, because importing the libraries takes longer than most scripts.
    """
    hidden = ("SAEPY_DATA", "SAEPY_REQUIRE_DATA", "SAEPY_STAND_INS")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    with tempfile.TemporaryDirectory() as folder:
        environment |= {"SAEPY_OFFLINE": "1", "SAEPY_CACHE": folder, "MPLBACKEND": "agg"}
        exchange = Path(folder, "scripts.json")
        exchange.write_text(json.dumps(scripts))
        subprocess.run([sys.executable, __file__, exchange], env=environment, check=True)
        return json.loads(exchange.read_text())


def _run_here(name: str, code: str) -> dict[str, str]:
    import matplotlib.pyplot as plt

    printed, error = io.StringIO(), ""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(printed),
        warnings.catch_warnings(),
        plt.rc_context(),
    ):
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        try:
            exec(compile(code, name, "exec"), {"__name__": "__main__"})
        except Exception:
            error = traceback.format_exc()
    plt.close("all")
    return {"printed": printed.getvalue(), "error": error}


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    scripts = json.loads(exchange.read_text())
    exchange.write_text(json.dumps({name: _run_here(name, code) for name, code in scripts.items()}))
