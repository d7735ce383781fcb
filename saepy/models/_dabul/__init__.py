"""The direct-assisted Bayesian unit-level model of McGovern, Wilson and Wakefield.

`_tables` checks the input and `_model` turns it into arrays. `_posterior` and `_denominator` define
the target, `_moves` and `_chains` sample it, `_compile` makes them fast, and `_fit` joins
them up. `_compare` checks the denominator.
"""

from saepy.models._dabul._compare import compare_denominators
from saepy.models._dabul._fit import dabul
from saepy.models._dabul._tables import cluster_sizes

__all__ = ["cluster_sizes", "compare_denominators", "dabul"]
