"""Text covariates as factors."""

import pandas as pd

from saepy.errors import InputError, listing

_NUMBER = r"[-+]?[\d.,\s]+(e[-+]?\d+)?%?"


def expand_factors(covariates: pd.DataFrame) -> pd.DataFrame:
    """Replace each column of text by an indicator, "zone[South]", for each level but the first.

    A column with any number in it is left alone: a stray "n/a" must not make rainfall a factor.
    Missing values stay missing.
    """
    columns = []
    for name, column in covariates.items():
        if pd.api.types.infer_dtype(column.dropna().astype(object)) != "string":
            columns.append(column)
            continue
        text = column.astype("string").str.strip().replace("", pd.NA)
        levels = sorted(text.dropna().unique())
        if text.str.fullmatch(_NUMBER, case=False).any():
            columns.append(column)
        elif len(levels) < 2:
            raise InputError(f"Covariate {name!r} never varies. Drop it.")
        elif len(levels) == text.count():
            raise InputError(
                f"Covariate {name!r} has different text in every row ({listing(levels, 3)}). If it "
                f"names the areas, make it the index with .set_index({name!r}). If not, drop it."
            )
        else:
            columns += [(text == x).astype("Float64").rename(f"{name}[{x}]") for x in levels[1:]]
    return pd.concat(columns, axis=1) if columns else covariates
