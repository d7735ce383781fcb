"""Return a data set by name, or its stand-in."""

import os
from functools import cache
from pathlib import Path

import pandas as pd

from saepy._simulate import simulated
from saepy.datasets import _download
from saepy.datasets._catalogue import Entry, find, listed, read_shipped
from saepy.datasets._download import DataUnavailable, matching, obtain, switched_on
from saepy.errors import InputError, warn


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
        simulated until Python is restarted. The environment variable ``SAEPY_STAND_INS=1`` does
        the same for every call, and each table that it replaces is named in a `SaepyWarning`.

    Returns
    -------
    pandas.DataFrame or geopandas.GeoDataFrame
        Rates are probabilities, and a map's areas are in `name`. In ``attrs``, "title" says what
        the data are, "source" is the credit to give, and "simulated" says whether this is a
        stand-in or a simulation study's results. A table of one measure also has its "quantity"
        and "unit".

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
    if entry.file is not None:
        return read_shipped(name)
    from saepy.datasets import _readers

    if not hasattr(_readers, entry.function):
        raise InputError(f"{name!r} is a raster, not a table. saepy.datasets.path gives its file.")
    if _falls_back(entry, stand_in):
        from saepy.datasets import _stand_ins

        title = f"Stand-in for “{entry.attrs['title']}”"
        table = simulated(getattr(_stand_ins, entry.function)(), title)
        table.attrs.update(entry.measure)
    else:
        table = getattr(_readers, entry.function)(*_files(entry, entry.group is not None))
        table.attrs.update(entry.attrs)
    return table


def path(name: str, stand_in: bool = False) -> Path:
    """Find the file behind a data set, to practise reading it or to open it elsewhere.

    Parameters
    ----------
    name : str
        Its name in the catalogue. The DHS model recodes are labelled Stata files, as DHS hands
        them out. Any other is the file as published, or the first of several.
    stand_in : bool
        For a model recode or a raster: if the real file cannot be had, write a simulated one,
        whose name starts with "simulated". ``SAEPY_STAND_INS=1`` does the same, with a warning.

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
    from saepy.datasets import _readers, _stand_ins

    simulate = getattr(_stand_ins, f"{entry.function}_file", None)
    if simulate and _falls_back(entry, stand_in):
        return simulate()
    files = _files(entry, simulate is not None)
    convert = getattr(_readers, f"{entry.function}_file", None)
    return convert(*files) if convert else files[0]


def _files(entry: Entry, has_stand_in: bool) -> list[Path]:
    try:
        return [obtain(remote) for remote in matching(entry.files)]
    except DataUnavailable as error:
        hint = (
            " To go on with simulated data, pass stand_in=True, or set the environment variable "
            "SAEPY_STAND_INS=1."
        )
        message = f"Cannot load {entry.name!r}.{hint if has_stand_in else ''} {error}"
        raise DataUnavailable(message) from None


def _falls_back(entry: Entry, asked: bool) -> bool:
    """Say whether to use the stand-in, and warn if the call did not itself ask for that."""
    if entry.group is None or not (asked or switched_on("SAEPY_STAND_INS")):
        return False
    settings = [os.environ.get(key) for key in ("SAEPY_DATA", "SAEPY_OFFLINE", "SAEPY_CACHE")]
    if _complete(entry.group, _download.HOST, *settings):
        return False
    if not asked:
        warn(
            f"Using a simulated stand-in for {entry.name!r}, because SAEPY_STAND_INS is set and "
            "the real data cannot all be had. Its numbers describe no real place."
        )
    return True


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
