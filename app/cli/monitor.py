"""`cryocal monitor`."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput
from .run import Speed
from .window import gui, why_headless

if TYPE_CHECKING:
    from ..jobs.monitor.history import History
    from ..record import Record

_PRINT_EVERY_S = 10.0


class _Printer:
    """A line of readings now and then, and one as soon as there is anything to show."""

    def __init__(self) -> None:
        self._history: History | None = None
        self._due_s = 0.0

    def __call__(self, record: "Record") -> None:
        from ..jobs.monitor.history import History, latest_in_words, trend_of
        from ..jobs.monitor.log import Subject

        history = self._history = self._history or History(record.folder)
        history.read_more()
        if (t_s := record.status().t_s) < self._due_s or not history.count:
            return
        self._due_s, subject = t_s + _PRINT_EVERY_S, Subject.of(record)
        words = [f"{each.name}: {latest_in_words(history, each)[0]}" for each in subject.inputs]
        reference = subject.reference_input
        if reference and (trend := trend_of(history.trace(reference.name, "K"))):
            words += [trend.rate_in_words, f"base: {trend.time_to_in_words(subject.base_K)}"]
        print(f"{datetime.now():%H:%M:%S}  {' | '.join(words)}", flush=True)


def _positive(setting: str, text: str | None, unit: str) -> float | None:
    from ..units import parse_setting

    if text is None:
        return None
    if not (value := parse_setting(setting, text, unit)) or value < 0:
        raise BadInput(f"‹{setting}› must be above zero, not {text}.")
    return value


def monitor(
    address: Annotated[
        str | None,
        typer.Argument(help="Such as COM3 or 192.168.0.12. Or a monitor's folder, to reopen it."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="A folder for the log. By default, a new one."),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="INPUT", help="The calibrated thermometer, such as B.")
    ] = None,
    base: Annotated[str | None, typer.Option(help='For the time to base, such as "3 K".')] = None,
    interval: Annotated[str | None, typer.Option(help="Between rounds. By default 2 s.")] = None,
    duration: Annotated[str | None, typer.Option(help='Stop after this, such as "8 h".')] = None,
    headless: Annotated[bool, typer.Option("--headless", help="No window.")] = False,
    speed: Speed = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="No window, and print nothing.")] = False,
) -> None:
    """Watch and log every input of an instrument. It needs no profile, and changes nothing."""
    from ...drivers import Bus, RealClock
    from ..jobs.monitor import watching
    from ..record import is_run

    if address is None:
        if headless or quiet or why_headless():
            raise BadInput("Give the instrument's address, such as COM3 or 192.168.0.12.")
        return gui()
    if is_run(Path(address)):
        if reference:
            return watching.choose_reference(Path(address), reference)
        return gui(Path(address))
    wishes = watching.Wishes(
        reference,
        _positive("base", base, "K"),
        _positive("interval", interval, "s"),
        _positive("duration", duration, "s"),
        speed,
    )
    folder = out or Path(f"monitor-{datetime.now():%Y-%m-%d-%H%M%S}")
    if not (headless or quiet or why_headless()):
        from ..api import launch

        launch(folder, *wishes.command(address, folder))
        print(f"The log is in {folder}", file=sys.stderr)
        return gui(folder)
    listener = watching.Listener(_Printer(), lambda event: print(event.text, file=sys.stderr))
    bus = Bus(RealClock(speed or 1.0))
    watching.monitor(address, folder, wishes, bus, watching.Listener() if quiet else listener)
    if not quiet:
        print(f'To calibrate from the log: cryocal fit "{folder}"', file=sys.stderr)
    return None
