import pytest


@pytest.fixture
def no_data(monkeypatch, tmp_path):
    """A computer with no data folder, an empty cache and no network."""
    monkeypatch.delenv("SAEPY_DATA", raising=False)
    monkeypatch.delenv("SAEPY_STAND_INS", raising=False)
    monkeypatch.setenv("SAEPY_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SAEPY_OFFLINE", "1")
