"""Rows of a published table that are totals of the areas, not areas."""

import re
from typing import Any

import numpy as np
import pandas as pd

from saepy._io import fold
from saepy.errors import listing, warn

# "Total" marks a total anywhere in a name. The other words must be the whole name, since Papua New
# Guinea has a National Capital District, and Guatemala a Todos Santos.
_TOTAL = re.compile(
    r"""\b(sub|sous)?tota(le?s?|ux|is)\b | ^\W*(
        (all | tou(te)?s(\ les)? | tod[oa]s(\ l?[oa]s)?)(\ (
            [aá]reas | zon[ae]s | r[eé]gi(ons|ones|[oõ]es) | prov[ií]nc(es|ias)
            | distri(cts|tos) | d[eé]part[ae]?mento?s | counties | states | [eé]tats | estados
        ))? | overall
        | nationwide | national(e|\ (level|average))? | (whole\ |entire\ )?country
        | ensemble(\ d[eu]s?\ .+|\ national)? | (tout\ le\ )?pays | (niveau|moyenne)\ nationale?
        | (n[ií]vel\ |promedio\ |m[eé]dia\ )?nacional | (todo\ (el|o)\ )?pa[ií]s
        | conjunto(\ nacional)?
    )\W*$""",
    re.IGNORECASE | re.VERBOSE,
)
_ROUNDING = 1e-3  # how far a printed total may be from the sum of its printed parts
_SUBTOTAL = "equals the sum of other areas, as a province's subtotal does"


def is_total(name: object) -> bool:
    """Whether a name is a word for "total" in English, French, Spanish or Portuguese."""
    return isinstance(name, str) and bool(_TOTAL.search(name))


def check_not_totals(names: Any, what: str, values: Any = None, parents: Any = None) -> None:
    """Warn if one of several areas looks like the total of the others, or of a province.

    `names` may repeat. `values` has a count for each, such as its population. With them, a total
    under any name, such as the country's, is known by being a sum. `parents` has each one's
    province, which helps to find subtotals.
    """
    areas = pd.Series(names, dtype=object).dropna().unique()
    if len(areas) > 1 and (totals := [area for area in areas if is_total(area)]):
        _warn(totals, what, "is named like a total")
    elif values is not None:
        counts = _add_up(names, values)
        if _largest_is_sum_of_rest(counts.to_numpy()):
            _warn([counts.idxmax()], what, "equals the sum of the other areas")
        elif totals := _subtotals(counts, [] if parents is None else [_family(names, parents)]):
            _warn(totals, what, _SUBTOTAL)


def check_not_subtotals(table: pd.DataFrame, what: str) -> None:
    """Warn if a table by `area` holds provinces too, going by whatever other columns it has."""
    numeric = table.drop(columns="area").select_dtypes("number")
    # Rates and small counts, once rounded, add up by chance.
    counts = numeric.loc[:, (numeric >= 100).any()]
    if counts.empty:
        return
    labels = [cells for name, cells in table.items() if name not in ["area", *numeric]]
    families = [_family(table["area"], cells) for cells in labels]
    for _, values in counts.items():
        if totals := _subtotals(_add_up(table["area"], values), families):
            _warn(totals, what, _SUBTOTAL)
            return


def _warn(totals: list[Any], what: str, reason: str) -> None:
    warn(
        f"{listing(totals)} in {what} {reason}, but is treated as one more area, which counts "
        "everyone twice. Unless it is a real area, drop its rows."
    )


def _add_up(names: Any, values: Any) -> pd.Series:
    """The total of each area's rows, in the order in which the areas first appear."""
    counts = pd.Series(np.asarray(values, dtype=float), pd.Series(names, dtype=object))
    return counts.groupby(level=0, sort=False).sum()


def _largest_is_sum_of_rest(counts: np.ndarray) -> bool:
    whole = counts.sum()
    # Among three areas, or in rounded shares, it is no surprise that one makes up half.
    if (counts > 0).sum() < 4 or np.isclose(whole, [1, 10, 100]).any():
        return False
    return bool(np.isclose(counts.max(), whole / 2, rtol=_ROUNDING, atol=0))


def _family(names: Any, parents: Any) -> pd.DataFrame:
    """Each area's own `name` and its `parent`'s, in the form in which they are compared."""
    parent_of = dict(zip(names, parents, strict=True))
    rows = [(fold(area), fold(parent)) for area, parent in parent_of.items()]
    return pd.DataFrame(rows, pd.Series(list(parent_of), dtype=object), ["name", "parent"])


def _subtotals(counts: pd.Series, families: list[pd.DataFrame]) -> list[Any]:
    """The areas that are the sum of two or more others, which name it as parent or lie beside it.

    A name is not enough: each division of Bangladesh has a district of the same name.
    """
    counts = counts[counts > 0]
    for family in families:
        areas = family.loc[counts.index].assign(count=counts.to_numpy())
        districts = areas[areas["name"] != areas["parent"]].groupby("parent")["count"]
        sums = districts.sum()[districts.size() > 1].reindex(areas["name"])
        if (equal := np.isclose(counts, sums, rtol=_ROUNDING, atol=0)).any():
            return counts.index[equal].tolist()
    return _block_heads(counts) or _block_heads(counts[::-1])[::-1]


def _block_heads(counts: pd.Series) -> list[Any]:
    """The first rows of blocks, if the table is made of blocks that each begin with their sum."""
    sizes, running = counts.to_numpy(), counts.to_numpy().cumsum()
    ends = np.searchsorted(running, running + sizes * (1 - _ROUNDING)).clip(max=len(sizes) - 1)
    heads = np.isclose(running[ends] - running, sizes, rtol=_ROUNDING, atol=0)
    heads &= ends - np.arange(len(sizes)) > 1
    # Subtotals make up half of such a table. A few values, often repeated, can do so by chance.
    half = heads.sum() > 1 and 0.45 < sizes[heads].sum() / sizes.sum() <= 0.5 + _ROUNDING
    return counts.index[heads].tolist() if half and counts.nunique() > 0.8 * len(sizes) else []
