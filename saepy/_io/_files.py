"""Where the files that ship with the package live."""

from pathlib import Path


def bundled(folder: str) -> Path:
    """Find ``data`` or ``notebooks``: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / f"_{folder}"
    return inside if inside.is_dir() else package.parent / folder
