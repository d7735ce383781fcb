import os
import subprocess
import sys

import pytest

from saepy.cli import _check, main


@pytest.fixture(autouse=True)
def no_data(monkeypatch, tmp_path):
    monkeypatch.delenv("SAEPY_DATA", raising=False)
    monkeypatch.setenv("SAEPY_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SAEPY_OFFLINE", "1")


def only(monkeypatch, name):
    monkeypatch.setattr(_check, "_CHECKS", {name: _check._CHECKS[name]})


def test_a_working_installation_passes_without_data(capsys):
    assert main(["check"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[1:-1]] == ["ok"] * 5 + ["note"]
    assert "saepy fetch" in lines[-2]


def test_a_broken_library_is_named_with_the_remedy(tmp_path):
    for library in ("pandas", "pymc"):
        (tmp_path / f"{library}.py").write_text(f"raise ImportError('{library} is damaged')")
    run = subprocess.run(
        [sys.executable, "-m", "saepy", "check"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1
    assert "FAILED Libraries: ImportError: pandas is damaged" in run.stdout
    assert "pip install" in run.stdout
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("name", "status", "named"), [("Libraries", 1, "not-here"), ("Notebooks", 0, "nor-here")]
)
def test_a_missing_library_is_named(monkeypatch, capsys, name, status, named):
    requirements = ["numpy>=2", "not-here>=1", "nor-here; extra == 'notebooks'"]
    monkeypatch.setattr(_check.metadata, "requires", lambda _: requirements)
    only(monkeypatch, name)
    assert main(["check"]) == status
    said = capsys.readouterr().out
    assert [word for word in ("numpy", "not-here", "nor-here") if word in said] == [named]


def test_a_library_that_is_too_old_is_named(monkeypatch, capsys):
    monkeypatch.setattr(_check.metadata, "requires", lambda _: ["numpy>=2", "pandas>=999"])
    only(monkeypatch, "Libraries")
    assert main(["check"]) == 1
    assert "too old: pandas>=999 (found " in capsys.readouterr().out


def test_a_mistyped_data_folder_is_noticed(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("SAEPY_DATA", str(tmp_path / "stick"))
    only(monkeypatch, "Data")
    main(["check"])
    assert "stick, which is not a folder" in capsys.readouterr().out
