"""The order in which areas are eliminated, and where the factor is not zero."""

from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


class Fronts(NamedTuple):
    """The fronts, children before parents, as arrays that compiled code can read.

    Front f eliminates the areas from ``first[f]`` up to ``first[f + 1]``, which changes some later
    ones. Its matrix has a block row for each of both: ``members[reach[f]:reach[f + 1]]``.
    Sizes and offsets count blocks, so that they serve any number of variables an area.
    """

    first: np.ndarray
    reach: np.ndarray
    members: np.ndarray
    upward: np.ndarray  # for each later member, its row in the parent front
    parent: np.ndarray  # −1 for a root
    size: np.ndarray
    stacked: np.ndarray  # where the front lies in the workspace, above its ancestors
    stored: np.ndarray  # where its columns of the factor are kept
    entries: np.ndarray  # the links of front f are those from entries[f] up to entries[f + 1]
    row: np.ndarray  # each link's place in its front
    column: np.ndarray


class Pattern:
    """A fill-reducing order for a graph whose areas hold `block` linked variables each.

    Attributes
    ----------
    order : array
        The areas, as positions in the graph, in the order of elimination.
    work : float
        The floating-point operations in one factorisation.
    numbers : float
        The numbers that a factor and its workspace hold.
    """

    def __init__(self, links: sparse.sparray, block: int) -> None:
        upper = sparse.triu(links, 1, format="coo")
        edges = np.sort(upper.row.astype(np.int64) * upper.shape[0] + upper.col)
        links, owns, belows, parents = _analyse(edges.tobytes(), upper.shape[0], block)
        self.order = np.concatenate(owns)
        rank = np.argsort(self.order)
        belows = [np.sort(rank[below]) for below in belows]
        own, below = np.array([len(a) for a in owns]), np.array([len(a) for a in belows])
        first, size = _offsets(own), own + below
        members = [np.append(np.arange(first[f], first[f + 1]), b) for f, b in enumerate(belows)]
        upward = [np.searchsorted(members[p], b) for p, b in zip(parents, members, strict=True)]
        stacked = np.zeros(len(owns), np.int64)
        for front, parent in reversed(list(enumerate(parents))):
            stacked[front] = 0 if parent < 0 else stacked[parent] + size[parent] ** 2

        ordered = links[self.order][:, self.order] + sparse.eye_array(len(rank))
        lower = sparse.tril(ordered, format="csc")
        columns = np.repeat(np.arange(len(rank)), np.diff(lower.indptr))
        entries = lower.indptr[first].astype(np.int64)
        rows = map(np.searchsorted, members, np.split(lower.indices, entries[1:-1]))
        self._links = self.order[lower.indices], self.order[columns]
        self.fronts = Fronts(
            first=first,
            reach=_offsets(size),
            members=np.concatenate(members),
            upward=np.concatenate(upward),
            parent=np.array(parents),
            size=size,
            stacked=stacked,
            stored=_offsets(own * size),
            entries=entries,
            row=np.concatenate(list(rows)),
            column=columns - np.repeat(first[:-1], np.diff(entries)),
        )
        self.workspace = int((stacked + size**2).max())
        self.work = float(_operations(1.0 * block * own, 1.0 * block * below).sum())
        self.numbers = float(block**2 * (self.workspace + self.fronts.stored[-1]))

    def entries(self, matrix: sparse.sparray) -> np.ndarray:
        """The values of a symmetric matrix on this graph, in the order that `Cholesky` takes."""
        return sparse.csr_array(matrix)[self._links]


@lru_cache(maxsize=2)
def _analyse(edges: bytes, areas: int, block: int) -> tuple[sparse.csr_array, list, list, list]:
    """The graph and its fronts. Scaling, the prior on φ and the engine all ask for the same."""
    ends = np.divmod(np.frombuffer(edges, np.int64), areas)
    upper = sparse.csr_array((np.ones(len(ends[0])), ends), (areas, areas))
    return upper + upper.T, *_group(upper + upper.T, block)


def _group(links: sparse.csr_array, block: int) -> tuple[list, list, list[int]]:
    """Each front's own areas, the later areas that it changes, and its parent."""
    order = _minimum_degree(links)
    later = sparse.triu(links[order][:, order], 1, format="csr")
    neighbours = later.indices.tolist()
    below = [set(neighbours[a:b]) for a, b in pairwise(later.indptr.tolist())]
    owns = {area: [area] for area in range(len(order))}
    children: dict[int, list[int]] = {area: [] for area in range(-1, len(order))}

    @cache
    def cost(own: int, changed: int) -> float:
        # Besides its arithmetic, a front is copied, and has a fixed cost in library calls.
        copied = (block * (own + changed)) ** 2
        return _operations(block * own, block * changed) + 15 * copied + 20_000

    for area, changed in enumerate(below):
        waiting, children[area] = children[area], []
        changed.update(*(below[child] for child in waiting))
        changed.discard(area)
        for child in sorted(waiting, key=lambda child: -len(below[child])):
            theirs, ours = len(owns[child]), len(owns[area])
            apart = cost(theirs, len(below[child])) + cost(ours, len(changed))
            if cost(theirs + ours, len(changed)) < apart:
                owns[area] = owns.pop(child) + owns[area]
                children[area] += children[child]
            else:
                children[area].append(child)
        children[min(changed, default=-1)].append(area)

    # Reversing a depth-first walk puts each front straight after its descendants.
    walk, stack = [], [(root, -1) for root in children[-1]]
    while stack:
        walk.append(stack.pop())
        stack += [(child, walk[-1][0]) for child in children[walk[-1][0]]]
    walk.reverse()
    number = {area: front for front, (area, _) in enumerate(walk)} | {-1: -1}
    return (
        [order[owns[area]] for area, _ in walk],
        [order[list(below[area])] for area, _ in walk],
        [number[parent] for _, parent in walk],
    )


def _minimum_degree(links: sparse.csr_array) -> np.ndarray:
    """SuperLU's multiple minimum degree order, which SciPy offers only with a factorisation."""
    dominant = sparse.csc_array(sparse.diags_array(links.sum(axis=1) + 1.0) - links)
    factor = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.argsort(factor.perm_c)


def _operations[T: (float, np.ndarray)](own: T, below: T) -> T:
    return own**3 / 3 + own**2 * below + own * below**2


def _offsets(sizes: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(sizes))
