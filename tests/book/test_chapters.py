"""The stored chapters keep the book's rules, and the pages made from them are current."""

import re

import numpy as np
import pandas as pd
import pytest
import write_pages
import yaml
from _execute import ROOT, chapters, execute_copy_cell, read
from _rules import broken_rules
from scipy.special import logit

from saepy.models import Fixed, Model

each_chapter = pytest.mark.parametrize("path", chapters(), ids=lambda path: path.stem)


@each_chapter
def test_a_stored_chapter_keeps_the_rules(path):
    assert broken_rules(read(path)) == []


@each_chapter
def test_the_cell_to_copy_runs_alone_with_no_data(path):
    (cell,) = execute_copy_cell(read(path)).notebook.cells
    assert cell.execution_count == 1
    assert [output.text for output in cell.outputs if output.get("name") == "stderr"] == []


def test_the_contents_list_every_chapter_in_order_and_every_page():
    contents = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
    listed = [entry["file"] for part in contents["parts"] for entry in part["chapters"]]
    notebooks = [name for name in listed if name.startswith("notebooks/")]
    assert notebooks == [f"notebooks/{path.stem}" for path in chapters()]
    pages = {f"book/{path.stem}" for path in (ROOT / "book").glob("*.md")}
    assert {contents["root"], *listed} - set(notebooks) == pages


def test_the_results_page_is_current():
    stored = (ROOT / "book" / "results.md").read_text(encoding="utf-8")
    assert stored == write_pages.results_page(chapters()), "run `make pages`"


def test_the_api_page_is_current():
    stored = (ROOT / "book" / "api.md").read_text(encoding="utf-8")
    assert stored == write_pages.api_page(), "run `make pages`"


def test_the_contributing_pages_new_term_works():
    page = (ROOT / "book" / "contributing.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.+?)```", page, re.DOTALL).group(1), names := {})
    years = np.arange(2000, 2020)
    wave = -2 + 0.3 * np.sin(2 * np.pi * years / 5)
    data = pd.DataFrame({"year": years, "logit": wave, "logit_var": 1e-4})
    fit = Model(data, [Fixed(), names["Cycle"](years, 5)]).fit(seed=1)
    np.testing.assert_allclose(logit(fit.summary()["median"]), wave, atol=0.005)
