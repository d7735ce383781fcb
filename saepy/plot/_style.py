"""The book's palette and look."""

import io
import re
import sys
from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

# Okabe and Ito's colour-blind-safe set without its yellow, and two of Paul Tol's.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255"]
_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY, _INDIGO, _WINE = PALETTE
_OLIVE = "#999933"  # also Tol's
INK, GREY, PALE = "#222222", "#666666", "#D4D4D4"
MARKERS = "osD^vP<>X"
WIDTH = 7.5  # inches: the width of the book's page

#: One colour a method. A label takes the colour of the first key that is a word in it.
COLOURS: dict[str, str] = {
    "truth": INK,
    "igme": INK,
    "target": INK,
    "paper": _ORANGE,
    "unbenchmarked": _BLUE,
    "rejection": _RED,
    "metropolis": _WINE,
    "raking": _OLIVE,
    "bayes estimate": _PINK,
    "hard": _WINE,
    "soft": _RED,
    "dabul": _RED,
    "benchmarked": _RED,
    "adaptive": _PINK,
    "nuts": _INDIGO,
    "laplace": _BLUE,
    "cluster": _GREEN,
    "smoothed": _BLUE,
    "prior": _SKY,
    "direct": GREY,
}

_SETTINGS: dict[Any, Any] = {
    "figure.figsize": (WIDTH, 4.0),
    "figure.dpi": 120,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "figure.titlesize": 11,
    "figure.labelsize": 10,
    "savefig.dpi": 200,
    "font.size": 10,
    "text.color": INK,
    "axes.prop_cycle": plt.cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#999999",
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#ECECEC",
    "xtick.color": "#999999",
    "ytick.color": "#999999",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.linewidth": 1.8,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.title_fontsize": 9,
}


def style() -> None:
    """Give every later Matplotlib figure the book's look and its colour-blind-safe palette.

    In a notebook, figures are also shown as 256-colour images, which keeps the file small.
    Figures that you save yourself keep every colour.

    Examples
    --------
    >>> import matplotlib.pyplot as plt, saepy
    >>> with plt.rc_context():
    ...     saepy.plot.style()
    ...     plt.rcParams["axes.spines.top"]
    False
    """
    if shell := notebook():
        plt.close(plt.figure())  # the backend starts now, or it would undo what follows
        formatter = shell.display_formatter.formatters["image/png"]
        if Figure in formatter:
            formatter.for_type(Figure, small_png)
    plt.rcParams.update(_SETTINGS)


def notebook() -> Any:
    """Return the running Jupyter shell, or None outside one."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def small_png(figure: Figure) -> bytes | None:
    """Render a figure with a palette of 256 colours, which makes a much smaller file."""
    if not figure.axes:
        return None
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=figure.dpi, bbox_inches="tight")
    pixels = np.asarray(Image.open(full).convert("RGBA"))
    shades, where, counts = np.unique(pixels.view("u4"), return_inverse=True, return_counts=True)
    shades = shades.view("u1").reshape(-1, 4)[:, :3].astype(float)
    # Each next colour is the one whose absence shows most, so that flat fills stay exact. Pillow's
    # own methods either tint the white or put bands in a colour bar.
    error, nearest = np.full(len(shades), 1e6), np.zeros(len(shades), dtype="u1")
    palette, weight = np.zeros((256, 3), dtype="u1"), np.sqrt(counts)
    for k in range(256):
        palette[k] = shades[np.argmax(error * weight)]
        distance = np.abs(shades - palette[k]) @ np.ones(3)
        nearest[distance < error] = k
        error = np.minimum(error, distance)
    image = Image.fromarray(nearest[where].reshape(pixels.shape[:2]))
    image.putpalette(palette.tobytes())
    image.save(small, "png", optimize=True)
    return small.getvalue()


def colours_for(labels: Iterable[str]) -> dict[str, str]:
    """Give each label its method's colour, or else one that no other label has."""
    labels = list(dict.fromkeys(labels))
    chosen: dict[str, str] = {}
    for label in labels:
        keys = [k for k in COLOURS if re.search(rf"\b{re.escape(k)}\b", label, re.IGNORECASE)]
        if label in COLOURS:
            chosen[label] = COLOURS[label]
        elif keys and COLOURS[keys[0]] not in chosen.values():
            chosen[label] = COLOURS[keys[0]]
    spare = [colour for colour in PALETTE if colour not in chosen.values()] or PALETTE
    rest = [label for label in labels if label not in chosen]
    return chosen | {label: spare[i % len(spare)] for i, label in enumerate(rest)}
