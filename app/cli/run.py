"""`run`, `resume`, `control` and `safe`."""

import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput, JobFailed, ProfileError

if TYPE_CHECKING:
    from ..supervisor.options import Ending


def _positive(speed: float | None) -> float | None:
    if speed is not None and not 0 < speed < math.inf:
        raise BadInput(f"--speed must be above zero, not {speed}")
    return speed


ProfileName = Annotated[str, typer.Argument(help="A profile's path, or a shipped name.")]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
Simulate = Annotated[bool, typer.Option("--simulate", help="Use the simulator, not the rig.")]
Speed = Annotated[
    float | None,
    typer.Option(help="Simulated seconds per second. By default, flat out.", callback=_positive),
]
Traffic = Annotated[bool, typer.Option("--traffic", help="Keep every byte in RUN/traffic.log.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print no progress and no summary.")]


def _conclude(ending: "Ending", quiet: bool) -> None:
    from .summary import print_summary

    if ending.state == "complete":
        if not quiet:
            print_summary(ending.record)
        return
    # Unless quiet, the reason has just been printed.
    reason = ending.message if quiet else f"The run {ending.state} before its end."
    raise JobFailed(
        f"{reason} Every point so far is saved. "
        f'To carry on: cryocal resume "{ending.record.folder}"'
    ) from ending.error


def run(
    profile: ProfileName,
    out: Annotated[Path, typer.Option(metavar="RUN", help="A folder for the run.")],
    simulate: Simulate = False,
    seed: Annotated[int, typer.Option(help="Of the simulator's noise and faults.")] = 0,
    speed: Speed = None,
    traffic: Traffic = False,
    quiet: Quiet = False,
    # For `start`, which hands over a copy of the profile.
    source: Annotated[str | None, typer.Option(hidden=True)] = None,
    folder: Annotated[Path | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run a profile."""
    from ..profile import load_profile, parse_profile
    from ..supervisor.options import Options
    from ..supervisor.progress import progress_display
    from ..supervisor.runner import start_run

    loaded = load_profile(profile)
    if source and folder:
        loaded = parse_profile(loaded.text, source, folder)
    with progress_display(quiet) as listeners:
        options = Options(speed, traffic, listeners=listeners)
        ending = start_run(loaded, out, simulate=simulate, seed=seed, options=options)
    _conclude(ending, quiet)


def resume(
    folder: RunFolder,
    address: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=WHERE", help="Of an instrument that has moved: meter=COM5."),
    ] = None,
    speed: Speed = None,
    traffic: Traffic = False,
    quiet: Quiet = False,
) -> None:
    """Carry on after any interruption."""
    from ..supervisor.options import Options
    from ..supervisor.progress import progress_display
    from ..supervisor.runner import resume_run

    moved = {name: where for name, _, where in (pair.partition("=") for pair in address or ())}
    with progress_display(quiet) as listeners:
        ending = resume_run(folder, Options(speed, traffic, listeners=listeners), moved)
    _conclude(ending, quiet)


class Action(StrEnum):
    status = "status"
    pause = "pause"
    unpause = "unpause"
    skip = "skip"
    retake = "retake"
    add = "add"
    stop = "stop"


def control(
    folder: RunFolder,
    action: Action,
    temperature: Annotated[str | None, typer.Argument(help="For add and retake.")] = None,
) -> None:
    """Ask a live run how it is, or to pause, skip, retake, add a temperature or stop."""
    from ..api import Run

    live = Run(folder)
    if action is Action.status:
        status = live.status()
        print(f"{status.state}, {status.points_done} points: {status.activity}")
    elif action is Action.retake:
        live.retake(temperature)
    elif action is Action.add:
        if temperature is None:
            raise BadInput('add needs a temperature, such as "77 K"')
        live.add_temperature(temperature)
    else:
        getattr(live, action.value)()


def safe(
    profile: Annotated[str, typer.Argument(help="A profile, or the folder of a run.")],
    off: Annotated[bool, typer.Option("--off", help="Heater off, even if it may hold.")] = False,
) -> None:
    """Put the rig into its safe state, taking over from a run if need be."""
    from ..profile import load_profile
    from ..record import Record, is_run
    from ..rig.profile_rules import naming_problems
    from ..rig.safe_state import all_delivered
    from ..supervisor.rescue import take_over, take_over_run

    if is_run(Path(profile)):
        outcomes = take_over_run(Record(profile), may_hold=not off)
    else:
        loaded = load_profile(profile)
        # Only what it takes to reach the outputs: no other mistake may stand in the way.
        if problems := naming_problems(loaded):
            raise ProfileError(loaded.source, problems)
        if not any(entry.address for entry in loaded.instruments.values()):
            raise BadInput(f"{profile} has no addresses. Give the profile that the run used.")
        outcomes = take_over(loaded, may_hold=not off)
    for outcome in outcomes:
        print(outcome)
    if not outcomes:
        print("This profile owns no output.", file=sys.stderr)
    if not all_delivered(outcomes):
        raise JobFailed("THE RIG MAY NOT BE SAFE: switch off by hand what is marked FAILED.")
