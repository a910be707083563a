"""Which folder may import which."""

import ast
from importlib.util import resolve_name

import pytest

from tests.support import ROOT

FOLDERS = ("app", "drivers", "fitting", "profiles", "simulators")
QT = ("PySide6", "pyqtgraph", "shiboken6")


def imports(text, package):
    """Every module that the text imports, at any depth, by its full name."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def breaches(text, package):
    folder = package.split(".")[1]
    for name in imports(text, package):
        top, _, rest = name.partition(".")
        foreign = top == "cryocal" and folder not in ("app", rest.partition(".")[0])
        misplaced_qt = top in QT and not f"{package}.".startswith("cryocal.app.gui.")
        if foreign or misplaced_qt or top in (*FOLDERS, "tests", "benchmarks"):
            yield name


@pytest.mark.parametrize("folder", FOLDERS)
def test_each_folder_imports_only_what_it_may(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    found = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in paths
        for name in breaches(
            path.read_text(encoding="utf-8"),
            ".".join(["cryocal", *path.parent.relative_to(ROOT).parts]),
        )
    ]
    assert paths
    assert found == []


@pytest.mark.parametrize(
    ("text", "package"),
    [
        ("from ..fitting import fit", "cryocal.simulators"),
        ("def f():\n    from ... import drivers", "cryocal.fitting.files"),
        ("import cryocal.app.units", "cryocal.drivers"),
        ("from PySide6 import QtCore", "cryocal.app.cli"),
    ],
)
def test_a_breach_would_be_seen(text, package):
    assert list(breaches(text, package))


def test_profiles_are_data_only():
    (module,) = (ROOT / "profiles").rglob("*.py")
    (statement,) = ast.parse(module.read_text(encoding="utf-8")).body
    assert isinstance(statement, ast.Expr)
