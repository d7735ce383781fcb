"""Find the design's columns in a table of people, from DHS, MICS or elsewhere."""

import numpy as np
import pandas as pd

from saepy._io import fold, numbers
from saepy.errors import InputError, listing, warn
from saepy.survey._codes import Column
from saepy.survey._design import Columns, as_list, with_psu
from saepy.survey._rounds import with_surveys

# Best choice first. DHS's prefix is mv for men, v for women and children, and hv for households.
# In a joined table the weight of the smallest sample applies, so that one comes first.
_USUAL = {
    "cluster": "psu mv021 v021 hv021 cluster mv001 v001 hv001 hivclust hh1 wm1",
    "stratum": "stratum strata mv023 v023 hv023 mv022 v022 hv022 "
    "mv024×mv025 v024×v025 hv024×hv025 hh7×hh6",
    "weight": "weight hiv05 mv005 v005 hv005 chweight fsweight mnweight wmweight hhweight",
}


def find_design(
    table: pd.DataFrame, **given: Columns
) -> tuple[pd.DataFrame, dict[str, list[str]], list[str]]:
    """Settle the cluster, stratum and weight, each given as columns, None or "auto".

    Returns the table with any stacked surveys named, the columns, and a note if any was found
    under another name than its role's.
    """
    table, design, recognised = with_psu(table), {}, False
    for role, columns in given.items():
        design[role] = as_list(columns)
        if design[role] == ["auto"]:
            design[role] = _choose(table, role)
            recognised |= design[role] != [role]
        if missing := [name for name in design[role] if name not in table.columns]:
            raise InputError(
                f"The table has no column {listing(missing)}; it has {listing(table.columns, 15)}. "
                f"Name the right one with {role}=..., or pass {role}=None if there is none."
            )
    if not recognised:
        return table, design, []
    taken = ", ".join(f"{role} = {' × '.join(names) or 'none'}" for role, names in design.items())
    return _with_dhs_surveys(table, design), design, [f"Design: {taken}."]


def is_normalised(table: pd.DataFrame, weight: list[str]) -> bool:
    """Whether the weights seem to add up to the size of the sample, not of the population."""
    if not weight or fold(weight[0]) in _USUAL["weight"].split()[1:]:
        return True
    return bool(0.8 < np.nanmean(numbers(table, weight[0], "the table")) < 1.25)


def _present(table: pd.DataFrame, choices: str) -> list[list[str]]:
    """The choices whose columns the table has, in any case, as the table spells them."""
    spelt = {fold(name): name for name in table.columns}
    crossed = (choice.split("×") for choice in choices.split())
    return [[spelt[name] for name in names] for names in crossed if set(names) <= set(spelt)]


def _choose(table: pd.DataFrame, role: str) -> list[str]:
    """The best columns for a role; or else the role's own name, for the caller to miss."""
    if set(_USUAL) <= set(table.columns):  # the user has prepared the design
        return ["psu" if role == "cluster" and "psu" in table.columns else role]
    found = _present(table, _USUAL[role])
    if role != "weight":
        for names in found:
            if names == [role] or any(Column(table[n], {}, "the table").usable() for n in names):
                return names
        return [role]
    if len(found) > 1 and fold(found[0][0]) != "hiv05":
        first, second = (pd.to_numeric(table[name], errors="coerce") for (name,) in found[:2])
        ratio = first / second
        if ratio.std() > 1e-4 * ratio.mean():
            warn(
                f"The table has the weights {listing(name for (name,) in found)}, and the first "
                "was used. Name the one that belongs to the outcome with weight=..."
            )
    return found[0] if found else [role]


def _with_dhs_surveys(table: pd.DataFrame, design: dict[str, list[str]]) -> pd.DataFrame:
    """Name the surveys in appended DHS recodes, whose cluster numbers would collide."""
    found = _present(table, "mv000×mv008 v000×v008 hv000×hv008")
    if not (found and design["cluster"]):
        return table
    columns = [*found[0], design["cluster"][0], (design["stratum"] or found[0])[0]]
    visits = table[columns].set_axis(["code", "interviewed", "cluster", "stratum"], axis=1)
    visits["interviewed"] = pd.to_numeric(visits["interviewed"], errors="coerce")
    return with_surveys(table, visits.astype({"code": object}))
