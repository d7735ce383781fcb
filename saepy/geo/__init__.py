"""Neighbour graphs, points to areas, and name matching."""

from saepy.geo._graph import Graph
from saepy.geo._locate import locate
from saepy.geo._maps import MapLike, area_shapes, check_overlaps
from saepy.geo._names import match_names, name_key, unify_names
from saepy.geo._neighbours import neighbours
from saepy.geo._totals import check_not_subtotals, check_not_totals

__all__ = ["Graph", "locate", "match_names", "neighbours"]
