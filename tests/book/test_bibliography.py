"""The bibliography holds every work that a chapter lists."""

import re

import pytest
from _execute import ROOT, notebooks, prose, read


def letters(text):
    return re.sub(r"[\W_]", "", text).lower()


@pytest.mark.parametrize("path", notebooks(), ids=lambda path: path.stem)
def test_each_reference_has_an_entry_with_its_title(path):
    entries = (ROOT / "book" / "references.bib").read_text(encoding="utf-8")
    titles = [letters(title) for title in re.findall(r"^  title = (.+)", entries, re.MULTILINE)]
    references = prose(read(path)).partition("## References")[2].split("\n- ")[1:]
    assert references
    assert [work for work in references if not any(t in letters(work) for t in titles)] == []
