"""Find a public file: in the folder that SAEPY_DATA names, in the cache, or on the web."""

import csv
import hashlib
import logging
import os
import shutil
import time
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache
from http.client import IncompleteRead
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from saepy import __version__
from saepy._io import make_folder, progress, replacing
from saepy.errors import InputError, warn

HOST = "https://raw.githubusercontent.com"
TIMEOUT = (4, 20)  # seconds to connect, and of silence during a transfer
PAUSES = (1, 2, 4)  # seconds before each new try, when the server is busy or hangs up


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


class Inventory(NamedTuple):
    missing: list[str]
    total: int
    offline: bool


@cache
def remotes() -> list[Remote]:
    with Path(__file__).with_name("downloads.csv").open(encoding="utf-8", newline="") as table:
        return [Remote(**row) for row in csv.DictReader(table)]


def matching(patterns: Iterable[str]) -> list[Remote]:
    return [file for pattern in patterns for file in remotes() if fnmatchcase(file.place, pattern)]


def switched_on(variable: str) -> bool:
    return os.environ.get(variable, "").strip().lower() not in ("", "0", "false", "no")


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("SAEPY_CACHE") or pooch.os_cache("saepy")).expanduser()


def converted(name: str) -> Path:
    """Say where to keep a file that is slow to make from a download."""
    file = cache_folder() / f"converted-{__version__}" / name
    if not file.exists():
        make_folder(file.parent, "The environment variable SAEPY_CACHE moves the cache.")
    return file


def _inventory() -> Inventory:
    """Take stock for `saepy check`. A damaged file counts as missing."""
    given = os.environ.get("SAEPY_DATA")
    folders = [cache_folder(), *([Path(given).expanduser()] if given else [])]
    missing = [f.place for f in remotes() if not any(f.is_at(top / f.place) for top in folders)]
    return Inventory(missing, len(remotes()), switched_on("SAEPY_OFFLINE"))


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
    if switched_on("SAEPY_OFFLINE"):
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
            make_folder(file.parent)
            with replacing(file) as partial:
                shutil.copyfile(original, partial)
    return files


def _retrieve(remote: Remote, file: Path) -> None:
    for pause in PAUSES:
        try:
            return _try_once(remote, file)
        except OSError as error:
            if not _may_pass(error):
                raise
        time.sleep(pause)
    return _try_once(remote, file)


def _may_pass(error: BaseException | None) -> bool:
    """Tell a busy server or a dropped connection from what waiting will not mend: no network."""
    if (response := getattr(error, "response", None)) is not None:
        return response.status_code == 429 or response.status_code >= 500
    if isinstance(error, ConnectionResetError | ConnectionAbortedError | IncompleteRead):
        return True
    return error is not None and _may_pass(error.__cause__ or error.__context__)


def _try_once(remote: Remote, file: Path) -> None:
    import pooch

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)  # or each download prints a local path into the notebook
    try:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT)
        pooch.retrieve(remote.url, remote.sha256, file.name, file.parent, downloader=downloader)
    finally:
        logger.setLevel(level)
