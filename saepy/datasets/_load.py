"""Return a data set by name, or its stand-in."""

import os
from functools import cache
from pathlib import Path

import pandas as pd

from saepy.datasets import _download
from saepy.datasets._catalogue import Entry, find, header, listed, notes, simulated
from saepy.datasets._download import DataUnavailable, matching, obtain


def load(name: str, stand_in: bool = False) -> pd.DataFrame:
    """Load a table or map from the `catalogue`.

    A file that does not ship with saepy is looked for in the folder that ``SAEPY_DATA`` names,
    then in the cache, and is then downloaded unless ``SAEPY_OFFLINE=1``. Each is checked against
    its SHA-256.

    Parameters
    ----------
    name : str
        Its name in the catalogue.
    stand_in : bool
        If the real file cannot be had, return a simulated table with the same columns. One
        country's tables fall back together, so that their area names agree, and they stay
        simulated until Python is restarted.

    Returns
    -------
    pandas.DataFrame or geopandas.GeoDataFrame
        Rates are probabilities, and a map's areas are in `name`. ``attrs["source"]`` is the
        credit to give, and ``attrs["simulated"]`` says whether this is a stand-in.

    Raises
    ------
    DataUnavailable
        If the file cannot be had and no stand-in takes its place. The message says how to get it.

    Examples
    --------
    >>> import saepy
    >>> segments = saepy.datasets.load("iowa-segments")
    >>> len(segments), segments.attrs["simulated"]
    (37, False)
    """
    entry = find(name)
    function = entry.name.replace("-", "_")
    if entry.file is not None:
        table = _read_shipped(entry.file)
    elif stand_in and _falls_back(entry):
        from saepy.datasets import _stand_ins

        return simulated(getattr(_stand_ins, function)())
    else:
        from saepy.datasets import _readers

        table = getattr(_readers, function)(*_files(entry))
    table.attrs.update(source=entry.source, simulated=False)
    return table


def path(name: str, stand_in: bool = False) -> Path:
    """Find the file behind a data set, to practise reading it or to open it elsewhere.

    Parameters
    ----------
    name : str
        Its name in the catalogue. "model-births" is given as a labelled Stata file, as DHS hands
        out its recodes. Any other is the file as published, or the first of several.
    stand_in : bool
        For "model-births": if the real file cannot be had, write a simulated one.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import saepy
    >>> saepy.datasets.path("iowa-segments").name
    'iowa-segments.csv'
    """
    entry = find(name)
    if entry.file is not None:
        return entry.file
    if entry.name == "dhs-model-women":
        from saepy.datasets import _readers

        return _readers.dhs_model_women_file(*_files(entry))
    if entry.name != "model-births":
        return _files(entry)[0]
    if stand_in and _falls_back(entry):
        from saepy.datasets import _stand_ins

        return _stand_ins.model_births_file()
    from saepy.datasets import _readers

    return _readers.model_births_file(*_files(entry))


def _files(entry: Entry) -> list[Path]:
    try:
        return [obtain(remote) for remote in matching(entry.files)]
    except DataUnavailable as error:
        hint = " To go on with simulated data, use load(..., stand_in=True)." if entry.group else ""
        raise DataUnavailable(f"Cannot load {entry.name!r}.{hint} {error}") from None


def _falls_back(entry: Entry) -> bool:
    settings = [os.environ.get(key) for key in ("SAEPY_DATA", "SAEPY_OFFLINE", "SAEPY_CACHE")]
    return entry.group is not None and not _complete(entry.group, _download.HOST, *settings)


@cache
def _complete(group: str, *settings: str | None) -> bool:
    """Decide once, or a network that comes and goes would mix real and made-up names."""
    patterns = [file for entry in listed().values() if entry.group == group for file in entry.files]
    try:
        for remote in dict.fromkeys(matching(patterns)):
            obtain(remote)
    except DataUnavailable:
        return False
    return True


def _read_shipped(file: Path) -> pd.DataFrame:
    if file.suffix == ".geojson":
        import geopandas

        return geopandas.read_file(file)
    # Not comment="#", which would also cut short a cell that holds the sign.
    table = pd.read_csv(file, skiprows=len(header(file)))
    table.attrs.update(notes(file))
    return table
