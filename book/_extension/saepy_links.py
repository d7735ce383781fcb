"""Link references to equations, and first uses of glossary terms. Notebooks stay plain Markdown."""

import functools
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

GLOSSARY = "book/glossary"
TAG = re.compile(r"\\tag\{([^}]*)\}")
REFERENCE = re.compile(r"(?<![\w\]])\(((?:[1-9]\d?|[A-Z])\.[1-9]\d?)\)")
# Terms that are everyday words too, so that a first use may not be the glossary's.
AMBIGUOUS = {"Coverage", "Draw", "Flag", "Offset", "Precision", "Recode", "Replicate", "Scaling"}
NOT_PROSE = (nodes.reference, nodes.literal, nodes.math, nodes.raw, nodes.image)


def anchor(number: str) -> str:
    return nodes.make_id(f"equation-{number}")


def term_anchor(term: str) -> str:
    return nodes.make_id(f"term-{term}")


@functools.cache
def equations(source: Path) -> dict[str, str]:
    """The page that holds each numbered equation."""
    pages = {}
    for path in source.glob("notebooks/**/*.ipynb"):
        cells = json.loads(path.read_bytes())["cells"]
        text = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
        page = path.relative_to(source).with_suffix("").as_posix()
        pages |= dict.fromkeys(TAG.findall(text), page)
    return pages


@functools.cache
def spellings(source: Path) -> dict[str, str]:
    """The glossary entry for each phrase: "Random walk (RW1, RW2)" has three phrases."""
    text = (source / f"{GLOSSARY}.md").read_text(encoding="utf-8")
    entries = {}
    for term in set(re.findall(r"^(.+)\n: ", text, re.MULTILINE)) - AMBIGUOUS:
        for phrase in re.split(r", | \(", term.removesuffix(")")):
            entries[phrase] = entries[phrase[0].lower() + phrase[1:]] = term
    return entries


def prose(doctree: nodes.document) -> Iterator[nodes.Text]:
    """The plain text of paragraphs, up to the list of references."""
    for text in list(doctree.findall(nodes.Text)):
        if isinstance(text.parent, nodes.title) and text == "References":
            return
        ancestors, node = [], text
        while node := node.parent:
            ancestors.append(node)
        in_paragraph = any(isinstance(node, nodes.paragraph) for node in ancestors)
        if in_paragraph and not any(isinstance(node, NOT_PROSE) for node in ancestors):
            yield text


def link(text: nodes.Text, pattern: re.Pattern, address: Callable, kind: str) -> None:
    """Make a link of each match of `pattern` for which `address` gives one."""
    pieces, done = [], 0
    for match in pattern.finditer(text):
        if uri := address(match):
            reference = nodes.reference("", match[0], refuri=uri, internal=True, classes=[kind])
            pieces += [nodes.Text(text[done : match.start()]), reference]
            done = match.end()
    if pieces:
        # By identity: docutils would replace the first equal text in the paragraph.
        at = next(k for k, child in enumerate(text.parent.children) if child is text)
        text.parent[at : at + 1] = [*pieces, nodes.Text(text[done:])]


def link_equations(app: Sphinx, doctree: nodes.document, page: str) -> None:
    def address(match: re.Match) -> str | None:
        if target := equations(Path(app.srcdir)).get(match[1]):
            return f"{app.builder.get_relative_uri(page, target)}#{anchor(match[1])}"
        if page.startswith("notebooks/"):
            logging.getLogger(__name__).warning(
                f"there is no equation {match[0]}", location=page, type="saepy", subtype="equation"
            )
        return None

    for text in prose(doctree):
        # A guide's brackets may hold any number, so there the word "equation" is needed.
        if page.startswith("notebooks/") or "quation" in text:
            link(text, REFERENCE, address, "equation-reference")


def link_terms(app: Sphinx, doctree: nodes.document, page: str) -> None:
    if page == GLOSSARY:
        for term in doctree.findall(nodes.term):
            term["ids"].append(term_anchor(term.astext()))
    if not page.startswith("notebooks/"):
        return
    entries, met = spellings(Path(app.srcdir)), set()
    longest_first = sorted(entries, key=len, reverse=True)
    phrases = "|".join(r"\s+".join(map(re.escape, phrase.split())) for phrase in longest_first)
    pattern = re.compile(rf"(?<![\w-])({phrases})s?(?![\w-])")

    def address(match: re.Match) -> str | None:
        term = entries[" ".join(match[1].split())]
        if term in met:
            return None
        met.add(term)
        return f"{app.builder.get_relative_uri(page, GLOSSARY)}#{term_anchor(term)}"

    for text in prose(doctree):
        link(text, pattern, address, "glossary-term")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-resolved", link_equations)
    app.connect("doctree-resolved", link_terms)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
