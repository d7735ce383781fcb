"""The one result type, with its weights, summaries, export and storage."""

from saepy.estimates._estimates import NO_DATA, Estimates, carried
from saepy.estimates._summary import convergence, summarise
from saepy.estimates._weights import NATIONAL, Parents, Weights, by_area, shares, weight_table

__all__ = ["Estimates"]
