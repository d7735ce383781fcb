"""Downloads, against a server on this computer that stands for the real host."""

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import saepy
from saepy.datasets import DataUnavailable, _download, fetch, load

BODY = b"REF_DATE,OBS_VALUE,LOWER_BOUND,UPPER_BOUND\n2000.5,150,140,160\n"
IGME = _download.Remote(
    "someone/their-code",
    "abc123",
    "Two Words/IGME_U5MR_20191007_Rwanda.csv",
    hashlib.sha256(BODY).hexdigest(),
)
SERIES = IGME._replace(path="Neo_Under5.zip")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        fault = self.server.faults.get(self.path.rpartition("/")[2])
        if isinstance(fault, list):  # faults that pass, one a request
            fault = fault.pop(0) if fault else None
        if fault == "hung up":
            return
        if isinstance(fault, int):
            self.send_error(fault)
            return
        if fault == "silent":
            self.server.finished.wait(10)
            return
        body = b"<html>Sign in to the hotel's network</html>" if fault == "other" else BODY
        self.send_response(404 if fault == "gone" else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:20] if fault == "cut" else body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(no_data, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults, server.finished = [], {}, threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(_download, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(_download, "remotes", lambda: [IGME, SERIES])
        server.pauses = []
        monkeypatch.setattr(_download, "time", SimpleNamespace(sleep=server.pauses.append))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SAEPY_OFFLINE")
        yield server
        server.finished.set()
        server.shutdown()


def files_in(folder):
    return sorted(file for file in folder.rglob("*") if file.is_file())


def test_a_file_is_downloaded_once_and_quietly(server, tmp_path, capfd):
    for _ in range(2):
        assert load("rwanda-igme").iloc[0].tolist() == [2000, 0.15, 0.14, 0.16]
    assert server.asked == [
        "/someone/their-code/abc123/Two%20Words/IGME_U5MR_20191007_Rwanda.csv",
    ]
    assert files_in(tmp_path) == [tmp_path / "cache" / IGME.place]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("fault", "words"),
    [("other", "wrong checksum"), ("cut", "failed"), ("gone", "404"), ("silent", "timed out")],
)
def test_a_failed_download_says_why_and_leaves_nothing(server, tmp_path, monkeypatch, fault, words):
    server.faults["IGME_U5MR_20191007_Rwanda.csv"] = fault
    with monkeypatch.context() as patch:
        if fault == "silent":
            patch.setattr(_download, "TIMEOUT", (4, 0.1))
        with pytest.raises(DataUnavailable, match=f"rwanda-igme.*{words}.*saepy fetch"):
            load("rwanda-igme")
    assert files_in(tmp_path) == []
    server.faults.clear()
    assert len(load("rwanda-igme")) == 1


@pytest.mark.parametrize(
    "faults", [[503], [429, 500], ["hung up"], ["cut"], [502, "cut", "hung up"]], ids=str
)
def test_a_passing_fault_is_tried_again_after_longer_and_longer(server, faults):
    server.faults["IGME_U5MR_20191007_Rwanda.csv"] = list(faults)
    assert saepy.datasets.path("rwanda-igme").read_bytes() == BODY
    assert server.pauses == [1, 2, 4][: len(faults)]


@pytest.mark.parametrize(("fault", "tries"), [(503, 4), (403, 1), ("gone", 1), ("other", 1)])
def test_a_lasting_fault_is_given_up_on(server, fault, tries):
    server.faults["IGME_U5MR_20191007_Rwanda.csv"] = fault
    with pytest.raises(DataUnavailable):
        load("rwanda-igme")
    assert (len(server.asked), len(server.pauses)) == (tries, tries - 1)


def test_no_network(server, tmp_path, monkeypatch):
    with socket.socket() as deaf:  # holds a port and never listens on it
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(_download, "HOST", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(DataUnavailable, match=r"stand_in=True.*failed.*SAEPY_DATA"):
            load("rwanda-igme")
        assert load("rwanda-igme", stand_in=True).attrs["simulated"]
    assert files_in(tmp_path) == []
    assert server.pauses == []


def test_offline_asks_for_nothing_but_still_uses_the_cache(server, monkeypatch):
    monkeypatch.setenv("SAEPY_OFFLINE", "1")
    with pytest.raises(DataUnavailable, match="SAEPY_OFFLINE"):
        load("rwanda-igme")
    assert server.asked == []
    monkeypatch.setenv("SAEPY_OFFLINE", "0")
    load("rwanda-igme")
    monkeypatch.setenv("SAEPY_OFFLINE", "1")
    assert not load("rwanda-igme").attrs["simulated"]


def test_a_damaged_cache_is_downloaded_again(server):
    saepy.datasets.path("rwanda-igme").write_bytes(BODY[:-5])
    assert saepy.datasets.path("rwanda-igme").read_bytes() == BODY


def test_a_fetched_folder_serves_another_computer(server, tmp_path, monkeypatch):
    stick = tmp_path / "a stick"
    assert sorted(fetch(stick)) == files_in(stick)
    assert len(server.asked) == 2
    monkeypatch.setenv("SAEPY_DATA", str(stick))
    monkeypatch.setenv("SAEPY_CACHE", str(tmp_path / "another cache"))
    assert saepy.datasets.path("rwanda-igme") == stick / IGME.place
    assert len(server.asked) == 2

    (stick / IGME.place).write_bytes(BODY.replace(b"150", b"151"))
    with pytest.warns(saepy.SaepyWarning, match="damaged"):
        assert load("rwanda-igme")["estimate"].item() == 0.15


def test_an_interrupted_fetch_carries_on(server, tmp_path):
    stick = tmp_path / "stick"
    server.faults["Neo_Under5.zip"] = "cut"
    with pytest.raises(DataUnavailable, match="Neo_Under5"):
        fetch(stick)
    assert files_in(stick) == [stick / IGME.place]
    server.faults.clear()
    assert [file.read_bytes() for file in fetch(stick)] == [BODY, BODY]
    assert sum(path.endswith(".csv") for path in server.asked) == 1


def test_a_folder_that_cannot_be_written(server, tmp_path):
    (tmp_path / "taken").write_text("a file")
    with pytest.raises(saepy.InputError, match="Cannot write"):
        fetch(tmp_path / "taken")


def test_a_country_falls_back_together_and_stays_so(server):
    server.faults["Neo_Under5.zip"] = "gone"
    assert not load("rwanda-igme").attrs["simulated"]
    assert load("rwanda-igme", stand_in=True).attrs["simulated"]
    server.faults.clear()
    assert load("rwanda-direct", stand_in=True).attrs["simulated"]
