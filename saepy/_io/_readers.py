"""A place where the package hands a lower layer a reader that only a higher one can supply."""

from collections.abc import Callable
from typing import Any

readers: dict[str, Callable[..., Any]] = {}
