"""Progress bars for work that takes more than a few seconds."""

import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator

_DELAY = 2.0  # seconds before a bar appears


def progress[T](iterable: Iterable[T], *, total: int | None = None, label: str = "") -> Iterator[T]:
    """Show a bar once `iterable` has run for two seconds, and remove it at the end.

    It appears even while the first item is under way, and with no known total it counts items.
    There is no bar when the output goes to a file, or with ``SAEPY_PROGRESS=0``, which the book's
    build sets.
    """
    # A notebook's output is not a terminal, but someone is watching it.
    watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
    if os.environ.get("SAEPY_PROGRESS") == "0" or not watched:
        yield from iterable
        return
    with warnings.catch_warnings():
        # A missing ipywidgets is no reason to warn in the middle of someone's analysis.
        warnings.filterwarnings("ignore", message="IProgress not found")
        from tqdm.auto import tqdm
    finished = threading.Event()

    def tick() -> None:  # left alone, tqdm draws only between items
        while not finished.wait(_DELAY / 4):
            bar.update(0)

    with tqdm(
        iterable, total=total, desc=label, delay=_DELAY, leave=False, miniters=0, smoothing=0
    ) as bar:
        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            for item in iterable:
                yield item
                bar.update()
        finally:
            finished.set()
            clock.join()
