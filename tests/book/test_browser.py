"""Read the book in headless Chromium, on loopback.

SAEPY_SITE names a book that is already built. Otherwise it is built from the stored outputs.
"""

import os
import re
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
import pytest
from _execute import ROOT, chapters, notebooks, place, read, tagged
from _site import chromium, find_chromium, open_page, render, serve, stage, wide_equations
from playwright.sync_api import expect

CHAPTERS = {f"notebooks/{path.stem}": path for path in chapters()}
PAGES = [
    place(path).with_suffix("").as_posix()
    for path in [*sorted((ROOT / "book").glob("*.md")), *notebooks()]
]

# Text outside code and maths, where leftover markup would show.
PROSE = """() => {
    const article = document.querySelector("article.bd-article").cloneNode(true);
    article.querySelectorAll("pre, code, .math, .cell_output .output").forEach(e => e.remove());
    return article.textContent;
}"""
# The theme hides what sticks out of the page, so look at each element and not at a scroll bar.
OVERFLOWING = """() => {
    const scrolls = e => e && e.tagName != "ARTICLE" && (
        ["auto", "scroll"].includes(getComputedStyle(e).overflowX) || scrolls(e.parentElement));
    return [document.body, ...document.querySelectorAll("article.bd-article *")]
        .filter(e => e.getBoundingClientRect().right > window.innerWidth + 1)
        .filter(e => !scrolls(e.parentElement) && !e.closest("mjx-assistive-mml"))
        .map(e => e.outerHTML.slice(0, 120));
}"""


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        stop = pytest.fail if os.environ.get("SAEPY_REQUIRE_BROWSER") == "1" else pytest.skip
        stop("Chromium is not installed; SAEPY_CHROMIUM can name another build of it")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    if not (html := os.environ.get("SAEPY_SITE")):
        folder = tmp_path_factory.mktemp("book")
        stage(folder / "source", notebooks())
        html = folder / "html"
        assert render(folder / "source", html), "the book has warnings"
    with serve(Path(html)) as address:
        yield address


@pytest.fixture
def page(browser, site):
    """A tab that fails its test on any error in the console or request to another host."""
    context = browser.new_context(
        viewport={"width": 1400, "height": 900}, permissions=["clipboard-read", "clipboard-write"]
    )
    page = context.new_page()
    errors, requests = [], []
    page.on("console", lambda said: errors.append(said.text) if said.type == "error" else None)
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    context.close()
    assert errors == []
    assert {urlsplit(url).hostname for url in requests} - {None} == {"127.0.0.1"}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_reads_well_on_a_laptop_and_a_phone(page, site, name):
    open_page(page, f"{site}/{name}.html")
    if name in CHAPTERS:
        check_that_a_solution_unfolds_and_a_cell_copies(page, read(CHAPTERS[name]))
    page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
    article = page.locator("article.bd-article")
    assert article.locator("h1").count() == 1

    assert article.locator(".math:not(:has(mjx-container))").all_text_contents() == []
    # MathJax shows an unknown command in red, and other mistakes in an error box.
    assert article.locator("mjx-merror, mjx-mtext[style*=red]").all_text_contents() == []
    assert (
        re.findall(r".{0,30}(?:\$\$|\$\\|\\[a-z]+\{|\]\(|```).{0,30}", page.evaluate(PROSE)) == []
    )

    for image in article.locator("img").all():
        assert image.evaluate("image => image.naturalWidth") > 0
        # Sphinx falls back on the file's name.
        assert not re.fullmatch(r"|\S+\.(png|svg|jpg)", image.get_attribute("alt") or "")

    assert wide_equations(page) == []
    assert page.evaluate(OVERFLOWING) == []


def check_that_a_solution_unfolds_and_a_cell_copies(page, notebook):
    solution = page.locator(".cell.tag_solution").first
    expect(solution.locator(".cell_input")).to_be_hidden()
    solution.get_by_text("Show the solution").click()
    expect(solution.locator(".cell_input")).to_be_visible()

    # test_chapters.py runs this same source as a script.
    page.locator(".cell.tag_copy .cell_input button.copybtn").click()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.strip() == tagged(notebook, "copy")[0].source.strip()


def test_a_chapter_links_downloads_and_keeps_its_colours_in_the_dark(page, site):
    name = "notebooks/07-iowa"
    open_page(page, f"{site}/{name}.html")
    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    expect(page.locator(".cell_output img").first).to_have_css("filter", "none")

    page.locator(".dropdown-download-buttons > button").click()
    with page.expect_download() as download:
        page.locator("a.btn-download-source-button").click()
    assert download.value.suggested_filename == CHAPTERS[name].name
    sources = [cell.source for cell in nbformat.read(download.value.path(), 4).cells]
    assert all(cell.source in sources for cell in read(CHAPTERS[name]).cells)

    links = [page.locator(f"a.{kind}").first for kind in ("equation-reference", "glossary-term")]
    for address in [link.evaluate("link => link.href") for link in links]:
        page.goto(address)
        assert page.locator(f"#{urlsplit(address).fragment}").count() == 1


def test_search_finds_bym2(page, site):
    open_page(page, f"{site}/search.html?q=BYM2")
    expect(page.locator("#search-results li a").first).to_be_visible(timeout=60_000)
    expect(page.locator("#search-results .search-summary")).to_contain_text("finished")


def test_the_front_page_is_the_welcome_and_links_to_no_invented_repository(page, site):
    page.goto(f"{site}/index.html")
    page.wait_for_url("**/book/welcome.html")
    open_page(page, f"{site}/{PAGES[-1]}.html")
    configured = not re.search(r'^  url: ""', (ROOT / "_config.yml").read_text(), re.MULTILINE)
    configured |= bool(os.environ.get("SAEPY_REPOSITORY"))
    links = page.locator(".article-header-buttons a[href^=http]")
    assert (links.count() > 0) == configured
