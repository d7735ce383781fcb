"""What the book needs from Sphinx beyond the settings in ``_config.yml``."""

import json
import os
import re

from docutils import nodes
from saepy_links import TAG, anchor
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.writers.html5 import HTML5Translator


def link_to_repository(app: Sphinx, config: Config) -> None:
    """Offer repository links and launch buttons only once there is an address for them."""
    options = config.html_theme_options
    address = options.get("repository_url") or os.environ.get("SAEPY_REPOSITORY")
    if address:
        options.update(
            repository_url=address,
            use_repository_button=True,
            use_issues_button=True,
            launch_buttons={
                "binderhub_url": "https://mybinder.org",
                "colab_url": "https://colab.research.google.com",
                "notebook_interface": "jupyterlab",
            },
        )
    else:
        options["launch_buttons"] = {}


def label_solutions(app: Sphinx, docname: str, source: list[str]) -> None:
    """Make a folded solution say what it is, instead of "Show code cell content"."""
    if not str(app.env.doc2path(docname)).endswith(".ipynb"):
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        if "solution" in cell["metadata"].get("tags", []):
            cell["metadata"].setdefault("mystnb", {}).update(
                code_prompt_show="Show the solution", code_prompt_hide="Hide the solution"
            )
    source[0] = json.dumps(notebook)


def side_by_side(latex: str) -> list[str]:
    r"""Split an equation at each ``\qquad`` that is outside all brackets and environments."""
    parts = [""]
    for piece in re.split(r"(?:\\qquad\b\s*)+", latex):
        opened = len(re.findall(r"(?<!\\)\{|\\left\b|\\begin\b", parts[-1]))
        closed = len(re.findall(r"(?<!\\)\}|\\right\b|\\end\b", parts[-1]))
        if opened > closed:
            parts[-1] += rf"\qquad {piece}"
        else:
            parts.append(piece)
    return [part.strip() for part in parts if part.strip()]


def lay_out_equations(app: Sphinx, doctree: nodes.document) -> None:
    """Set an equation's parts and its number as separate boxes, which wrap on a narrow screen.

    MathJax cannot break a line, and keeps room for the number on both sides of an equation.
    """
    for equation in doctree.findall(nodes.math_block):
        if equation.get("nowrap"):
            continue
        latex = equation.astext()
        if tag := TAG.search(latex):
            equation["ids"].append(anchor(tag[1]))
        parts = [rf"\(\displaystyle {part}\)" for part in side_by_side(TAG.sub("", latex))]
        equation["nowrap"] = True
        equation.children = [nodes.Text(" ".join(parts))]
        if tag:
            equation["number_shown"] = tag[1]


def visit_equation(translator: HTML5Translator, equation: nodes.math_block) -> None:
    number = equation.get("number_shown")
    label = f'<span class="equation-number">({number})</span>' if number else ""
    start = translator.starttag(equation, "div", CLASS="math notranslate nohighlight")
    parts = f'<span class="equation-parts">{translator.encode(equation.astext())}</span>'
    translator.body.append(f"{start}{parts}{label}</div>\n")
    raise nodes.SkipNode


def show_plots(
    app: Sphinx, what: str, name: str, value: object, options: object, lines: list
) -> None:
    """Follow the example of each plotting function with the figure that it draws."""
    module, _, function = name.rpartition(".")
    if module != "saepy.plot" or function in ("announce", "stamp", "style"):
        return
    example = [f"   {line[4:]}" for line in lines if line.startswith((">>> ", "... "))]
    styled = ["   import saepy", "   saepy.plot.style()", *example]
    lines += [
        "",
        ".. plot::",
        f"   :alt: The figure that this example of {name} draws",
        "",
        *styled,
        "",
    ]


def drop_thebe(app: Sphinx, page: str, template: str, context: dict, doctree: object) -> None:
    """Remove Thebe, which the book does not use, and whose script fails by being added twice."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body', '')}"
    ]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", link_to_repository, priority=100)
    app.connect("source-read", label_solutions)
    app.connect("doctree-read", lay_out_equations)
    app.add_node(nodes.math_block, override=True, html=(visit_equation, None))
    app.connect("autodoc-process-docstring", show_plots, priority=600)  # after Napoleon
    app.connect("html-page-context", drop_thebe)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
