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


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (dict(ours=10.9, sd=2), "reproduced"),
        (dict(ours=11.1, sd=2), "differs, unexplained"),
        (dict(ours=11.1, sd=2, explanation="Another prior."), "differs, explained"),
        (dict(ours=11.4, sd=2, decimals=0), "reproduced"),
        (dict(ours=10.4, basis="printed tables"), "method checked"),
        (dict(ours=10.6, basis="printed tables"), "differs, unexplained"),
        (dict(ours=10, basis="other data"), "agrees on other data"),
        (dict(paper=[0, 5], ours=[0, 5], basis="input"), "input agrees"),
        (dict(paper=[0, 5], ours=[0.01, 5]), "differs, unexplained"),
        (dict(ours=12, sd=2, tolerance=5), "differs, unexplained"),
        (dict(note="It needs registration."), "cannot be checked"),
        (dict(ours=10, simulated=True), "not compared"),
    ],
)
def test_one_rule_decides(row, expected):
    assert status(**{"paper": 10, "basis": "same data"} | row) == expected


def test_each_value_is_held_to_its_own_standard_deviation():
    paper, sd = pd.Series({"a": 1, "b": 50}), pd.Series({"b": 10, "a": 0.1})
    results = Comparison("A paper")
    ours = pd.Series({"b": 54, "a": 1.01})
    assert status(results, paper=paper, ours=ours, sd=sd, basis="same data") == "reproduced"
    assert results.table["gap"].item() == "0.40 sd"
    with pytest.raises(InputError, match="missing value"):
        status(paper=paper, ours=ours[:1], basis="same data")
    with pytest.raises(InputError, match="for each"):
        status(paper=[1, 1], ours=1, basis="same data")


def test_a_huge_gap_is_given_as_a_multiple():
    results = Comparison("A paper")
    status(results, paper=0.001, ours=0.501, basis="same data")
    assert results.table["gap"].item() == "500 times"
