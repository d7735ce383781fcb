"""The cell that installs the package on Colab, once the repository has an address."""

import os

import yaml
from _execute import ROOT, tagged
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

INSTALL = """\
import subprocess
import sys

if "google.colab" in sys.modules:  # elsewhere this cell does nothing
    repository = "{repository}"
    package = f"saepy[notebooks] @ git+{{repository}}"
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", package], check=True)"""


def repository() -> str:
    """The address and branch as pip takes them, or nothing if no address is configured."""
    settings = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))["repository"]
    address = settings["url"] or os.environ.get("SAEPY_REPOSITORY")
    return f"{address.rstrip('/')}@{settings['branch']}" if address else ""


def add_install_cell(notebook: NotebookNode, repository: str) -> bool:
    """Make the first code cell the one for Colab. Return whether that changed the notebook."""
    source = INSTALL.format(repository=repository)
    present = tagged(notebook, "colab")
    if [cell.source for cell in present] == [source]:
        return False
    title, *others = (cell for cell in notebook.cells if cell not in present)
    install = new_code_cell(source, id="colab", metadata={"tags": ["colab", "remove-cell"]})
    notebook.cells = [title, install, *others]
    return True
