"""Keithley's language before SCPI: a letter and a number, carried out at the next X."""

import re
from collections.abc import Container, Mapping

from .base import NUMBER, Instrument, Refused

BAD_COMMAND, BAD_OPTION = 1, 2
_COMMAND = re.compile(rf"([A-Z])({NUMBER}(?:,{NUMBER})*)?")


class Lettered(Instrument):
    gpib_only = True
    holds_bus_s = 0.02  # after each message, while it carries it out
    # For each letter the whole numbers that it takes; None if the subclass checks its number.
    options: Mapping[str, Container[int] | None]
    _waiting = ""

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self._waiting = ""
        self.reset(t)

    def clear(self, t: float) -> None:
        self.power_on(t)

    def reset(self, t: float) -> None:
        raise NotImplementedError

    def carry_out(self, t: float, commands: list[tuple[str, float]]) -> None:
        """Act on one string, or raise Refused having changed nothing."""
        raise NotImplementedError

    def refuse(self, code: int) -> None:
        raise NotImplementedError

    def listen(self, t: float, data: bytes, eoi: bool) -> None:
        *strings, waiting = (self._waiting + "".join(data.decode("latin-1").split())).split("X")
        self._waiting = waiting[-4096:]
        for string in strings:
            try:
                self.carry_out(t, self._parse(string))
            except Refused as refusal:
                self.complain(f"dropped {string + 'X'!r}")
                self.refuse(refusal.code)

    def _parse(self, string: str) -> list[tuple[str, float]]:
        commands, position = [], 0
        while position < len(string):
            match = _COMMAND.match(string, position)
            if match is None or match[1] not in self.options:
                raise Refused(BAD_COMMAND)
            value, allowed = float((match[2] or "0").split(",")[0]), self.options[match[1]]
            if abs(value) > 1e9 or (allowed is not None and (value % 1 or value not in allowed)):
                raise Refused(BAD_OPTION)
            commands.append((match[1], value))
            position = match.end()
        return commands

    def say(self, t: float, text: str) -> None:
        self.unread = self.replying(t), text.encode("ascii") + self.reply_end
