"""A chapter's results set beside a paper's. The page "Results against the papers" collects them."""

import os
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from saepy.errors import InputError, listing

_MIME = "application/vnd.saepy.comparison+json"
_REPRODUCED, _CLOSE = "reproduced", "close on substitute data"
_DIFFERS, _RESTRICTED = "differs", "needs restricted data"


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

    Examples
    --------
    >>> results = Comparison("Nandram and others (2019)")
    >>> results.add("S squared", paper=163.4, ours=163.43, data="Corn segments", tolerance=0.1)
    >>> results.add("Means", paper=[120, 131], ours=[122, 140], data="Table 4.2", tolerance=3.5)
    >>> results.table[["result", "paper", "ours", "status"]]
          result     paper      ours      status
    0  S squared     163.4     163.4  reproduced
    1      Means  120, 131  122, 140     differs
    """

    def __init__(self, source: str, *, simulated: bool = False) -> None:
        self._source = source
        self._simulated = bool(simulated)
        self._rows: list[dict[str, Any]] = []

    def add(
        self,
        result: str,
        paper: ArrayLike | str,
        ours: ArrayLike | str | None = None,
        *,
        data: str,
        tolerance: float | None = None,
        within: tuple[float, float] | None = None,
        status: str = _REPRODUCED,
        note: str = "",
        simulated: bool = False,
    ) -> None:
        """Add one printed result.

        Parameters
        ----------
        result : str
            What is compared, with its table or figure number and its units.
        paper, ours : number, sequence of numbers, or str
            Two Series are aligned by their index. Long sequences are shown by their range.
        data : str
            The data that this run used.
        tolerance : float, optional
            The largest absolute difference allowed.
        within : (float, float), optional
            Instead of a tolerance, a range that ours must lie in, such as a printed interval.
        status : {"reproduced", "close on substitute data", "differs", "needs restricted data"}
            The claim. "reproduced" needs `tolerance` or `within`. A claim that misses either
            is shown as "differs", and raises AssertionError when SAEPY_STRICT=1, as it is in
            the book's tests.
        note : str
            The reason for a difference. "differs" needs one.
        simulated : bool
            True when this row alone came from a stand-in.
        """
        statuses = (_REPRODUCED, _CLOSE, _DIFFERS, _RESTRICTED)
        if status not in statuses:
            raise InputError(f"status must be one of {listing(statuses)}, not {status!r}.")
        if status == _REPRODUCED and tolerance is None and within is None:
            raise InputError(f"{result!r} cannot be called reproduced without a tolerance.")
        if status == _DIFFERS and not note:
            raise InputError(f"Say in `note` why {result!r} differs.")
        if isinstance(paper, pd.Series) and isinstance(ours, pd.Series):
            ours = ours.reindex(paper.index)
        rule, met = "", True
        if status != _RESTRICTED and (simulated or self._simulated):
            status, note = "not compared", "This run used simulated data."
        elif tolerance is not None:
            gap = np.abs(np.asarray(ours, float) - np.asarray(paper, float)).max()
            rule, met = f"within {tolerance:g} (largest gap {gap:.2g})", gap <= tolerance
        elif within is not None:
            values = np.asarray(ours, float)
            low, high = within
            rule = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
            met = bool(((low <= values) & (values <= high)).all())
        if not met and status in (_REPRODUCED, _CLOSE):
            if os.environ.get("SAEPY_STRICT") == "1":
                raise AssertionError(f"{result}: ours, {_show(ours)}, is not {rule}.")
            status, note = _DIFFERS, f"This run misses the tolerance. {note}".strip()
        row = {"result": result, "paper": _show(paper), "ours": _show(ours), "data": data}
        self._rows.append(row | {"status": status, "tolerance": rule, "note": note})

    @property
    def table(self) -> pd.DataFrame:
        """The rows: result, paper, ours, data, status, tolerance and note."""
        return pd.DataFrame(self._rows)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        table = self.table
        remarks = [
            " ".join(filter(None, [row["tolerance"] and f"Test: {row['tolerance']}.", row["note"]]))
            for row in self._rows
        ]
        shown = table.drop(columns=["tolerance", "note"]).assign(note=remarks)
        with pd.option_context("display.max_colwidth", None):
            page = shown.to_html(index=False, border=0, classes="saepy-comparison", justify="left")
        return {
            "text/plain": table[["result", "paper", "ours", "status"]].to_string(index=False),
            "text/html": page,
            _MIME: {"source": self._source, "simulated": self._simulated, "rows": self._rows},
        }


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
