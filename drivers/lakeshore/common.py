"""What every Lake Shore instrument shares: its dialect, its status, and emulation mode."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

from ..base import LinkedInstrument
from ..borrowing import Conflict, Found, Plan
from ..errors import InstrumentError, LinkError
from ..links.link import Dialect
from ..parsing import integer

T = TypeVar("T")

_POWER_ON = 128
EMULATION = "emulation mode"


def lakeshore_dialect(model: str, baud: int, pacing_s: float = 0.055) -> Dialect:
    # A read-back sent within 100 ms of a command can return the previous value.
    return Dialect(
        expect=rf"^LSCI,MODEL{model}[A-Z]?,",
        write_termination="\r\n",
        read_termination="\r\n",
        serial=f"{baud} 7-O-1",
        pacing_s=pacing_s,
        command_pacing_s=0.105,
    )


def input_list(value: object) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(v, str | int) for v in value):
        raise ValueError('it must be a list of inputs, such as ["C", "D"]')
    return tuple(str(name).strip().upper() for name in value)


def _emulation(reply: str) -> str:
    """The fields of `EMUL`, or nothing if emulation is off."""
    values = [integer(part) for part in reply.split(",")]
    return ",".join(map(str, values)) if values[0] else ""


class LakeShore(LinkedInstrument):
    """Connecting sends only queries.

    A model that imitates an older one would misread our commands, so `_ask` and `_write` end
    that first, and closing puts it back. What both dialects share can go through `link` itself.
    """

    end_emulation = ""

    def start(self) -> None:
        self._power_cycled = False
        self._emulating = False
        self._emulation = ""
        """The emulation mode to go back to."""

    def greet(self) -> None:
        if self.end_emulation:
            mode = self._if_known("EMUL?", _emulation)
            self._emulating = mode != ""  # With no answer, it may be.
            self._emulation = mode or self._emulation
        self._events()  # Reading the register clears it.
        self._power_cycled = False

    def _leave_emulation(self) -> None:
        if self._emulating:
            self.link.write(self.end_emulation)
            if self._emulation:
                self.confirm(EMULATION, self.link.ask("EMUL?", _emulation), "")
            self._emulating = False

    def _resume_emulation(self) -> None:
        if self._emulation and not self._emulating:
            self._emulating = True
            self.link.write(f"EMUL {self._emulation}")
            self.confirm(EMULATION, self.link.ask("EMUL?", _emulation), self._emulation)

    def close(self) -> None:
        try:
            with contextlib.suppress(InstrumentError):
                if self.link.is_clean:
                    self._resume_emulation()
        finally:
            super().close()

    def _ask(self, query: str, parse: Callable[[str], T]) -> T:
        self._leave_emulation()
        return self.link.ask(query, parse)

    def _write(self, command: str) -> None:
        self._leave_emulation()
        self.link.write(command)

    def switch_off(self, name: str, commands: tuple[str, ...], is_off: Callable[[], bool]) -> bool:
        self._leave_emulation()  # To an older model, `RANGE 1,0` selects range 1.
        return super().switch_off(name, commands, is_off)

    def _if_known(self, query: str, parse: Callable[[str], T]) -> T | None:
        """For a query that not every unit may answer."""
        for _ in range(2):
            with contextlib.suppress(LinkError):
                return self.link.ask(query, parse)
            self.link.synchronise()
        return None

    def _events(self) -> int:
        events = self.link.ask("*ESR?", integer)
        self._power_cycled |= bool(events & _POWER_ON)
        return events

    def verify(self) -> None:
        self._events()
        if self._power_cycled:
            self._power_cycled = False
            raise self.lost("it has been switched off and on")

    def conflicts(self, plan: Plan) -> list[Conflict]:
        if not self._emulation:
            return []
        text = f"Emulation mode is on (EMUL {self._emulation}). It is off until the run ends"
        return [Conflict(text, refuses=False)]

    def as_found(self, plan: Plan) -> dict[str, str]:
        return {EMULATION: self._emulation} if self._emulation else {}

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        if EMULATION in found:
            self._emulation = _emulation(found[EMULATION])
            self._resume_emulation()
        return []
