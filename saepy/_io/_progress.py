"""Progress bars for work that takes more than a few seconds."""

import os
import warnings
from collections.abc import Iterable


def progress[T](iterable: Iterable[T], *, total: int | None = None, label: str = "") -> Iterable[T]:
    """Show a bar once `iterable` has run for two seconds, and remove it at the end.

    There is no bar when the output goes to a file, or with ``SAEPY_PROGRESS=0``, which the book's
    build sets.
    """
    if os.environ.get("SAEPY_PROGRESS") == "0":
        return iterable
    with warnings.catch_warnings():
        # A missing ipywidgets is no reason to warn in the middle of someone's analysis.
        warnings.filterwarnings("ignore", message="IProgress not found")
        from tqdm.auto import tqdm
    return tqdm(iterable, total=total, desc=label, delay=2, leave=False, disable=None)
