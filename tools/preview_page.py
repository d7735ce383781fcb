"""Build one stored notebook or Markdown page as the book would, and save screenshots of it.

Nothing is executed. The other pages are not built, so links to them are not checked.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from _execute import place
from _site import (
    PHONE_WIDTH,
    chromium,
    find_chromium,
    open_page,
    render,
    serve,
    stage,
    wide_equations,
)

SCREEN_HEIGHT = 1500
HEADER_HEIGHT = 60  # the bar that stays at the top hides this much of each screen


def build(page: Path, work: Path) -> str:
    """Build `page` alone under `work`, and return its name in the book."""
    source = work / "source"
    stage(source, [])
    shutil.copy(page, source / place(page))
    name = place(page).with_suffix("").as_posix()
    settings = (source / "_config.yml").read_text(encoding="utf-8")
    quiet = "suppress_warnings: [myst.xref_missing, saepy.equation, "
    (source / "_config.yml").write_text(settings.replace("suppress_warnings: [", quiet), "utf-8")
    (source / "_toc.yml").write_text(f"format: jb-book\nroot: {name}\n", encoding="utf-8")
    if not render(source, work / "html", strict=False):
        sys.exit(f"{page.name} could not be built.")
    return name


def photograph(html: Path, name: str, folder: Path, *, phone: bool) -> None:
    """Save the page from top to bottom, a screen to a file, with its solutions unfolded."""
    width = PHONE_WIDTH if phone else 1400
    with serve(html) as address, chromium() as browser:
        page = browser.new_page(viewport={"width": width, "height": SCREEN_HEIGHT})
        open_page(page, f"{address}/{name}.html")
        page.add_style_tag(
            content="* { transition: none !important } #pst-back-to-top { opacity: 0 }"
        )
        page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
        for error in page.locator("mjx-merror").all():
            print(f"Maths error: {error.get_attribute('data-mjx-error')}", file=sys.stderr)
        height = page.evaluate("document.documentElement.scrollHeight")
        for number, top in enumerate(range(0, height, SCREEN_HEIGHT - HEADER_HEIGHT), start=1):
            page.evaluate("top => window.scrollTo({top, behavior: 'instant'})", top)
            column = page.locator("article.bd-article").bounding_box()
            path = folder / f"{Path(name).name}-{number:02}.png"
            clip = column | {"y": 0, "height": SCREEN_HEIGHT}
            page.screenshot(path=path, clip=clip, timeout=120_000)
            print(path)
        for equation in wide_equations(page):
            print(f"Too wide for a phone: {equation}", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path, help="a .ipynb or .md file")
    parser.add_argument("folder", type=Path, help="where the screenshots and the HTML go")
    parser.add_argument("--phone", action="store_true", help="use a phone's width")
    options = parser.parse_args()
    if not options.page.is_file():
        parser.error(f"there is no page {options.page}")
    if not find_chromium():
        parser.error("install Chromium, or name a browser in SAEPY_CHROMIUM")

    with tempfile.TemporaryDirectory() as work:
        name = build(options.page, Path(work))
        html = options.folder / "html"
        shutil.copytree(Path(work, "html"), html, dirs_exist_ok=True)
    photograph(html, name, options.folder, phone=options.phone)


if __name__ == "__main__":
    main()
