"""The terms in time and space that the two smoothers share."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from saepy._io import calendar_years
from saepy._terms import AR1, BYM2, ICAR, IID, RW, Field, Fixed, Interaction, Term
from saepy.errors import InputError, require_columns
from saepy.models._smoothers._frame import WALKS, Frame


def require_time(frame: Frame, **options: Any) -> None:
    """Refuse options about time in a model that has none."""
    given = [name for name, value in options.items() if value is not None and value is not False]
    if given and not frame.time:
        raise InputError(f"Options such as `{given[0]}` need a model with time.")


def trend_terms(frame: Frame, wanted: bool | None, groups: list[str] | None = None) -> list[Term]:
    """A fixed slope, or one for each of `groups`. RW2 and AR1 need it, having none of their own."""
    if not (frame.time in ("rw2", "ar1") if wanted is None else wanted):
        return []
    return [Fixed("trend", columns=["elapsed"], on="walk" if groups else None, levels=groups or ())]


def walk(frame: Frame, kind: str | None = None, shocks: Iterable[int] | None = None) -> Field:
    """The structured term in time: the model's own kind, unless another is named."""
    kind = kind or frame.time
    if kind not in WALKS:
        raise InputError(f'interaction_time must be "rw1", "rw2", "ar1" or None, not {kind!r}.')
    if shocks is not None:
        if frame.step != "year":
            raise InputError('`shocks` are years, so they need time_step="year".')
        shocks = calendar_years(list(shocks) if isinstance(shocks, Iterable) else [shocks]).tolist()
    elif kind == "ar1":
        return AR1(frame.steps, on=frame.step)
    return RW(frame.steps, 1 if kind == "rw1" else 2, shocks=shocks, on=frame.step)


def noise(frame: Frame, times: str | None = None) -> Term:
    """An independent effect for each step in time."""
    return IID(frame.steps, on=frame.step, name="noise", times=times)


def space_terms(frame: Frame, field: ICAR | None, **priors: Any) -> list[Term]:
    """The area effect: BYM2 on a graph, independent without one, and none for one area."""
    if field is not None:
        return [BYM2(field, **priors)]
    return [IID(frame.areas, name="space")] if len(frame.areas) > 1 else []


def interaction_terms(
    frame: Frame, kind: int | str | None, field: ICAR | None, in_time: Field, slopes: bool | None
) -> list[Term]:
    """The random slopes that go with a second-order walk, and the space-time interaction."""
    if kind == "auto":
        kind = 2 if field is None else 4
    elif kind not in (None, 1, 2, 3, 4):
        raise InputError(f"interaction must be 1, 2, 3, 4 or None, not {kind!r}.")
    if len(frame.areas) == 1:
        return []
    if kind in (3, 4) and field is None:
        raise InputError(f"A type {kind} interaction needs a graph. Types 1 and 2 do not.")
    if slopes is None:
        second_order = frame.time == "rw2" or (isinstance(in_time, RW) and in_time._order == 2)
        slopes = second_order and kind in (2, 4)
    terms: list[Term] = [IID(frame.areas, times="span", name="slopes")] if slopes else []
    if kind is not None:
        first = field if field is not None and kind in (3, 4) else IID(frame.areas)
        second = in_time if kind in (2, 4) else IID(frame.steps, on=frame.step)
        terms.append(Interaction(first, second))
    return terms


def survey_terms(table: pd.DataFrame, kind: str | None) -> list[Term]:
    """Effects for the bias of each survey, which predictions leave out."""
    if kind is None:
        return []
    if kind not in ("random", "fixed"):
        raise InputError(f'surveys must be "random", "fixed" or None, not {kind!r}.')
    require_columns(table, ["survey"], "A table with survey effects")
    levels = pd.factorize(table["survey"], sort=True)[1].tolist()
    if len(levels) < 2:
        raise InputError("Survey effects need at least two surveys: set surveys=None.")
    if kind == "random":
        return [IID(levels, on="survey", name="survey")]
    return [Fixed("survey", on="survey", levels=levels, constraint="sum")]
