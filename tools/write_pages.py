"""Rewrite the book's generated pages: the results against the papers, and the API reference."""

import importlib
import inspect
from typing import Any

from _execute import ROOT, notebooks
from _results import results_page

NOTICE = "<!-- Written by tools/write_pages.py. Run `make pages` instead of editing it. -->"

API_OPENING = """\
# API reference

Tables are pandas DataFrames and maps are GeoDataFrames. Areas keep their names throughout. Rates
are probabilities, and only plots show them per 1,000. Everything random takes `seed`. Input that
cannot be used raises {py:class}`saepy.InputError`, which names the column, area or row.
"""

# Sections in the order that data moves, each with the modules that define its names.
API_SECTIONS = {
    "Surveys and direct estimates": ["survey", "_io"],
    "Maps and neighbours": ["geo"],
    "Models": ["models", "_terms"],
    "Results and benchmarking": ["estimates", "benchmarking", "comparison"],
    "Plots": ["plot"],
    "Data sets": ["datasets", "_simulate"],
    "Errors and warnings": ["errors"],
}
PUBLIC_MODULES = ["saepy", "saepy.models", "saepy.plot", "saepy.datasets"]


def public_names() -> dict[str, Any]:
    """Every public function and class, under the shortest name that reaches it."""
    found: dict[str, Any] = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            is_code = inspect.isclass(value) or inspect.isfunction(value)
            if is_code and value not in found.values():
                found[f"{module.__name__}.{name}"] = value
    return found | {
        "saepy.comparison.Comparison": importlib.import_module("saepy.comparison").Comparison
    }


def directive(name: str, value: Any) -> str:
    if not inspect.isclass(value):
        return f"\n.. autofunction:: {name}\n"
    options = ["members"]
    if (base := value.__base__) in public_names().values():
        options.append("show-inheritance")
    elif base.__module__.startswith("saepy."):
        options.append("inherited-members")  # its base class has no entry of its own
    return f"\n.. autoclass:: {name}\n" + "".join(f"   :{option}:\n" for option in options)


def api_page() -> str:
    """An index of the names, and directives that make Sphinx read their docstrings."""
    section_of = {module: title for title, modules in API_SECTIONS.items() for module in modules}
    sections: dict[str, dict[str, Any]] = {title: {} for title in API_SECTIONS}
    for name, value in public_names().items():
        sections[section_of[value.__module__.split(".")[1]]][name] = value

    parts = [API_OPENING]
    for title, names in sections.items():
        index = "".join(f"   {name}\n" for name in names)
        entries = "".join(directive(name, value) for name, value in names.items())
        summary = f".. autosummary::\n   :nosignatures:\n\n{index}"
        parts += [f"## {title}\n", f"```{{eval-rst}}\n{summary}{entries}```\n"]
    return "\n".join(parts)


def pages() -> dict[str, str]:
    """The text of each generated page, by its file's name."""
    texts = {"results.md": results_page(notebooks()), "api.md": api_page()}
    return {name: f"{NOTICE}\n\n{text}" for name, text in texts.items()}


def main() -> None:
    for name, text in pages().items():
        (ROOT / "book" / name).write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote book/{name}")


if __name__ == "__main__":
    main()
