"""Saying which data a run uses, and marking the figures of simulated data."""

import html
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from saepy.plot._style import PALETTE, notebook

_HOOK = f"{__name__}:stamp"
_STAMP = "SIMULATED DATA"


def announce(*tables: Any) -> None:
    """Show which data this run uses and, if any is simulated, stamp every later figure.

    The stamp goes on plain Matplotlib figures too, until the next call. Call with no tables to
    stop it. A `saepy.plot` figure of simulated data is stamped in any case.

    Parameters
    ----------
    *tables : DataFrame, Series or Estimates
        Their ``attrs`` (or ``info``) give the ``source`` and say whether they are ``simulated``.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> births = pd.DataFrame()
    >>> births.attrs["source"] = "Kenya DHS 2014"
    >>> saepy.plot.announce(births)
    Data in this run
    - Kenya DHS 2014
    """
    simulated = is_simulated(*tables)
    others = [hook for hook in plt.rcParams["figure.hooks"] if hook != _HOOK]
    plt.rcParams["figure.hooks"] = others + [_HOOK] * simulated
    if not tables:
        return
    heading = "This run uses simulated data" if simulated else "Data in this run"
    sources = list(dict.fromkeys(_credit(table) for table in tables))
    caution = "Simulated results describe no real place and reproduce no paper." * simulated
    text = "\n".join([heading, *(f"- {source}" for source in sources), caution]).strip()
    if not notebook():
        print(text)
        return
    from IPython.display import display

    colour = PALETTE[1] if simulated else PALETTE[0]
    items = "".join(f"<li>{html.escape(source)}</li>" for source in sources)
    banner = (
        '<div class="saepy-data tex2jax_ignore mathjax_ignore" role="note" style="padding:.6em 1em;'
        f'border-left:4px solid {colour};background:{colour}14;overflow-wrap:anywhere">'
        f'<strong>{heading}</strong><ul style="margin:.3em 0">{items}</ul>{caution}</div>'
    )
    display({"text/html": banner, "text/plain": text}, raw=True)


def _facts(table: Any) -> Mapping[str, Any]:
    facts = getattr(table, "attrs", getattr(table, "info", None))
    return facts if isinstance(facts, Mapping) else {}


def _credit(table: Any) -> str:
    source = str(_facts(table).get("source") or "a table with no stated source")
    unsaid = is_simulated(table) and not source.lower().startswith("simulated")
    return "Simulated: " * unsaid + source


def is_simulated(*tables: Any) -> bool:
    """Whether any table, or any table in a dict, says that it is simulated."""
    return any(
        is_simulated(*table.values()) if isinstance(table, dict) else _facts(table).get("simulated")
        for table in tables
    )


def stamp(figure: Figure) -> None:
    """Mark a figure, once, in a strip along its foot."""
    if any(text.get_text() == _STAMP for text in figure.texts):
        return
    width, height = figure.get_size_inches()
    box = {"facecolor": "#B34700", "edgecolor": "none", "boxstyle": "round,pad=0.3"}
    look: dict[str, Any] = {"color": "white", "size": 7.5, "weight": "bold", "bbox": box}
    figure.text(1 - 0.08 / width, 0.06 / height, _STAMP, ha="right", va="bottom", **look)
    engine = figure.get_layout_engine()
    if isinstance(engine, ConstrainedLayoutEngine):
        engine.set(rect=(0, 0.2 / height, 1, 1 - 0.2 / height))
