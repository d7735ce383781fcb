"""Folders to write into."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from saepy.errors import InputError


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
