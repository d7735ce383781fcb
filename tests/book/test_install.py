"""Install the package as a user would, and use it outside the checkout.

These tests need a package index, so `make test` leaves them to `make test-install`.
"""

import os
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest
from _execute import ROOT, chapters, read
from _launch import INSTALL

pytestmark = pytest.mark.install

UV = [sys.executable, "-m", "uv", "--quiet"]
WORKSHOP_CHAPTER = "07-iowa.ipynb"


def run(*command, cwd):
    hidden = ("SAEPY_DATA", "SAEPY_REQUIRE_DATA", "VIRTUAL_ENV", "PYTHONPATH", "MPLBACKEND")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    environment |= {"SAEPY_OFFLINE": "1", "SAEPY_CACHE": str(cwd / "cache")}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source archive, so that a file missing from that is noticed too."""
    folder = tmp_path_factory.mktemp("dist")
    run(*UV, "build", "--out-dir", folder, ROOT, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


def test_the_wheel_holds_the_data_and_the_chapters_and_no_more(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    data = [file for file in (ROOT / "data").rglob("*") if file.is_file()]
    assert {f"saepy/_{file.relative_to(ROOT).as_posix()}" for file in data + chapters()} <= names
    assert {"saepy/py.typed", "saepy/cli/report.html"} <= names
    assert not any("appendix" in name for name in names)
    assert {name.partition("/")[0] for name in names} == {"saepy"}


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_runs_the_readme_and_a_workshop(origin, wheel, tmp_path):
    address = wheel.as_uri() if origin == "wheel" else f"git+{ROOT.as_uri()}"
    run(*UV, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    install = [*UV, "pip", "install", "--python", "env", "-c", ROOT / "constraints.txt"]

    # First with no extras: the example may use only what the package itself declares.
    run(*install, f"saepy @ {address}", cwd=tmp_path)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.+?)```", readme, re.DOTALL).group(1)
    script = f"import matplotlib; matplotlib.use('agg')\n{example}print(saepy.__file__)"
    where = run(scripts / "python", "-c", script, cwd=tmp_path)
    assert "site-packages" in where.splitlines()[-1]
    assert "note   Notebooks" in run(scripts / "saepy", "check", cwd=tmp_path)

    run(*install, f"saepy[notebooks] @ {address}", cwd=tmp_path)
    run(scripts / "saepy", "workshop", "room", cwd=tmp_path)
    room = tmp_path / "room"
    assert sorted(file.name for file in room.iterdir()) == [path.name for path in chapters()]
    run(scripts / "jupyter-execute", "--inplace", WORKSHOP_CHAPTER, cwd=room)
    outputs = [
        out for cell in read(room / WORKSHOP_CHAPTER).cells for out in cell.get("outputs", [])
    ]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    run(scripts / "saepy", "report", WORKSHOP_CHAPTER, "-o", "report.html", cwd=room)
    assert "data:image/png" in (room / "report.html").read_text(encoding="utf-8")


def test_the_quick_tests_pass_at_the_lowest_versions(wheel, tmp_path):
    run(*UV, "venv", "--python", sys.executable, "env", cwd=tmp_path)
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    install = [*UV, "pip", "install", "--python", python]
    run(*install, "--resolution", "lowest-direct", "-r", ROOT / "pyproject.toml", cwd=tmp_path)
    # The test tools must fit round these versions, or they would raise the libraries they share.
    freeze = [sys.executable, "-m", "uv", "pip", "freeze", "--python", python]
    (tmp_path / "lowest.txt").write_text(run(*freeze, cwd=tmp_path), encoding="utf-8")
    run(*install, "-c", "lowest.txt", "pytest", "hypothesis", "ipython", cwd=tmp_path)
    run(*install, "--no-deps", wheel, cwd=tmp_path)

    # A bound below what the other libraries allow would never be tried.
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    frozen = run(*freeze, cwd=tmp_path)
    installed = dict(re.findall(r"(\S+)==(\S+)", frozen))
    for name, bound in (line.split(">=") for line in project["dependencies"]):
        assert f"{installed[name]}.".startswith(f"{bound}."), f"{name} is {installed[name]}"

    tests = [ROOT / name for name in (ROOT / "tests" / "quick.txt").read_text().split()]
    assert " passed" in run(python, "-m", "pytest", "-p", "no:cacheprovider", *tests, cwd=tmp_path)
    assert "saepy works" in run(python, "-m", "saepy", "check", cwd=tmp_path)


def test_the_cell_for_colab_installs_the_package_in_an_empty_environment(tmp_path):
    run(*UV, "venv", "--seed", "--python", sys.executable, "env", cwd=tmp_path)
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    commit = run("git", "-C", ROOT, "rev-parse", "HEAD", cwd=tmp_path).strip()
    cell = INSTALL.format(repository=f"{ROOT.as_uri()}@{commit}")
    found = "import importlib.util; print(bool(importlib.util.find_spec('saepy')))"
    assert run(python, "-c", f"{cell}\n{found}", cwd=tmp_path).strip() == "False"

    # Compiling every library to bytecode would only make the test slower.
    as_colab = "import os, sys; sys.modules['google.colab'] = os; os.environ['PIP_COMPILE'] = '0'"
    run(python, "-c", f"{as_colab}\n{cell}", cwd=tmp_path)
    assert "saepy works" in run(python, "-m", "saepy", "check", cwd=tmp_path)
