"""Turn pages and executed notebooks into HTML, and open the result in a browser on loopback."""

import functools
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from _execute import ROOT, place

FRONT_PAGE = """\
<!DOCTYPE html>
<html lang="en-GB">
<head>
<meta charset="utf-8">
<title>Bayesian small area estimation in Python</title>
<link rel="icon" href="_static/favicon.svg">
<meta http-equiv="Refresh" content="0; url=book/welcome.html">
</head>
<body><a href="book/welcome.html">Open the book</a></body>
</html>
"""

PHONE_WIDTH = 375
WIDE_EQUATIONS = """() => [...document.querySelectorAll("article.bd-article div.math")]
    .filter(box => box.scrollWidth > box.clientWidth + 1)
    .map(box => `${box.id || box.textContent.trim().slice(0, 40)} needs `
        + `${box.scrollWidth} px, and has ${box.clientWidth}`)"""


def stage(source: Path, notebooks: Iterable[Path]) -> None:
    """Lay the book out in `source` with these notebooks, so that a build edits no stored file."""
    shutil.rmtree(source, ignore_errors=True)
    shutil.copytree(ROOT / "book", source / "book", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, source)
    (source / "notebooks" / "appendix").mkdir(parents=True)
    for notebook in notebooks:
        shutil.copy(notebook, source / place(notebook))


def render(source: Path, html: Path, *, strict: bool = True) -> bool:
    """Build `source` afresh, replacing the folder `html`. When `strict`, a warning is a failure."""
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    command += ["build", str(source), "--all", "-q"]
    command += ["-W", "--keep-going"] if strict else []
    # Warnings go to stderr; stdout has only a banner.
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        return False
    shutil.rmtree(html, ignore_errors=True)
    shutil.move(source / "_build" / "html", html)
    _write_front_page(html)
    return True


def _write_front_page(html: Path) -> None:
    """Replace Jupyter Book's bare redirect, for which browsers ask for a missing /favicon.ico."""
    (html / "index.html").write_text(FRONT_PAGE, encoding="utf-8")


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def serve(folder: Path) -> Iterator[str]:
    """Serve `folder` on a free loopback port, and yield its address."""
    handler = functools.partial(_QuietHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def find_chromium() -> str | None:
    """The browser named by ``SAEPY_CHROMIUM``, or else the first one on the path."""
    names = [os.environ.get("SAEPY_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


@contextmanager
def chromium() -> Iterator[Any]:
    """A headless browser that can resolve no host name, so it reaches loopback only."""
    from playwright.sync_api import sync_playwright

    flags = ["--disable-gpu", "--disable-quic", "--disable-sync"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=flags)
        try:
            yield browser
        finally:
            browser.close()


def wide_equations(page: Any) -> list[str]:
    """Narrow an open page to a phone's width, and name the equations that no longer fit."""
    page.add_style_tag(content="* { transition: none !important }")
    page.set_viewport_size({"width": PHONE_WIDTH, "height": 700})
    return page.evaluate(WIDE_EQUATIONS)


def open_page(page: Any, address: str) -> None:
    """Load a page and wait until its maths is typeset."""
    page.goto(address, timeout=120_000)
    page.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
    )
