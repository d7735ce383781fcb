"""The one way in which area names from two sources are joined."""

import difflib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import fold
from saepy.errors import InputError, listing, warn
from saepy.geo._totals import is_total

# Letters that Unicode does not split into a base and an accent, and apostrophes it calls letters.
_PLAIN = str.maketrans("øđðłıɓɗƙŋ", "oddlibdkn", "ʼʻʾʿ")
_MOST_LISTED = 20
_QUALIFIER = re.compile(
    r"\d+|north|south|\b(?:east|west|upper|lower|urban|rural|nord|sud|est|ouest|haute?|bas(?:se)?|norte|su[rl]|"
    r"[lo]?este|alt[oa]|baj[oa]|baix[oa]|[a-e]|[ivx]+)(?=\b|ern\b)"
)


def match_names(
    names: Iterable[Any],
    known: Iterable[Any],
    *,
    source: str = "the data",
    target: str = "the map",
) -> np.ndarray:
    """Find each name's position among the known names.

    An exact match wins. Otherwise case, spacing, punctuation and accents are ignored, and the
    code 7 matches 7.0 and "07". A different spelling is never guessed, only suggested. If two of
    `names` differ by more than case and stray spaces, yet match one area, a warning says so.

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
    found = _candidates(list(wanted), areas)
    spellings = defaultdict(list)
    for name, positions in zip(wanted, found, strict=True):
        if len(positions) > 1:
            raise InputError(
                f"{listing([name])} in {source} could be any of "
                f"{listing(areas[p] for p in positions)} in {target}. Spell it as one of them."
            )
        spellings[positions[0] if positions else None].append(name)
    if None in spellings:
        spare = [area for position, area in enumerate(areas) if position not in spellings]
        raise InputError(_unmatched_message(spellings[None], spare, source, target))
    merged = [
        " and ".join(map(repr, twins))
        for twins in spellings.values()
        if len(twins) > 1 and len(_grouped(twins, _strict_key)) > 1
    ]
    if merged:
        warn(
            f"{'; '.join(merged[:5])} in {source} match one area in {target}, and were taken as "
            f"that area. If that is right, spell them alike. If not, {target} lacks an area."
        )
    return np.array([positions[0] for positions in found], dtype=np.intp)[codes]


def _candidates(names: list[Any], areas: list[Any]) -> list[list[int]]:
    """For each name, the positions of the areas that it fits under the strictest rule with any."""
    exact = {area: [position] for position, area in enumerate(areas)}
    found = [exact.get(name, []) for name in names]
    for key in (_strict_key, name_key):
        if all(found):
            break
        alike = _grouped(areas, key)
        for row, name in enumerate(names):
            found[row] = found[row] or [exact[area][0] for area in alike.get(key(name), [])]
    return found


def unify_names(names: Iterable[Any], source: Any = None) -> pd.Series:
    """Give an area that different sources spell differently its first spelling.

    Names are alike by the rule of `match_names`, but those that one source keeps apart stay apart:
    Thailand has both a Sang Khom and a Sangkhom. `source` labels each row's origin, such as its
    survey, or is a DataFrame of such labels. Without it the rows have one source. Missing names
    stay missing, and a Series keeps its index.
    """
    column = names if isinstance(names, pd.Series) else pd.Series(list(names))
    origins = pd.DataFrame(np.zeros(len(column)) if source is None else source)
    origin = origins.groupby(list(origins), dropna=False, observed=True).ngroup()
    pairs = pd.DataFrame({"name": column.to_numpy(), "origin": origin.to_numpy()})
    sources = defaultdict(set)
    for name, label in pairs.dropna().drop_duplicates().itertuples(index=False):
        sources[name].add(label)

    def most_in_one_source(spellings: list[Any]) -> int:
        return max(Counter(label for name in spellings for label in sources[name]).values())

    renamed: dict[Any, Any] = {}
    doubtful = []
    for alike in _grouped(sources, name_key).values():
        count = most_in_one_source(alike)
        areas = [alike] if count == 1 else list(_grouped(alike, _strict_key).values())
        if len(areas) > count:
            raise InputError(
                f"{listing(alike)} are {count} areas in one table, and it is not clear which is "
                "which in the others. Spell each area in one way."
            )
        for spellings in areas:
            if most_in_one_source(spellings) > 1:
                doubtful += spellings
            else:
                renamed |= dict.fromkeys(spellings[1:], spellings[0])
    if doubtful:
        warn(
            f"{listing(doubtful, 6)} differ only in case or stray spaces, but one table has them "
            "side by side, so they were kept apart. If they are one area, spell them alike."
        )
    return column.map(lambda name: renamed.get(name, name)) if renamed else column


def distinct_names(names: Iterable[Any], what: str) -> list[Any]:
    """Return the names as a list, refusing blanks and repeats."""
    values = _present(names, what)
    repeated = values[values.duplicated()].unique()
    if len(repeated):
        raise InputError(
            f"More than one area is called {listing(repeated)} in {what}. If they are different "
            "areas, add the parent column to the name, in the data too: "
            "table['name'] = table['district'] + ', ' + table['province']. "
            "If they are parts of one area on a map, merge them with GeoDataFrame.dissolve. "
            "If they are of different levels, keep the rows of one level."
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


def _strict_key(name: Hashable) -> str:
    """What is left of a name without case and stray spaces, or of a code without its padding."""
    return fold(name) if re.search(r"[^\W\d]", str(name)) else name_key(name)


def _grouped(names: Iterable[Any], key: Callable[[Any], str]) -> dict[str, list[Any]]:
    groups = defaultdict(list)
    for name in names:
        groups[key(name)].append(name)
    return groups


def _suggest(name: Hashable, areas: dict[str, list[Any]]) -> list[Any]:
    """The areas, given by key, of which `name` may be another spelling."""
    key = name_key(name)
    close = difflib.get_close_matches(key, areas, n=4, cutoff=0.65)
    nested = [
        other for other in areas if min(len(other), len(key)) > 3 and (other in key or key in other)
    ]
    guesses = [area for other in dict.fromkeys(close + nested) for area in areas[other]]
    return [area for area in guesses if not _are_two_places(name, area)][:2]


def _are_two_places(name: Hashable, other: Hashable) -> bool:
    """Whether numbers or directions tell them apart: Kisumu East is not Kisumu West, or Kisumu."""
    ours, theirs = (set(_QUALIFIER.findall(fold(text))) for text in (name, other))
    shorter, longer = sorted(map(name_key, (name, other)), key=len)
    return ours != theirs if shorter in longer else bool(ours - theirs and theirs - ours)


def _unmatched_message(unmatched: list[Any], spare: list[Any], source: str, target: str) -> str:
    """List the names, suggesting only areas that no other name has claimed."""
    lines = [f"These names in {source} are not in {target}:"]
    unclaimed = _grouped(spare, name_key)
    renames = {}
    for name in unmatched[:_MOST_LISTED]:
        hint = ""
        if is_total(name):
            hint = ": a total, not an area, so drop its rows"
        elif guesses := _suggest(name, unclaimed):
            hint = f": did you mean {' or '.join(map(repr, guesses))}?"
            renames[listing([name])] = guesses[0]
        lines.append(f"  {listing([name])}{hint}")
    if len(unmatched) > _MOST_LISTED:
        lines.append(f"  and {len(unmatched) - _MOST_LISTED} more")
    if spare:
        lines.append(f"Not yet matched in {target}: {listing(spare, 10)}.")
    if any(names and names == list(range(len(names))) for names in (unmatched, spare)):
        lines.append("If these are row numbers, index the table by area, with .set_index(...).")
    example = next((f"{{{old}: {new!r}}}" for old, new in renames.items()), "{old: new}")
    lines.append(
        f"Rename only another spelling of the same place, with .replace({example}), or .rename "
        f"for an index. A place missing from {target} must be added there, or left out of {source}."
    )
    return "\n".join(lines)
