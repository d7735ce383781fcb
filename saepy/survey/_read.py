"""Read a birth history, from DHS, MICS or elsewhere, into one row a birth."""

from collections.abc import Sequence
from os import PathLike

import pandas as pd

from saepy._io import fold
from saepy.errors import InputError, listing, warn
from saepy.survey._births import DESIGN, report, usable_births
from saepy.survey._calendars import calendar_offset, check_interviews, month_name
from saepy.survey._codes import Column
from saepy.survey._design import Columns, as_list, credited
from saepy.survey._layouts import RIGHT_FILE, ROLES, BirthsFile
from saepy.survey._rounds import with_surveys


def read_births(
    source: str | PathLike[str] | pd.DataFrame,
    *,
    cluster: Columns = None,
    psu: Columns = None,
    stratum: Columns = None,
    region: Columns = None,
    urban: str | None = None,
    weight: str | None = None,
    born: str | None = None,
    interviewed: str | None = None,
    alive: str | None = None,
    died: str | None = None,
    age_at_death: str | None = None,
    keep: Columns = None,
    calendar: str | int | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Read a survey's birth history into one row a birth.

    A DHS births recode and a MICS birth history are recognised by their columns, and so is a
    table that already has the columns returned here. For anything else, name the columns. Only
    the columns that are needed are read. What was chosen is printed. Births that cannot be used,
    such as a death with no age, are set aside with a warning that counts and names them.

    Parameters
    ----------
    source : path or DataFrame
        A Stata, SPSS, Excel or CSV file, which may be compressed (``.zip``, ``.gz``) if it unpacks
        to at most 20 GB.
    cluster : str or list of str, optional
        The column of clusters, if not DHS's ``v001`` or MICS's ``HH1``. These are the numbers that
        GPS points have. Column names may be in any case, and a list crosses its columns.
    psu : str or list of str, optional
        The column of primary sampling units, over which variances are taken. By default DHS's
        ``v021`` or MICS's ``PSU``; or the clusters, if you name those.
    stratum : str or list of str, optional
        The column of strata, or several, as in ``stratum=["v024", "v025"]``.
    region : str or list of str, optional
        The column of regions.
    urban : str, optional
        The column of residence: 1, True or a word such as "urban" or "city" for urban.
    weight : str, optional
        The column of sampling weights.
    born : str, optional
        The column of birth dates, or of century month codes: 12 × (year − 1900) + month.
    interviewed : str, optional
        The column of interview dates, in either of those forms.
    alive : str, optional
        The column that says whether the child is alive. Yes is 1; no is 0 or 2.
    died : str, optional
        Instead, a column that says whether it died. If there is neither, a child with an age at
        death has died.
    age_at_death : str, optional
        The column of ages at death, in completed months.
    keep : str or list of str, optional
        Further columns to carry along, with labels in place of codes.
    calendar : str or int, optional
        "gregorian", "ethiopian", "nepali", "afghan", or the number of months to add to every
        date. By default the country in DHS's ``v000`` decides.
    encoding : str, optional
        The file's encoding, if it is neither Unicode nor Windows-1252.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. By default, the one with the most of
        the survey's columns.
    quiet : bool
        Do not print the choices. They are in ``attrs["notes"]`` either way. Warnings still show.

    Returns
    -------
    DataFrame
        ``cluster, stratum, region, urban, weight, born, interviewed, died, age_at_death``. Dates
        are Gregorian century month codes, and ``age_at_death`` is NaN for a living child. There is
        a column ``psu`` if the sampling units are not the clusters, and ``survey`` if the file
        stacks several surveys, going by ``v000`` and the dates of interview.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> recode = pd.DataFrame({"v001": [1, 2], "b3": [1300, 1310], "b5": [1, 0], "b7": [None, 3]})
    >>> recode = recode.assign(v005=1500000, v008=1386, v024="Coast", v025=[1, 2])
    >>> births = saepy.read_births(recode, quiet=True)
    >>> births[["stratum", "weight", "born", "died", "age_at_death"]]
             stratum  weight  born   died  age_at_death
    0  Coast / urban     1.5  1300  False           NaN
    1  Coast / rural     1.5  1310   True           3.0
    """
    if alive and died:
        raise InputError("Pass `alive` or `died`, not both: one column says who survived.")
    design = [cluster, psu, stratum, region, urban, weight]
    options = [*design, born, interviewed, died, age_at_death, alive]
    given = {role: as_list(names) for role, names in zip(ROLES, options, strict=True)}
    named = [name for names in (*given.values(), as_list(keep)) for name in names]
    file = BirthsFile(source, named, encoding=encoding, sheet=sheet)
    chosen, notes = file.choose({role: names for role, names in given.items() if names})
    births = _interpret(file, chosen)
    if "stratum" not in chosen and len(births):
        warn(
            f"{file.name} has no strata, regions or residence, so it is taken as one stratum. "
            "Intervals will tend to be too wide: name the column with stratum=..."
        )

    codes = file.column("v000").identifiers() if file.has("v000") else None
    offset, calendar_notes = calendar_offset(calendar, codes)
    births["born"] += offset
    births["interviewed"] += offset
    check_interviews(births["interviewed"], offset, file.name)
    if file.has("survey"):
        births["survey"] = file.column("survey").names()
    births = with_surveys(births, births if codes is None else births.assign(code=codes))
    if "survey" in births.columns and not file.has("survey"):
        notes.append(f"Several surveys are stacked: {listing(births['survey'].unique())}.")
    for name in as_list(keep):
        if name not in births.columns:
            births[name] = file.column(name).names()

    births = usable_births(births, file.name).reset_index(drop=True)
    # An empty cell, now set aside, changed the type.
    for name in births.filter(["cluster", "psu", "stratum", "urban"]):
        if not births[name].hasnans:
            births[name] = pd.Series(births[name].convert_dtypes().to_numpy())
    if (births["interviewed"] - births["born"]).max() < 72:
        warn(
            f"No child in {file.name} is older than five, so it may be the children's recode (KR), "
            f"which cannot give under-five mortality. Use {RIGHT_FILE}."
        )
    births = credited(births, file.table)
    return report(births, [*_summary(births, file, chosen), *notes, *calendar_notes], quiet)


def _interpret(file: BirthsFile, chosen: dict[str, list[str]]) -> pd.DataFrame:
    """Turn the chosen columns into those of the births table."""
    columns = {role: [file.column(name) for name in names] for role, names in chosen.items()}
    one = {role: found[0] for role, found in columns.items()}
    births = pd.DataFrame(
        {
            "cluster": _crossed([column.identifiers() for column in columns["cluster"]]),
            "stratum": "All",
            "region": "All",
            "urban": _urban(one["urban"]) if "urban" in one else pd.NA,
            "weight": one["weight"].numbers(),
            "born": one["born"].numbers(dates=True),
            "interviewed": one["interviewed"].numbers(dates=True),
            "died": _died(one),
            "age_at_death": one["age_at_death"].numbers(),
        }
    )
    if "psu" in columns:
        units = _crossed([column.identifiers() for column in columns["psu"]])
        if (units.notna() & (units != births["cluster"])).any():
            births.insert(1, "psu", units)
            births["cluster"] = births["cluster"].where(units.notna())
    for role in {"stratum", "region"} & set(chosen):
        parts = [column.names() for column in columns[role]]
        residence = one.get("urban")
        two_kinds = parts[-1].nunique() == births["urban"].nunique()
        if residence and columns[role][-1].name == residence.name and two_kinds:
            parts[-1] = births["urban"].map({True: "urban", False: "rural"})
        births[role] = _crossed(parts)
    if fold(one["weight"].name) == "v005" and births["weight"].max() > 10_000:
        births["weight"] /= 1e6
    aged, dead = births["age_at_death"].between(1, 840), births["died"] == 1
    if aged[births["died"] == 0].mean() > 0.5 and not aged[dead].any():
        raise InputError(
            f"In {file.name} the living have ages at death and the dead have none. Is the survival "
            "column the wrong way round? Name it with alive=... if 1 means alive, or else died=..."
        )
    return births


def _died(columns: dict[str, Column]) -> pd.Series:
    """1 for a death and 0 for a survivor, from the ages at death if no column says."""
    if survival := columns.get("died") or columns.get("alive"):
        return survival.died(asks_alive="died" not in columns)
    ages = columns["age_at_death"]
    died = ages.numbers().notna()
    if died.mean() > 0.5:
        raise InputError(
            f"No column of {ages.what} says who is alive, and most children have a value in "
            f"{ages.name!r}. Empty it for the living, or name that column with alive=..."
        )
    return died.astype(float)


def _urban(residence: Column) -> pd.Series:
    """Who is urban, with a warning that lists both kinds if any value had to be guessed."""
    urban, guessed = residence.urban()
    if guessed:
        towns, others = (residence.names()[urban == kind].unique() for kind in (True, False))
        warn(
            f"Column {residence.name!r} does not say whether {listing(guessed)} is urban or rural. "
            f"Counted as urban: {listing(towns) or 'none'}; as rural: {listing(others) or 'none'}. "
            "If that is wrong, add a column of True and False, and name it with urban=..."
        )
    return urban


def _crossed(parts: Sequence[pd.Series]) -> pd.Series:
    """One name from several, such as "Coast / rural"; missing if any part is."""
    result = parts[0]
    for part in parts[1:]:
        result = result.convert_dtypes().astype("str") + " / " + part.convert_dtypes().astype("str")
    return result


def _summary(births: pd.DataFrame, file: BirthsFile, chosen: dict[str, list[str]]) -> list[str]:
    aside = len(file.table) - len(births)
    kind = "" if file.layout == "plain" else f" ({file.layout})"
    clusters = len(births.filter(["survey", "stratum", "cluster"]).drop_duplicates())
    roles = [f"{r} = {' × '.join(chosen.get(r, ['none']))}" for r in DESIGN if r in births]
    return [
        f"{file.name}{kind}: {len(births):,} births and {births['died'].sum():,} deaths, in "
        f"{clusters:,} clusters and {births['stratum'].nunique():,} strata"
        + (f"; {aside:,} more set aside." if aside else "."),
        f"Interviews from {month_name(births['interviewed'].min())} to "
        f"{month_name(births['interviewed'].max())}.",
        f"Columns: {', '.join(roles)}.",
    ]
