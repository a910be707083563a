"""The `cryocal` command: finds the subcommand, and turns errors into words and exit statuses."""

import glob
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import Annotated

import typer

from ..errors import status_and_text
from .offline import with_flags
from .source_options import with_source_options

# Command: module and function. Only the one that is asked for is imported.
COMMANDS = {
    "demo": "window:demo",
    "gui": "window:gui",
    "monitor": "monitor:monitor",
    "init": "prepare:init",
    "check": "prepare:check",
    "run": "run:run",
    "resume": "run:resume",
    "control": "run:control",
    "safe": "run:safe",
    "read": "read:read",
    "fit": "fit:fit",
    "eval": "evaluate:evaluate",
    "export": "export:export",
    "report": "report:report",
    "compare": "compare:compare",
    "upload": "upload:upload",
    "download": "upload:download",
    "simulate": "simulate:simulate",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cryocal {metadata.version('cryocal')}")
        raise typer.Exit


def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Calibrate cryogenic thermometers. To see it work: cryocal demo"""


def _build(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module, function = COMMANDS[name].split(":")
        command = getattr(import_module(f".{module}", __package__), function)
        settings = getattr(command, "context_settings", None)
        app.command(name, context_settings=settings)(with_source_options(command))
    return app


def _expanded(arguments: Sequence[str]) -> list[str]:
    """With the files that `*.csv` means, since the shells of Windows leave that to the program."""
    found = []
    for before, word in zip(["", *arguments], arguments, strict=False):
        wild = re.search(r"[*?]", word) and not (before.startswith("-") or word.startswith("-"))
        matches = glob.glob(word.replace("[", "[[]")) if wild else []  # noqa: PTH207
        found += sorted(matches) or [word]
    return found


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 if done, 1 if the job failed, 2 for bad input."""
    given = list(sys.argv[1:] if argv is None else argv)
    arguments = [argument for argument in given if argument != "--debug"]
    if argv is None and sys.platform == "win32":
        arguments = _expanded(arguments)
    if arguments[:1] == ["upload"] and "--assign" in arguments:  # typer has no optional values
        after = arguments.index("--assign") + 1
        if after == len(arguments) or arguments[after].startswith("-"):
            arguments.insert(after, "all")
    # The matrices are small: BLAS threads would only compete with the sweep.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in sys.stdout, sys.stderr:
        # Redirected output would otherwise be in a code page that has no Ω.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        _build(arguments)(arguments, prog_name="cryocal")
    except SystemExit as leaving:
        return leaving.code if leaving.code in (0, 2) and isinstance(leaving.code, int) else 1
    except Exception as error:
        if "--debug" in given:
            raise
        status, text = status_and_text(error)
        hint = ". Run with --debug to see where." * text.startswith("unexpected ")
        print(f"error: {with_flags(text)}{hint}", file=sys.stderr)
        return status
    return 0


def main_window() -> int:
    """The launcher that opens no console on Windows."""
    return main(["gui", *sys.argv[1:]])
