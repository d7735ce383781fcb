"""The simulated country and two-stage surveys of McGovern, Wilson and Wakefield, section 5."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from saepy._terms import icar_basis, within
from saepy.errors import InputError, listing
from saepy.geo import Graph

# σ, φ, and the shares of urban and of rural clusters that are sampled (the paper's Table 1).
SETTINGS = {
    "1": (0.15, 0.25, 0.08, 0.05),
    "2": (0.05, 0.25, 0.08, 0.05),
    "3": (0.05, 0.70, 0.08, 0.05),
    "1a": (0.15, 0.25, 0.05, 0.03),
}
_PROVINCE_EFFECTS = np.array([-0.2, -0.1, -0.05, -0.025, 0.025, 0.05, 0.1, 0.5])
_DISTRICTS = [(13, 18, 22), (16, 19, 20), (24, 27)]  # in each province, by band of the map
_OVERDISPERSION = 0.25
# The setting "informative" is ours. It is setting 1 with remote clusters in every stratum: their
# share of the frame, and their risk and chance of selection relative to other clusters.
_REMOTE_SHARE, _REMOTE_RISK, _REMOTE_CHANCE = 0.3, 3.0, 1 / 3


class Survey(NamedTuple):
    """A simulated survey: the three inputs of `saepy.dabul`, and the truth.

    `truth` has a row an area: its `parent`, position `x` and `y`, births (`size`), underlying
    `risk`, and `prevalence`, the share of all its births that died.
    """

    clusters: pd.DataFrame
    population: pd.DataFrame
    graph: Graph
    truth: pd.DataFrame


def _map() -> tuple[pd.DataFrame, Graph]:
    """Hexagonal districts. The paper's own map, adapted from Angola's, is not published."""
    sizes = [size for band in _DISTRICTS for size in band]
    band = np.repeat(range(len(_DISTRICTS)), [sum(band) for band in _DISTRICTS])
    row, column = np.divmod(np.concatenate([np.arange(sum(band)) for band in _DISTRICTS]), 4)
    areas = pd.DataFrame({"area": [f"D{j + 1:03}" for j in range(len(row))]})
    areas["parent"] = np.repeat([f"P{i + 1}" for i in range(len(sizes))], sizes)
    areas["x"], areas["y"] = 4 * band + column + row % 2 / 2, row * np.sqrt(3) / 2
    names, pairs = areas["area"].tolist(), KDTree(areas[["x", "y"]]).query_pairs(1.01)
    return areas, Graph(names, [(names[j], names[k]) for j, k in sorted(pairs)])


@cache
def _country(
    sigma: float, phi: float, remote_share: float
) -> tuple[pd.DataFrame, pd.DataFrame, Graph]:
    """Every cluster with its births and deaths. All settings share a frame and random scores."""
    rng, (areas, graph) = np.random.default_rng(0), _map()
    strata = []
    for _, districts in areas.groupby("parent"):
        for urban, count, births in ((True, 700, 100), (False, 800, 125)):
            spread = np.resize(districts.index, round(rng.normal(count, 100)))
            size = rng.normal(births, 10, len(spread)).round().astype(int)
            strata.append(pd.DataFrame({"urban": urban, "size": size}, index=spread))
    frame = pd.concat(strata).join(areas[["area", "parent"]])
    basis = icar_basis(within(graph.matrix, areas["parent"]))
    # The symmetric root does not depend on which eigenvectors this computer's LAPACK returns.
    left, singular, _ = np.linalg.svd(basis, full_matrices=False)
    noise, scores = rng.normal(size=(2, len(areas)))
    field = sigma * (np.sqrt(1 - phi) * noise + np.sqrt(phi) * (left * singular) @ left.T @ scores)
    effect = field + _PROVINCE_EFFECTS[pd.factorize(areas["parent"])[0]]
    expected = frame["size"] * np.where(frame["urban"], 0.02, 0.025) * np.exp(effect[frame.index])
    # Remoteness has its own random numbers, and leaves the average risk as it was.
    remote = np.random.default_rng(1).random(len(frame)) < remote_share
    expected *= np.where(remote, _REMOTE_RISK, 1) / (1 + remote_share * (_REMOTE_RISK - 1))
    frame["chance"] = np.where(remote, _REMOTE_CHANCE, 1)
    frame["total"] = rng.negative_binomial(expected / _OVERDISPERSION, 1 / (1 + _OVERDISPERSION))
    births, deaths = (frame[column].groupby(level=0).sum() for column in ("size", "total"))
    risk = expected.groupby(level=0).sum() / births
    truth = areas.assign(size=births, risk=risk, prevalence=deaths / births)
    return frame.reset_index(drop=True), truth, graph


def simulate(setting: str = "1", *, seed: int | None = None) -> Survey:
    """Draw one survey from a simulated country of 8 provinces and 159 districts.

    In each province's urban and rural stratum, clusters are drawn with probability proportional
    to size. About 15 (urban) or 20 (rural) births are then drawn from each.

    Parameters
    ----------
    setting : {"1", "2", "3", "1a", "informative"}
        A column of Table 1 of McGovern, Wilson and Wakefield. "informative" is not in the paper.
        It is setting 1, except that 30% of clusters are remote: they have three times the risk,
        and a third of the chance of selection. Only the weights know which they are, so an
        unweighted rate is about 22% too low.
    seed : int, optional
        Chooses the sample. A setting's country, and so its truth, is always the same.

    Examples
    --------
    >>> from saepy.studies.zambia import simulate
    >>> survey = simulate("1", seed=1)
    >>> len(survey.truth), survey.truth["parent"].nunique()
    (159, 8)
    """
    designs = SETTINGS | {"informative": SETTINGS["1"]}
    if str(setting) not in designs:
        raise InputError(f"setting must be one of {listing(designs)}, not {setting!r}.")
    sigma, phi, urban_share, rural_share = designs[str(setting)]
    frame, truth, graph = _country(sigma, phi, _REMOTE_SHARE if setting == "informative" else 0)
    rng = np.random.default_rng(seed)
    parts = [
        _sample(stratum, urban_share if urban else rural_share, 15 if urban else 20, rng)
        for (_, urban), stratum in frame.groupby(["parent", "urban"])
    ]
    columns = ["area", "parent", "urban", "events", "trials", "size", "weight"]
    clusters = pd.concat(parts)[columns].sort_index().reset_index(names="cluster")
    population = frame.groupby(["area", "parent", "urban"], as_index=False)["size"].sum()
    truth = truth.copy()
    for table in (clusters, population, truth):
        table.attrs = {"simulated": True, "source": f"Simulated survey, setting {setting}"}
    return Survey(clusters, population, graph, truth)


def _sample(
    stratum: pd.DataFrame, share: float, births: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Draw a `share` of the clusters systematically, then about this many `births` from each."""
    count = round(share * len(stratum))
    stratum = stratum.sample(frac=1, random_state=rng)
    measure = stratum["size"] * stratum["chance"]
    interval = measure.sum() / count
    picks = np.searchsorted(measure.cumsum(), interval * (rng.random() + np.arange(count)))
    chosen = stratum.iloc[picks]
    trials = rng.normal(births, 2, count).round().astype(int)
    events = rng.hypergeometric(chosen["total"], chosen["size"] - chosen["total"], trials)
    # A birth's chance is measure / interval for its cluster, times trials / size within it.
    return chosen.assign(events=events, trials=trials, weight=interval / trials / chosen["chance"])
