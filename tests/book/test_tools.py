"""The tools that run, check and cache the chapters, tried on small notebooks."""

import runpy

import build_book
import pytest
import run_notebooks
import write_pages
from _execute import ROOT, read, write
from _rules import broken_rules
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from saepy.comparison import Comparison


def code(source="x = 1", *outputs, **metadata):
    return new_code_cell(source, outputs=list(outputs), execution_count=1, metadata=metadata)


def chapter(*cells):
    opening = [new_markdown_cell("# 1. Title"), *cells, code(tags=["copy"])]
    exercises = [new_markdown_cell("## Exercises")]
    for k in (1, 2, 3):
        exercises += [
            new_markdown_cell(f"### Exercise 1.{k}: a"),
            code(tags=["solution", "hide-cell"]),
        ]
    return new_notebook(cells=[*opening, *exercises, new_markdown_cell("## References")])


def printing(text, name="stdout"):
    return code("x", new_output("stream", name=name, text=text))


FIGURE = new_output("display_data", {"image/png": "AAAA"})
TABLE = new_output("display_data", {"text/html": "<table></table>"})
ALT = {"image": {"alt": "A map"}}


def test_a_good_chapter_breaks_no_rule():
    link = printing("https://example.org/home/page and 3/4 </var>")
    assert broken_rules(chapter(code("x\n" * 30), code("x", FIGURE, mystnb=ALT), link)) == []


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        (code("x\n" * 31), "31 lines"),
        (new_code_cell("x"), "not been run"),
        (code(tags=["copy"]), "exactly one"),
        (code("x", FIGURE), "alternative text"),
        (code("x", FIGURE, FIGURE, mystnb=ALT), "2 figures"),
        (code("x", FIGURE, TABLE, mystnb=ALT | {"figure": {"name": "a"}}), "beside"),
        (printing("careful", "stderr"), "stderr"),
        (printing("a.py:3: UserWarning: careful"), "a warning"),
        (printing(" 50%|#####     | 5/10"), "debris"),
        (printing("saved in /home/me/a.csv"), "local path"),
        (printing(r"saved in C:\Users\me"), "local path"),
        (printing("x" * 1_500_000), "MB"),
        (new_markdown_cell("See {cite}`fay1979`."), "markup"),
        (new_markdown_cell("### Exercise 1.9: unsolved"), "after exercise 1.9"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_rule_can_be_broken(cell, complaint):
    (problem,) = broken_rules(chapter(cell))
    assert complaint in problem


@pytest.mark.parametrize(
    ("missing", "options", "stored"),
    [([], [], True), (["a file"], [], False), ([], ["--stand-ins"], False)],
)
def test_only_a_run_on_real_data_is_stored(tmp_path, monkeypatch, missing, options, stored):
    monkeypatch.setattr(run_notebooks, "missing_files", lambda: missing)
    write(chapter(code("print(6 * 7)")), path := tmp_path / "01-a.ipynb")
    assert run_notebooks.main([str(path), *options]) == 0
    assert [output.text for output in read(path).cells[1].outputs] == ["42\n"] * stored


@pytest.mark.parametrize("source", ["1 / 0", "class A:\n    _repr_html_ = lambda _: 1 / 0\nA()"])
def test_a_failing_chapter_is_reported_and_left_alone(tmp_path, capsys, source):
    write(chapter(code(source)), path := tmp_path / "01-a.ipynb")
    before = path.read_bytes()
    assert run_notebooks.main([str(path)]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert path.read_bytes() == before


def test_the_cache_outlives_a_change_of_prose_but_not_of_code_or_surroundings(tmp_path):
    def build(prose, source, key):
        write(new_notebook(cells=[new_markdown_cell(prose), code(source)]), tmp_path / "a.ipynb")
        cells = build_book.with_outputs(tmp_path / "a.ipynb", tmp_path / "cache", key).cells
        assert cells[0].source == prose
        return cells[1].outputs[0].text

    unique = "import uuid; print(uuid.uuid4())"
    first = build("old", unique, "a")
    assert build("new", unique, "a") == first
    assert (second := build("new", unique, "b")) != first
    assert build("new", unique + " # changed", "b") != second


def test_the_surroundings_are_the_package_and_the_data(tmp_path, monkeypatch):
    monkeypatch.setattr(build_book, "ROOT", tmp_path)
    keys = [build_book.surroundings([]), build_book.surroundings(["a missing file"])]
    for name in ("saepy", "data"):
        (tmp_path / name).mkdir()
        for content in ("old", "new"):
            (tmp_path / name / "file").write_text(content)
            keys.append(build_book.surroundings([]))
    assert len(set(keys)) == 6
    assert build_book.surroundings([]) == keys[-1]


def test_the_results_page_shows_a_chapters_rows_as_text(tmp_path):
    results = Comparison("A paper")
    results.add("|a - b| in $", paper=1.0, ours=1.25, data="<i>", tolerance=0.5)
    shown = new_output("display_data", results._repr_mimebundle_())
    write(chapter(code("results", shown)), path := tmp_path / "01-a.ipynb")
    page = write_pages.results_page([path])
    assert r"| \|a - b\| in \$ | 1 | 1.25 | \<i\> | **Reproduced.** Test: within 0.5" in page
    assert "| Reproduced | 1 |" in page


def test_the_performance_page_owns_up_to_a_missed_target(tmp_path):
    benchmarks = runpy.run_path(str(ROOT / "benchmarks" / "run.py"))
    (tmp_path / "toy.py").write_text(
        '"""A toy."""\n'
        "def run():\n"
        "    return [dict(task='Quick', seconds=0.012, target_seconds=1),\n"
        "            dict(task='Large', seconds=1, peak_mb=300, target_mb=200)]\n"
    )
    page = benchmarks["page"]({"toy": benchmarks["run_script"](tmp_path / "toy.py")})
    assert "1 of the 2 targets are met" in page
    assert [line.split()[1] for line in page.splitlines() if "missed" in line] == ["Large"]
