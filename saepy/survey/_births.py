"""The births table: which of its rows can be used, and how that is reported."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from saepy._io import numbers, refuse_rows
from saepy.errors import InputError, listing, require_columns, warn
from saepy.survey._design import with_psu

DESIGN = ["cluster", "psu", "stratum", "region", "urban", "weight"]
HISTORY = ["born", "interviewed", "died", "age_at_death"]


def report(table: pd.DataFrame, notes: Iterable[str], quiet: bool) -> pd.DataFrame:
    """Keep routine notes in ``table.attrs["notes"]``, and print them unless `quiet`."""
    table.attrs["notes"] = list(notes)
    if table.attrs["notes"] and not quiet:
        print("\n".join(table.attrs["notes"]))
    return table


def usable_births(births: pd.DataFrame, what: str = "The births table") -> pd.DataFrame:
    """Set aside the births that cannot be used, with a warning that counts and names them.

    Returns the other births, with plain dtypes.
    """
    require_columns(births, ["cluster", "stratum", "weight", *HISTORY], what)
    weight, born, interviewed, died, age = (numbers(births, c, what) for c in ["weight", *HISTORY])
    refuse_rows(
        births,
        (died != 0) & (died != 1) & ~np.isnan(died),
        f"{what} has a value other than 0 or 1 in 'died'",
        "Use True for a child who has died and False for one who is alive.",
    )
    dead = died == 1
    faults = {
        "no cluster or stratum": births[["cluster", "stratum"]].isna().any(axis=1).to_numpy(),
        "no weight": ~np.isfinite(weight),
        "a negative weight": weight < 0,
        "weight 0": weight == 0,
        "no date of birth or of interview": ~np.isfinite(born + interviewed),
        "a birth after the interview": born > interviewed,
        "a birth over 70 years before the interview": interviewed - born > 840,
        "no survival status": np.isnan(died),
        "a death but no age at death": dead & ~(age >= 0),
        # Rounding an age up can carry a real death past the interview, but not by over a year.
        "a death over a year after the interview": dead & (born + age > interviewed + 12),
    }
    good = np.ones(len(births), dtype=bool)
    parts = []
    for reason, bad in faults.items():
        if (bad := bad & good).any():
            parts.append(f"{bad.sum():,} with {reason} (rows {listing(births.index[bad])})")
            good &= ~bad
    if not good.any():
        raise InputError(
            f"{what} has no usable births: {'; '.join(parts) or 'it has no rows'}. "
            "Check that each column holds what its name says."
        )
    if parts:
        deaths = (dead & ~good & (weight != 0)).sum()
        bias = f" Leaving out {deaths:,} of the deaths lowers the estimates." if deaths else ""
        warn(
            f"{what}: set aside {(~good).sum():,} of {len(births):,} births: "
            f"{'; '.join(parts)}.{bias} Correct these rows to include them."
        )
        births = births[good]
    return with_psu(births).assign(
        weight=weight[good],
        born=born[good].astype(np.int64),
        interviewed=interviewed[good].astype(np.int64),
        died=dead[good],
        age_at_death=np.where(dead, np.floor(age), np.nan)[good],
    )
