"""The one way in which area names from two sources are joined."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from saepy.errors import InputError, listing

# Letters that Unicode does not split into a base and an accent, and apostrophes it calls letters.
_PLAIN = str.maketrans("øđðłıɓɗƙŋ", "oddlibdkn", "ʼʻʾʿ")
_MOST_LISTED = 20


def match_names(
    names: Iterable[Any],
    known: Iterable[Any],
    *,
    source: str = "the data",
    target: str = "the map",
) -> np.ndarray:
    """Find each name's position among the known names.

    An exact match wins. Otherwise case, spacing, punctuation and accents are ignored, and the
    code 7 matches 7.0 and "07". A different spelling is never guessed, only suggested.

    Parameters
    ----------
    names : iterable
        The names to look up. They may repeat.
    known : iterable
        The names of the areas, each once.
    source, target : str
        What an error message calls the two lists.

    Returns
    -------
    numpy.ndarray
        For each of `names`, its position in `known`.

    Raises
    ------
    InputError
        If a name is blank, matches nothing, or could be either of two areas.

    Examples
    --------
    >>> import saepy
    >>> saepy.match_names(["MURANGA", "homa-bay"], ["Homa Bay", "Kisumu", "Murang'a"]).tolist()
    [2, 0]
    """
    areas = distinct_names(known, target)
    codes, wanted = pd.factorize(_present(names, source))
    exact = {area: position for position, area in enumerate(areas)}
    alike = defaultdict(list)
    for position, area in enumerate(areas):
        alike[name_key(area)].append(position)

    found = [[exact[name]] if name in exact else alike.get(name_key(name), []) for name in wanted]
    for name, positions in zip(wanted, found, strict=True):
        if len(positions) > 1:
            raise InputError(
                f"{listing([name])} in {source} could be any of "
                f"{listing(areas[p] for p in positions)} in {target}. Spell it as one of them."
            )
    unmatched = [name for name, positions in zip(wanted, found, strict=True) if not positions]
    if unmatched:
        taken = {positions[0] for positions in found if positions}
        spare = [area for position, area in enumerate(areas) if position not in taken]
        raise InputError(_unmatched_message(unmatched, spare, areas, source, target))
    return np.array([positions[0] for positions in found], dtype=np.intp)[codes]


def distinct_names(names: Iterable[Any], what: str) -> list[Any]:
    """Return the names as a list, refusing blanks and repeats."""
    values = _present(names, what)
    repeated = values[values.duplicated()].unique()
    if len(repeated):
        raise InputError(
            f"More than one area is called {listing(repeated)} in {what}. If they are different "
            "areas, add the parent column to the name, in the data too: "
            "table['name'] = table['district'] + ', ' + table['province']. "
            "If they are parts of one area on a map, merge them with GeoDataFrame.dissolve."
        )
    return [name.item() if isinstance(name, np.generic) else name for name in values]


def _present(names: Iterable[Any], what: str) -> pd.Series:
    if isinstance(names, str):
        names = [names]
    elif isinstance(getattr(names, "values", None), np.ndarray):
        names = names.values  # type: ignore[attr-defined]  # xarray iterates over 0-d arrays
    values = pd.Series(names if isinstance(names, np.ndarray) else list(names), dtype=object)
    blanks = [name for name in values.unique() if isinstance(name, str) and not name.strip()]
    rows = np.flatnonzero(values.isna() | values.isin(blanks))
    if len(rows):
        raise InputError(
            f"The area name is blank in {what}, at row {listing(rows)} (counting from 0). "
            "Fill it in or drop the row."
        )
    return values


def name_key(name: Hashable) -> str:
    """Reduce a name to what two spellings of it share."""
    text = unicodedata.normalize("NFKD", str(name)).casefold().translate(_PLAIN).strip()
    if isinstance(name, Real) or re.fullmatch(r"-?\d+(\.0+)?", text):
        return re.sub(r"^0+(?=\d)|\.0+$", "", text)
    # Only Latin-style accents go: in Devanagari and like scripts, marks are the vowels.
    text = re.sub("[\u0300-\u036f]", "", text).replace("&", "and")
    text = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text)
    # A break between digits stays, so that ward 1-12 is not ward 11-2.
    return re.sub(r"(?<=\d) +(?=\d)", "-", text).replace(" ", "") or str(name)


def _suggest(name: Hashable, areas: list[Any]) -> list[Any]:
    key, keys = name_key(name), {name_key(area): area for area in areas}
    close = difflib.get_close_matches(key, keys, n=2, cutoff=0.65)
    nested = [k for k in keys if min(len(k), len(key)) > 3 and (k in key or key in k)]
    return [keys[k] for k in dict.fromkeys(close + nested)][:2]


def _unmatched_message(
    unmatched: list[Any], spare: list[Any], areas: list[Any], source: str, target: str
) -> str:
    lines = [f"These names in {source} are not in {target}:"]
    example = None
    for name in unmatched[:_MOST_LISTED]:
        guesses = _suggest(name, spare) or _suggest(name, areas)
        hint = f": did you mean {' or '.join(map(repr, guesses))}?" if guesses else ""
        lines.append(f"  {listing([name])}{hint}")
        if guesses and example is None:
            example = f"{{{listing([name])}: {guesses[0]!r}}}"
    if len(unmatched) > _MOST_LISTED:
        lines.append(f"  and {len(unmatched) - _MOST_LISTED} more")
    if spare:
        lines.append(f"Not yet matched in {target}: {listing(spare, 10)}.")
    lines.append(
        f"Rename them, for example with .replace({example or '{old: new}'}), or drop their rows."
    )
    return "\n".join(lines)
