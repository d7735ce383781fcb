"""The direct-assisted Bayesian unit-level model of McGovern, Wilson and Wakefield.

`_tables` checks the input, `_posterior` and `_denominator` define the target, `_moves` samples
it, and `_fit` runs the chains.
"""

from ._fit import dabul
from ._tables import cluster_sizes

__all__ = ["cluster_sizes", "dabul"]
