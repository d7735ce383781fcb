"""Make small-area estimates agree with a figure for a larger area."""

from ._benchmark import benchmark

__all__ = ["benchmark"]
