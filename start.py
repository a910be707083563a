"""Sets cryocal up in `.venv` beside this file, then runs it.

python start.py              the demo
python start.py test         the tests, ruff and mypy
python start.py shortcut     a shortcut to the window on the desktop; add `menu` for the menu
python start.py benchmarks   all the benchmarks, or those named after it
python start.py ARGS...      any `cryocal` command, such as: python start.py gui
"""

import hashlib
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# A developer's command: the extras that it needs, and the module that it runs.
CHECKS = {"test": ("[test]", "tests.run_all"), "benchmarks": ("[test,benchmarks]", "benchmarks")}


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def install_python_packages(extras: str) -> None:
    recipe = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    digest = hashlib.sha256(recipe).hexdigest()[:16]
    if PYTHON.exists() and (VENV / f"{digest}{extras}").exists():
        return
    say(f"Installing cryocal into {VENV}. This takes a minute or two, once.")
    if subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        install_system_packages(["apt-get", "install", "-y", "python3-venv"])
        if subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
            sys.exit("Python cannot make a virtual environment here; see the message above.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # Compiling all that is installed takes far longer than compiling what is imported.
    pip += [] if sys.dont_write_bytecode else ["--no-compile"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed; see the message above.")
    for done in ("", extras):
        (VENV / f"{digest}{done}").touch()


def install_system_packages(command: "list[str]") -> None:
    """As root or with sudo. Where that is not possible, say what to run."""
    if sys.platform == "win32" or not command:
        return
    # Without a terminal, sudo must not wait for a password.
    sudo = [] if os.geteuid() == 0 else ["sudo"] if sys.stdin.isatty() else ["sudo", "-n"]
    if all(shutil.which(program) for program in (*sudo[:1], command[0])):
        say(f"Installing system packages: {' '.join([*sudo, *command])}")
        quiet = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
        if command[0] == "apt-get":
            subprocess.call([*sudo, "apt-get", "update", "-qq"], stdout=sys.stderr)
        if not subprocess.call([*sudo, *command], env=quiet, stdout=subprocess.DEVNULL):
            return
    say(f"System packages are missing. Install them with: sudo {' '.join(command)}")


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is what tells an old Python so)
        sys.exit(f"cryocal needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    extras, module = CHECKS.get(arguments[0], ("", ""))
    install_python_packages(extras)
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if module or (has_display and arguments[0] in ("demo", "gui", "shortcut")):
        display = runpy.run_path(str(ROOT / "app" / "gui" / "display.py"))
        install_system_packages(display["install_command"](xvfb=bool(module)))
    if arguments[0] == "shortcut":
        module = "cryocal.app.system.shortcut"
    if module:
        return subprocess.call([str(PYTHON), "-m", module, *arguments[1:]], cwd=ROOT)
    process = subprocess.Popen([str(PYTHON), "-P", "-m", "cryocal.app", *arguments])
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            continue  # It has had the Ctrl-C too, and needs time to make the rig safe.


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["demo"]))
