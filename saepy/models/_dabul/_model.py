"""From checked tables to the arrays that the sampler reads."""

import numpy as np
import pandas as pd
from scipy import linalg, special

from saepy._terms import icar_basis
from saepy.geo import Graph
from saepy.models._dabul._denominator import GRID, standardise
from saepy.models._dabul._posterior import Model
from saepy.models._dabul._tables import refuse


def _eigenvectors(graph: Graph, cells: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Decompose the ICAR covariance, nested in parents and so block-diagonal, a block at a time."""
    areas = cells.drop_duplicates("area").groupby("parent", sort=False)["area"]
    width, position = areas.size().max(), {name: j for j, name in enumerate(graph.areas)}
    vectors, start = [], []
    values: list[float] = []
    for _, names in areas:
        members = [position[name] for name in names]
        basis = icar_basis(graph.matrix[members][:, members])
        block_values, block = linalg.eigh(basis @ basis.T)
        vectors.append(np.pad(block, [(0, 0), (0, width - len(members))]))
        start += [len(values)] * len(members)
        values += list(block_values.clip(0))
    return np.ascontiguousarray(np.vstack(vectors)), np.array(start), np.array(values)


def build(
    clusters: pd.DataFrame,
    cells: pd.DataFrame,
    graph: Graph,
    direct: pd.DataFrame,
    design: pd.DataFrame,
    density_floor: float,
    rates: list[float],
) -> Model:
    """Assemble the model. `design` has a row for each cell, and starts with the urban column."""
    clusters = clusters[clusters["trials"] > 0]
    clusters = clusters.sort_values(["cell", "trials", "events", "size", "weight"])
    events, trials, size, cell = (
        np.array(clusters[name], dtype=np.int64) for name in ("events", "trials", "size", "cell")
    )
    parent, people = pd.factorize(cells["parent"])[0], cells["size"].to_numpy()
    population, rate = np.bincount(parent, people), special.expit(direct["logit"].to_numpy())
    short = np.rint(rate * population) < np.bincount(parent[cell], events)
    fault = "the direct estimate implies fewer events than were observed. Check it and population."
    refuse(pd.Series(short, direct.index), "Parent", fault)

    weight = np.array(clusters["weight"])
    constant, unit = np.empty((len(direct), len(GRID))), np.empty(len(direct))
    for i in range(len(direct)):
        own = parent[cell] == i
        weight[own], constant[i], unit[i] = standardise(events[own], trials[own], weight[own])

    sampled = np.bincount(cell, size, len(cells))
    return Model(
        events, trials, size, weight, cell,
        pd.factorize(cells["area"])[0], parent, np.maximum(people, sampled) / population[parent],
        np.maximum(people - sampled, 0.0), np.array(design, dtype=float, order="C"),
        *_eigenvectors(graph, cells),
        population, rate, np.array(direct["logit_var"]), constant,
        np.log(np.maximum(density_floor * unit, 1e-300)),
        rates[0], rates[1], bool(direct["logit_var"].any()),
    )  # fmt: skip
