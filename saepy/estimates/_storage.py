"""`Estimates` in a NetCDF file. The format is set out in book/file-format.md."""

import datetime
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import xarray as xr

from saepy import __version__
from saepy._io import replacing
from saepy.errors import InputError

FORMAT = "saepy.Estimates"
VERSION = 2  # a new version needs a new file in tests/data, and the old ones must still open


class Saved(NamedTuple):
    """What a file holds."""

    draws: xr.DataArray
    parameters: xr.Dataset
    label: str
    info: dict[str, Any]
    model: dict[str, xr.Dataset]  # empty without one, and in version 1


def save(saved: Saved, path: str | os.PathLike[str]) -> None:
    """Write a file. On any failure an existing one stays whole."""
    header = {
        "format": FORMAT,
        "format_version": VERSION,
        "saepy_version": __version__,
        "label": _dumps(saved.label),
        "info": _dumps(saved.info),
    }
    groups = {
        "/": xr.Dataset(attrs=header),
        "estimates": _pack(saved.draws.to_dataset(name="estimate")),
        "parameters": _pack(saved.parameters),
        **{f"model/{name}": _pack(dataset) for name, dataset in saved.model.items()},
    }
    with replacing(path) as scratch:
        xr.DataTree.from_dict(groups).to_netcdf(scratch, engine="h5netcdf")


def load(path: str | os.PathLike[str]) -> Saved:
    """Read a file that `save` wrote, in this release or an earlier one, and close it."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file '{path}'. Check its name and folder.")
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as tree:
            _check_header(tree.attrs, file.name)
            model = tree["model"].children if "model" in tree else {}
            return Saved(
                _unpack(tree["estimates"].to_dataset())["estimate"],
                _unpack(tree["parameters"].to_dataset()),
                _loads(tree.attrs["label"]),
                _loads(tree.attrs["info"]),
                {name: _unpack(group.to_dataset()) for name, group in model.items()},
            )
    except (InputError, PermissionError):
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"'{file.name}' is damaged, or was not written by Estimates.save ({error}). "
            "Copy it again, or save the estimates afresh."
        ) from error


def _check_header(header: Mapping[Any, Any], name: str) -> None:
    if header.get("format") != FORMAT:
        raise InputError(
            f"'{name}' was not written by Estimates.save. To wrap draws from elsewhere, open it "
            "with xarray and use Estimates.from_draws."
        )
    if header["format_version"] > VERSION:
        raise InputError(
            f"'{name}' has format version {header['format_version']}, from saepy "
            f"{header.get('saepy_version')}. This is saepy {__version__}, which reads up to "
            f"version {VERSION}: upgrade saepy to open it."
        )


def _pack(dataset: xr.Dataset) -> xr.Dataset:
    """Rewrite a dataset with only the names, types and attributes that NetCDF can hold."""

    def escaped(name: Any) -> str:
        return str(name).replace("%", "%25").replace("/", "%2F")

    def packed(name: Any) -> xr.Variable:
        variable = dataset.variables[name]
        values, attrs = np.asarray(variable.values), {"attrs": _dumps(variable.attrs)}
        if values.dtype.kind not in "biufU":
            exact = list(pd.Index(values.ravel(), tupleize_cols=False))
            if not all(isinstance(value, str) for value in exact):
                attrs["exact"] = _dumps(exact)
            values = np.array([str(value) for value in exact], dtype=str).reshape(values.shape)
        encoding = {"fletcher32": True} if values.dtype.kind == "f" and values.ndim else {}
        return xr.Variable([escaped(dim) for dim in variable.dims], values, attrs, encoding)

    return xr.Dataset(
        {escaped(name): packed(name) for name in dataset.data_vars},
        {escaped(name): packed(name) for name in dataset.coords},
        {"attrs": _dumps(dataset.attrs)},
    )


def _unpack(dataset: xr.Dataset) -> xr.Dataset:
    def unpacked(name: Any) -> xr.Variable:
        variable = dataset.variables[name]
        values = variable.to_numpy()
        if "exact" in variable.attrs:
            exact = pd.Index(_loads(variable.attrs["exact"]), dtype=object, tupleize_cols=False)
            if exact.inferred_type == "datetime":
                exact = exact.infer_objects()
            values = exact.to_numpy().reshape(values.shape)
        dims = [unquote(str(dim)) for dim in variable.dims]
        return xr.Variable(dims, values, _loads(variable.attrs["attrs"]))

    return xr.Dataset(
        {unquote(str(name)): unpacked(name) for name in dataset.data_vars},
        {unquote(str(name)): unpacked(name) for name in dataset.coords},
        _loads(dataset.attrs["attrs"]),
    )


def _dumps(value: Any) -> str:
    return json.dumps(_tagged(value))


def _tagged(value: Any) -> Any:
    """Turn a value into JSON's types, with a tag on each kind that JSON would change."""
    parts: Any
    match value:
        case None | bool() | int() | float() | str():
            return value
        case np.number() | np.bool_():
            return value.item()
        case list():
            return [_tagged(item) for item in value]
        case Mapping() if all(isinstance(key, str) and key != "$type" for key in value):
            return {key: _tagged(item) for key, item in value.items()}
        case Mapping():
            kind, parts = "dict", value.items()
        case tuple() | set():
            kind, parts = "set" if isinstance(value, set) else "tuple", value
        case range():
            kind, parts = "range", [value.start, value.stop, value.step]
        case np.ndarray():
            kind, parts = "array", [value.tolist(), value.dtype.str]
        case pd.Series():
            kind, parts = "series", [value.tolist(), value.index.tolist(), value.name]
        case pd.Interval():
            kind, parts = "interval", [value.left, value.right, value.closed]
        case pd.Period():
            kind, parts = "period", [str(value), value.freqstr]
        case datetime.date():
            kind = "timestamp" if isinstance(value, datetime.datetime) else "date"
            parts = [value.isoformat()]
        case _:
            raise InputError(
                f"A {type(value).__name__} in the estimates' info or labels cannot be saved. "
                "Replace it with text, numbers, lists or dicts."
            )
    return {"$type": kind, "parts": [_tagged(part) for part in parts]}


_BUILDERS: dict[str, Any] = {
    "dict": dict,
    "tuple": tuple,
    "set": set,
    "range": lambda parts: range(*parts),
    "array": lambda parts: np.array(*parts),
    "series": lambda parts: pd.Series(parts[0], index=parts[1], name=parts[2]),
    "interval": lambda parts: pd.Interval(*parts),
    "period": lambda parts: pd.Period(*parts),
    "timestamp": lambda parts: pd.Timestamp(*parts),
    "date": lambda parts: datetime.date.fromisoformat(*parts),
}


def _loads(text: str) -> Any:
    return json.loads(
        text, object_hook=lambda d: _BUILDERS[d["$type"]](d["parts"]) if "$type" in d else d
    )
