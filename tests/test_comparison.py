import pandas as pd
import pytest

from saepy import InputError
from saepy.comparison import Comparison


def status(results=None, **row):
    results = results or Comparison("A paper")
    results.add("A result", data="Some data", **row)
    return results.table["status"].iloc[-1]


def test_a_claim_stands_only_inside_its_tolerance(monkeypatch):
    monkeypatch.delenv("SAEPY_STRICT", raising=False)
    assert status(paper=1, ours=1.05, tolerance=0.1) == "reproduced"
    assert status(paper=1, ours=1.2, tolerance=0.1) == "differs"
    assert status(paper=1, ours=float("nan"), tolerance=0.1) == "differs"
    assert status(paper="1 (0, 2)", ours=2.5, within=(0, 2)) == "differs"
    paper = pd.Series({"a": 1, "b": 5})
    assert status(paper=paper, ours=paper[::-1], tolerance=0) == "reproduced"


def test_a_missed_tolerance_fails_the_tests(monkeypatch):
    monkeypatch.setenv("SAEPY_STRICT", "1")
    with pytest.raises(AssertionError, match="A result"):
        status(paper=1, ours=2, tolerance=0.1)


def test_simulated_data_never_reproduces():
    assert status(Comparison("A", simulated=True), paper=1, ours=1, tolerance=1) == "not compared"
    assert status(paper=1, ours=1, tolerance=1, simulated=True) == "not compared"


def test_claims_need_their_evidence():
    with pytest.raises(InputError, match="without a tolerance"):
        status(paper=1, ours=1)
    with pytest.raises(InputError, match="why"):
        status(paper=1, ours=2, status="differs")
