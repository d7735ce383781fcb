"""Maps and charts of direct estimates and fitted models.

The data for a plot is an `Estimates` (drawn at its posterior median), a table with a column
``area`` (direct estimates, a summary, your own), a Series by area, or a dict of these by label.
Its ``attrs`` (or ``info``) give the ``quantity`` and ``unit`` that label the scale. Rates go in as
probabilities: mortality is shown per 1,000, a proportion in per cent and a mean as it is. Each
function returns its Matplotlib Axes, or an array of them when it draws several panels.

Each method has one colour in every figure. ``COLOURS[label]`` gives it, for your own figures, from
any label that names the method, such as "Smoothed direct" or "Adaptive walk".
"""

from saepy.plot._announce import announce
from saepy.plot._colours import COLOURS
from saepy.plot._compare import compare
from saepy.plot._maps import graph, map
from saepy.plot._ranked import intervals, ranks, ridges
from saepy.plot._stamp import stamp
from saepy.plot._style import style
from saepy.plot._trends import trends

__all__ = [
    "COLOURS",
    "announce",
    "compare",
    "graph",
    "intervals",
    "map",
    "ranks",
    "ridges",
    "stamp",
    "style",
    "trends",
]
