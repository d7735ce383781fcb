"""What the book needs from Sphinx beyond the settings in ``_config.yml``."""

import json
import os

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config


def link_to_repository(app: Sphinx, config: Config) -> None:
    """Offer repository links and a launch button only once there is an address for them."""
    options = config.html_theme_options
    address = options.get("repository_url") or os.environ.get("SAEPY_REPOSITORY")
    if address:
        options.update(
            repository_url=address,
            use_repository_button=True,
            use_issues_button=True,
            launch_buttons={
                "binderhub_url": "https://mybinder.org",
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


def keep_equations_as_written(app: Sphinx, doctree: nodes.document) -> None:
    r"""Stop Sphinx wrapping equations of several lines in ``split``, which forbids ``\tag``."""
    for equation in doctree.findall(nodes.math_block):
        if not equation.get("nowrap") and r"\tag" in equation.astext():
            equation["nowrap"] = True
            equation.children = [nodes.Text(rf"\[{equation.astext()}\]")]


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
    app.connect("doctree-read", keep_equations_as_written)
    app.connect("html-page-context", drop_thebe)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
