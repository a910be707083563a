"""Keithley 705 and 7001 scanners. Neither opens one channel when another is closed."""

import itertools
import re
from dataclasses import replace

from ..base import Driver, LinkedInstrument
from ..borrowing import Conflict, Found, Plan
from ..options import seconds
from ..parsing import matching
from ..specs import ModelInfo
from .lettered import letters_dialect
from .scpi import scpi_driver

_states_705 = matching(r"C[0-9]{3},S[01](?:,C[0-9]{3},S[01])*,?")
_IN_LOCAL = (
    "C[0-9]{3},S[01]",
    "it ignores commands, as it does while the GPIB controller does not assert REN (remote "
    "enable). Switch that on in the card's own settings",
)
_CHANNEL_7001 = r"[0-9]{1,2}(?:![0-9]{1,2}){1,2}"
_SPAN_7001 = rf"{_CHANNEL_7001}(?::{_CHANNEL_7001})?"
_list_7001 = matching(rf"\(@((?:{_SPAN_7001}(?:,{_SPAN_7001})*)?)\)")


class _Scanner(LinkedInstrument):
    open_command: str
    relay_s: float

    def start(self) -> None:
        self._wanted: set[str] | None = None
        self._relay_s: float = self.options.extra.get("relay_s", self.relay_s)

    def _closed(self) -> set[str]:
        raise NotImplementedError

    def _close(self, channel: str) -> None:
        raise NotImplementedError

    def settings(self) -> dict[str, str]:
        return {"closed": ", ".join(sorted(self._closed())) or "none"}

    def verify(self) -> None:
        if self._wanted is not None:
            self.confirm(
                "the list of closed channels", sorted(self._closed()), sorted(self._wanted)
            )

    def conflicts(self, plan: Plan) -> list[Conflict]:
        if not (closed := ", ".join(sorted(self._closed()))):
            return []
        return [Conflict(f"Channels are closed: {closed}", "A run opens them.", refuses=False)]

    def as_found(self, plan: Plan) -> dict[str, str]:
        return self.settings()

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        if (closed := found.get("closed", "none")) == "none":
            return []
        return [f"the closed channels {closed}, since they could join a sensor to a source"]

    def close_only(self, channels: tuple[str, ...]) -> None:
        names = dict.fromkeys(self.info.check_channel(channel) for channel in channels)
        if not self.open_all():
            raise self.lost("some channels do not open")
        self.link.clock.sleep(self._relay_s)
        if names:
            self.switched_on["a relay"] = self.open_all
            self._wanted = set(names)
            for name in names:
                self._close(name)
            self.verify()
            self.link.clock.sleep(self._relay_s)

    def open_all(self) -> bool:
        self._wanted = set()
        return self.switch_off("a relay", (self.open_command,), lambda: not self._closed())


class Keithley705(_Scanner):
    open_command = "RX"
    relay_s = 0.05

    def _closed(self) -> set[str]:
        self.link.write("G2X")  # by default it reports only the channel on the display
        states = self.link.ask("", _states_705)[0]
        return {str(int(channel)) for channel in re.findall("C([0-9]+),S1", states)}

    def _close(self, channel: str) -> None:
        self.link.write(f"C{int(channel):03d}X")


def _channels_7001(reply: str) -> set[str]:
    closed: set[str] = set()
    for span in filter(None, _list_7001(reply.replace(" ", ""))[1].split(",")):
        first, _, last = span.partition(":")
        ends = zip(first.split("!"), (last or first).split("!"), strict=True)
        axes = [range(int(a), int(b) + 1) for a, b in ends]
        closed.update("!".join(map(str, place)) for place in itertools.product(*axes))
        closed.update((first, last or first))
    return closed


class Keithley7001(_Scanner):
    open_command = ":OPEN ALL"
    relay_s = 0.25

    def greet(self) -> None:
        self.link.write("*CLS")

    def _closed(self) -> set[str]:
        return self.link.ask(":CLOS:STAT?", _channels_7001)

    def _close(self, channel: str) -> None:
        self.link.write(f":CLOS (@{channel})")


DRIVERS = (
    Driver(
        ModelInfo(
            "keithley705",
            "Keithley 705",
            frozenset({"scanner"}),
            ("GPIB",),
            "No manual; four independent drivers, one with bench notes",
            scanner_channel=("[1-9][0-9]{0,2}", "numbers from 1, as far as its cards go"),
        ),
        replace(letters_dialect("705", "G2X", "U4X", pacing_s=0.05), symptoms=(_IN_LOCAL,)),
        Keithley705,
        {"relay_s": seconds(0, 60)},
    ),
    scpi_driver(
        ModelInfo(
            "keithley7001",
            "Keithley 7001",
            frozenset({"scanner"}),
            ("GPIB",),
            "One page of the manual, and independent drivers",
            scanner_channel=(
                "[12](![1-9][0-9]?){1,2}",
                "slot!channel, such as 1!5, or slot!row!column",
            ),
        ),
        Keithley7001,
        "7001",
        {"relay_s": seconds(0, 60)},
    ),
)
