"""The API reference: a page for each task, with directives that make Sphinx read the docstrings."""

import importlib
import inspect
from typing import Any

OPENING = """\
# API reference

Tables are pandas DataFrames and maps are GeoDataFrames. Areas keep their names throughout. Rates
are probabilities, and only plots show them per 1,000. Everything random takes `seed`. Input that
cannot be used raises {py:class}`saepy.InputError`, which names the column, area or row.
"""

PUBLIC_MODULES = ["saepy", "saepy.models", "saepy.plot", "saepy.datasets", "saepy.comparison"]

# Each page's title, and its names in the order of use. A name that is not listed here follows the
# listed ones on the page for its module.
PAGES = {
    "surveys": (
        "Read a survey and estimate directly",
        "read_table read_births person_months direct_mortality dhs_mortality direct_prevalence "
        "direct_mean adjust pool",
    ),
    "maps": ("Match names and find neighbours", "match_names locate neighbours Graph"),
    "fitting": ("Fit a ready-made model", "smooth_direct smooth_clusters fay_herriot dabul"),
    "results": ("Check, benchmark and save a result", "Estimates Fit cross_validate benchmark"),
    "plots": ("Plot", "style announce map trends intervals ridges ranks compare graph"),
    "models": ("Build your own model", "Model Fixed IID ICAR BYM2 RW1 RW2 AR1 Interaction"),
    "data": ("Load and simulate data", "catalogue load path fetch simulate_survey"),
    "errors": ("Errors, warnings and comparisons", "InputError SaepyWarning Comparison"),
}
PAGE_FOR_MODULE = {
    "saepy": "results",
    "saepy.models": "models",
    "saepy.plot": "plots",
    "saepy.datasets": "data",
    "saepy.comparison": "errors",
}


def public_names() -> dict[str, Any]:
    """Every public function and class, under the shortest name that reaches it."""
    found: dict[str, Any] = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            is_code = inspect.isclass(value) or inspect.isfunction(value)
            if is_code and not name.startswith("_") and value not in found.values():
                found[f"{module.__name__}.{name}"] = value
    return found


def position(name: str) -> tuple[str, int]:
    """The page for a name, and its place there."""
    module, _, short = name.rpartition(".")
    for page, (_, listed) in PAGES.items():
        if short in listed.split():
            return page, listed.split().index(short)
    return PAGE_FOR_MODULE[module], 100


def directive(name: str, value: Any) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: {name}\n"
    options = ["members"]
    if (base := value.__base__) in public_names().values():
        options.append("show-inheritance")
    elif base.__module__.startswith("saepy."):
        options.append("inherited-members")  # its base class has no entry of its own
    return f".. autoclass:: {name}\n" + "".join(f"   :{option}:\n" for option in options)


def api_pages() -> dict[str, str]:
    """The index and the page for each task, by file name."""
    values = public_names()
    index, pages = [OPENING], {}
    for page, (title, _) in PAGES.items():
        names = sorted((name for name in values if position(name)[0] == page), key=position)
        listed = "".join(f"   {name}\n" for name in names)
        summary = f".. autosummary::\n   :nosignatures:\n\n{listed}"
        entries = "\n".join(directive(name, values[name]) for name in names)
        index += [f"## [{title}](api-{page}.md)\n", f"```{{eval-rst}}\n{summary}```\n"]
        pages[f"api-{page}.md"] = f"# {title}\n\n```{{eval-rst}}\n{entries}```\n"
    return {"api.md": "\n".join(index)} | pages
