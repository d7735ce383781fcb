"""Take a table out of a zip, or out of a file compressed with gzip, bzip2 or xz."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from saepy.errors import InputError, listing

UNPACKED_LIMIT = 20 * 10**9  # bytes
COMPRESSED: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}


def zip_members(path: Path, kinds: Sequence[str], pattern: str = "") -> list[str]:
    """A zip's files of the first of `kinds` that it has, preferring those that fit `pattern`."""
    with zipfile.ZipFile(path) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    files = [file for file in sorted(sizes) if not Path(file).name.startswith(".")]
    usable = [file for file in files if file.lower().endswith(tuple(kinds))]
    usable = [file for file in usable if re.search(pattern, Path(file).name, re.I)] or usable
    for kind in kinds:
        if found := [file for file in usable if file.lower().endswith(kind)]:
            # `zipfile` never yields more than the declared size.
            check_unpacked_size(sum(sizes[file] for file in found), path.name)
            return found
    raise InputError(
        f"{path.name} holds no {', '.join(kinds)} file, only {listing(files) or 'folders'}. From "
        "DHS, download the Stata version of a recode (DT.zip), or the GPS data (GE)."
    )


def decompress(path: Path, copy: Path) -> None:
    """Write a compressed file's contents to `copy`. It declares no size, so that is projected."""
    codec = COMPRESSED[path.suffix.lower()]
    with path.open("rb") as raw, codec.open(raw) as packed, copy.open("wb") as unpacked:
        while unpacked.write(packed.read(2**26)):
            check_unpacked_size(unpacked.tell() * path.stat().st_size / raw.tell(), path.name)


def check_unpacked_size(size: float, name: str) -> None:
    """Raise an `InputError` if this many bytes are over the limit."""
    if size > UNPACKED_LIMIT:
        raise InputError(
            f"{name} would unpack to {size / 1e9:,.1f} GB, over the limit of "
            f"{UNPACKED_LIMIT / 1e9:g} GB. If you trust it, unpack it yourself and read the result."
        )
