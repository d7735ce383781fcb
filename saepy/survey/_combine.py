"""Operations on tables of direct estimates: pooling surveys, and adjusting by a ratio."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from saepy._io import calendar_years, numbers, refuse_rows
from saepy.errors import InputError, listing, require_columns, warn
from saepy.survey._design import constant_within, credited, group_rows
from saepy.survey._estimators import RESULTS, SIZES
from saepy.survey._intervals import expit, from_logit
from saepy.survey._ratios import ratio_for_rows

_NO_VARIANCE = ["no events", "no deaths", "only events", "all died", "one cluster", "zero variance"]


def pool(
    direct: pd.DataFrame | Sequence[pd.DataFrame] | Mapping[str, pd.DataFrame],
    *,
    level: float = 0.95,
) -> pd.DataFrame:
    r"""Combine several surveys' direct estimates into one for each area and period.

    Survey :math:`s` gives a logit :math:`y_s` with variance :math:`V_s`. The pooled logit is
    :math:`V \sum_s y_s / V_s`, and its variance is :math:`V = 1 / \sum_s (1 / V_s)`. This takes
    the surveys to be independent and unbiased, so `adjust` each of them first.

    Where events are rare the result is too high, since a survey that saw none gets no weight. A
    warning then advises passing the surveys' rows to `smooth_direct` without pooling them.

    Parameters
    ----------
    direct : DataFrame, or a list or dict of them
        The surveys' rows, with ``area``, ``logit``, ``logit_var`` and, with time, ``start`` and
        ``end``. Only rows for the very same years are pooled. Flagged rows get no weight.
        Names that two surveys spell differently are matched, as by `match_names`, but those that
        one survey keeps apart stay apart.
    level : float
        The coverage of the interval from ``lower`` to ``upper``.

    Returns
    -------
    DataFrame
        A direct table without ``survey`` or ``captured``. Other columns are kept if the surveys
        agree on them. ``events``, ``n``, ``n_weighted`` and ``clusters`` are sums over the rows
        used. A row is flagged only if it is unusable in every survey. If they only lack a variance,
        its estimate is their mean, weighted by ``n``. If the intervals were Student's t they stay
        so, with Satterthwaite's degrees of freedom.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> both = pd.DataFrame({"area": "Coast", "logit": [-2.0, -3.0], "logit_var": [0.1, 0.4]})
    >>> saepy.pool(both)[["area", "logit", "logit_var"]]
        area  logit  logit_var
    0  Coast   -2.2       0.08
    """
    direct = _stacked(direct)
    logit, variance = _logits(direct)
    group, first = group_rows(direct, ["area", *_time(direct)])
    usable = ~np.isnan(logit)
    precision = np.bincount(group, np.where(usable, 1 / variance, 0))
    pooled_variance = 1 / np.where(precision > 0, precision, np.nan)
    share = np.where(usable, pooled_variance[group] / variance, 0)
    pooled = np.where(precision > 0, np.bincount(group, np.nan_to_num(share * logit)), np.nan)

    flags = direct.get("flag", pd.Series("", direct.index)).astype(object)
    ignored = (flags.isin(["no deaths", "no events"]) & (precision > 0)[group]).sum()
    if ignored > usable.sum() / 10:
        warn(
            f"{ignored:,} rows with no events got no weight, so the pooled rates are too high. "
            "Pass the surveys' rows to smooth_direct unpooled, or use longer periods."
        )
    reasons = flags.where(flagged_rows(direct) & ~flags.isin(["no data"])).groupby(group).first()
    columns = {"flag": np.where(precision > 0, "", reasons.astype(object).fillna("no data"))}
    counted = usable | (precision == 0)[group]
    for name in direct.columns.intersection(["events", *SIZES, "observed"]):
        values = direct[name][counted].groupby(group[counted])
        columns[name] = (values.max() if name == "observed" else values.sum(min_count=1)).to_numpy()
    if (df := _degrees_of_freedom(direct)) is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            df = 1 / np.bincount(group, np.where(usable, share**2 / df, 0))
        columns["df"] = np.where(precision > 0, df, np.nan)
    columns["estimate"] = np.where(precision > 0, expit(pooled), _mean_by_size(direct, group))
    columns |= from_logit(pooled, pooled_variance, level, df)

    results = [name for name in [*RESULTS, *SIZES, "df", "observed"] if name in columns]
    others = direct.columns.difference(["survey", "captured", *results], sort=False)
    kept = [name for name in others if constant_within(direct[name], group, first)]
    result = direct[kept].iloc[first].reset_index(drop=True).assign(**columns)[kept + results]
    return credited(result, direct, **{key: direct.attrs.get(key) for key in ("quantity", "unit")})


def adjust(
    direct: pd.DataFrame, ratio: float | pd.Series | pd.DataFrame, *, level: float = 0.95
) -> pd.DataFrame:
    r"""Correct direct estimates by a known ratio of reported to true rates.

    An estimate :math:`p` with ratio :math:`r` becomes :math:`p / r`. By the delta method the
    variance of its logit is multiplied by :math:`(r (1 - p) / (r - p))^2`. The ratio itself is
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
        A copy of `direct` with the estimates, intervals, logits and variances adjusted. ``n`` and
        ``n_weighted`` are multiplied by the ratio, so that they imply as many events as before.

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
    sizes = {name: direct[name] * c for name in ("n", "n_weighted") if name in direct.columns}
    columns = from_logit(logit, variance, level, _degrees_of_freedom(direct))
    return direct.assign(estimate=np.minimum(p / c, 1), **columns, **sizes)


def flagged_rows(direct: pd.DataFrame) -> np.ndarray:
    """Which rows have a flag. An empty, blank or False one is none."""
    if "flag" not in direct.columns:
        return np.zeros(len(direct), dtype=bool)
    flags = direct["flag"].astype(object)
    return (flags.notna() & ~flags.isin([False]) & (flags.astype(str).str.strip() != "")).to_numpy()


def sound_rows(direct: pd.DataFrame) -> np.ndarray:
    """Which rows have no flag, or one that says only that the estimate has no variance."""
    flags = direct.get("flag", pd.Series("", direct.index))
    return ~flagged_rows(direct) | flags.isin(_NO_VARIANCE).to_numpy()


def require_logits(direct: pd.DataFrame, logit: np.ndarray) -> None:
    """Refuse percentages and rates per 1,000 that stand where logits belong."""
    refuse_rows(
        direct,
        logit > 15,
        "'logit' is too large to be the logit of a rate",
        "It must be log(p / (1 - p)) for a probability p, not a percentage or a rate per 1,000.",
    )


def _stacked(
    direct: pd.DataFrame | Sequence[pd.DataFrame] | Mapping[str, pd.DataFrame],
) -> pd.DataFrame:
    """The surveys' rows in one table, with one name for each area and for each year."""
    from saepy.geo import name_key, unify_names

    listed = not isinstance(direct, pd.DataFrame)
    if isinstance(direct, pd.DataFrame):
        tables = [direct]
    else:
        tables = list(direct.values() if isinstance(direct, Mapping) else direct)
    for table in tables or [pd.DataFrame()]:
        require_columns(table, ["area", "logit", "logit_var"], "Each table to pool")
    rows = pd.concat(tables, ignore_index=listed)
    rows.attrs = _shared_attrs(tables)
    blank = rows["area"].isna().to_numpy()
    refuse_rows(rows, blank, "The area is missing", "Name it or drop the row.")
    for name in set(_time(rows)) - {"period"}:
        rows[name] = calendar_years(rows[name], f"The years in {name!r}")

    source = np.repeat(np.arange(len(tables)), [len(table) for table in tables]).astype(object)
    if "survey" in rows.columns:
        source = np.where(rows["survey"].isna(), source, "survey " + rows["survey"].astype(str))
    if listed or "survey" in rows.columns:
        repeats = rows.assign(survey=source).duplicated(["survey", "area", *_time(rows)])
        problem = "A survey has two estimates for one area and period"
        remedy = "Drop the repeats, or give each survey its own name."
        refuse_rows(rows, repeats.to_numpy(), problem, remedy)
    else:
        source = _likely_source(rows, rows["area"].map(name_key))
    rows["area"] = unify_names(rows["area"], source).to_numpy()
    return rows


@np.errstate(invalid="ignore")
def _mean_by_size(direct: pd.DataFrame, group: np.ndarray) -> np.ndarray | float:
    """Each group's mean estimate, weighted by `n`. It is NaN if a row with people is unsound."""
    if "n" not in direct or "estimate" not in direct:
        return np.nan
    n, estimate = (numbers(direct, name, "the direct table") for name in ("n", "estimate"))
    events = np.where(n == 0, 0, np.where(sound_rows(direct), n * estimate, np.nan))
    return np.bincount(group, events) / np.bincount(group, n)


def _likely_source(rows: pd.DataFrame, keys: pd.Series) -> np.ndarray:
    """Number unnamed surveys. If alike names outnumber the surveys, one survey has several."""
    surveys = np.bincount(group_rows(rows, ["area", *_time(rows)])[0]).max(initial=0)
    alike, _ = group_rows(rows.assign(area=keys), ["area", *_time(rows)])
    spelling = pd.factorize(rows["area"])[0]
    return np.where(np.bincount(alike)[alike] <= surveys, spelling, -1)


def _shared_attrs(tables: list[pd.DataFrame]) -> dict[Hashable, object]:
    """What the tables agree on. They are simulated if any one is."""
    shared: dict[Hashable, object] = {}
    for key in ("title", "source", "quantity", "unit"):
        values = list(dict.fromkeys(table.attrs[key] for table in tables if key in table.attrs))
        if len(values) == 1:
            shared[key] = values[0]
        elif values and key == "quantity":
            warn(f"The tables hold {listing(values)}. Pool only estimates of the same thing.")
    if any(table.attrs.get("simulated") for table in tables):
        shared["simulated"] = True
    return shared


def _time(direct: pd.DataFrame) -> list[str]:
    """The columns that say which period a row is about."""
    return list(direct.filter(["start", "end"])) or list(direct.filter(["period", "year"]))


def _degrees_of_freedom(direct: pd.DataFrame) -> np.ndarray | None:
    """Those of a table of t intervals. Where they are empty, the interval is normal."""
    return direct["df"].fillna(np.inf).to_numpy(float) if "df" in direct.columns else None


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
