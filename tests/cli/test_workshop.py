import os

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from saepy.cli import _workshop, main


@pytest.fixture
def chapter(tmp_path, monkeypatch):
    """One small chapter in place of the book's."""
    printed = [new_output("stream", text="shown\n")]
    solution = {"tags": ["solution", "hide-cell"], "jupyter": {"source_hidden": True}}
    cells = [
        new_markdown_cell("# 1. Côte d'Ivoire\n[Results](../book/results.md), [next](02-b.ipynb)"),
        new_code_cell("print('shown')", outputs=printed, execution_count=1),
        new_markdown_cell("### Exercise 1.1: sums"),
        new_code_cell("secret = 1", metadata=solution, outputs=printed, execution_count=2),
        new_code_cell("secret + 1", metadata=solution),
        new_markdown_cell("The secret is two.", metadata={"tags": ["solution"]}),
    ]
    (tmp_path / "book").mkdir()
    nbformat.write(new_notebook(cells=cells), tmp_path / "book" / "01-a.ipynb")
    monkeypatch.setattr(_workshop, "bundled", lambda _: tmp_path / "book")
    return tmp_path / "room" / "01-a.ipynb"


def test_solutions_and_outputs_are_removed(chapter):
    assert main(["workshop", str(chapter.parent)]) == 0
    notebook = nbformat.read(chapter, 4)
    nbformat.validate(notebook)
    assert [cell.source for cell in notebook.cells] == [
        "# 1. Côte d'Ivoire\nResults (in the book), [next](02-b.ipynb)",
        "print('shown')",
        "### Exercise 1.1: sums",
        "# Your answer\n",
    ]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_a_copy_needs_neither_the_appendix_nor_the_network(chapter, tmp_path):
    cells = [new_markdown_cell("[B](appendix/b.ipynb#gibbs)"), new_code_cell("datasets.load('a')")]
    (tmp_path / "book" / "appendix").mkdir()
    for name in ("01-a.ipynb", "appendix/b.ipynb"):
        nbformat.write(new_notebook(cells=cells), tmp_path / "book" / name)
    assert main(["workshop", str(chapter.parent)]) == 0
    assert list(chapter.parent.iterdir()) == [chapter]
    nbformat.validate(notebook := nbformat.read(chapter, 4))
    assert notebook.cells[0].source == "B (in the book)"
    assert "%env SAEPY_STAND_INS=1" in notebook.cells[1].source


def test_solutions_can_be_kept_and_are_then_unfolded(chapter):
    assert main(["workshop", str(chapter.parent), "--solutions"]) == 0
    cells = nbformat.read(chapter, 4).cells
    assert len(cells) == 6
    assert cells[3].outputs[0].text == "shown\n"
    assert "jupyter" not in cells[3].metadata


@pytest.mark.parametrize("options", [[], ["--solutions"]])
def test_a_participants_edits_survive(chapter, capsys, options):
    main(["workshop", str(chapter.parent)])
    chapter.write_text("my work")
    assert main(["workshop", str(chapter.parent), *options]) == 0
    assert chapter.read_text() == "my work"
    assert "Kept your 01-a.ipynb" in capsys.readouterr().out


def test_a_second_run_restores_only_what_is_missing(chapter, capsys):
    main(["workshop", str(chapter.parent)])
    main(["workshop", str(chapter.parent)])
    assert "Wrote 0 notebooks" in (said := capsys.readouterr().out) and "Kept" not in said
    chapter.unlink()
    main(["workshop", str(chapter.parent)])
    assert chapter.is_file()


@pytest.mark.skipif(os.name == "nt", reason="links need privileges on Windows")
def test_a_link_is_not_written_through(chapter, tmp_path):
    chapter.parent.mkdir()
    chapter.symlink_to(tmp_path / "elsewhere")
    assert main(["workshop", str(chapter.parent)]) == 0
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize("command", ["workshop", "fetch"])
@pytest.mark.parametrize("name", ["file", "file/below"])
def test_an_unusable_folder_gets_a_message(tmp_path, capsys, monkeypatch, command, name):
    monkeypatch.setenv("SAEPY_OFFLINE", "1")
    (tmp_path / "file").write_text("mine")
    assert main([command, str(tmp_path / name)]) == 1
    assert capsys.readouterr().err.startswith(f"saepy {command}: ")
    assert (tmp_path / "file").read_text() == "mine"
