import hashlib

import pytest

from saepy.cli import _check, main
from saepy.datasets import _download


@pytest.fixture
def cached(monkeypatch, tmp_path):
    """A collection of one file, which is in the cache."""
    remote = _download.Remote("a/b", "0" * 40, "c.csv", hashlib.sha256(b"1,2\n").hexdigest())
    monkeypatch.setattr(_download, "remotes", lambda: [remote])
    monkeypatch.delenv("SAEPY_DATA", raising=False)
    monkeypatch.setenv("SAEPY_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SAEPY_OFFLINE", "1")
    file = tmp_path / "cache" / remote.place
    file.parent.mkdir(parents=True)
    file.write_bytes(b"1,2\n")
    return file


def test_a_fetched_folder_serves_another_computer(cached, tmp_path, monkeypatch, capsys):
    assert main(["fetch", str(tmp_path / "stick")]) == 0
    assert "SAEPY_DATA" in capsys.readouterr().out
    cached.unlink()
    assert _check.missing_files() == ["a/b/c.csv"]
    monkeypatch.setenv("SAEPY_DATA", str(tmp_path / "stick"))
    assert _check.missing_files() == []


def test_a_file_that_cannot_be_had_is_named(cached, tmp_path, capsys):
    cached.write_bytes(b"damaged")
    assert main(["fetch", str(tmp_path / "stick")]) == 1
    assert "c.csv" in capsys.readouterr().err
