"""Find the names of a table's columns among its first rows, below any title."""

import re

from saepy._io._words import fold, is_empty

_HXL_TAG = re.compile(r"#[a-z]\w*( ?\+\w+)*", re.IGNORECASE)


def find_header(rows: list[list[str]], wanted: set[str] | None) -> tuple[list[str], range]:
    """Return the columns' names, and the positions of the rows that give or describe them.

    The header is the row with the most `wanted` names, or else the first that is well filled. The
    rows are tidy, and equally long.
    """
    hits = [sum(fold(cell) in (wanted or ()) for cell in row) for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    if any(hits):
        first = last = hits.index(max(hits))
    else:  # a title fills fewer cells than the rows below it
        first = last = next((i for i, count in enumerate(filled) if count > max(filled) / 2), 0)
        above = rows[first - 1] if first else []
        if _is_second_header(rows[first], rows[first + 1 :]):
            last += 1
        elif any(above[1:]) and _is_incomplete(rows[first], above):
            first -= 1
    names = rows[first]
    if first < last and _is_incomplete(names, rows[last]):
        names = _joined(names, rows[last])
    tags = [cell for row in rows[last + 1 : last + 2] for cell in row if cell]
    tagged = bool(tags) and all(map(_HXL_TAG.fullmatch, tags))  # as on the HDX website
    return names, range(first, last + 1 + tagged)


def _is_incomplete(header: list[str], other: list[str]) -> bool:
    """Whether a header repeats a name, or has none where the other row has a cell."""
    names = [name for name, cell in zip(header, other, strict=True) if name or cell]
    return "" in names or len(set(names)) < len(names)


def _is_second_header(header: list[str], below: list[list[str]]) -> bool:
    """Whether the first row `below` is part of the header. Data can show any one of the signs."""
    if len(below) < 2:
        return False
    over_numbers = [top for top, *rest in zip(*below, strict=True) if _are_numbers(rest)]
    signs = [
        _is_incomplete(header[1:], below[0][1:]),
        bool(header[0]) and below[0][0] in ("", header[0]),
        bool(over_numbers)
        and not any(is_empty(top) or _are_numbers([top]) for top in over_numbers),
    ]
    return sum(signs) >= 2


def _are_numbers(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_empty(cell)]
    return bool(present) and all(
        re.fullmatch(r"[-+−]?[\d.,][\d.,' e+-]*", cell) for cell in present
    )


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """One name from two rows. An upper cell spans the gaps to its right, as a merged cell does."""
    names, group = [], ""
    for top, bottom in zip(upper, lower, strict=True):
        group = top or (group if bottom else "")
        names.append(group if group == bottom else f"{group} {bottom}".strip())
    return names
