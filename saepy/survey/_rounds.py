"""Tell stacked surveys apart when no column names them."""

from itertools import pairwise

import numpy as np
import pandas as pd

from saepy.errors import listing, warn
from saepy.survey._calendars import month_name


def with_surveys(table: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    """Add a column ``survey`` if `table` has none, yet holds several surveys.

    `visits` has each row's ``cluster``, ``stratum`` and ``interviewed``, and may have ``code``,
    DHS's ``v000``. That names a country and a questionnaire, which several rounds can share.
    """
    if "survey" in table.columns:
        return table
    code, codes = np.zeros(len(table), dtype=np.int64), pd.Index([""])
    if "code" in visits.columns:
        code, codes = pd.factorize(visits["code"].fillna(""))
    names, rounds = codes.to_numpy(object)[code], []
    for number, label in enumerate(codes):
        starts = _first_months(visits[code == number])
        for start in starts if len(starts) > 1 else []:
            rounds.append(f"{label} {month_name(start)}".strip())
            earlier = (visits["interviewed"] < start).to_numpy()
            names[(code == number) & ~earlier] = rounds[-1]
    if rounds:
        warn(
            f"Going by the dates of interview, these are separate surveys: {listing(rounds)}. A "
            "column 'survey' keeps them apart. To group them otherwise, set that column yourself."
        )
    _warn_if_revisited(visits.assign(survey=names))
    return table.assign(survey=names.tolist()) if rounds or len(codes) > 1 else table


def _first_months(visits: pd.DataFrame) -> list[float]:
    """The month in which each round began.

    After a pause of two months, a new round is one that uses the same cluster numbers again.
    After two years, any work is a new round. A few late or misdated interviews are not.
    """
    month = visits["interviewed"]
    months = np.sort(month.dropna().unique())
    starts = list(months[:1])
    for resumed, paused in pairwise([*months[1:][np.diff(months) > 2], np.inf]):
        before = visits[month.between(starts[-1], resumed, inclusive="left")]
        after = visits[month.between(resumed, paused, inclusive="left")]
        least = max(100, (len(before) + len(after)) / 20)
        if resumed - before["interviewed"].max() < 24:
            restarts = before.groupby("cluster", observed=True)["stratum"].nunique().max() > 1
            keys = ["stratum", "cluster"] if restarts else ["cluster"]
            shared = before[keys].drop_duplicates().merge(after[keys].drop_duplicates())
            before, after = before.merge(shared), after.merge(shared)
        if min(len(before), len(after)) >= least:
            starts.append(resumed)
    return starts


def _warn_if_revisited(visits: pd.DataFrame) -> None:
    """Warn of rounds with no pause between them: a team spends days in a cluster, not months."""
    clusters = visits.groupby(["survey", "stratum", "cluster"], observed=True, sort=False)
    months = (visits["interviewed"] - clusters["interviewed"].transform("min")).astype(float)
    if (late := (months > 3).sum()) >= max(100, len(visits) / 5):
        warn(
            f"{late:,} of {len(visits):,} rows were collected over three months after the first "
            "in their cluster. If the table holds several rounds that use the same cluster "
            "numbers, name them in a column 'survey'. They are taken as one survey."
        )
