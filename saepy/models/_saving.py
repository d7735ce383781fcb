"""A fit's model, effects and integration points as plain datasets. See book/file-format.md."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from saepy import _terms
from saepy._engines import Design, Draws, Laplace, Points, Target
from saepy._terms import Term
from saepy.errors import InputError
from saepy.geo import Graph

# A file can name these classes, and no other.
_TERMS = ["Fixed", "IID", "RW", "AR1", "ICAR", "BYM2", "Interaction"]
_PRIORS = ["PC", "Beta", "Exponential", "Gamma", "Normal"]
_CLASSES = {name: getattr(_terms, name) for name in _TERMS + _PRIORS} | {"Graph": Graph}
_COLUMNS = {"area", "year", "period", "start", "end", "offset", "cluster", "survey"}
_COLUMNS |= {"logit", "logit_var", "events", "trials"}

Groups = dict[str, xr.Dataset]


def write_model(data: pd.DataFrame, arguments: Mapping[str, Any]) -> Groups:
    """What `Model` was given. Of its tables, only the columns that it reads are kept."""
    plain = dict(arguments)
    target, terms = plain.pop("predict"), plain["terms"]
    plain["terms"] = [_described(term) for term in terms]
    plain["priors"] = {name: _described(prior) for name, prior in plain["priors"].items()}
    used = _COLUMNS.union(*([*t._axes, t._times, *getattr(t, "_columns", [])] for t in terms))
    grid = {field.name: getattr(target, field.name) for field in fields(target)}
    return {
        "data": _dataset(data, used).assign_attrs(plain),
        "target": _dataset(grid.pop("rows"), used).assign_attrs(grid),
    }


def read_model(groups: Groups) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The data and the other arguments of `Model`."""
    arguments = dict(groups["data"].attrs)
    arguments["terms"] = [_made(term) for term in arguments["terms"]]
    arguments["priors"] = {name: _made(prior) for name, prior in arguments["priors"].items()}
    arguments["predict"] = Target(_table(groups["target"]), **groups["target"].attrs)
    return _table(groups["data"]), arguments


def write_posterior(design: Design, raw: Draws, laplace: Laplace | None) -> Groups:
    """The draws of every effect, with the sampler's statistics or the integration points."""
    effects = raw.effects.reshape(raw.chains, -1, len(design.mean))
    groups = {
        "effects": xr.Dataset({"effects": (("chain", "draw", "effect"), effects)}, attrs=raw.info)
    }
    if raw.stats is not None:
        groups["sample_stats"] = raw.stats.drop_attrs()
    if laplace is not None:
        points = laplace.points
        scores = {name: ("point", z) for name, z in zip(design.laws, points.z.T, strict=True)}
        groups["points"] = xr.Dataset(
            {"weight": ("point", points.weights), **scores},
            attrs={"log_integral": points.log_integral, "converged": points.converged},
        )
    return groups


def read_posterior(
    groups: Groups, parameters: xr.Dataset, design: Design
) -> tuple[Draws, Laplace | None]:
    """The draws, and for a Laplace fit an engine that stands where the saved one stood."""
    effects = groups["effects"]["effects"].to_numpy()
    raw = Draws(
        effects.reshape(effects.shape[0] * effects.shape[1], len(design.mean)),
        {name: parameters[name].to_numpy().ravel() for name in design.laws},
        len(effects),
        groups["effects"].attrs,
        groups.get("sample_stats"),
    )
    if "points" not in groups:
        return raw, None
    points, laplace = groups["points"].to_dataframe(), Laplace(design)
    z = np.ascontiguousarray(points[list(design.laws)], float)
    laplace.points = Points(z, points["weight"].to_numpy(), **groups["points"].attrs)
    return raw, laplace


def _described(value: Any) -> Any:
    """A term, prior or graph as its class and arguments. Anything else is left as it is."""
    if isinstance(value, Graph):
        return {"class": "Graph", "arguments": {"areas": value.areas, "edges": value.edges}}
    name = type(value).__name__
    if _CLASSES.get(name) is type(value):
        given = value._arguments | {"name": value.name} if isinstance(value, Term) else vars(value)
        return {"class": name, "arguments": {key: _described(part) for key, part in given.items()}}
    if isinstance(value, Term):
        raise InputError(f"The term {value.name!r} is a {name}, which is not one of saepy's own.")
    return value


def _made(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return _CLASSES[value["class"]](
        **{key: _made(part) for key, part in value["arguments"].items()}
    )


def _dataset(table: pd.DataFrame, used: set[Any]) -> xr.Dataset:
    """Numbers as they are, and other columns as positions in a list of `levels`."""
    columns = {}
    for name, column in table.loc[:, table.columns.isin(used)].items():
        values, attrs = column.to_numpy(), {"column": name}
        if values.dtype.kind not in "iuf":
            values, levels = pd.factorize(column)
            attrs["levels"] = levels.tolist()
        columns[f"column {name}"] = ("row", values, attrs)
    return xr.Dataset(columns)


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {}
    for variable in dataset.data_vars.values():
        values = variable.to_numpy()
        if "levels" in variable.attrs:  # position −1 is a blank
            values = pd.Series([*variable.attrs["levels"], None], dtype=object).to_numpy()[values]
        columns[variable.attrs["column"]] = values
    return pd.DataFrame(columns).infer_objects()
