"""Saying which data a run uses."""

import html
from typing import Any

from saepy.plot._colours import BLUE, RED
from saepy.plot._stamp import facts, is_simulated, sources, stamp_new_figures
from saepy.plot._style import notebook

_CAUTION = "Simulated results describe no real place and reproduce no paper."


def announce(*tables: Any, aside: bool = False) -> None:
    """Show which data this run uses and, if any is simulated, stamp the figures that may show it.

    A `saepy.plot` figure is stamped when what it draws is simulated, whatever was announced. A
    plain Matplotlib figure cannot tell, so it is stamped while the last call named simulated
    data. So is a plot of numbers that have no ``attrs``, unless some are negative, as a prior's
    effects are. `stamp` overrules this for one figure.

    Parameters
    ----------
    *tables : DataFrame, Series or Estimates
        Their ``attrs`` (or ``info``) give the ``title`` and ``source``, and say whether they are
        ``simulated``. With no tables, nothing is shown and the stamping stops.
    aside : bool
        Show the note and leave the stamping as it is: for a side example in a longer analysis.

    Examples
    --------
    >>> import pandas as pd, saepy
    >>> births = pd.DataFrame()
    >>> births.attrs = {"title": "Births in Kenya", "source": "DHS 2014"}
    >>> saepy.plot.announce(births)
    Data in this run
    - Births in Kenya. Source: DHS 2014
    """
    simulated = [table for table in sources(tables) if is_simulated(table)]
    real = [table for table in sources(tables) if not is_simulated(table)]
    if not aside:
        stamp_new_figures(bool(simulated))
    if simulated:
        heading = "This example" if aside else "This run"
        _note(f"{heading} uses simulated data", simulated, RED, _CAUTION)
    if real:
        _note("Real data in this run" if simulated else "Data in this run", real, BLUE)


def _credits(tables: list[Any]) -> list[str]:
    """One line a source, led by the titles of the data that came from it."""
    titles: dict[str, list[str]] = {}
    for table in tables:
        source = str(facts(table).get("source") or "not stated")
        titles.setdefault(source, []).append(str(facts(table).get("title") or "").rstrip("."))
    lines = []
    for source, names in titles.items():
        named = "; ".join(dict.fromkeys(filter(None, names)))
        named = named or ("A table" if source == "not stated" else "")
        lines.append(f"{named}. Source: {source}" if named else source)
    return lines


def _note(heading: str, tables: list[Any], colour: str, caution: str = "") -> None:
    credits = _credits(tables)
    text = "\n".join([heading, *(f"- {credit}" for credit in credits), caution]).strip()
    if not notebook():
        print(text)
        return
    from IPython.display import display

    items = "".join(f"<li>{html.escape(credit)}</li>" for credit in credits)
    banner = (
        '<div class="saepy-data tex2jax_ignore mathjax_ignore" role="note" style="padding:.6em 1em;'
        f"margin:.6em 0;overflow-wrap:anywhere;border-left:4px solid {colour};"
        f'background:{colour}14">'
        f'<strong>{heading}</strong><ul style="margin:.3em 0">{items}</ul>{caution}</div>'
    )
    display({"text/html": banner, "text/plain": text}, raw=True)
