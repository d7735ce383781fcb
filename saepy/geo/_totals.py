"""Rows of a published table that are totals of the areas, not areas."""

import re
from typing import Any

import numpy as np
import pandas as pd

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


def is_total(name: object) -> bool:
    """Whether a name is a word for "total" in English, French, Spanish or Portuguese."""
    return isinstance(name, str) and bool(_TOTAL.search(name))


def check_not_totals(names: Any, what: str, values: Any = None) -> None:
    """Warn if one of several areas looks like the total of the others.

    `names` may repeat. `values` has a count for each, such as its population. With them, a total
    under any name, such as the country's, is known by being the sum of the rest.
    """
    codes, areas = pd.factorize(pd.Series(names, dtype=object))
    if len(areas) < 2:
        return
    totals, reason = [area for area in areas if is_total(area)], "is named like a total"
    if not totals and values is not None:
        counts = np.nan_to_num(np.asarray(values, dtype=float))
        sums = np.bincount(codes[codes >= 0], counts[codes >= 0])
        if _largest_is_sum_of_rest(sums):
            totals, reason = [areas[sums.argmax()]], "equals the sum of the other areas"
    if totals:
        warn(
            f"{listing(totals)} in {what} {reason}, but is treated as one more area, which counts "
            "everyone twice. Unless it is a real area, drop its rows."
        )


def _largest_is_sum_of_rest(counts: np.ndarray) -> bool:
    whole = counts.sum()
    # Among three areas, or in rounded shares, it is no surprise that one makes up half.
    if (counts > 0).sum() < 4 or np.isclose(whole, [1, 10, 100]).any():
        return False
    return bool(np.isclose(counts.max(), whole / 2, rtol=1e-3, atol=0))
