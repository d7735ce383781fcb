"""A docstring's example runs when copied. The doctests cannot tell: they see the module's names."""

import ast
import builtins
import doctest
import symtable
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "saepy"


def undefined(docstring):
    """The names that the examples use and neither import nor define."""
    code = "".join(example.source for example in doctest.DocTestParser().get_examples(docstring))
    top = symtable.symtable(code, "example", "exec")
    defined = {name.get_name() for name in top.get_symbols() if name.is_local()}
    used, scopes = set(), [top]
    while scopes:
        scope = scopes.pop()
        used |= {name.get_name() for name in scope.get_symbols() if name.is_global()}
        scopes += scope.get_children()
    return sorted(used - defined - set(dir(builtins)))


def examples():
    """Every docstring that has an example, but for those of private functions and classes."""
    for file in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                name, text = getattr(node, "name", file.parent.name), ast.get_docstring(node) or ""
                if ">>>" in text and not name.startswith("_"):
                    yield name, text


def test_a_missing_import_is_found():
    assert undefined(">>> import saepy\n>>> t = pd.Series()\n>>> [np.log(x) for x in t]") == [
        "np",
        "pd",
    ]


def test_every_public_example_imports_or_defines_its_names():
    found = list(examples())
    assert {"smooth_direct", "Estimates", "BYM2"} <= {name for name, _ in found}
    faults = [(name, undefined(text)) for name, text in found if undefined(text)]
    assert faults == []
