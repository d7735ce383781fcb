"""Make small-area estimates agree with a figure for a larger area."""

from saepy.benchmarking._benchmark import benchmark

__all__ = ["benchmark"]
