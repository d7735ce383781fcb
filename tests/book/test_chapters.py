"""The stored chapters keep the book's rules, and the pages made from them are current."""

import re

import numpy as np
import pandas as pd
import pytest
import write_pages
from _execute import ROOT, chapters, is_appendix, notebooks, place, prose, read, tagged
from _rules import EQUATION, broken_rules, cited_equations
from _scripts import run_scripts
from scipy.special import logit

from saepy.models import Fixed, Model

each_notebook = pytest.mark.parametrize("path", notebooks(), ids=lambda path: path.stem)


@each_notebook
def test_a_stored_notebook_keeps_the_rules(path):
    assert broken_rules(read(path), appendix=is_appendix(path)) == []


@each_notebook
def test_links_lead_to_files_and_name_the_right_chapter(path):
    links = re.findall(r"\[([^\]]*)\]\(([^):#]+\.(?:ipynb|md))[^)]*\)", prose(read(path)))
    assert [target for _, target in links if not (path.parent / target).is_file()] == []
    for words, target in links:
        if said := re.fullmatch(r"(?i)(?:chapter\s|appendix\s)?(\d+|[a-e])", words):
            assert target.rpartition("/")[2].lstrip("0").startswith(f"{said[1].lower()}-")


def test_every_equation_that_is_cited_exists():
    texts = {path.stem: prose(read(path)) for path in notebooks()}
    numbers = set(EQUATION.findall("".join(texts.values())))
    dangling = {name: cited_equations(text) - numbers for name, text in texts.items()}
    assert {name: cited for name, cited in dangling.items() if cited} == {}


def test_each_cell_to_copy_runs_as_a_script_with_no_data_and_prints():
    outcomes = run_scripts({path.stem: tagged(read(path), "copy")[0].source for path in chapters()})
    assert {name: outcome["error"] for name, outcome in outcomes.items() if outcome["error"]} == {}
    assert [name for name, outcome in outcomes.items() if not outcome["printed"].strip()] == []


def test_the_contents_list_every_notebook_in_order_and_every_page():
    contents = (ROOT / "_toc.yml").read_text(encoding="utf-8")
    listed = re.findall(r"(?:root|file): (\S+)", contents)
    in_order = [name for name in listed if name.startswith("notebooks/")]
    assert in_order == [place(path).with_suffix("").as_posix() for path in notebooks()]
    pages = {f"book/{path.stem}" for path in (ROOT / "book").glob("*.md")}
    assert set(listed) - set(in_order) == pages


def test_the_generated_pages_are_current():
    for name, text in write_pages.pages().items():
        assert (ROOT / "book" / name).read_text(encoding="utf-8") == text, "run `make pages`"


def test_the_contributing_pages_new_term_works():
    page = (ROOT / "book" / "contributing.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.+?)```", page, re.DOTALL).group(1), names := {})
    years = np.arange(2000, 2020)
    wave = -2 + 0.3 * np.sin(2 * np.pi * years / 5)
    data = pd.DataFrame({"year": years, "logit": wave, "logit_var": 1e-4})
    fit = Model(data, [Fixed(), names["Cycle"](years, 5)]).fit(seed=1)
    np.testing.assert_allclose(logit(fit.summary()["median"]), wave, atol=0.005)
