"""Design-based estimates of mortality, prevalence, means and totals."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from saepy._io import numbers, refuse_rows
from saepy.errors import InputError, listing, require_columns, warn
from saepy.survey._births import report
from saepy.survey._design import Columns, as_list, credited, group_rows, psu_column, with_psu
from saepy.survey._estimators import mean_or_total, probability
from saepy.survey._recognise import find_design, is_normalised
from saepy.survey._sample import Sample

_RATES = {
    (0, 1): "Neonatal mortality",
    (0, 12): "Infant mortality",
    (0, 60): "Under-five mortality",
}


def direct_mortality(
    counts: pd.DataFrame,
    by: Columns = None,
    *,
    level: float = 0.95,
    interval: str = "normal",
    quantity: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    r"""Estimate the probability of dying, by area and period, from each area's own data.

    The monthly hazard :math:`h_a` of age band :math:`a` is its weighted deaths over its weighted
    months. With :math:`\Delta_a` months in the band, the probability of dying is

    .. math:: \hat p = 1 - \prod_a (1 - h_a)^{\Delta_a}.

    The variance of its logit is the Taylor linearisation over clusters within strata, drawn with
    replacement. The results equal those of ``getDirect`` in the R package SUMMER.

    Parameters
    ----------
    counts : DataFrame
        From `person_months`. Its age bands decide the rate: under-five mortality by default.
        Pass the whole survey, since clusters outside an area are part of its design.
    by : str or list of str, optional
        The column that names the areas, or any other groups. Several columns are joined, as in
        "Coast / rural". By default the whole country is one area, "All".
    level : float
        The coverage of the interval from ``lower`` to ``upper``.
    interval : {"normal", "t"}
        With "t", intervals use Student's t and are wider where clusters are few. The degrees of
        freedom, in a further column ``df``, are the area's clusters less its strata, as in R's
        ``survey``. With none the interval is NaN.
    quantity : str, optional
        What plots and exports call the rate. The default is the table's ``attrs["quantity"]``, or
        else what its ages make it, such as "Infant mortality".
    unit : str, optional
        Its unit in plots and exports. The default is the table's ``attrs["unit"]``, or else
        "deaths per live birth" if the ages start at 0.

    Returns
    -------
    DataFrame
        ``area, period, start, end, estimate, lower, upper, logit, logit_var, events, flag``, led
        by ``survey`` if the counts have it. ``events`` is the unweighted number of deaths.
        ``flag`` is empty for a usable row. Otherwise it gives the reason ("no data", "ages
        missing", "no deaths", "all died", "one cluster" or "zero variance"), and the interval,
        logit and variance are NaN.

        Then come ``se``, the standard error of ``estimate``; ``n``, the number of births which,
        followed through all the ages, would be worth the months observed; ``n_weighted``, the same
        after allowing for unequal weights; ``clusters``, the sampling units with data;
        ``captured``, the share of the true variance that the design's estimate is expected to
        find, which is under 1 for an area with a few of its strata's clusters; and
        ``observed``, the share of the period that had passed by the last interview.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> births = pd.DataFrame({"cluster": [1, 1, 2, 2, 3], "died": [1, 0, 0, 0, 0]}).assign(
    ...     stratum=1, weight=1.0, born=1321, interviewed=1386, age_at_death=0
    ... )
    >>> counts = saepy.person_months(births, periods=[2010, 2015], ages=[0, 1])
    >>> saepy.direct_mortality(counts)[["area", "period", "estimate", "logit_var"]].round(2)
      area     period  estimate  logit_var
    0  All  2010-2014       0.2       1.31
    """
    what, time = "The counts table", ["start", "end", "period"]
    needed = ["cluster", "stratum", "weight", *time, "age", "width", "deaths", "months"]
    require_columns(counts, needed, f"{what} (from person_months)")
    if missing := [name for name in as_list(by) if name not in counts.columns]:
        raise InputError(
            f"{what} has no column {listing(missing)}; it has {listing(counts.columns, 20)}. "
            "A column that varies within clusters must be named in person_months(keep=...)."
        )
    deaths, months = _events_and_trials(counts, "deaths", "months", what)
    band, first = group_rows(counts, ["age", "width"])
    age, width = (numbers(counts, name, what)[first] for name in ("age", "width"))
    if not np.array_equal((age + width)[:-1], age[1:]):
        raise InputError(
            f"The age bands, which start at {listing(age.tolist(), 12)} months, overlap or leave "
            "a gap. Make all the counts with the same `ages`."
        )
    design = {"cluster": psu_column(counts), "stratum": ["stratum"], "weight": ["weight"]}
    sample = Sample(with_psu(counts), months, design, as_list(by), time)
    result = probability(sample, deaths, band, width, level, interval)
    result["flag"] = result["flag"].replace({"no events": "no deaths", "only events": "all died"})
    rows = sample.domains.join(result)
    keys = sample.domains.columns.difference([*time, "observed"], sort=False)
    rows = rows[[*keys, "period", "start", "end", *result, *rows.filter(["observed"])]]
    usual = mortality_labels(age[0], age[-1] + width[-1])
    return credited(rows, counts, **_labels(quantity, unit, counts.attrs, usual))


def mortality_labels(first: float, end: float) -> dict[str, str]:
    """The quantity and unit of the probability of dying between two ages, in months."""
    quantity = _RATES.get((int(first), int(end)), f"Mortality from {first:g} to {end:g} months")
    at_risk = "live birth" if first == 0 else f"child alive at month {first:g}"
    return {"quantity": quantity, "unit": f"deaths per {at_risk}"}


def direct_prevalence(
    table: pd.DataFrame,
    events: str = "events",
    trials: str | None = None,
    by: Columns = None,
    *,
    cluster: Columns = "auto",
    stratum: Columns = "auto",
    weight: str | None = "auto",
    level: float = 0.95,
    interval: str = "normal",
    quantity: str | None = None,
    unit: str | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    r"""Estimate the prevalence of a yes-or-no outcome from each area's own data.

    This is the Hájek estimator :math:`\hat p = \sum_j w_j d_j / \sum_j w_j n_j`, where row
    :math:`j` has weight :math:`w_j` and :math:`d_j` events in :math:`n_j` trials. The variance of
    its logit is found as in `direct_mortality`.

    Parameters
    ----------
    table : DataFrame
        One row a person, or one row a cluster.
    events : str
        The column of outcomes (0 or 1), or of counts. Rows where it is empty are reported and
        left out.
    trials : str, optional
        The column with the number of people behind each count. By default a column named
        "trials" if there is one, and otherwise one person a row.
    by : str or list of str, optional
        The column that names the areas. By default the whole country is one area, "All".
    cluster : str, list of str or None
        The column of primary sampling units. None makes each row its own. "auto" looks for
        ``psu``, ``cluster``, DHS's ``v021`` or ``v001`` (also with ``hv`` or ``mv``), or MICS's
        ``HH1``, and prints what it took.
    stratum : str, list of str or None
        The column of strata. A list crosses its columns, as in ``["province", "urban"]``, and
        None means one stratum. "auto" looks for ``stratum``, ``v023``, ``v022``, then region by
        residence.
    weight : str or None
        The column with one person's sampling weight. None means equal weights. "auto" looks for
        ``weight``, DHS's ``hiv05``, ``mv005``, ``v005`` or ``hv005``, or a MICS weight such as
        ``chweight``.
    level : float
        The coverage of the interval from ``lower`` to ``upper``.
    interval : {"normal", "t"}
        With "t", intervals use Student's t and are wider where clusters are few. The degrees of
        freedom, in a further column ``df``, are the area's clusters less its strata, as in R's
        ``survey``. With none the interval is NaN.
    quantity : str, optional
        What plots and exports call the outcome, such as "Stunting". The default is the table's
        ``attrs["quantity"]``, or else "Prevalence".
    unit : str, optional
        Its unit in plots and exports, such as "deaths per live birth". The default is the table's
        ``attrs["unit"]``, or else "proportion".
    quiet : bool
        Do not print the design's columns. They are in ``attrs["notes"]`` either way.

    Returns
    -------
    DataFrame
        ``area, estimate, lower, upper, logit, logit_var, events, flag, se, n, n_weighted,
        clusters, captured``, as in `direct_mortality`. ``n`` is the unweighted number of people,
        and ``n_weighted`` is Kish's effective number, which allows for unequal weights but not for
        clustering. The flags for estimates of 0 and 1 are "no events" and "only events".

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> clusters = pd.DataFrame({"positive": [2, 5, 3], "tested": [20, 25, 30], "w": [1, 2, 1]})
    >>> direct = saepy.direct_prevalence(
    ...     clusters, "positive", "tested", cluster=None, stratum=None, weight="w"
    ... )
    >>> direct[["area", "estimate", "lower", "upper"]].round(3)
      area  estimate  lower  upper
    0  All      0.15   0.09   0.24
    """
    require_columns(table, [events, *as_list(trials), *as_list(by)], "The table")
    table, design, notes = find_design(table, cluster=cluster, stratum=stratum, weight=weight)
    if trials is None and "trials" in table.columns:
        trials = "trials"
    hits, people = _events_and_trials(table, events, trials, "the table")
    sample = Sample(table, people, design, as_list(by), [])
    one_band = np.zeros(len(table), dtype=np.int64)
    result = probability(sample, hits, one_band, np.ones(1), level, interval)
    result["n"] = pd.Series(sample.total(sample.size)[:, 0]).convert_dtypes().to_numpy()
    labels = _labels(quantity, unit, table.attrs, {"quantity": "Prevalence", "unit": "proportion"})
    result = credited(sample.domains.join(result), table, **labels)
    return report(result, notes, quiet) if notes else result


def direct_mean(
    table: pd.DataFrame,
    value: str,
    by: Columns = None,
    *,
    total: bool = False,
    cluster: Columns = "auto",
    stratum: Columns = "auto",
    weight: str | None = "auto",
    level: float = 0.95,
    interval: str = "normal",
    quantity: str | None = None,
    unit: str | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Estimate the mean or the total of a measurement from each area's own data.

    With weights w and values y, the estimators are Hájek's and Horvitz and Thompson's::

        mean = sum(w * y) / sum(w)        total = sum(w * y)

    Variances are by Taylor linearisation over clusters within strata, drawn with replacement.
    There is no finite population correction, so they err on the high side if a large share of
    the population was sampled.

    Parameters
    ----------
    table : DataFrame
        One row a person, household or other unit. Pass the whole survey, since clusters outside
        an area are part of its design.
    value : str
        The column of measurements. Rows where it is empty are reported and left out. Set codes
        for "missing", such as DHS's 9998, to NaN first.
    by : str or list of str, optional
        The column that names the areas. By default the whole country is one area, "All".
    total : bool
        Estimate totals instead of means. A weight must then be the number of units that its row
        stands for, which DHS and MICS weights are not.
    cluster : str, list of str or None
        The column of primary sampling units. None makes each row its own. "auto" looks for
        ``psu``, ``cluster``, DHS's ``v021`` or ``v001`` (also with ``hv`` or ``mv``), or MICS's
        ``HH1``, and prints what it took.
    stratum : str, list of str or None
        The column of strata. A list crosses its columns, as in ``["province", "urban"]``, and
        None means one stratum. "auto" looks for ``stratum``, ``v023``, ``v022``, then region by
        residence.
    weight : str or None
        The column with one person's sampling weight. None means equal weights. "auto" looks for
        ``weight``, DHS's ``hiv05``, ``mv005``, ``v005`` or ``hv005``, or a MICS weight such as
        ``chweight``.
    level : float
        The coverage of the interval from ``lower`` to ``upper``.
    interval : {"normal", "t"}
        With "t", intervals use Student's t and are wider where clusters are few. The degrees of
        freedom, in a further column ``df``, are the area's clusters less its strata, as in R's
        ``survey``. With none the interval is NaN.
    quantity : str, optional
        What plots and exports call the result. A mean takes the table's ``attrs["quantity"]`` if
        there is one. Otherwise the default is "Mean" or "Total", and `value`.
    unit : str, optional
        Its unit in plots and exports, such as "dollars a month". A mean takes the table's
        ``attrs["unit"]`` by default.
    quiet : bool
        Do not print the design's columns. They are in ``attrs["notes"]`` either way.

    Returns
    -------
    DataFrame
        ``area, estimate, se, lower, upper, flag, n, n_weighted, clusters, captured``, as in
        `direct_prevalence`. Where ``flag`` is "no data", "one cluster" or "zero variance", the
        standard error and interval are NaN.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> homes = pd.DataFrame({"income": [200, 260, 310, 420], "weight": [50, 50, 100, 50]})
    >>> direct = saepy.direct_mean(homes, "income", cluster=None, stratum=None)
    >>> direct[["area", "estimate", "se"]].round(1)
      area  estimate    se
    0  All     300.0  37.5
    """
    require_columns(table, [value, *as_list(by)], "The table")
    table, design, notes = find_design(table, cluster=cluster, stratum=stratum, weight=weight)
    values = numbers(table, value, "the table")
    refuse_rows(table, np.isinf(values), f"Column {value!r} is infinite", "Correct these rows.")
    sample = Sample(table, np.where(np.isnan(values), np.nan, 1), design, as_list(by), [])
    if total and is_normalised(table, design["weight"]):
        warn(
            "These weights do not seem to count the population, so the totals are on the wrong "
            "scale. Rescale them to add up to the population, in a column of another name."
        )
    result = sample.domains.join(mean_or_total(sample, values, total, level, interval))
    usual = {"quantity": f"{'Total' if total else 'Mean'} {value}"}
    inherited = {} if total else table.attrs  # a total of proportions is no proportion
    labels = _labels(quantity, unit, inherited, usual)
    result = credited(result, table, **labels, scale="identity", total=total)
    return report(result, notes, quiet) if notes else result


def _labels(
    quantity: str | None, unit: str | None, attrs: Mapping[Hashable, object], usual: dict[str, str]
) -> dict[str, object]:
    """The quantity and unit: the caller's, or else the input table's, or else the usual ones."""
    given = {"quantity": quantity, "unit": unit}
    return {key: text or attrs.get(key) or usual.get(key) for key, text in given.items()}


def _events_and_trials(
    table: pd.DataFrame, events: str, trials: str | None, what: str
) -> tuple[np.ndarray, np.ndarray]:
    """The checked counts. The trials are NaN where either is unknown."""
    hits = numbers(table, events, what)
    tries = numbers(table, trials, what) if trials else np.ones(len(table))
    known = ~np.isnan(hits + tries)
    refuse_rows(
        table,
        known & ((hits < 0) | (hits > tries) | (hits != hits.round()) | np.isinf(tries)),
        f"Column {events!r} is not a whole number from 0 to {repr(trials) if trials else 1}",
        "It must hold 0 or 1 for a person, or a count with `trials`: not a percentage or a rate.",
    )
    return hits, np.where(known, tries, np.nan)
