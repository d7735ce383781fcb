"""Text and categorical covariates as factors."""

import pandas as pd

from saepy.errors import InputError, listing

_NUMBER = r"[-+]?[\d.,\s]+(e[-+]?\d+)?%?"
_MOST_CODES = 10


def expand_factors(covariates: pd.DataFrame) -> pd.DataFrame:
    """Replace each factor by an indicator, "zone[South]", for each level but the first.

    Text is taken in sorted order, and a categorical column in its own. Missing values stay missing.
    """
    columns = []
    for name, column in covariates.items():
        factor = _as_factor(column)
        if factor is None:
            columns.append(column)
            continue
        levels = factor.cat.remove_unused_categories().cat.categories
        if len(levels) < 2:
            raise InputError(f"Covariate {name!r} never varies. Drop it.")
        if len(levels) == factor.count():
            raise InputError(
                f"Covariate {name!r} has different text in every row ({listing(levels, 3)}). If it "
                f"names the areas, make it the index with .set_index({name!r}). If not, drop it."
            )
        for level in levels[1:]:
            indicator = (factor == level).astype(float).where(factor.notna())
            columns.append(indicator.rename(f"{name}[{level}]"))
    return pd.concat(columns, axis=1) if columns else covariates


def _as_factor(column: pd.Series) -> pd.Series | None:
    """The column as categories, or None if it holds a quantity.

    A stray "n/a" must not make rainfall a factor. So text with any number in it is a quantity,
    unless all of it is a few whole-number codes that repeat.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if pd.api.types.infer_dtype(column) != "string":
        return None
    text = column.astype("string").str.strip().replace("", pd.NA)
    codes = text.str.isdigit().all() and text.nunique() <= min(_MOST_CODES, text.count() / 2)
    quantity = not codes and text.str.fullmatch(_NUMBER, case=False).any()
    return None if quantity else text.astype("category")
