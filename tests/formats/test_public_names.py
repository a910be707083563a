"""What programs may rely on. Each release lists what it adds in a `public*.txt`. Take none out."""

import inspect
from importlib import import_module
from pathlib import Path

from typer.main import get_command

from cryocal.app.cli import main

PACKAGES = "app", "drivers", "fitting", "fitting.files", "simulators"
FIT = "fitting.fit"


def public_names():
    """Each name, each argument of a function, and each flag of a command."""
    for package in PACKAGES:
        module = import_module(f"cryocal.{package}")
        for name in module.__all__:
            thing = getattr(module, name)
            arguments = inspect.signature(thing).parameters if inspect.isfunction(thing) else ()
            yield f"{package}.{name}", list(arguments)
    for name, command in get_command(main._build([])).commands.items():
        shown = (option for option in command.params if not getattr(option, "hidden", False))
        yield f"cryocal:{name}", [flag for o in shown for flag in o.opts if flag.startswith("-")]


def test_the_public_names_are_those_on_the_list():
    listed = {}
    for path in Path(__file__).parent.glob("public*.txt"):  # One for each release.
        for name, *rest in map(str.split, path.read_text(encoding="utf-8").splitlines()):
            listed.setdefault(name, set()).update(rest)
    assert {name: set(rest) for name, rest in public_names()} == listed


def test_released_functions_keep_their_arguments_in_order():
    lines = Path(__file__).with_name("public.txt").read_text(encoding="utf-8").splitlines()
    today = dict(public_names())
    for name, *released in map(str.split, lines):
        if not name.startswith("cryocal:"):
            # `**options` stays last, whatever named arguments come before it.
            named = [argument for argument in released if argument != "options" or name != FIT]
            assert today[name][: len(named)] == named
