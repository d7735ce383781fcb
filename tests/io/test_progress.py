import io
import sys
import threading

import pytest

from saepy._io import _progress, progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "Drawing" in text:
            self.drawn.set()
        return super().write(text)


@pytest.mark.parametrize("total", [None, 1])
def test_the_bar_appears_while_the_first_item_is_under_way(total, monkeypatch):
    monkeypatch.delenv("SAEPY_PROGRESS", raising=False)
    monkeypatch.setattr(_progress, "_DELAY", 0.05)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    items = (terminal.drawn.wait(30) for _ in range(1))
    assert list(progress(items, total=total, label="Drawing")) == [True]


def test_there_is_no_bar_when_it_is_turned_off(monkeypatch):
    monkeypatch.setenv("SAEPY_PROGRESS", "0")
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert list(progress("ab", label="Drawing")) == ["a", "b"]
    assert not terminal.getvalue()
