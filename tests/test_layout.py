"""Which folder may import which. The rules are in `.importlinter`."""

import ast
import os
import subprocess
import sys

import pytest

from tests.run_all import copy_as_installed
from tests.support import ROOT

LINT = "from importlinter.cli import lint_imports_command as main; main()"


def lint(folder):
    command = [sys.executable, "-c", LINT, "--no-cache", str(ROOT / ".importlinter")]
    environment = {**os.environ, "PYTHONUTF8": "1"}
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", check=False
    )


def test_each_folder_imports_only_what_it_may(tmp_path):
    copy_as_installed(tmp_path)
    done = lint(tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_breach_of_each_rule_is_seen(tmp_path):
    package = copy_as_installed(tmp_path)
    breaches = {
        "simulators/breach.py": "from ..fitting import fit",
        "app/profile/breach.py": "from ..engine import sweep",
        "app/cli/breach.py": "from PySide6 import QtCore",
        "drivers/hen.py": "from . import egg",
        "drivers/egg.py": "def hatch():\n    from . import hen",
    }
    for name, text in breaches.items():
        (package / name).write_text(text, encoding="utf-8")
    done = lint(tmp_path)
    assert done.returncode == 1
    assert "0 kept, 4 broken" in done.stdout


@pytest.mark.parametrize("folder", ["app", "drivers", "fitting", "fitting/files"])
def test_a_folder_holds_about_a_dozen_loose_modules_at_most(folder):
    assert 0 < len(list((ROOT / folder).glob("[a-z]*.py"))) <= 13


def test_profiles_are_data_only():
    (module,) = (ROOT / "profiles").rglob("*.py")
    (statement,) = ast.parse(module.read_text(encoding="utf-8")).body
    assert isinstance(statement, ast.Expr)
