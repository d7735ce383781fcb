"""The package declares what it needs, the same way everywhere, and imports lightly."""

import ast
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
import yaml
from _execute import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def required(*extras):
    lines = PROJECT["dependencies"] + [
        line for extra in extras for line in PROJECT["optional-dependencies"][extra]
    ]
    return {r.name: r.specifier for r in map(Requirement, lines) if r.name != "saepy"}


def test_conda_and_pip_install_the_same_packages():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    lines = set(conda + pip["pip"])
    extra = {
        "python=" + PROJECT["requires-python"].removeprefix(">="),
        "pip",
        "-e .",
        "sqlite>=3.45",
    }
    assert extra <= lines
    listed = {r.name: r.specifier for r in map(Requirement, lines - extra)}
    assert listed == required("notebooks", "book")


def test_every_requirement_has_a_pin_inside_its_range():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = dict(line.split(" ;")[0].split("==") for line in lines if not line.startswith("#"))
    for name, allowed in required("notebooks", "book", "dask", "dev").items():
        assert name in pins and pins[name] in allowed, f"{name}: run `make pins`"


def test_the_package_declares_what_it_imports():
    imported = set()
    for file in (ROOT / "saepy").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module.partition(".")[0])
    # IPython is used only inside a notebook, where it is always there.
    imported -= {*sys.stdlib_module_names, "saepy", "IPython"}
    providers = packages_distributions()
    undeclared = {
        module
        for module in imported
        if not required("dask", "notebooks").keys()
        & map(canonicalize_name, providers.get(module, []))
    }
    assert undeclared == set()


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import saepy", "numpy pandas scipy xarray matplotlib geopandas pymc arviz numba"),
        ("from saepy import direct_mortality", "matplotlib geopandas pymc arviz numba pyreadstat"),
        ("from saepy import fay_herriot, Estimates", "matplotlib geopandas pymc arviz numba"),
    ],
)
def test_importing_loads_nothing_heavy(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "saepy" in loaded
    assert set(unwanted.split()) & set(loaded) == set()


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_an_old_python_is_told_which_is_needed(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    old = tmp_path / "old-python"
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.1\n')
    old.chmod(0o755)
    command = ["make", "book", "PYTHON=./old-python"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode != 0
    assert "needs Python 3.12" in run.stderr and "Python 3.9.1" in run.stderr
    assert not (tmp_path / ".venv").exists()
