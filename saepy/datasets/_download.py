"""Find a public file: in the folder that SAEPY_DATA names, in the cache, or on the web."""

import csv
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from saepy import __version__
from saepy._io import progress
from saepy.errors import InputError, warn

HOST = "https://raw.githubusercontent.com"
TIMEOUT = (4, 20)  # seconds to connect, and of silence during a transfer


class DataUnavailable(InputError):
    """A public file is not on this computer and could not be downloaded."""


class Remote(NamedTuple):
    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def place(self) -> str:
        """Where the file sits in a data folder."""
        return f"{self.repository}/{self.path}"

    @property
    def url(self) -> str:
        return f"{HOST}/{quote(f'{self.repository}/{self.commit}/{self.path}')}"

    def is_at(self, file: Path) -> bool:
        return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == self.sha256


@cache
def remotes() -> list[Remote]:
    with Path(__file__).with_name("downloads.csv").open(encoding="utf-8", newline="") as table:
        return [Remote(**row) for row in csv.DictReader(table)]


def matching(patterns: Iterable[str]) -> list[Remote]:
    return [file for pattern in patterns for file in remotes() if fnmatchcase(file.place, pattern)]


def offline() -> bool:
    return os.environ.get("SAEPY_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("SAEPY_CACHE") or pooch.os_cache("saepy")).expanduser()


def converted(name: str) -> Path:
    """Say where to keep a file that is slow to make from a download."""
    return cache_folder() / f"converted-{__version__}" / name


def obtain(remote: Remote) -> Path:
    """Return the path of a checked copy of `remote`, downloading it as a last resort."""
    folder = os.environ.get("SAEPY_DATA")
    if folder:
        handed_out = Path(folder).expanduser() / remote.place
        if remote.is_at(handed_out):
            return handed_out
        if handed_out.exists():
            warn(f"{handed_out} is damaged or has been edited, so it is not used. Copy it again.")
    cached = cache_folder() / remote.place
    if remote.is_at(cached):
        return cached
    if offline():
        reason = "SAEPY_OFFLINE forbids downloads"
    else:
        try:
            _retrieve(remote, cached)
            return cached
        except OSError as error:  # which the errors of requests are too
            reason = f"the download failed ({error})"
        except ValueError:
            reason = "what was downloaded has the wrong checksum, and was thrown away"
    looked = f"is not in SAEPY_DATA ({folder}) or the cache" if folder else "is not in the cache"
    raise DataUnavailable(
        f"{cached.name} {looked}, and {reason}. On a computer with a network, run "
        "`saepy fetch FOLDER`, copy the folder here and set SAEPY_DATA to it. "
        f"The file's address is {remote.url}"
    )


def fetch(folder: str | os.PathLike[str]) -> list[Path]:
    """Gather every public file in a folder, for computers with no network.

    Copy the folder to them and set the environment variable ``SAEPY_DATA`` to it. Files that are
    already there and whole are kept, so an interrupted run can be repeated.

    Parameters
    ----------
    folder : str or path
        Created if need be. The files take about 18 MB.

    Returns
    -------
    list of pathlib.Path
        Every file in the collection.

    Raises
    ------
    DataUnavailable
        If a file is neither on this computer nor downloadable.

    Examples
    --------
    >>> import saepy
    >>> files = saepy.datasets.fetch("workshop-data")  # doctest: +SKIP
    """
    files = [Path(folder).expanduser() / remote.place for remote in remotes()]
    for remote, file in progress(zip(remotes(), files, strict=True), total=len(files)):
        if not remote.is_at(file):
            original = obtain(remote)
            with replacing(file) as partial:
                shutil.copyfile(original, partial)
    return files


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Give a path to write to, which becomes `file` only if the writing succeeds."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
            partial = Path(scratch) / file.name
            yield partial
            partial.replace(file)
    except OSError as error:
        raise InputError(
            f"Cannot write {file} ({error.strerror}). Choose another folder; the environment "
            "variable SAEPY_CACHE moves the cache."
        ) from error


def _retrieve(remote: Remote, file: Path) -> None:
    import pooch

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)  # or each download prints a local path into the notebook
    try:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT)
        pooch.retrieve(remote.url, remote.sha256, file.name, file.parent, downloader=downloader)
    finally:
        logger.setLevel(level)
