"""Tables written as text: find the encoding, the separator, the header and the decimal mark."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from itertools import batched, chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from saepy._io._header import find_header
from saepy._io._limits import require_table_memory
from saepy._io._words import fold, is_empty, tidy
from saepy.errors import InputError, listing, warn

LOOK = 50  # rows searched for the header
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|Ã[\x80-\xbf]")  # another code page, or stray UTF-8
_FENCE = re.compile(r"\s*(```|~~~)\w*\s*")  # round a table that was copied from Markdown
_NOTE = re.compile(r":|\.$|(\S+ ){5}")  # a footnote or a sentence, not the name of an area
_IDENTIFIER = re.compile(r"c[oó]d(e|igo)|(\b|_)id\b|^(area|cluster|district|name|ward)$", re.I)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+|(?=[{mark}]\d))"  # the whole part
        rf"([{mark}]\d*)?(e[+-]?\d+)?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


def read_text(path: Path, name: str, wanted: set[str] | None, encoding: str | None) -> pd.DataFrame:
    """Read a CSV file. Text that is not Unicode is taken as Windows-1252, with a note."""
    for attempt in [encoding] if encoding else [_unicode_form(path, name), "cp1252"]:
        try:
            with path.open(encoding=attempt, newline="") as file:
                head = list(islice(file, LOOK))
                separator = max(",;\t|", key=lambda mark: _width(head, mark))
                rows = csv.reader(
                    chain(head, file), delimiter=separator, skipinitialspace=separator != "\t"
                )
                length = (
                    path.stat().st_size * len(head) / max(len("".join(head).encode(attempt)), 1)
                )
                table = table_from_rows(rows, length, name, wanted, separator)
        except (UnicodeError, LookupError) as error:
            if attempt.startswith(("utf-16", "utf-32")):
                raise InputError(f"{name} is truncated, or is not {attempt}: {error}.") from error
            continue
        if attempt == "cp1252" and not encoding:
            words = (word for _, cells in table.items() for word in cells.unique())
            if any(_NOT_WESTERN.search(word) for word in words if isinstance(word, str)):
                break
            table.attrs["notes"].append(
                "The text is not UTF-8 and was read as Windows-1252: if names look wrong, pass "
                "`encoding`."
            )
        return table
    raise InputError(
        f"{name} is not text in {encoding or 'UTF-8 or Windows-1252'}. Save it as 'CSV UTF-8', "
        "or pass its `encoding`, such as 'cp1251' or 'cp1256'."
    )


def _unicode_form(path: Path, name: str) -> str:
    with path.open("rb") as file:
        start = file.read(400)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<stata_dta>", b"$FL2", b"\x1f\x8b")):
        raise InputError(f"{name} is not text. Give it its true ending, such as .xlsx or .dta.")
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def _width(lines: list[str], separator: str) -> tuple[int, int]:
    """How well a separator fits: the rows with the commonest number of cells, and that number."""
    widths = [len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1]
    return max(((widths.count(width), width) for width in widths), default=(0, 0))


def table_from_rows(
    rows: Iterable[list[str]],
    length: float,
    name: str,
    wanted: set[str] | None,
    separator: str | None,
) -> pd.DataFrame:
    """Make a table from about `length` rows of text. A spreadsheet's rows have no `separator`."""
    filled = ((number, row) for number, row in enumerate(rows, 1) if _has_cells(row))
    head = list(islice(filled, LOOK)) or [(1, [""])]
    width = max(len(row) for _, row in head)
    padded = [[*map(tidy, row), *[""] * (width - len(row))] for _, row in head]
    names, header_rows = find_header(padded, wanted)
    used = [i for i, cell in enumerate(names) if cell and (wanted is None or fold(cell) in wanted)]
    columns = pd.Index([names[i] for i in used])
    if columns.has_duplicates:
        twice = listing(columns[columns.duplicated()])
        raise InputError(f"{name} has more than one column {twice}. Remove or rename the others.")
    require_table_memory(6 * length * len(used), name)  # a cell takes about 50 bytes

    header = [row for _, row in head[header_rows.start : header_rows.stop]]
    body = _body(chain(head[header_rows.stop :], filled), header, names, name, separator)
    picked = ((number, [row[i] for i in used]) for number, row in body)
    # Batches keep a large file from ever being held as Python strings all at once.
    parts = [
        pd.DataFrame([row for _, row in part], [n for n, _ in part], columns, dtype="str")
        for part in batched(picked, 20_000)
    ]
    table = pd.concat(parts) if parts else pd.DataFrame(columns=columns)
    table, notes = _with_numbers(table, separator)
    table.attrs = {"columns": [cell for cell in names if cell], "notes": notes}
    return table


def _has_cells(row: list[str]) -> bool:
    text = "".join(row)
    return bool(text.strip()) and not _FENCE.fullmatch(text)


def _body(
    rows: Iterable[tuple[int, list[str]]],
    header: list[list[str]],
    names: list[str],
    name: str,
    separator: str | None,
) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, at its width, without repeats of it or lines of comment."""
    width = max((i + 1 for i, cell in enumerate(names) if cell), default=0)
    most = max(map(len, header))
    number, short, comments = 0, [], []
    for number, row in rows:
        if row in header:
            continue
        if _is_comment(row, width):
            if separator or not _NOTE.search(row[0]):  # footnotes are usual in a workbook
                comments.append(number)
            continue
        if separator and "".join(row[most:]).strip():
            raise InputError(
                f"Row {number} of {name} has {len(row)} cells, but the header has {most}. "
                f"Put quotes round any value that contains {separator!r}."
            )
        if len(row) < width:
            short.append(number)
            row = row + [""] * (width - len(row))
        yield number, row
    # Some programs drop the empty cells at the end of every row; a cut shortens only the last.
    if separator and short == [number]:
        raise InputError(f"{name} is truncated: row {number} stops short. Save or copy it again.")
    if comments:
        warn(f"{name}: skipped rows {listing(comments)}, which hold only a line of text.")


def _is_comment(row: list[str], width: int) -> bool:
    """Whether a row is a line of text. Of two columns, only one need be empty, so more is asked."""
    if "".join(row[1:]).strip():
        return False
    if width == 2:
        return len(row) == 1 and ": " in row[0]
    return width > 2 and " " in row[0].strip()


def _with_numbers(table: pd.DataFrame, separator: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Turn the columns that hold only numbers into numbers, and tidy the rest."""
    distinct, marks = {}, {}
    for column in table.columns:
        codes, values = pd.factorize(table[column])
        texts = [tidy(value) for value in values]
        distinct[column] = codes, [None if is_empty(text) else text for text in texts]
        present = [text.replace("−", "-") for text in distinct[column][1] if text]
        marks[column] = [mark for mark in ".," if all(map(_NUMBER[mark].fullmatch, present))]
    # In "1,234" the comma could be either mark, so the rest of the file decides.
    certain = {options[0] for options in marks.values() if len(options) == 1}
    result, notes = {}, []
    for column, (codes, cells) in distinct.items():
        as_text = pd.Series([cell or np.nan for cell in cells], dtype="str").array
        if not marks[column]:
            result[column] = as_text[codes]
            continue
        mark = marks[column][0]
        example = next((cell for cell in cells if cell and re.search("[.,]", cell)), None)
        if example and len(marks[column]) == 2:
            if len(certain) == 1:
                (mark,) = certain
            elif "," in example or separator == ";":
                mark = "," if "," in example and separator != "," else "."
                notes.append(f"In {column!r}, {example} was read as {_number(example, mark):g}.")
        parsed = np.array([_number(cell, mark) if cell else np.nan for cell in cells])
        # Long identifiers would lose digits, and the codes 1.1 and 1.10 would become one.
        dotted = {
            cell: number for cell, number in zip(cells, parsed, strict=True) if number % 1 > 0
        }
        merged = len(set(dotted.values())) < len(dotted) and _IDENTIFIER.search(str(column))
        if merged or ((np.abs(parsed) >= 2**53).any() and not example):
            result[column] = as_text[codes]
        else:
            whole = (parsed == parsed.round()).all() and (np.abs(parsed) < 2**53).all()
            result[column] = parsed.astype(np.int64 if whole else float)[codes]
    return pd.DataFrame(result, index=table.index), notes


def _number(text: str, mark: str) -> float:
    return float(re.sub(rf"[^\deE+\-{mark}]", "", text.replace("−", "-")).replace(",", "."))
