"""Making a folder to write in, and writing a file so that a failure leaves the old one whole."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from saepy.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a scratch path to write to, and move the file onto `path` once it is complete."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"'{path}' is a folder. Give the name of a file inside it.")
    if not target.parent.is_dir():
        raise InputError(f"The folder for '{path}' does not exist. Create it first.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"'{path}' is read-only. Use a new name.")
    # Beside the target, because a move is atomic only within one file system.
    with tempfile.TemporaryDirectory(prefix=".saepy-", dir=target.parent) as folder:
        scratch = Path(folder) / target.name
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        try:
            scratch.replace(target)
        except PermissionError as error:
            raise InputError(
                f"'{path}' cannot be replaced. Close it in any other program, or use a new name."
            ) from error


def make_folder(folder: str | os.PathLike[str] | None, advice: str = "Choose another.") -> Path:
    """Create a folder if need be. With None, make one that is removed when Python stops."""
    if folder is None:
        folder = tempfile.mkdtemp(prefix="saepy-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write in the folder {folder} ({error.strerror}). {advice}"
        ) from None
    return folder
