"""Comparing the text of names and cells."""

import re
import unicodedata

_EMPTY = {"", ".", "-", "na", "n/a", "nan", "null", "<na>"}
_EMPTY |= {"..", "...", "…", "–", "—"}  # as statistical yearbooks print a gap
_EMPTY |= {"#n/a", "#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!"}  # Excel's errors


def tidy(text: object) -> str:
    """Text without invisible differences: stray spaces, marks, and two ways to write an accent."""
    return " ".join(
        re.sub("[\x00\ufeff\u200b]", "", unicodedata.normalize("NFC", str(text))).split()
    )


def fold(text: object) -> str:
    """What is compared when case does not matter."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def is_empty(cell: str) -> bool:
    """Whether a tidy cell stands for a missing value. Nan is a province of Thailand."""
    return cell.lower() in _EMPTY and cell != "Nan"
