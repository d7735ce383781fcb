"""A chapter's results set beside a paper's. The page "Results against the papers" collects them."""

import os
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from saepy.errors import InputError, listing

__all__ = ["Comparison"]

_MIME = "application/vnd.saepy.comparison+json"
_REPRODUCED, _CLOSE = "reproduced", "close on substitute data"
_DIFFERS, _RESTRICTED = "differs", "needs restricted data"
# What agreement is called, by what our run was given.
_AGREEMENT = {
    "same data": _REPRODUCED,
    "printed tables": "method checked",
    "other data": "agrees on other data",
    "input": "input agrees",
}


class Comparison:
    """A table of printed results, each beside this run's.

    Leave it as a cell's last expression. The stored output also carries the rows as JSON, from
    which the results page is made.

    Parameters
    ----------
    source : str
        The paper, as it should be cited.
    simulated : bool
        True when this run used stand-ins for the data. No row then counts for or against the
        paper.
    software : bool
        True when `source` is another program's output, such as INLA's. The results page lists
        these apart from the papers.

    Examples
    --------
    >>> from saepy.comparison import Comparison
    >>> results = Comparison("A paper")
    >>> results.add("Intercept", -1.4, -1.43, sd=0.074, basis="same data", data="Five surveys")
    >>> results.add("Means", [120, 131], [122, 140], sd=8, basis="other data", data="One survey")
    >>> results.table[["result", "gap", "status"]]
          result      gap                status
    0  Intercept  0.41 sd            reproduced
    1      Means  1.12 sd  differs, unexplained
    """

    def __init__(self, source: str, *, simulated: bool = False, software: bool = False) -> None:
        self._about = {"source": source, "simulated": bool(simulated), "software": software}
        self._rows: list[dict[str, Any]] = []

    def add(
        self,
        result: str,
        paper: ArrayLike | str,
        ours: ArrayLike | str | None = None,
        *,
        data: str,
        basis: str | None = None,
        sd: ArrayLike | None = None,
        decimals: int | None = None,
        explanation: str = "",
        tolerance: float | None = None,
        within: tuple[float, float] | None = None,
        status: str = _REPRODUCED,
        note: str = "",
        simulated: bool = False,
    ) -> None:
        """Add one printed result.

        Given a `basis`, one rule decides. Ours agrees if every value lies within half of the
        paper's standard deviation of the paper's value, after allowing for rounding. Where the
        paper gives no standard deviation, it must lie within 5% of the paper's value.

        Parameters
        ----------
        result : str
            What is compared, with its table or figure number and its units.
        paper : number, sequence of numbers, or str
            What the paper prints. Text serves only for a result that cannot be checked.
        ours : number or sequence of numbers, optional
            This run's values. Series are aligned by their index. Leave it out for a result that
            cannot be checked, and say why in `note`.
        data : str
            The data that this run used.
        basis : {"same data", "printed tables", "other data", "input"}, optional
            What this run was given: the paper's own data, results that the paper prints, or
            related data. "input" marks a check of the data themselves, which is not counted.
        sd : number or sequence of numbers, optional
            The paper's posterior standard deviation, or standard error, of each value.
        decimals : int, optional
            The decimal places that the paper prints. Half a unit of the last is forgiven.
        explanation : str
            The cause of a difference, if a run has shown it.
        tolerance : float, optional
            In place of `basis`, a test of your own: the largest absolute difference allowed.
        within : (float, float), optional
            In place of `basis`, a range that ours must lie in.
        status : {"reproduced", "close on substitute data", "differs", "needs restricted data"}
            Without `basis`, your own claim. "reproduced" needs `tolerance` or `within`, and
            "differs" needs a `note`. A claim that misses its test is shown as "differs", or
            raises AssertionError when SAEPY_STRICT=1.
        note : str
            Anything else that a reader should know about the row.
        simulated : bool
            True when this row alone came from a stand-in.
        """
        ours, sd = _aligned(ours, paper), _aligned(sd, paper)
        row: dict[str, Any]
        row = {"result": result, "paper": _show(paper), "ours": _show(ours), "data": data}
        row |= {"status": status, "tolerance": "", "note": note, "basis": basis or "", "gap": ""}
        simulated = bool(simulated or self._about["simulated"])
        if basis is None:
            _check_claim(row, tested=tolerance is not None or within is not None)
        elif basis not in _AGREEMENT:
            raise InputError(f"basis must be one of {listing(_AGREEMENT)}, not {basis!r}.")

        if basis and ours is None:
            row["status"] = "cannot be checked"
        elif simulated and status != _RESTRICTED:
            row |= {"status": "not compared", "note": "This run used simulated data."}
        elif basis:
            row |= _apply_rule(row, paper, ours, sd, decimals, explanation)
        elif tolerance is not None or within is not None:
            row |= _test_claim(row, paper, ours, tolerance, within)
        self._rows.append(row)

    @property
    def table(self) -> pd.DataFrame:
        """The rows: result, paper, ours, data, status, tolerance, note, basis and gap."""
        return pd.DataFrame(self._rows).drop(columns="pairs", errors="ignore")

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        shown = self.table.reindex(columns=["result", "paper", "ours", "gap", "status", "note"])
        with pd.option_context("display.max_colwidth", None):
            page = shown.to_html(index=False, border=0, classes="saepy-comparison", justify="left")
        text = shown.drop(columns="note").to_string(index=False)
        return {"text/plain": text, "text/html": page, _MIME: self._about | {"rows": self._rows}}


def _aligned(values: Any, paper: Any) -> Any:
    are_labelled = isinstance(values, pd.Series) and isinstance(paper, pd.Series)
    return values.reindex(paper.index) if are_labelled else values


def _apply_rule(row: dict, paper: Any, ours: Any, sd: Any, decimals: int | None, why: str) -> dict:
    """The verdict of the book's one rule, the largest gap, and the pairs of values to plot."""
    paper, ours = np.ravel(paper).astype(float), np.ravel(ours).astype(float)
    scale = np.abs(paper) if sd is None else np.ravel(sd).astype(float)
    if len(ours) != len(paper) or len(scale) not in (1, len(paper)):
        raise InputError(f"{row['result']!r} needs one of `ours` and `sd` for each of `paper`.")
    if not np.isfinite([*paper, *ours, *scale]).all() or (scale < 0).any():
        raise InputError(f"{row['result']!r} has a missing value or a negative `sd`.")
    rounding = 0 if decimals is None else 0.5 * 10.0**-decimals
    distance = np.maximum(np.abs(ours - paper) - rounding, 0)
    with np.errstate(divide="ignore"):
        gaps = distance / np.where(distance > 0, scale, 1)
    near = gaps <= (0.05 if sd is None else 0.5)
    gap = f"{gaps.max():.1%}" if sd is None else f"{gaps.max():.2f} sd"
    if sd is None and 10 <= gaps.max() < np.inf:
        gap = f"{gaps.max():,.0f} times"
    found = {"gap": gap, "pairs": np.column_stack([paper, ours, near]).tolist()}
    if near.all():
        return found | {"status": _AGREEMENT[row["basis"]]}
    status = "differs, explained" if why else "differs, unexplained"
    return found | {"status": status, "note": f"{why} {row['note']}".strip()}


def _check_claim(row: dict, *, tested: bool) -> None:
    statuses = (_REPRODUCED, _CLOSE, _DIFFERS, _RESTRICTED)
    if row["status"] not in statuses:
        raise InputError(f"status must be one of {listing(statuses)}, not {row['status']!r}.")
    if row["status"] == _REPRODUCED and not tested:
        raise InputError(f"{row['result']!r} is not reproduced without a tolerance or a basis.")
    if row["status"] == _DIFFERS and not row["note"]:
        raise InputError(f"Say in `note` why {row['result']!r} differs.")


def _test_claim(row: dict, paper: Any, ours: Any, tolerance: float | None, within: Any) -> dict:
    """Hold a claim to the test that its author chose."""
    ours = np.asarray(ours, float)
    if tolerance is not None:
        gap = np.abs(ours - np.asarray(paper, float)).max()
        test, met = f"within {tolerance:g} (largest gap {gap:.2g})", gap <= tolerance
    else:
        low, high = within
        test, met = f"between {low:g} and {high:g}", ((low <= ours) & (ours <= high)).all()
    found = {"tolerance": test, "gap": test if met else f"not {test}"}
    if met or row["status"] not in (_REPRODUCED, _CLOSE):
        return found
    if os.environ.get("SAEPY_STRICT") == "1":
        raise AssertionError(f"{row['result']}: ours, {row['ours']}, is not {test}.")
    return found | {"status": _DIFFERS}


def _show(value: ArrayLike | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or "–"
    numbers = np.atleast_1d(np.asarray(value, float)).ravel()
    if len(numbers) > 4:
        return f"{_show(numbers.min())} to {_show(numbers.max())} ({len(numbers)} values)"
    return ", ".join(
        f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}" if abs(x) >= 100 else f"{x:.3g}"
        for x in numbers
    )
