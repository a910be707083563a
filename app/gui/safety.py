"""The Outputs safe button's work."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from ..engine.safe_state import Outcome, all_delivered
from ..errors import JobFailed, ProfileError
from ..profile import Profile
from ..profile.rules import naming_problems
from ..record import Record
from ..rescue import take_over, take_over_run
from .data.worker import explain
from .form import FormDialog


def _of_profile(profile: Profile) -> list[Outcome]:
    if problems := naming_problems(profile):
        raise ProfileError(profile.source, problems)
    return take_over(profile)


def _of_run(folder: Path, profile: Profile, embedded: bool) -> list[Outcome]:
    try:
        return take_over_run(Record(folder))
    except Exception:
        if embedded:
            raise
        return take_over(profile)  # A record that cannot be read must not keep outputs on.


def _make_safe(rigs: Sequence[tuple[str, Callable[[], list[Outcome]]]]) -> str:
    lines, safe = [], True
    for name, act in rigs:
        try:
            outcomes = act()
        except Exception as error:  # The other rigs still need their turn.
            outcomes = [Outcome("its outputs", "FAILED", explain(error))]
        safe &= all_delivered(outcomes)
        lines += [name, *([f"    {each}" for each in outcomes] or ["    It owns no output."])]
    if not safe:
        lines.insert(0, "THE RIG MAY NOT BE SAFE: switch off by hand what is marked FAILED.")
        raise JobFailed("\n".join(lines))
    return "\n".join(lines)


def make_safe(
    parent: QWidget, runs: Sequence[tuple[Path, Profile, bool]], profile: Profile | None
) -> None:
    """Acts at once, without asking. Each run comes with its profile, and whether it is embedded."""
    real_first = sorted(runs, key=lambda run: run[2])
    rigs = [(run[0].name, partial(_of_run, *run)) for run in real_first]
    if profile:
        rigs.insert(0, (profile.title or profile.source, partial(_of_profile, profile)))
    about = "Any sweep is stopped, currents go off, and the heater goes to its safe state."
    if not rigs:
        about = "NOTHING WAS SWITCHED: no rig is known. Open its run, or a profile with addresses."
    form = FormDialog(parent, "Outputs safe", about)
    form.offer({})
    if rigs:
        form.run(partial(_make_safe, rigs), "Switching off…")
