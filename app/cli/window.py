"""`gui` and `demo`."""

import ctypes
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import JobFailed
from ..jobs.demo import DEMO, DEMO_SPEED, demo_folder
from .run import run


def gui(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[RUN]", help="A run, a profile or a data file.")
    ] = None,
) -> None:
    """Open the window, optionally on a live or finished run."""
    from ..gui.display import why_no_window

    if reason := why_no_window():
        raise JobFailed(f"The window cannot open: {reason}")
    try:
        from ..gui.launch import open_window

        open_window(folder)
    except Exception as error:
        if sys.platform == "win32" and sys.stderr is None:  # cryocal-gui has no console to say it.
            text = f"The window cannot open: {type(error).__name__}: {error}"
            ctypes.windll.user32.MessageBoxW(None, text, "cryocal", 0)
        raise


def why_headless() -> str | None:
    """Why no window can open, which is also said. None if one can."""
    from ..gui.display import why_no_window

    if reason := why_no_window():
        print(f"Running headless, since {reason}", file=sys.stderr)
    return reason


def demo(
    headless: Annotated[bool, typer.Option("--headless", help="No window.")] = False,
    out: Annotated[Path | None, typer.Option(help="By default, a temporary folder.")] = None,
) -> None:
    """Calibrate a GaAlAs diode on the simulator."""
    out = out or demo_folder()
    if headless or why_headless():
        run(DEMO, out, simulate=True)
        return
    from ..api import start
    from ..gui.launch import open_window

    start(DEMO, out, simulate=True, speed=DEMO_SPEED)
    print(f"The run is in {out}", file=sys.stderr)
    open_window(out)
