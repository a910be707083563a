"""Making a rig safe from outside its run, which may be alive, hung or dead."""

from contextlib import closing, suppress
from pathlib import Path

import psutil

from ...drivers import RealClock
from ..profile import Profile
from ..record import LIVE_STATES, Record, requests
from ..rig.connections import Connections, addresses_of
from ..rig.safe_state import Outcome, all_delivered, make_safe
from ..system.locks import Owner, hold_instruments, owners
from ..system.processes import find_process

_GRACE_S = 4.0
_WATCHDOG_S = 60.0


def apply_safe_state(
    profile: Profile, who: str, *, may_hold: bool = True, wait_s: float = 0.0, speed: float = 1.0
) -> list[Outcome]:
    with (
        hold_instruments(addresses_of(profile), who, wait_s=wait_s),
        closing(Connections(profile, RealClock(speed))) as connections,
    ):
        return make_safe(profile, connections.get, may_hold=may_hold)


def _dislodge(profile: Profile, owner: Owner) -> None:
    """Ask the sweep to stop, and kill it if it does not let go."""
    process = find_process(owner.pid, owner.start_s)
    if not process or not owner.run:
        return
    with suppress(OSError):
        requests.send(Path(owner.run), requests.Request("stop"))
    clock = RealClock()
    while owner in owners(addresses_of(profile)) and find_process(owner.pid, owner.start_s):
        if clock.now() > _GRACE_S:
            with suppress(psutil.NoSuchProcess):
                process.kill()
            return
        clock.sleep(0.05)


def take_over(profile: Profile, *, may_hold: bool = True) -> list[Outcome]:
    """End any sweep that has these instruments, then apply the safe state."""
    for owner in owners(addresses_of(profile)):
        _dislodge(profile, owner)
    return apply_safe_state(profile, "cryocal safe", may_hold=may_hold, wait_s=_WATCHDOG_S)


def take_over_run(record: Record, *, may_hold: bool = True) -> list[Outcome]:
    """As `take_over`, for a run's rig. An embedded simulator ends with its sweep."""
    status = record.status()
    if record.meta("embedded"):
        if status.state in LIVE_STATES:
            requests.send(record.folder, requests.Request("stop"))
        return [Outcome("the simulated rig, which ends with its run", "confirmed")]
    outcomes = take_over(record.profile, may_hold=may_hold)
    if record.status().state == "interrupted" or status.safe is False:
        text = f"Made safe by hand: {'; '.join(map(str, outcomes))}."
        record.note_rescue(text, all_delivered(outcomes), status.pid)
    return outcomes
