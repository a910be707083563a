"""The checks of `python start.py test`. Arguments go to pytest: `-m long` gives the long tests."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("app", "drivers", "fitting", "profiles", "simulators")
# One more worker than cores, since many tests wait for another process.
PYTEST = "pytest", "-q", f"-n{min((os.cpu_count() or 1) + 1, 4)}", "--dist=worksteal"
XVFB = "xvfb-run", "-a", "-s", "-screen 0 1920x1080x24 -noreset"


def copy_as_installed(folder):
    """For mypy and import-linter, which cannot see through an editable install."""
    top = Path(folder, "cryocal")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, top / package, ignore=shutil.ignore_patterns("__pycache__"))
    (top / "__init__.py").touch()
    return top


def main(arguments):
    arguments = arguments or ["-m", "not long"]
    python = [sys.executable, "-m"]
    screen = XVFB if shutil.which("xvfb-run") else []
    with tempfile.TemporaryDirectory() as scratch:
        copy_as_installed(scratch)
        config = ["--config-file", str(ROOT / "pyproject.toml")]
        mypy = subprocess.Popen(
            [*python, "mypy", "--strict", *config, "-p", "cryocal"], cwd=scratch
        )
        statuses = {
            "ruff check": subprocess.call([*python, "ruff", "check", "."], cwd=ROOT),
            "ruff format": subprocess.call([*python, "ruff", "format", "--check", "."], cwd=ROOT),
            "pytest": subprocess.call([*screen, *python, *PYTEST, *arguments], cwd=ROOT),
            "mypy": mypy.wait(),
        }
    failed = [name for name, status in statuses.items() if status]
    print(f"FAILED: {', '.join(failed)}" if failed else f"All passed: {', '.join(statuses)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
