"""Operations on tables of direct estimates: pooling surveys, and adjusting by a ratio."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from saepy._io import numbers, refuse_rows
from saepy.errors import InputError, listing, require_columns, warn
from saepy.survey._design import constant_within, credited, group_rows
from saepy.survey._direct import expit, interval
from saepy.survey._ratios import ratio_for_rows

_RESULTS = ["estimate", "lower", "upper", "logit", "logit_var", "events", "flag", "se"]
_SIZES = ["n", "n_weighted", "clusters"]


def pool(
    direct: pd.DataFrame | Sequence[pd.DataFrame] | Mapping[str, pd.DataFrame],
    *,
    level: float = 0.95,
) -> pd.DataFrame:
    r"""Combine several surveys' direct estimates into one for each area and period.

    Survey :math:`s` gives a logit :math:`y_s` with variance :math:`V_s`. The pooled logit is
    :math:`V \sum_s y_s / V_s`, and its variance is :math:`V = 1 / \sum_s (1 / V_s)`. This takes
    the surveys to be independent and unbiased, so `adjust` each of them first.

    Parameters
    ----------
    direct : DataFrame, or a list or dict of them
        The surveys' rows, with ``area``, ``logit``, ``logit_var`` and, with time, ``start`` and
        ``end``. Only rows for the very same years are pooled. Flagged rows get no weight.
    level : float
        The coverage of the interval from ``lower`` to ``upper``.

    Returns
    -------
    DataFrame
        A direct table without ``survey``. Other columns are kept if the surveys agree on them.
        A row is flagged only if it is unusable in every survey.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> both = pd.DataFrame({"area": "Coast", "logit": [-2.0, -3.0], "logit_var": [0.1, 0.4]})
    >>> saepy.pool(both)[["area", "logit", "logit_var"]]
        area  logit  logit_var
    0  Coast   -2.2       0.08
    """
    if not isinstance(direct, pd.DataFrame):
        tables = list(direct.values() if isinstance(direct, Mapping) else direct)
        for table in tables or [pd.DataFrame()]:
            require_columns(table, ["area", "logit", "logit_var"], "Each table to pool")
            _refuse_repeats(table.assign(survey=table.get("survey", 0)))
        direct = pd.concat(tables, ignore_index=True)
        direct.attrs = _shared_attrs(tables)
    logit, variance = _logits(direct)
    refuse_rows(
        direct, direct["area"].isna().to_numpy(), "The area is missing", "Name it or drop the row."
    )
    direct = direct.assign(area=_one_spelling(direct["area"]))
    if "survey" in direct.columns:
        _refuse_repeats(direct)
    group, first = group_rows(direct, _keys(direct))
    usable = ~np.isnan(logit)
    precision = np.bincount(group, np.where(usable, 1 / variance, 0))
    pooled_variance = 1 / np.where(precision > 0, precision, np.nan)
    pooled = np.bincount(group, np.where(usable, logit / variance, 0)) * pooled_variance

    others = direct.columns.difference(["survey", *_RESULTS, *_SIZES], sort=False)
    kept = [name for name in others if constant_within(direct[name], group, first)]
    result = direct[kept].iloc[first].reset_index(drop=True)
    result = result.assign(
        estimate=expit(pooled),
        **interval(pooled, pooled_variance, level),
        logit=pooled,
        logit_var=pooled_variance,
    )
    counted = usable | (precision == 0)[group]
    for name in direct.columns.intersection(["events", *_SIZES]):
        result[name] = direct[name][counted].groupby(group[counted]).sum(min_count=1)
    reason = pd.Series("no data", index=result.index)
    if "flag" in direct.columns:
        given = direct["flag"].astype(object)
        given = given.where(flagged_rows(direct) & ~given.isin(["no data"]))
        reason = given.groupby(group).first().astype(object).fillna("no data")
    result["flag"] = np.where(precision > 0, "", reason)
    result["se"] = expit(pooled) * expit(-pooled) * np.sqrt(pooled_variance)
    for name in result.columns.intersection(_SIZES):
        result[name] = result.pop(name)
    labels = {key: direct.attrs.get(key) for key in ("quantity", "unit")}
    return credited(result, direct, **labels)


def adjust(
    direct: pd.DataFrame, ratio: float | pd.Series | pd.DataFrame, *, level: float = 0.95
) -> pd.DataFrame:
    r"""Correct direct estimates by a known ratio of reported to true rates.

    An estimate :math:`p` with ratio :math:`c` becomes :math:`p / c`. By the delta method the
    variance of its logit is multiplied by :math:`(c (1 - p) / (c - p))^2`. The ratio itself is
    taken as exact. It may stand for mothers lost to HIV, or for the gap to a national series.

    Parameters
    ----------
    direct : DataFrame
        Direct estimates, with ``area``, ``logit``, ``logit_var``, ``start`` and ``end``.
    ratio : float, Series or DataFrame
        A Series by year, or a table with ``year``, ``ratio`` and any key columns that `direct`
        has too, such as ``area``, ``survey`` or a ``province`` that you add. A period takes the
        mean over those of its years that have a ratio. If none has, it is left as it is, with a
        warning. With no ``year``, a column ``period`` (or ``start`` and ``end``) is a key too.
    level : float
        The coverage of the new interval from ``lower`` to ``upper``.

    Returns
    -------
    DataFrame
        A copy of `direct` with the estimates, intervals, logits and variances adjusted.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> direct = pd.DataFrame(
    ...     [{"area": "All", "start": 2000, "end": 2001, "logit": -2.1972, "logit_var": 0.01}]
    ... )
    >>> saepy.adjust(direct, pd.Series({2000: 0.7, 2001: 0.9}))["estimate"].round(3).item()
    0.125
    """
    logit, variance = _logits(direct)
    p = expit(logit)
    if "estimate" in direct.columns:
        p = np.where(np.isnan(p), numbers(direct, "estimate", "the direct table"), p)
    c = np.ones(len(direct))
    if (estimated := p >= 0).any():
        c[estimated] = ratio_for_rows(direct[estimated], ratio)
    refuse_rows(
        direct,
        ~np.isnan(logit) & (p >= c),
        "The adjusted probability would reach 1",
        "The ratio must be reported over true, and larger than the estimate.",
    )
    usable = np.where(np.isnan(logit), np.nan, p)
    logit = np.log(usable / (c - usable))
    variance = variance * (c * (1 - usable) / (c - usable)) ** 2
    rescaled = {name: direct[name] * c for name in ("n", "n_weighted") if name in direct.columns}
    if "se" in direct.columns:
        rescaled["se"] = direct["se"] / c
    return direct.assign(
        **rescaled,
        estimate=np.minimum(p / c, 1),
        **interval(logit, variance, level),
        logit=logit,
        logit_var=variance,
    )


def flagged_rows(direct: pd.DataFrame) -> np.ndarray:
    """Which rows have a flag. An empty, blank or False one is none."""
    if "flag" not in direct.columns:
        return np.zeros(len(direct), dtype=bool)
    flags = direct["flag"].astype(object)
    return (flags.notna() & ~flags.isin([False]) & (flags.astype(str).str.strip() != "")).to_numpy()


def require_logits(direct: pd.DataFrame, logit: np.ndarray) -> None:
    """Refuse percentages and rates per 1,000 that stand where logits belong."""
    refuse_rows(
        direct,
        logit > 15,
        "'logit' is too large to be the logit of a rate",
        "It must be log(p / (1 - p)) for a probability p, not a percentage or a rate per 1,000.",
    )


def _shared_attrs(tables: list[pd.DataFrame]) -> dict[Hashable, object]:
    """What the tables agree on. They are simulated if any one is."""
    shared: dict[Hashable, object] = {}
    for key in ("source", "quantity", "unit"):
        values = list(dict.fromkeys(table.attrs[key] for table in tables if key in table.attrs))
        if len(values) == 1:
            shared[key] = values[0]
        elif values and key == "quantity":
            warn(f"The tables hold {listing(values)}. Pool only estimates of the same thing.")
    if any(table.attrs.get("simulated") for table in tables):
        shared["simulated"] = True
    return shared


def _keys(direct: pd.DataFrame) -> list[str]:
    """The columns that say which area and period a row is about."""
    time = [name for name in ("start", "end") if name in direct.columns]
    return ["area", *(time or direct.columns.intersection(["period", "year"]))]


def _refuse_repeats(direct: pd.DataFrame) -> None:
    refuse_rows(
        direct,
        (direct.duplicated(["survey", *_keys(direct)]) & direct["survey"].notna()).to_numpy(),
        "A survey has two estimates for one area and period",
        "Drop the repeats, or give each survey its own name.",
    )


def _one_spelling(areas: pd.Series) -> pd.Series:
    """Give names that differ only in ways that `match_names` ignores their first spelling."""
    from saepy.geo import name_key

    first = {name_key(name): name for name in reversed(areas.unique().tolist())}
    return areas.map({name: first[name_key(name)] for name in areas.unique()})


def _logits(direct: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A direct table's logits and variances, both NaN in the rows that cannot be used."""
    what = "The direct table"
    require_columns(direct, ["area", "logit", "logit_var"], what)
    if direct.empty:
        raise InputError(f"{what} has no rows. Check the filter that made it.")
    logit, variance = numbers(direct, "logit", what), numbers(direct, "logit_var", what)
    if "estimate" in direct.columns:
        refuse_rows(
            direct,
            numbers(direct, "estimate", what) > 1,
            "The estimate is above 1",
            "Rates must be probabilities: divide percentages by 100, and rates per 1,000 by 1,000.",
        )
    usable = np.isfinite(logit) & np.isfinite(variance) & ~flagged_rows(direct)
    refuse_rows(
        direct,
        usable & (variance <= 0),
        "'logit_var' is zero or negative",
        "Set it to NaN where an estimate has no usable variance.",
    )
    logit = np.where(usable, logit, np.nan)
    require_logits(direct, logit)
    return logit, np.where(usable, variance, np.nan)
