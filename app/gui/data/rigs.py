"""The runs that have a rig of this computer, whoever began them, and making rigs safe."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...errors import BadInput, JobFailed, ProfileError
from ...profile import Profile
from ...record import LIVE_STATES, Record, Status, is_run, requests
from ...rig.profile_rules import naming_problems
from ...rig.safe_state import Outcome, all_delivered
from ...supervisor.rescue import take_over, take_over_run
from ...system.locks import held_runs
from .worker import explain

_CONNECTING_S = 20.0


@dataclass(frozen=True)
class Known:
    """What the window has seen of a run, for when its record can no longer be read."""

    profile: Profile
    embedded: bool


@dataclass(frozen=True)
class Going:
    folder: Path
    status: Status
    simulated: bool


def status_of(path: Path) -> Status | None:
    try:
        return Record(path).status() if is_run(path) else None
    except (BadInput, JobFailed, OSError):
        return None


def needs_watching(path: Path) -> bool:
    """Whether it is a run that is still going, or that died with its rig unsafe."""
    status = status_of(path)
    died = status is not None and status.state == "interrupted" and not status.safe
    return bool(status and status.state in LIVE_STATES) or (
        died and not Record(path).meta("embedded")
    )


def going_on() -> list[Going]:
    return [
        Going(folder, status, Record(folder).simulated)
        for folder in held_runs()
        if needs_watching(folder) and (status := status_of(folder))
    ]


def holding_a_rig() -> list[Path]:
    """With those whose record is not there yet or cannot be read, while their sweep lives."""
    with suppress(OSError):
        return [run for run, alive in held_runs().items() if alive or needs_watching(run)]
    return []


def _of_profile(profile: Profile) -> list[Outcome]:
    if problems := naming_problems(profile):
        raise ProfileError(profile.source, problems)
    return take_over(profile)


def _of_run(folder: Path, known: Known | None) -> list[Outcome]:
    end_s = time.monotonic() + _CONNECTING_S
    # A sweep makes its record only once it has connected.
    while not known and not is_run(folder) and held_runs().get(folder) and time.monotonic() < end_s:
        time.sleep(0.05)
    try:
        return take_over_run(Record(folder))
    except Exception:
        if not known or known.embedded:
            raise
        return take_over(known.profile)  # A record that cannot be read must not keep outputs on.


def make_safe(runs: Mapping[Path, Known | None], profile: Profile | None) -> str:
    """What each instrument confirmed. Raises `JobFailed` with the same if any did not."""
    real_first = sorted(runs.items(), key=lambda run: bool(run[1] and run[1].embedded))
    for folder, _ in real_first[1:]:  # No sweep goes on heating while another rig is slow.
        with suppress(OSError):
            if (status := status_of(folder)) and status.state in LIVE_STATES:
                requests.send(folder, requests.Request("stop"))
    rigs: list[tuple[str, Callable[[], list[Outcome]]]]
    rigs = [(folder.name, partial(_of_run, folder, known)) for folder, known in real_first]
    if profile:
        rigs.append((profile.title or profile.source, partial(_of_profile, profile)))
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
