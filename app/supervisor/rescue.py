"""Making a rig safe from outside its run, which may be alive, hung or dead."""

import math
import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from ...drivers import RealClock
from ...drivers.borrowing import Found
from ..errors import BadInput, JobFailed
from ..profile import Profile
from ..profile.heater import Zone
from ..record import LIVE_STATES, Record, Status, requests
from ..record.tuning import zones_for
from ..rig.borrowing import give_back
from ..rig.connections import Connections, addresses_of
from ..rig.safe_state import Outcome, all_delivered, make_safe
from ..system.locks import Owner, hold_instruments, owners
from ..system.processes import find_process, kill

_GRACE_S = 4.0
_WATCHDOG_S = 60.0
_UNREADABLE = (BadInput, JobFailed, OSError, sqlite3.Error)
"""The disk may be the very thing that has failed."""


def give_back_to(
    connections: Connections,
    record: Record,
    borrowed: Mapping[str, Found],
    safe_state: list[Outcome],
    status: Status | None = None,
) -> list[Outcome]:
    """Give the instruments their settings back, and leave on record what is still borrowed."""
    if not borrowed:
        return []
    points, T_K = [], math.inf
    with suppress(*_UNREADABLE):
        points, status = record.points(), status or record.status()
        T_K = min(status.T_K or T_K, status.control_K or T_K)
    outcomes, still = give_back(
        connections.profile, connections.get, borrowed, points, safe_state, T_K
    )
    with suppress(*_UNREADABLE):
        record.note_borrowed(still)
    return outcomes


def learned_zones(record: Record | None) -> tuple[Zone, ...]:
    with suppress(*_UNREADABLE):
        return zones_for(record) if record else ()
    return ()


def _borrowed(record: Record | None) -> dict[str, dict[str, str]] | None:
    """None where no record tells."""
    with suppress(*_UNREADABLE):
        if record and record.meta("borrowed") is not None:
            return record.borrowed
    return None


def apply_safe_state(
    profile: Profile,
    who: str,
    *,
    may_hold: bool = True,
    wait_s: float = 0.0,
    speed: float = 1.0,
    record: Record | None = None,
) -> list[Outcome]:
    """With the run's `record`, what it still has borrowed goes back afterwards."""

    def given_back(name: str) -> bool:
        borrowed = _borrowed(record)
        if record is None or borrowed is None or name in borrowed:
            return False
        return bool(record.instruments[name].get("as_found"))

    with (
        hold_instruments(addresses_of(profile), who, wait_s=wait_s),
        closing(Connections(profile, RealClock(speed))) as connections,
    ):
        outcomes = make_safe(
            profile,
            connections.get,
            may_hold=may_hold,
            given_back=given_back,
            learned=partial(learned_zones, record),
        )
        if record:
            outcomes += give_back_to(connections, record, _borrowed(record) or {}, outcomes)
        return outcomes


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
            kill(process)
            return
        clock.sleep(0.05)


def take_over(
    profile: Profile, *, may_hold: bool = True, record: Record | None = None
) -> list[Outcome]:
    """End any sweep that has these instruments, then apply the safe state."""
    for owner in owners(addresses_of(profile)):
        _dislodge(profile, owner)
        with suppress(*_UNREADABLE):
            if record is None and owner.run:
                theirs = Record(owner.run)
                record = theirs if theirs.profile.text == profile.text else None
    return apply_safe_state(
        profile, "cryocal safe", may_hold=may_hold, wait_s=_WATCHDOG_S, record=record
    )


def take_over_run(record: Record, *, may_hold: bool = True) -> list[Outcome]:
    """As `take_over`, for a run's rig. An embedded simulator ends with its sweep."""
    status = record.status()
    if record.meta("monitor"):
        return [Outcome("a monitor, which switches nothing on", "confirmed")]
    if record.meta("embedded"):
        if status.state in LIVE_STATES:
            requests.send(record.folder, requests.Request("stop"))
        return [Outcome("the simulated rig, which ends with its run", "confirmed")]
    outcomes = take_over(record.profile, may_hold=may_hold, record=record)
    if record.status().state == "interrupted" or status.safe is False:
        text = f"Made safe by hand: {'; '.join(map(str, outcomes))}."
        record.note_rescue(text, all_delivered(outcomes), status.pid)
    return outcomes
