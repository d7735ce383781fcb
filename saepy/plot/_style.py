"""The book's look, in figures and in a notebook."""

import io
import sys
import textwrap
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from saepy.errors import SaepyWarning
from saepy.plot._colours import PALETTE

MARKERS = "osD^vP<>X"
WIDTH = 7.5  # inches: the width of the book's page


def style() -> None:
    """Give every later Matplotlib figure the book's look and its colour-blind-safe palette.

    In a notebook, each `saepy.SaepyWarning` is then printed as a plain note, without a file name
    or line number. None is hidden. Figures are shown there as 256-colour images, which keeps the
    file small; those that you save yourself keep every colour.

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
        if getattr(warnings.showwarning, "func", None) is not _show_note:
            warnings.showwarning = partial(_show_note, warnings.showwarning)
    plt.style.use(Path(__file__).with_name("book.mplstyle"))
    plt.rcParams["axes.prop_cycle"] = plt.cycler(color=PALETTE)


def _show_note(usual: Any, message: Any, category: type[Warning], *args: Any, **more: Any) -> None:
    """Print the package's warnings as wrapped text, and show any other in the `usual` way."""
    if issubclass(category, SaepyWarning):
        print("\n".join(textwrap.fill(line, 80) for line in f"Note: {message}".splitlines()))
    else:
        usual(message, category, *args, **more)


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
