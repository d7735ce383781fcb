"""Hatching the less certain areas of a map."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path

from saepy.errors import InputError
from saepy.plot._colours import INK

_PATTERNS = ["", "///", "xxxx", "xxxxxx"]
# Before Matplotlib 3.10 the lines' width is a global setting, which `style` makes.
_THIN: dict[str, Any] = {"hatch_linewidth": 0.5} if hasattr(Patch, "set_hatch_linewidth") else {}


class Hatching:
    """Grades of uncertainty, the same in every panel of a figure."""

    def __init__(
        self, rows: pd.DataFrame, hatch: bool | Sequence[float], by: str | None, unit: str
    ) -> None:
        if by not in (None, "cv", "width"):
            raise InputError(f'hatch_by must be "cv" or "width", not {by!r}.')
        # Near zero, a value that can take either sign has a huge CV however well it is known.
        self.by_cv = by == "cv" or (by is None and hatch is True and not (rows["value"] < 0).any())
        measures = self._measure(rows).dropna()
        if measures.empty:
            raise InputError("hatch= shows uncertainty, so it needs columns 'lower' and 'upper'.")
        if hatch is not True:
            self.steps = np.unique(hatch).tolist()
        elif self.by_cv:
            self.steps = [20, 30]
        else:
            self.steps = sorted({float(f"{width:.2g}") for width in measures.quantile([0.5, 0.8])})
        if not 0 < len(self.steps) < len(_PATTERNS):
            raise InputError("hatch= takes one to three steps: more cannot be told apart.")
        width = f"Width of the interval ({unit})" if unit else "Width of the interval"
        self.title = "Uncertainty (coefficient of variation)" if self.by_cv else width
        self.unknown = len(measures) < rows["value"].count()

    def _measure(self, rows: pd.DataFrame) -> pd.Series:
        measures = 100 * rows["cv"] if self.by_cv else rows["upper"] - rows["lower"]
        return measures.where(rows["flagged"].eq(False) & rows["value"].notna())

    def draw(
        self, ax: Axes, paths: list[Path], view: pd.DataFrame, fill: PathCollection
    ) -> dict[str, Patch]:
        """Hatch one panel, light on dark and dark on light, and return the legend's entries."""
        grade = np.digitize(self._measure(view).fillna(np.inf), self.steps)
        grade[view["value"].isna()] = 0
        dark = fill.to_rgba(view["value"].to_numpy())[:, :3] @ [0.3, 0.59, 0.11] < 0.45
        for k in range(1, len(self.steps) + 1):
            for colour, chosen in (("#FFFFFFB0", dark), ("#000000A0", ~dark)):
                layer = [paths[i] for i in np.flatnonzero((grade == k) & chosen)]
                look = {"hatch": _PATTERNS[k], "edgecolor": colour, "linewidth": 0, **_THIN}
                ax.add_collection(PathCollection(layer, facecolor="none", **look), autolim=False)
        steps = [f"{step:g}%" if self.by_cv else f"{step:g}" for step in self.steps]
        last = f"{steps[-1]} or more" + (", or unknown" if self.unknown else "")
        texts = [f"Under {steps[0]}", *(f"{a} to {b}" for a, b in pairwise(steps)), last]
        look = {"facecolor": "white", "edgecolor": INK, "linewidth": 0.5, **_THIN}
        return {text: Patch(hatch=_PATTERNS[k], **look) for k, text in enumerate(texts)}
