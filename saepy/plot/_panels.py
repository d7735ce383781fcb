"""Laying out panels, and the pieces that several plots draw."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from saepy.errors import InputError
from saepy.plot._stamp import stamp_panels

type Panels = Axes | np.ndarray

_NO_INTERVAL = "No usable interval"


def plain(text: Any) -> str:
    """Keep Matplotlib from reading a name with dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def panels(
    count: int,
    ncols: int,
    size: tuple[float, float],
    ax: Axes | None,
    data: Any,
    rows: pd.DataFrame | None = None,
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """Make `count` panels or take the caller's one, stamped as `data` and its tidy `rows` need."""
    if ax is None:
        options = {"layout": "constrained"} | options
        shape = math.ceil(count / ncols), ncols
        figure, grid = plt.subplots(*shape, figsize=size, squeeze=False, **options)
        axes = list(grid.flat[:count])
        for spare in grid.flat[count:]:
            spare.remove()
    elif count == 1 and isinstance(ax, Axes):
        figure, axes = ax.figure.figure, [ax]
    else:
        raise InputError(
            f"ax= takes one Axes for one panel, and this plot has {count}. Choose one area, "
            "period or method, or leave ax out."
        )
    stamp_panels(figure, axes, data, effects=rows is not None and (rows["value"] < 0).any())
    return figure, axes


def result(axes: list[Axes]) -> Panels:
    """One Axes, or a flat array of several."""
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def legend(owner: Figure | Axes, handles: Mapping[str, Any], **options: Any) -> None:
    """Add a legend: above the panels of a figure, or inside one Axes."""
    handles = dict(sorted(handles.items(), key=lambda entry: entry[0] == _NO_INTERVAL))
    if isinstance(owner, Figure):
        longest = max(len(label) for label in handles)
        fit = max(1, int(owner.get_figwidth() / (0.6 + 0.068 * longest)))
        ncols = math.ceil(len(handles) / math.ceil(len(handles) / fit))
        options = {"loc": "outside upper center", "ncols": ncols} | options
        engine = owner.get_layout_engine()
        if engine and "rect" in engine.get() and "lower" in str(options["loc"]):
            # Lift it over any stamp. With an anchor, the layout would leave it no room.
            lift = 72 * owner.get_figheight() * engine.get()["rect"][1]
            options.setdefault("borderaxespad", 0.5 + lift / 9)  # in units of its 9-point text
    # The texts are set afterwards: Matplotlib 3.9 drops a label that starts with an underscore.
    key = owner.legend(list(handles.values()), [""] * len(handles), **options)
    for text, label in zip(key.texts, handles, strict=True):
        text.set_text(plain(label))


def points(
    ax: Axes, at: Any, rows: pd.DataFrame, *, across: bool = False, **look: Any
) -> dict[str, Line2D]:
    """Draw estimates as points with their intervals, hollow where they are flagged."""
    at, hollow = np.asarray(at, dtype=float), rows["flagged"].to_numpy(dtype=bool)
    bars = ax.hlines if across else ax.vlines
    width, alpha = look.pop("linewidth", 1.2), look.pop("alpha", 0.8)
    ends = rows["lower"][~hollow], rows["upper"][~hollow]
    bars(at[~hollow], *ends, color=look["color"], linewidth=width, alpha=alpha)
    xy = np.array([rows["value"], at] if across else [at, rows["value"]])
    (dots,) = ax.plot(*xy[:, ~hollow], linestyle="", **look)
    handles = {rows["label"].iloc[0]: dots}
    if rows["value"][hollow].notna().any():
        (handles[_NO_INTERVAL],) = ax.plot(*xy[:, hollow], linestyle="", mfc="white", **look)
    return handles
