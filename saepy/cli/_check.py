"""Try each thing that the chapters rely on, and say how to mend what fails."""

import importlib
import io
import os
import platform
import sys
import warnings
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from saepy import __version__

# Never `pip install saepy`: that name on PyPI is an unrelated package.
_INSTALL = 'In the book\'s folder, run: python -m pip install -c constraints.txt -e ".[notebooks]"'


class _Advice(Exception):
    """Something is missing that the package itself can work without."""


def _absent(extra: str | None) -> list[str]:
    """The requirements of the package, or of one extra, that are missing or too old."""
    absent = []
    for requirement in map(Requirement, metadata.requires("saepy") or []):
        marker = requirement.marker
        if marker.evaluate({"extra": extra or ""}) if marker else extra is None:
            found = next(iter(metadata.distributions(name=requirement.name)), None)
            if found is None:
                absent.append(requirement.name)
            elif not requirement.specifier.contains(found.version, prereleases=True):
                absent.append(f"{requirement.name}{requirement.specifier} (found {found.version})")
    return absent


def _libraries() -> str:
    if absent := _absent(None):
        raise ModuleNotFoundError(f"missing or too old: {', '.join(absent)}")
    for name in ("pandas", "scipy.linalg", "xarray", "pyreadstat", "pyogrio", "h5py"):
        importlib.import_module(name)
    return "all are installed"


def _model() -> str:
    from saepy.models import fay_herriot

    fit = fay_herriot([9, 12, 10, 14, 11, 8], [1, 2, 1, 2, 1, 2], total=66, draws=200, seed=1)
    if abs((total := float(fit.draws.sum("area").mean())) - 66) > 1e-6:
        raise ArithmeticError(f"the areas add up to {total}, not to 66")
    return "a small model fits"


def _map() -> str:
    from matplotlib.figure import Figure

    from saepy.datasets import load

    figure = Figure()
    load("kenya-provinces").to_crs("ESRI:102022").plot(ax=figure.subplots())
    figure.savefig(io.BytesIO(), format="png")
    return "a map is read, projected and drawn"


def _pymc() -> str:
    import pymc as pm

    with pm.Model() as model:
        pm.Normal("x")
    model.compile_logp()({"x": 0.0})
    return f"version {pm.__version__} compiles a model"


def _jupyter() -> str:
    if absent := _absent("notebooks"):
        raise _Advice(f"the chapters also need {', '.join(absent)}. {_INSTALL}")
    return f"JupyterLab {metadata.version('jupyterlab')} is installed"


def missing_files() -> list[str]:
    """The public files that are neither in the data folder nor in the cache, or are damaged."""
    from saepy.datasets import _inventory

    return _inventory().missing


def _data() -> str:
    from saepy.datasets import _inventory

    folder = os.environ.get("SAEPY_DATA")
    if folder and not Path(folder).expanduser().is_dir():
        raise _Advice(f"SAEPY_DATA is {folder}, which is not a folder. Correct it, or unset it.")
    absent, total, offline = _inventory()
    if absent:
        outcome = "SAEPY_OFFLINE is set, so" if offline else "They download on first use; offline,"
        raise _Advice(
            f"{len(absent)} of the {total} public files are not on this computer. "
            f"{outcome} chapters use simulated stand-ins if SAEPY_STAND_INS=1. For the real data "
            "with no network, set SAEPY_DATA to a folder made by `saepy fetch`."
        )
    return f"all {total} public files are on this computer"


_CHECKS: dict[str, Callable[[], str]] = {
    "Libraries": _libraries,
    "Models": _model,
    "Maps": _map,
    "PyMC": _pymc,
    "Notebooks": _jupyter,
    "Data": _data,
}


def check() -> int:
    """Print a line for each check. Return 1 if any failed; a note is not a failure."""
    print(f"saepy {__version__} on Python {platform.python_version()} ({sys.executable})")
    verdicts = set()
    for name, attempt in _CHECKS.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                verdict, detail = "ok", attempt()
        except _Advice as advice:
            verdict, detail = "note", str(advice)
        except Exception as error:  # a broken installation can fail in any way
            reason = str(error).strip().partition("\n")[0]
            verdict, detail = "FAILED", f"{type(error).__name__}: {reason}"
        verdicts.add(verdict)
        print(f"{verdict:<7}{name}: {detail}", flush=True)

    if "FAILED" in verdicts:
        print(f"This installation does not work. {_INSTALL}")
        print("If it still fails, delete the environment and install into a new one.")
        return 1
    print("saepy works." + (" Read the notes above." if "note" in verdicts else ""))
    return 0
