"""Maps and charts of direct estimates and fitted models.

The data for a plot is an `Estimates` (drawn at its posterior median), a table with a column
``area`` (direct estimates, a summary, your own), a Series by area, or a dict of these by label.
Rates go in as probabilities and are shown per 1,000 unless `per` says otherwise. Each function
returns its Matplotlib Axes, or an array of them when it draws several panels.
"""

from saepy.plot._announce import announce
from saepy.plot._charts import compare, intervals
from saepy.plot._maps import graph, map
from saepy.plot._style import COLOURS, style
from saepy.plot._trends import trends

__all__ = ["COLOURS", "announce", "compare", "graph", "intervals", "map", "style", "trends"]
