"""Refuse a model that cannot fit in memory, before any of it is taken."""

import psutil

from saepy.errors import InputError


def require_memory(numbers: float, what: str) -> None:
    """Raise an `InputError` if this many floating-point numbers would not fit."""
    if numbers > 1e7 and 8 * numbers > (limit := 0.8 * psutil.virtual_memory().total):
        raise InputError(
            f"{what} needs about {8 * numbers / 1e9:,.1f} GB of memory, and this computer can "
            f"give {limit / 1e9:,.1f} GB. Use fewer years, areas or draws, or a simpler "
            "interaction (interaction=1 or None)."
        )
