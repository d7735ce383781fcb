"""Neighbour graphs, points to areas, and name matching."""

from saepy.geo._graph import Graph
from saepy.geo._locate import locate
from saepy.geo._maps import MapLike, area_shapes
from saepy.geo._names import match_names, name_key
from saepy.geo._neighbours import neighbours

__all__ = ["Graph", "locate", "match_names", "neighbours"]
