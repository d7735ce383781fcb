"""Marking the figures of simulated data."""

from collections.abc import Iterator, Mapping
from typing import Any
from weakref import WeakSet

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from saepy.estimates import Estimates

_HOOK = f"{__name__}:assume_simulated"
_STAMP = "SIMULATED DATA"
_ASSUMED = "saepy-assumed"  # the id of a stamp that only `announce` put there
_REAL_PANELS: WeakSet[Axes] = WeakSet()


def stamp(shown: Any = True, figure: Figure | None = None) -> None:
    """Stamp one figure "SIMULATED DATA", or clear it, according to what it shows.

    Use it after drawing, where the rule in `announce` would be wrong.

    Parameters
    ----------
    shown : bool, DataFrame, Series, Estimates, or a list or dict of them
        What the figure was drawn from. It is stamped if any of this is simulated, and cleared
        if none is. True always stamps and False always clears.
    figure : Figure, optional
        The default is the current one.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, saepy
    >>> figure, ax = plt.subplots()
    >>> saepy.plot.stamp()
    >>> [text.get_text() for text in figure.texts]
    ['SIMULATED DATA']
    """
    figure = figure or plt.gcf()
    for earlier in [text for text in figure.texts if text.get_text() == _STAMP]:
        earlier.remove()
    if not (shown is True or shown is np.True_ or is_simulated(shown)):
        return
    width, height = figure.get_size_inches()
    box = {"facecolor": "#B34700", "edgecolor": "none", "boxstyle": "round,pad=0.3"}
    look: dict[str, Any] = {"color": "white", "size": 7.5, "weight": "bold", "bbox": box}
    figure.text(1 - 0.08 / width, 0.06 / height, _STAMP, ha="right", va="bottom", **look)
    engine = figure.get_layout_engine()
    if isinstance(engine, ConstrainedLayoutEngine):
        engine.set(rect=(0, 0.2 / height, 1, 1 - 0.2 / height))


def stamp_new_figures(on: bool) -> None:
    """Start or stop stamping each figure as it is made."""
    others = [hook for hook in plt.rcParams["figure.hooks"] if hook != _HOOK]
    plt.rcParams["figure.hooks"] = [*others, _HOOK] if on else others


def assume_simulated(figure: Figure) -> None:
    """Stamp a new figure, until it is known what it shows."""
    stamp(True, figure)
    figure.texts[-1].set_gid(_ASSUMED)


def stamp_panels(figure: Figure, axes: list[Axes], data: Any, effects: bool) -> None:
    """Stamp a figure by the data in these panels, or withdraw a stamp that proves wrong.

    Numbers with no record of their origin leave it as it is, unless they are `effects`.
    """
    if is_simulated(data):
        stamp(True, figure)
    elif effects or any(isinstance(part, Estimates) or facts(part) for part in sources(data)):
        _REAL_PANELS.update(axes)
        assumed = any(text.get_gid() == _ASSUMED for text in figure.texts)
        if assumed and all(ax in _REAL_PANELS for ax in figure.axes):
            stamp(False, figure)


def sources(data: Any) -> Iterator[Any]:
    """Each table or fit, out of any lists and dicts."""
    if isinstance(data, Mapping | list | tuple):
        for part in data.values() if isinstance(data, Mapping) else data:
            yield from sources(part)
    elif data is not None:
        yield data


def facts(source: Any) -> Mapping[str, Any]:
    """What a table or fit records about itself."""
    return source.info if isinstance(source, Estimates) else getattr(source, "attrs", {})


def is_simulated(data: Any) -> bool:
    """Whether any table or fit says that it is simulated."""
    return any(facts(source).get("simulated") for source in sources(data))
