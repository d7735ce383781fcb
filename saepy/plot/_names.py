"""Names beside points, kept from printing over each other."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from saepy.plot._colours import INK
from saepy.plot._panels import plain

# The places that a name tries, in points from its own: a spiral, so the nearest come first.
_TURNS = np.arange(600)
_SHIFTS = 2.5 * np.sqrt(_TURNS)[:, None] * np.c_[np.cos(2.4 * _TURNS), np.sin(2.4 * _TURNS)]


class Names(Artist):
    """Write each name at its point or, if that is taken, nearby with a line to it.

    Places are chosen as the figure is drawn, since only then is the panel's size known. Earlier
    names choose first. With `beside`, no name covers one of the points.
    """

    zorder = 3.5  # just before the names and their lines are drawn

    def __init__(
        self, ax: Axes, names: Iterable[Any], at: np.ndarray, size: float, beside: bool = False
    ) -> None:
        super().__init__()
        halo = [withStroke(linewidth=2, foreground="white")]
        look: dict[str, Any] = {"path_effects": halo, "zorder": 5, "in_layout": False, "size": size}
        self.ax, self.at, self.beside = ax, at, beside
        self.texts = [
            ax.text(x, y, plain(name), ha="center", va="center", **look)
            for name, (x, y) in zip(names, at, strict=True)
        ]
        self.leaders = LineCollection([], color=INK, linewidth=0.8, path_effects=halo, zorder=4)
        ax.add_collection(self.leaders, autolim=False)
        ax.add_artist(self).set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        """Move the names to free places, and hide any that finds none."""
        point = self.ax.figure.dpi / 72
        homes, to_data = self.ax.transData.transform(self.at), self.ax.transData.inverted()
        frame = self.ax.bbox.padded(0 if self.beside else 6 * point)
        # What is taken: the centres of boxes, and half their widths and heights.
        centres = homes if self.beside else np.empty((0, 2))
        halves = np.full_like(centres, 2 * point)
        leaders = []
        for text, home in zip(self.texts, homes, strict=True):
            text.set_visible(True)
            half = np.array(text.get_window_extent(renderer).size) / 2 + point
            places = home + _SHIFTS * point
            clash = (np.abs(places[:, None] - centres) < half + halves).all(axis=2).any(axis=1)
            inside = ((places - half >= frame.min) & (places + half <= frame.max)).all(axis=1)
            text.set_visible((inside & ~clash).any())
            if text.get_visible():
                place = places[inside & ~clash][0]
                text.set_position(tuple(to_data.transform(place)))
                centres, halves = np.vstack([centres, place]), np.vstack([halves, half])
                edge = np.clip(home, place - half, place + half)
                leaders += [to_data.transform([home, edge])] if (edge != home).any() else []
        self.leaders.set_segments(leaders)
