"""Which areas are neighbours."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from saepy.errors import InputError, listing
from saepy.geo._names import distinct_names, match_names


class Graph:
    """Named areas and the links between neighbours. `neighbours` builds one from a map.

    Parameters
    ----------
    areas : iterable
        The areas' names, each once. Their order is kept.
    edges : iterable of pairs
        The names of each two neighbours, in either order.

    Examples
    --------
    >>> import saepy
    >>> graph = saepy.Graph(["A", "B", "C", "D", "E"], [("A", "B"), ("D", "C")])
    >>> graph
    Graph: 5 areas, 2 links, 3 components; no neighbour for 'E'
    >>> graph.components
    [['A', 'B'], ['C', 'D'], ['E']]
    """

    def __init__(self, areas: Iterable[Any], edges: Iterable[tuple[Any, Any]] = ()) -> None:
        self._areas = distinct_names(areas, "the graph")
        if not self._areas:
            raise InputError("A graph needs at least one area.")
        self._links = sorted(link_positions(edges, self._areas, "the links"))

    @property
    def areas(self) -> list[Any]:
        """The areas' names, in the order of the rows of `matrix`."""
        return list(self._areas)

    @property
    def edges(self) -> list[tuple[Any, Any]]:
        """Each pair of neighbours, once."""
        return [(self._areas[i], self._areas[j]) for i, j in self._links]

    @property
    def matrix(self) -> sparse.csr_array:
        """The symmetric adjacency matrix: 1 for neighbours, otherwise 0."""
        rows, columns = np.array(self._links, dtype=np.int32).reshape(-1, 2).T
        upper = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(self),) * 2)
        return (upper + upper.T).tocsr()

    @property
    def components(self) -> list[list[Any]]:
        """The groups of areas that are joined by chains of links. An island is a group of one."""
        groups: dict[int, list[Any]] = {}
        _, labels = connected_components(self.matrix, directed=False)
        for area, label in zip(self._areas, labels, strict=True):
            groups.setdefault(label, []).append(area)
        return list(groups.values())

    @property
    def islands(self) -> list[Any]:
        """The areas that have no neighbour."""
        return [group[0] for group in self.components if len(group) == 1]

    def __len__(self) -> int:
        return len(self._areas)

    def __repr__(self) -> str:
        counts = {"area": len(self), "link": len(self._links), "component": len(self.components)}
        text = ", ".join(f"{n} {noun}{'s' * (n != 1)}" for noun, n in counts.items())
        alone = f"; no neighbour for {listing(self.islands)}" if self.islands else ""
        return f"Graph: {text}{alone}"


def link_positions(
    links: Iterable[tuple[Any, Any]], areas: list[Any], what: str
) -> set[tuple[int, int]]:
    """Turn pairs of names into pairs of positions, the smaller first."""
    pairs = list(links)
    for pair in pairs:
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise InputError(
                f"Give {what} as a list of pairs, such as [('Lamu', 'Kilifi')]; found {pair!r}."
            )
    ends = [name for pair in pairs for name in pair]
    positions = match_names(ends, areas, source=what, target="the graph").reshape(-1, 2)
    loops = [areas[i] for i, j in positions if i == j]
    if loops:
        raise InputError(f"{listing(loops)} cannot be its own neighbour: drop it from {what}.")
    return {(min(i, j), max(i, j)) for i, j in positions.tolist()}
