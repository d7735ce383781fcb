"""Check DABUL's tables, and put them in one order so that row order cannot change a result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from saepy.errors import InputError, listing, require_columns
from saepy.geo import check_not_totals, match_names, unify_names
from saepy.survey import is_urban


def refuse(bad: pd.Series, what: str, fault: str) -> None:
    """Raise an `InputError` that names the entries of `bad`'s index where it is true."""
    if bad.any():
        raise InputError(f"{what} {listing(bad.index[bad.to_numpy()].unique())}: {fault}")


def _tidy(table: pd.DataFrame, name: str, labels: list[str], numbers: list[str]) -> pd.DataFrame:
    """The columns asked for, complete and of the right type. Wholly empty rows are skipped."""
    require_columns(table, [*labels, "urban", *numbers], name)
    table, where = table.dropna(how="all")[[*labels, "urban", *numbers]], f"{name}, row"
    if table.empty:
        raise InputError(f"{name} has no rows.")
    for column in labels:
        refuse(table[column].isna(), where, f"{column!r} is missing. Fill it in.")
        table[column] = table[column].astype(object)
    for column in numbers:
        table[column] = pd.to_numeric(table[column], errors="coerce").astype(float)
        refuse(~np.isfinite(table[column]), where, f"{column!r} is missing or is not a number.")
    return table.assign(urban=is_urban(table, "urban", name))


def _rename(names: pd.Series, known: Sequence[object], source: str, target: str) -> np.ndarray:
    """The names as `known` spells them."""
    return np.array(known, dtype=object)[match_names(names, known, source=source, target=target)]


def read_population(
    population: pd.DataFrame, areas: Sequence[object] | None, covariates: Sequence[str] = ()
) -> pd.DataFrame:
    """One row for each area and residence, sorted by parent."""
    cells = _tidy(population, "population", ["area", "parent"], ["size", *covariates])
    refuse(cells["size"] < 0, "population, row", "'size' is negative. Give a count of people.")
    check_not_totals(cells["area"], "population", cells["size"], cells["parent"])
    cells["parent"] = unify_names(cells["parent"])
    if areas is not None:
        cells["area"] = _rename(cells["area"], areas, "population", "the graph")
        absent = ~pd.Series(areas, index=areas).isin(cells["area"])
        refuse(absent, "Area", "in the graph but not in population. Add its size and parent.")
    by_area = cells.groupby("area", sort=False)
    refuse(by_area["parent"].nunique() > 1, "Area", "listed under two parents. Keep one.")
    refuse(by_area["size"].sum() == 0, "Area", "the population is zero. Give its size.")
    twice = by_area["urban"].nunique() < by_area.size()
    refuse(twice, "Area", "population repeats a row. Keep one urban and one rural row an area.")
    return cells.sort_values(["parent", "area", "urban"], ignore_index=True)


def read_clusters(clusters: pd.DataFrame, cells: pd.DataFrame, numbers: list[str]) -> pd.DataFrame:
    """The clusters in their given order, with `cell`, their row of the population."""
    table = _tidy(clusters, "clusters", ["cluster", "area", "parent"], numbers)
    for column in ("area", "parent"):
        table[column] = _rename(table[column], cells[column].unique(), "clusters", "population")
    keys = pd.MultiIndex.from_frame(table[["area", "urban"]])
    table["cell"] = pd.MultiIndex.from_frame(cells[["area", "urban"]]).get_indexer(keys)
    rows = table.set_index("area")
    fault = "has a cluster, urban or rural, with no such row in population. Add the row."
    refuse(rows["cell"] < 0, "Area", fault)
    fault = "listed under two parents, in clusters and in population. Keep one."
    refuse(rows["parent"] != cells["parent"].to_numpy()[rows["cell"]], "Area", fault)
    rows = table.set_index("cluster")
    refuse(pd.Series(rows.index.duplicated(), rows.index), "Cluster", "has two rows. Add them up.")
    for column in ("events", "trials"):
        if column in numbers:
            fault = f"{column!r} must be an unweighted count: a whole number, 0 or more."
            refuse((rows[column] < 0) | (rows[column] % 1 != 0), "Cluster", fault)
    return table


def check_sample(clusters: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Refuse counts that no two-stage sample of this population could give."""
    rows = clusters.set_index("cluster")
    refuse(rows["events"] > rows["trials"], "Cluster", "more events than trials. Check both.")
    fault = "more trials than its size. 'size' counts everyone in the cluster, sampled or not."
    refuse(rows["trials"] > rows["size"], "Cluster", fault)
    refuse(rows["weight"] <= 0, "Cluster", "the weight must be positive. Correct or drop the row.")
    people = cells.groupby("parent")["size"].sum()
    sums = rows.groupby("parent")[["events", "trials", "size"]].sum()
    sums = sums.reindex(people.index, fill_value=0)
    fault = "no events, so no usable direct estimate. Merge it with a neighbouring parent."
    refuse(sums["events"] == 0, "Parent", fault)
    fault = "every trial is an event. DABUL is for rare events: use smooth_clusters."
    refuse(sums["events"] == sums["trials"], "Parent", fault)
    fault = "its sampled clusters reach or exceed its population. Give population as counts."
    refuse(sums["size"] >= people, "Parent", fault)


def read_direct(direct: pd.DataFrame, parents: Sequence[object], variance: bool) -> pd.DataFrame:
    """The logit of each parent's direct estimate and, if it is needed, its `variance`."""
    columns = ["logit", "logit_var"] if variance else ["logit"]
    require_columns(direct, ["area", *columns], "direct")
    direct = direct.dropna(how="all")
    names = direct["area"]
    if len(parents) > 1 or names.tolist() != ["All"]:
        names = _rename(names, parents, "direct", "population's parents")
    else:
        names = parents
    table = direct[columns].apply(pd.to_numeric, errors="coerce").astype(float).set_axis(names)
    refuse(table.groupby(level=0).size() > 1, "Parent", "direct has several rows. Keep one.")
    table = table.reindex(parents)
    fault = "no usable direct estimate. Supply one in `direct`, or merge it with a neighbour."
    refuse(~np.isfinite(table).all(axis=1), "Parent", fault)
    refuse(table["logit"] >= 0, "Parent", "a logit of 0 or more is not that of a rare event.")
    if variance:
        refuse(table["logit_var"] <= 0, "Parent", "'logit_var' must be positive.")
    return table


def cluster_sizes(
    clusters: pd.DataFrame, population: pd.DataFrame, *, frame: int | pd.DataFrame | None = None
) -> pd.Series:
    """Estimate how many people (or births) each sampled cluster holds, sampled or not.

    Surveys seldom publish this, and `dabul` needs it. The average cluster holds its stratum's
    population divided by the stratum's number of census enumeration areas. The same number of
    households is drawn from each, so a cluster's size is taken as proportional to its trials.

    Parameters
    ----------
    clusters : DataFrame
        With columns `cluster`, `area`, `parent`, `urban` and `trials`.
    population : DataFrame
        With columns `area`, `parent`, `urban` and `size`.
    frame : int or DataFrame, optional
        The number of enumeration areas in the country, or a table of them with columns `parent`,
        `urban` and `clusters`. A survey's report describes its frame. Without it, one household in
        five is taken as sampled, or more where a stratum's population is too small for that.

    Returns
    -------
    Series
        Whole numbers, never below `trials`, with the index of `clusters`.

    Examples
    --------
    >>> import pandas as pd
    >>> from saepy.models import cluster_sizes
    >>> place = {"area": "Hill", "parent": "North", "urban": False}
    >>> clusters = pd.DataFrame({"cluster": [1, 2], "trials": [15, 25], **place})
    >>> population = pd.DataFrame({"size": [12_000], **place})
    >>> cluster_sizes(clusters, population, frame=100).tolist()
    [90, 150]
    """
    cells, keys = read_population(population, None), ["parent", "urban"]
    table = read_clusters(clusters, cells, ["trials"])
    strata = table.groupby(keys)["trials"].agg(["sum", "mean", "count"])
    people = cells.groupby(keys)["size"].sum().reindex(strata.index)
    if frame is None:
        factor = np.minimum(5, people / strata["sum"] / 2)
    elif isinstance(frame, pd.DataFrame):
        listed = _tidy(frame, "frame", ["parent"], ["clusters"])
        known = cells["parent"].unique()
        listed["parent"] = _rename(listed["parent"], known, "frame", "population")
        count = listed.groupby(keys)["clusters"].sum().reindex(strata.index)
        fault = "the frame lists fewer clusters than were sampled. Add or correct its row."
        refuse(~(count >= strata["count"]), "Parent and urban", fault)
        factor = people / count / strata["mean"]
    elif isinstance(frame, int | float | np.number) and len(table) <= frame < np.inf:
        factor = cells["size"].sum() / frame / strata["mean"]
    else:
        raise InputError(f"frame must be a table, or a count of at least {len(table)} clusters.")
    factor = factor.reindex(pd.MultiIndex.from_frame(table[keys])).to_numpy()
    sizes = np.fmax(table["trials"], table["trials"] * factor)
    return sizes.round().astype(int).rename("size")
