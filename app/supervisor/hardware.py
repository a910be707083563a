"""A run's hold on its instruments: taking them, looking them over, and leaving them safe."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import TextIO

from ...simulators import Bench
from ..errors import BadInput
from ..profile import Profile
from ..record import Record
from ..record.meta import Meta
from ..rig.connections import Connections, addresses_of
from ..rig.context import Context, RunClock
from ..rig.safe_state import all_delivered, make_safe
from ..rig.survey import require_same, survey
from ..system.locks import hold_instruments
from .rescue import give_back_to, learned_zones

_WATCHDOG_WAIT_S = 20.0  # The watchdog of the run that died may still hold the instruments.


class Hardware:
    def __init__(
        self, profile: Profile, folder: Path, clock: RunClock, bench: Bench | None, embedded: bool
    ) -> None:
        self._profile, self._folder, self._clock = profile, folder, clock
        self._embedded = embedded
        self._traffic_file: TextIO | None = None
        self.bench = bench
        self.heartbeat: Callable[[], None] = lambda: None
        self.warnings: list[str] = []
        self._borrowed: dict[str, dict[str, str]] = {}

    def connect(self, stack: ExitStack, *, resuming: bool, traffic_log: bool) -> None:
        if not self._embedded:
            folder = self._folder.resolve()
            addresses, who = addresses_of(self._profile), f"the run in {folder}"
            wait_s = _WATCHDOG_WAIT_S if resuming else 0.0
            stack.enter_context(hold_instruments(addresses, who, run=folder, wait_s=wait_s))
        if traffic_log:
            log = (self._folder / "traffic.log").open("a", encoding="utf-8", buffering=1)
            self._traffic_file = stack.enter_context(log)
        traffic = None if self._embedded and not self._traffic_file else self._traffic
        self.connections = Connections(self._profile, self._clock, self.bench, traffic)
        stack.enter_context(closing(self.connections))

    def _traffic(self, address: str, direction: str, data: bytes) -> None:
        self.heartbeat()
        if self._traffic_file:
            with suppress(OSError):
                now_s = self._clock.now()
                self._traffic_file.write(f"{now_s:.3f} {address} {direction} {data!r}\n")

    def look_over(self, earlier: Record | None, speed: float | None) -> Meta:
        """Changes nothing, and raises if the run must not start. Gives entries for a new record."""
        found = survey(self._profile, self.connections, self._clock)
        if speed and not found.all_simulated:
            raise BadInput("‹speed› shortens every wait, so it is for simulated instruments only.")
        self.warnings += found.warnings
        if earlier and not self._embedded:
            require_same(earlier.instruments, found.instruments)
        simulated = self._embedded or found.any_simulated
        # After a crash the instruments hold this run's settings, and the record their owners'.
        self._borrowed = found.as_found | (earlier.borrowed if earlier else {})
        if earlier:
            earlier.note_borrowed(self._borrowed)
        return {
            "instruments": found.instruments,
            "simulated": simulated,
            "borrowed": self._borrowed,
            "excitation": found.excitation,
        }

    def leave(self, context: Context, *, may_hold: bool) -> bool:
        """The safe state, and then the settings go back. Returns whether the rig is safe."""
        with context.undisturbed():
            outcomes = make_safe(
                self._profile,
                self.connections.get,
                may_hold=may_hold,
                learned=partial(learned_zones, context.record),
            )
        safe = all_delivered(outcomes)
        context.writer.free_reserve()
        if outcomes:
            text = f"Safe state: {'; '.join(map(str, outcomes))}."
            context.event(text, "info" if safe else "error")
        with context.undisturbed():
            returned = give_back_to(
                self.connections, context.record, self._borrowed, outcomes, context.status
            )
        if returned:
            whole = all(outcome.verdict == "confirmed" and not outcome.why for outcome in returned)
            context.event(f"{'; '.join(map(str, returned))}.", "info" if whole else "warning")
        return safe
