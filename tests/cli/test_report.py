import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from saepy.cli import main

NAME = "<b>Côte</b> & $5"


def ran(data, **metadata):
    outputs = [new_output("display_data", data)]
    return new_code_cell("secret_code()", execution_count=1, outputs=outputs, metadata=metadata)


def report(folder, *cells):
    nbformat.write(new_notebook(cells=list(cells)), folder / "run.ipynb")
    assert main(["report", str(folder / "run.ipynb")]) == 0
    return BeautifulSoup((folder / "run.html").read_text(encoding="utf-8"), "html.parser")


def test_a_report_has_the_results_and_no_code_and_needs_no_other_file(tmp_path):
    page = report(
        tmp_path,
        new_markdown_cell("# Mortality\nSee [chapter 2](02-a.ipynb)."),
        ran({"text/html": pd.DataFrame({"area": [NAME]}).to_html()}),
        ran({"text/plain": NAME}),
        ran({"image/png": "AAAA"}, mystnb={"image": {"alt": "A map"}}),
        ran({"text/plain": "the answer"}, tags=["solution"]),
    )
    assert page.td.text == NAME and page.text.count(NAME) == 2
    assert "See chapter 2." in page.text and page.img["alt"] == "A map"
    assert "secret_code" not in str(page) and "the answer" not in page.text
    addresses = [tag.get("src") or tag["href"] for tag in page.select("[src], [href]")]
    assert all(address.startswith("data:") for address in addresses) and not page.script


def test_tags_choose_the_cells_but_cannot_hide_that_the_data_are_simulated(tmp_path):
    page = report(
        tmp_path,
        ran({"text/html": '<div class="saepy-data">This run\'s data are "simulated"</div>'}),
        ran({"text/plain": "a draft"}),
        ran({"text/plain": "the table"}, tags=["report"]),
    )
    assert "simulated" in page.text and "the table" in page.text and "a draft" not in page.text


FAILED = new_output("error", ename="KeyError", evalue="", traceback=["..."])


@pytest.mark.parametrize(
    ("content", "output", "complaint"),
    [
        (new_notebook(cells=[new_code_cell("x")]), "a.html", "Run all"),
        (
            new_notebook(cells=[new_code_cell("x", execution_count=1, outputs=[FAILED])]),
            "a.html",
            "without an error",
        ),
        (new_notebook(), "a.ipynb", "must end in .html"),
        ("area,rate", "a.html", "cannot be read"),
        ("[1]", "a.html", "cannot be read"),
    ],
)
def test_a_report_is_refused_and_nothing_is_written(tmp_path, capsys, content, output, complaint):
    text = content if isinstance(content, str) else nbformat.writes(content)
    (source := tmp_path / "a.ipynb").write_text(text)
    assert main(["report", str(source), "-o", str(tmp_path / output)]) == 1
    assert complaint in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [source] and source.read_text() == text
