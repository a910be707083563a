"""Connecting to a profile's instruments, real or simulated."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ...drivers import Bus, Clock, InstrumentError, connect
from ..profile import Profile
from ..profile.roles import options_of, used_instruments

if TYPE_CHECKING:
    from ...simulators import Bench

_NOT_OF_THE_LINK = ("description", "input_card", "unheated_inputs", "four_wire", "terminals")


def addresses_of(profile: Profile) -> list[str]:
    return [profile.instruments[name].address for name in used_instruments(profile)]


class Connections:
    """Connects each instrument when it is first asked for. Switches nothing on or off."""

    def __init__(
        self,
        profile: Profile,
        clock: Clock,
        bench: "Bench | None" = None,
        traffic: Callable[[str, str, bytes], None] | None = None,
    ) -> None:
        self.profile, self._bench = profile, bench
        self._bus = Bus(clock, bench.dial if bench else None, traffic)
        self._open: dict[str, Any] = {}

    def address(self, name: str) -> str:
        entry = self.profile.instruments[name]
        if entry.model == "manual":
            return ""
        return self._bench.address(name) if self._bench else entry.address

    def get(self, name: str) -> Any:
        if name not in self._open:
            options = options_of(self.profile, name)
            if self._bench:
                # The simulated link is not the owner's, so its options are left out.
                options = {k: v for k, v in options.items() if k in _NOT_OF_THE_LINK}
            model = self.profile.instruments[name].model
            self._open[name] = connect(model, self.address(name), options=options, bus=self._bus)
        return self._open[name]

    def all(self) -> dict[str, Any]:
        return {name: self.get(name) for name in used_instruments(self.profile)}

    def close(self) -> None:
        while self._open:
            with suppress(InstrumentError):
                self._open.popitem()[1].close()
