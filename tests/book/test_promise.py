"""A program that was written against the first release keeps working."""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest
from _scripts import run_scripts

RELEASE = Path(__file__).with_name("release")
# Each public name, with its arguments that can be given by position and those that cannot.
NAMES = json.loads((RELEASE / "names.json").read_text(encoding="utf-8"))


def test_every_released_name_takes_its_arguments_in_their_order():
    broken = []
    for name, released in NAMES.items():
        value = pkgutil.resolve_name(name)
        if released is None:
            continue
        positional, _, named = (part.split() for part in released.partition("*"))
        now = inspect.signature(value).parameters
        by_position = [k for k, p in now.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
        optional = {k.rstrip("=") for k in positional + named if k.endswith("=")}
        positional, named = ([k.rstrip("=") for k in part] for part in (positional, named))
        variable = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        required = {k for k, p in now.items() if p.default is p.empty and p.kind not in variable}
        if (
            by_position[: len(positional)] != positional
            or set(named) - set(now)
            or required - ({*positional, *named} - optional)
        ):
            broken.append(f"{name}({released}) is now ({' '.join(now)})")
    assert broken == []


@pytest.mark.slow
def test_the_released_cells_to_copy_still_run():
    text = (RELEASE / "cells.txt").read_text(encoding="utf-8")
    _, *parts = re.split(r"^# %% (.+)\n", text, flags=re.MULTILINE)
    outcomes = run_scripts(dict(zip(parts[::2], parts[1::2], strict=True)))
    assert len(outcomes) == 12
    assert {name: outcome["error"] for name, outcome in outcomes.items() if outcome["error"]} == {}
