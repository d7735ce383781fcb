"""The tools that run, check and cache the chapters, tried on small notebooks."""

import json
import runpy

import build_book
import copy_for_nbval
import pytest
import run_notebooks
from _execute import ROOT, execute, read, write
from _launch import add_install_cell
from _results import results_page
from _rules import broken_rules, unsound_fits
from _scripts import run_scripts
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from saepy.comparison import Comparison


def code(source="x = 1", *outputs, **metadata):
    return new_code_cell(source, outputs=list(outputs), execution_count=1, metadata=metadata)


def chapter(*cells):
    opening = [new_markdown_cell("# 1. Title"), *cells, code("print(1)", tags=["copy"])]
    exercises = [new_markdown_cell("## Summary\n## Exercises")]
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
        (code("print(1)", tags=["copy"]), "exactly one"),
        (code("warnings.simplefilter('ignore')"), "warning filter"),
        (code("births.attrs['simulated']"), "attrs"),
        (code("COLOURS['mine'] = 'red'"), "colour table"),
        (code("load('a', stand_in=True)"), "stand-in switch"),
        (code(failed_checks=["3 divergences"]), "3 divergences"),
        (code(tags=["fails-checks"]), "no fit in it fails"),
        (new_markdown_cell(r"$$x \tag{1.2}$$"), "count up"),
        (new_markdown_cell("By (1.3), and not `f(1.4)` or $(1.5)$"), "cites equation (1.3)"),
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


def test_a_cell_to_copy_must_print():
    notebook = chapter()
    notebook.cells[1].source = "table"
    assert "must `print`" in broken_rules(notebook)[0]


def test_scripts_share_no_names_and_report_their_errors():
    outcomes = run_scripts({"first": "x = 2; print(x)", "second": "print(x)"})
    assert outcomes["first"] == {"printed": "2\n", "error": ""}
    assert "NameError" in outcomes["second"]["error"]


CHAINS = """\
import numpy as np, xarray as xr, warnings
from saepy._engines._convergence import check
from saepy.errors import warn
warnings.simplefilter("ignore")
noise = np.random.default_rng(1).normal(size=(2, 2000))
def chains(values): return xr.Dataset({"x": (("chain", "draw"), values)})
check(chains(noise))"""


def test_unsound_fits_are_found_though_no_warning_is_shown():
    cells = [
        code(CHAINS),
        code("check(chains(noise + [[0], [0.4]]))"),
        code("check(chains(noise[:, :150]))"),
        code("check(chains(noise), 1)"),
        code("warn('The Laplace approximation is doubtful: why.')"),
        code("check(chains(noise), 2)", tags=["fails-checks"]),
    ]
    executed = execute(new_notebook(cells=cells)).notebook
    assert [cell.execution_count for cell in executed.cells] == [1, 2, 3, 4, 5, 6]
    expected = ["R-hat is", "effective draws", "1 divergences", "doubtful"]
    for problem, words in zip(unsound_fits(executed), expected, strict=True):
        assert words in problem


@pytest.mark.slow
def test_a_chapters_own_short_chains_fail_under_nbval():
    source = (
        "import pymc as pm\nwith pm.Model():\n    pm.Normal('x')\n"
        "    pm.sample(50, tune=100, chains=2, cores=1, random_seed=1, quiet=True)"
    )
    with pytest.raises(CellExecutionError, match="effective draws, under 400"):
        execute(copy_for_nbval.watched(new_notebook(cells=[code(source)])))


def comparing(ours, **options):
    results = Comparison("A paper", **options)
    results.add("|a - b| in $", 1.0, ours, sd=1, basis="same data", data="<i>")
    results.add("Many", range(6), [0, 1, 2, 3, 4, 9], sd=1, basis="other data", data="Ours")
    results.add("Clusters", 5, 50, basis="input", data="Ours")
    return code("results", new_output("display_data", results._repr_mimebundle_()))


def appendix(title, *cells):
    verdict = new_markdown_cell(f"**{title}** [6](../06-a.ipynb).", metadata={"tags": ["verdict"]})
    opening, ending = new_markdown_cell(f"# {title}"), new_markdown_cell("## References")
    return new_notebook(cells=[opening, verdict, *cells, ending])


def test_an_appendix_has_rules_of_its_own():
    assert broken_rules(appendix("A. Kenya", comparing(1)), appendix=True) == []
    assert (
        len(broken_rules(appendix("A. Kenya", code("print()", tags=["copy"])), appendix=True)) == 2
    )


def test_the_results_page_counts_each_appendix_once_and_shows_rows_as_text(tmp_path):
    stored = {
        "01-a.ipynb": chapter(comparing(1.1), comparing(1.125, software=True)),
        "appendix/a-kenya.ipynb": appendix("A. Kenya", comparing(1.25)),
        "appendix/e-dabul.ipynb": appendix("E. DABUL", comparing(2)),
    }
    for name, notebook in stored.items():
        write(notebook, tmp_path / name)
    page = results_page(tmp_path / name for name in stored)
    assert page.index("**E. DABUL** [6](../notebooks/06-a.ipynb)") < page.index("**A. Kenya**")
    assert r"| \|a - b\| in \$<br>*\<i\>* | 1 | 1.25 | 0.25 sd | **Reproduced.** |" in page
    counts = {line.split("**")[1]: line[-9:] for line in page.splitlines() if line[:4] == "| **"}
    assert counts["Reproduced"] == "| 1 | 0 |" and counts["Differs, unexplained"] == "| 1 | 2 |"
    assert "0.10 sd" not in page and "0.12 sd" in page.partition("## Against INLA")[2]
    assert page.count("<svg") == page.count("5 of 6 agree") == 3


def test_a_changed_verdict_is_noticed():
    stored = chapter(comparing(1.2))
    assert build_book.changed_verdicts(stored, chapter(comparing(1.3))) == []
    assert build_book.changed_verdicts(stored, chapter(comparing(9, simulated=True))) == []
    assert "differs" in build_book.changed_verdicts(stored, chapter(comparing(9)))[0]


def test_the_cell_for_colab_is_added_once_and_follows_the_address():
    notebook = chapter()
    changes = [add_install_cell(notebook, address) for address in ("old", "old", "new")]
    assert changes == [True, False, True]
    assert len(notebook.cells) == len(chapter().cells) + 1 and '"new"' in notebook.cells[1].source
    assert broken_rules(notebook) == []


def test_the_performance_page_is_current_and_owns_up_to_a_missed_target():
    folder = ROOT / "benchmarks"
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    page = runpy.run_path(str(folder / "run.py"))["page"](results)
    assert page == (ROOT / "book" / "performance.md").read_text(encoding="utf-8")
    duration = runpy.run_path(str(folder / "_measure.py"))["duration"]
    assert duration([0.5, 0.7, 1.2], target=1) == "0.5–1.2\u00a0s"
    assert "over the 1 s" in duration([0.5, 1.1, 1.2], target=1)
