"""Read a table from a file as people bring it: Stata, SPSS, Excel, CSV, or one of them zipped."""

import csv
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import closing, suppress
from os import PathLike
from pathlib import Path

import pandas as pd

from saepy._io._text import fold, read_text, table_from_rows
from saepy.errors import InputError, listing, warn

UNPACKED_LIMIT = 20 * 10**9  # bytes

_TEXT = (".csv", ".tsv", ".txt")
_KINDS = (".dta", ".sav", ".zsav", ".xlsx", ".xlsm", *_TEXT)  # best first, for a zip with several


def read_table(path: str | PathLike[str], *, encoding: str | None = None) -> pd.DataFrame:
    r"""Read a table, such as a population or a national series, however it was saved.

    It finds the separator, the decimal mark, the encoding and the header, below any title. A
    `SaepyWarning` reports each guess that could be wrong.

    Parameters
    ----------
    path : str or path
        A CSV, Excel, Stata or SPSS file, or a zip that holds one.
    encoding : str, optional
        For text that is neither Unicode nor Windows-1252, such as "cp1251".

    Returns
    -------
    DataFrame
        Its column names are in lower case. A column that holds only the words true and false is
        Boolean. The codes of a Stata or SPSS file stay numbers.

    Examples
    --------
    >>> import pathlib, tempfile, saepy
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "census.csv")
    ...     _ = file.write_text("Census of 2020\nAREA;Urban;Share\nNorth;TRUE;0,25\n")
    ...     saepy.read_table(file)
        area  urban  share
    0  North   True   0.25
    """
    table = read_columns(path, encoding=encoding)
    name, names = table.attrs["name"], table.columns.map(fold)
    if table.empty:
        raise InputError(f"{name} holds no table: it needs a header with rows below it.")
    if names.has_duplicates:
        twice = listing(table.columns[names.duplicated(keep=False)])
        raise InputError(f"The columns {twice} of {name} differ only in case. Rename all but one.")
    for note in table.attrs["notes"]:
        warn(f"{name}: {note}")
    table.attrs = {key: table.attrs[key] for key in ("simulated", "source") if key in table.attrs}
    table = table.set_axis(names, axis=1).reset_index(drop=True)
    for column in table.select_dtypes(exclude="number"):
        truth = table[column].astype("str").str.lower().map({"true": True, "false": False})
        if truth.notna().equals(table[column].notna()):
            table[column] = truth.astype("boolean" if truth.hasnans else bool)
    return table


def read_columns(
    path: str | PathLike[str],
    columns: Iterable[str] | None = None,
    *,
    encoding: str | None = None,
    member: str = "",
) -> pd.DataFrame:
    """Read those of `columns` that the file has, in any case, or else all of its columns.

    The index is the row's number as the user's own program shows it. Codes stay codes:
    ``attrs["labels"]`` has their labels by column, ``attrs["columns"]`` every name in the file,
    and ``attrs["notes"]`` any guess that was made. `member` is a regular expression that picks
    the file from a zip that holds several.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the name and the folder.")
    wanted = None if columns is None else {fold(name) for name in columns}
    name = path.name
    try:
        if path.suffix.lower() != ".zip":
            return _read(path, name, wanted, encoding)
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            inside = _choose(archive, name, member)
            # The copy gets a name of ours, since a name in a zip may point anywhere.
            copy = Path(folder, "table" + Path(inside).suffix)
            with archive.open(inside) as packed, copy.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            return _read(copy, f"{Path(inside).name} in {name}", wanted, encoding)
    except (zipfile.BadZipFile, zlib.error, EOFError, csv.Error) as error:
        raise _damaged(name, error) from error
    except (OSError, RuntimeError) as error:  # no permission, a full disk, a password
        raise InputError(f"{name} cannot be opened: {error}.") from error


def _damaged(name: str, error: object) -> InputError:
    return InputError(
        f"{name} is truncated or damaged, or is not the kind of file that its name says "
        f"({error}). Download or save it again."
    )


def _check_size(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse before unpacking. `zipfile` never yields more than the sizes declared here."""
    size = sum(entry.file_size for entry in archive.infolist())
    if size > UNPACKED_LIMIT:
        raise InputError(
            f"{name} would unpack to {size / 1e9:,.1f} GB, over the limit of "
            f"{UNPACKED_LIMIT / 1e9:g} GB. If you trust it, unpack it yourself and read the result."
        )


def _choose(archive: zipfile.ZipFile, name: str, member: str) -> str:
    """The one data file in a zip."""
    _check_size(archive, name)
    files = [Path(entry) for entry in archive.namelist() if not Path(entry).name.startswith(".")]
    tables = [file for file in files if file.suffix.lower() in _KINDS]
    tables = [file for file in tables if re.search(member, file.name, re.IGNORECASE)] or tables
    for kind in _KINDS:
        found = [file.as_posix() for file in tables if file.suffix.lower() == kind]
        if len(found) > 1:
            raise InputError(f"{name} holds {listing(found)}. Unpack it and read the one you mean.")
        if found:
            return next(entry for entry in archive.namelist() if Path(entry) == Path(found[0]))
    raise InputError(
        f"{name} holds no Stata, SPSS, Excel or CSV file, only {listing(map(str, files))}. "
        "From DHS, download the Stata version, whose name ends in DT.zip."
    )


def _read(path: Path, name: str, wanted: set[str] | None, encoding: str | None) -> pd.DataFrame:
    kind = path.suffix.lower()
    if kind not in _KINDS:
        raise InputError(
            f"{name} is not a kind of file that can be read: use {listing(_KINDS, 9)}."
        )
    if not path.stat().st_size:
        raise InputError(f"{name} is empty. Download or save it again.")
    if kind in _TEXT:
        table = read_text(path, name, wanted, encoding)
    elif kind.startswith(".xls"):
        table = _read_excel(path, name, wanted)
    else:
        table = _read_labelled(path, name, wanted, encoding)
    table.attrs = {"name": name, "labels": {}, "notes": []} | table.attrs
    return table


def _read_excel(path: Path, name: str, wanted: set[str] | None) -> pd.DataFrame:
    """Read the sheet with the most wanted columns, or else the first that has a table."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        _check_size(archive, name)
    sheets = {}
    try:
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones
                rows = (["" if v is None else str(v) for v in row] for row in sheet.values)
                sheets[sheet.title] = table_from_rows(rows, name, wanted, None)
    except (KeyError, SyntaxError) as error:  # a missing part, or broken XML
        raise _damaged(name, error) from error
    title = max(
        sheets, key=lambda key: sheets[key].shape[1] if wanted else sheets[key].shape[1] > 1
    )
    if sum(len(table) > 0 for table in sheets.values()) > 1:
        sheets[title].attrs["notes"].append(f"Of the sheets, {title!r} was read.")
    return sheets[title]


def _read_labelled(
    path: Path, name: str, wanted: set[str] | None, encoding: str | None
) -> pd.DataFrame:
    """Read Stata or SPSS, whose old versions do not say how their text is encoded."""
    import pyreadstat

    read = pyreadstat.read_dta if path.suffix.lower() == ".dta" else pyreadstat.read_sav
    with path.open("rb") as file:  # a cut in the labels, which come last, would pass unnoticed
        tagged = file.read(11) == b"<stata_dta>"
        file.seek(max(path.stat().st_size - 100, 0))
        if tagged and b"</stata_dta>" not in file.read():
            raise _damaged(name, "its end is missing")
    errors = []
    for attempt in [encoding] if encoding else [None, "WINDOWS-1252", "LATIN1"]:
        try:
            names = read(str(path), metadataonly=True, encoding=attempt)[1].column_names
            used = [column for column in names if wanted is None or fold(column) in wanted]
            table, meta = read(str(path), usecols=used or names[:1], encoding=attempt)
            break
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            errors.append(error)
    else:
        raise _damaged(name, errors[0]) from errors[0]
    table = table[used].set_axis(pd.RangeIndex(1, len(table) + 1))
    table.attrs["columns"] = names
    if (meta.file_label or "").startswith("Simulated"):  # as the package's simulator writes it
        table.attrs |= {"simulated": True, "source": meta.file_label}
    if bare := [c for c in used if c in meta.variable_to_label.keys() - meta.variable_value_labels]:
        table.attrs["notes"] = [f"The labels of {listing(bare)} are missing, so codes are used."]
    table.attrs["labels"] = {
        column: {code: _repaired(label) for code, label in labels.items()}
        for column, labels in meta.variable_value_labels.items()
    }
    return table


def _repaired(label: str) -> str:
    """Undo UTF-8 read as Windows-1252, as happens when R writes an old Stata format."""
    with suppress(UnicodeError):
        return label.encode("cp1252").decode("utf-8")
    return label
