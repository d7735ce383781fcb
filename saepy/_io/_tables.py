"""Read a table from a file as people bring it: Stata, SPSS, Excel, CSV, or one of them zipped."""

import csv
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import closing, suppress
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from saepy._io._limits import require_table_memory
from saepy._io._packed import COMPRESSED, check_unpacked_size, decompress, zip_members
from saepy._io._text import LOOK, read_text, table_from_rows
from saepy._io._words import fold
from saepy.errors import InputError, listing, warn

_ABOUT = re.compile(
    r"m[eé]ta.?d|read.?me|lisez|l[eé]ame|leia|^(not[ae]s?|about|info|cover|contents)$"
)
_TEXT = (".csv", ".tsv", ".txt")
_KINDS = (".dta", ".sav", ".zsav", ".xlsx", ".xlsm", *_TEXT)  # best first, for a zip with several


def read_table(
    path: str | PathLike[str], *, encoding: str | None = None, sheet: str | int | None = None
) -> pd.DataFrame:
    r"""Read a table, such as a population or a national series, however it was saved.

    It finds the separator, the decimal mark, the encoding and the header, below any title. A
    header on two rows gives names such as "women urban", and a row of HXL ``#tags`` is skipped. A
    `SaepyWarning` reports each guess that could be wrong.

    Parameters
    ----------
    path : str or path
        A CSV, Excel, Stata or SPSS file, or a zip that holds one. It may be compressed, as in
        ``.csv.gz``, ``.bz2`` or ``.xz``.
    encoding : str, optional
        For text that is neither Unicode nor Windows-1252, such as "cp1251".
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. The default is the first that holds a
        table, passing over any with a name such as "Metadata".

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
    table = read_columns(path, encoding=encoding, sheet=sheet)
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
        if truth.notna().any() and truth.notna().equals(table[column].notna()):
            table[column] = truth.astype("boolean" if truth.hasnans else bool)
    return table


def read_columns(
    path: str | PathLike[str],
    columns: Iterable[str] | None = None,
    *,
    encoding: str | None = None,
    sheet: str | int | None = None,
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
        if path.suffix.lower() not in (".zip", *COMPRESSED):
            return _read(path, name, wanted, encoding, sheet)
        with tempfile.TemporaryDirectory() as folder:
            copy, name = _unpack(path, member, folder)
            return _read(copy, name, wanted, encoding, sheet)
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, csv.Error) as error:
        raise _damaged(name, error) from error
    except (OSError, RuntimeError) as error:  # no permission, a full disk, a password
        raise InputError(f"{name} cannot be opened: {error}.") from error


def _damaged(name: str, error: object) -> InputError:
    return InputError(
        f"{name} is truncated or damaged, or is not the kind of file that its name says "
        f"({error}). Download or save it again."
    )


def _unpack(path: Path, member: str, folder: str) -> tuple[Path, str]:
    """Unpack the table into `folder`. Return the copy, and what messages should call it."""
    if path.suffix.lower() in COMPRESSED:
        decompress(path, copy := Path(folder, path.stem))
        return copy, path.name
    inside, *others = found = zip_members(path, _KINDS, member)
    if others:
        raise InputError(
            f"{path.name} holds {listing(found, 20)}. Unpack it and read the one you mean."
        )
    # The copy gets a name of ours, since a name in a zip may point anywhere.
    copy = Path(folder, "table" + Path(inside).suffix)
    with zipfile.ZipFile(path) as archive, archive.open(inside) as packed, copy.open("wb") as file:
        shutil.copyfileobj(packed, file)
    return copy, f"{Path(inside).name} in {path.name}"


def _read(
    path: Path, name: str, wanted: set[str] | None, encoding: str | None, sheet: str | int | None
) -> pd.DataFrame:
    kind = path.suffix.lower()
    if kind not in _KINDS:
        raise InputError(
            f"{name} is not a kind of file that can be read: use {listing(_KINDS, 9)}."
        )
    if not path.stat().st_size:
        raise InputError(f"{name} is empty. Download or save it again.")
    if kind.startswith(".xls"):
        table = _read_excel(path, name, wanted, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets: leave out `sheet`.")
    elif kind in _TEXT:
        table = read_text(path, name, wanted, encoding)
    else:
        table = _read_labelled(path, name, wanted, encoding)
    table.attrs = {"name": name, "labels": {}, "notes": []} | table.attrs
    return table


def _read_excel(
    path: Path, name: str, wanted: set[str] | None, choice: str | int | None
) -> pd.DataFrame:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(sum(entry.file_size for entry in archive.infolist()), name)
    try:
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            sheets = book.worksheets
            titles = listing([sheet.title for sheet in sheets], 30)
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs write wrong ones
            if choice is None:
                found = _likeliest_sheets(sheets, wanted)
            else:
                found = [sheet for sheet in sheets if fold(sheet.title) == fold(choice)]
                found = found or [sheet for i, sheet in enumerate(sheets) if i == choice]
            if not found:
                raise InputError(f"{name} has no sheet {choice!r}. Its sheets are {titles}.")
            rows = (["" if v is None else str(v) for v in row] for row in found[0].values)
            table = table_from_rows(rows, 0, name, wanted, None)
    except (KeyError, SyntaxError) as error:  # a missing part, or broken XML
        raise _damaged(name, error) from error
    if len(found) > 1:
        table.attrs["notes"].append(
            f"Of the sheets {titles}, {found[0].title!r} was read. Choose with `sheet`."
        )
    return table


def _likeliest_sheets(sheets: list[Any], wanted: set[str] | None) -> list[Any]:
    """The sheets that tie as the best guess at the data, judged by their titles and first rows."""

    def promise(sheet: Any) -> tuple[int, bool, bool]:
        rows = [[v for v in row if v is not None] for row in islice(sheet.values, LOOK)]
        hits = max((len(set(map(fold, row)) & (wanted or set())) for row in rows), default=0)
        is_table = sum(len(row) > 1 for row in rows) > 1
        return hits, is_table, bool(rows) and not _ABOUT.search(fold(sheet.title))

    scores = [promise(sheet) for sheet in sheets]
    return [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]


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
            meta = read(str(path), metadataonly=True, encoding=attempt)[1]
            names = meta.column_names
            used = [column for column in names if wanted is None or fold(column) in wanted]
            require_table_memory(3 * (meta.number_rows or 0) * len(used), name)
            table, meta = read(str(path), usecols=used or names[:1], encoding=attempt)
            break
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            errors.append(error)
    else:
        raise _damaged(name, errors[0]) from errors[0]
    # Whole numbers with a gap arrive as objects, and a gap in text as "".
    table = table[used].infer_objects().set_axis(pd.RangeIndex(1, len(table) + 1))
    for column in table.select_dtypes(exclude="number"):
        table[column] = table[column].mask(table[column] == "")
    table = table.copy()  # in one piece, or pandas warns when the reader adds a column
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
