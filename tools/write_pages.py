"""Rewrite what is generated: the results page, the API reference, and the cells for Colab."""

from _api import api_pages
from _execute import ROOT, notebooks, read, write
from _launch import add_install_cell, repository
from _results import results_page

NOTICE = "<!-- Written by tools/write_pages.py. Run `make pages` instead of editing it. -->"


def pages() -> dict[str, str]:
    """The text of each generated page, by its file's name."""
    texts = {"results.md": results_page(notebooks())} | api_pages()
    return {name: f"{NOTICE}\n\n{text}" for name, text in texts.items()}


def main() -> None:
    for name, text in pages().items():
        (ROOT / "book" / name).write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote book/{name}")
    for path in notebooks() if repository() else []:
        if add_install_cell(notebook := read(path), repository()):
            write(notebook, path)
            print(f"Wrote the cell for Colab in {path.name}")


if __name__ == "__main__":
    main()
