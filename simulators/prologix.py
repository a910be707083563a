"""A Prologix GPIB-Ethernet adapter, with the bus behind it."""

import re
from functools import lru_cache

from .connection import Connection
from .instruments.base import Instrument
from .lab import Lab

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)
_ESCAPED = re.compile(rb"\x1b(.)|\+", re.DOTALL)  # a plus sign that is not escaped is lost
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")
# name: (lowest, highest, value at power-up)
_SETTINGS = {
    "addr": (0, 30, 0),
    "auto": (0, 1, 0),
    "eoi": (0, 1, 1),
    "eos": (0, 3, 0),
    "eot_char": (0, 255, 0),
    "eot_enable": (0, 1, 0),
    "mode": (0, 1, 1),
    "read_tmo_ms": (1, 3000, 500),
    "savecfg": (0, 1, 1),
}


class Adapter:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.bus: dict[int, Instrument] = {}
        self.settings = {name: default for name, (_, _, default) in _SETTINGS.items()}

    def attach(self, instrument: Instrument) -> int:
        """Give the instrument its usual address, or the next that is free."""
        for offset in range(30):
            address = (instrument.gpib_address - 1 + offset) % 30 + 1
            if address not in self.bus:
                self.bus[address] = instrument
                return address
        raise ValueError("a GPIB bus has addresses for 30 instruments at most")


# A night is the same few messages over and over, so each is parsed once.
@lru_cache(maxsize=256)
def _parse(data: bytes) -> tuple[list[bytes | tuple[str, list[str], list[int]]], bytes]:
    """Each whole line, as data for the bus or as a command with its arguments; and the rest."""
    lines: list[bytes | tuple[str, list[str], list[int]]] = []
    position = 0
    while match := _LINE.match(data, position):
        position, line = match.end(), match[1]
        if line.startswith(b"++"):
            word, *arguments = line[2:].decode("latin-1").lower().split() or [""]
            numbers = [int(a) for a in arguments if a.isascii() and a.isdigit() and len(a) < 9]
            lines.append((word, arguments, numbers))
        elif line:
            lines.append(_ESCAPED.sub(lambda m: m[1] or b"", line))
    return lines, data[position:][-4096:]


class PrologixConnection(Connection):
    def __init__(self, adapter: Adapter) -> None:
        super().__init__()
        self._adapter = adapter
        self._settings = adapter.settings
        self._partial = b""

    def feed(self, t: float, data: bytes) -> None:
        lines, self._partial = _parse(self._partial + data)
        for line in lines:
            if isinstance(line, bytes):
                self._pass_on(t, line)
            else:
                self._command(t, *line)

    def _addressed(self, address: int | None = None) -> Instrument | None:
        found = self._adapter.bus.get(self._settings["addr"] if address is None else address)
        return found if found and found.alive and self._settings["mode"] else None

    def _say(self, t: float, text: object) -> None:
        self.outbox.append((t + 0.001, f"{text}\r\n".encode("ascii")))

    def _pass_on(self, t: float, data: bytes) -> None:
        if instrument := self._addressed():
            instrument.listen(t, data + _ENDINGS[self._settings["eos"]], self._settings["eoi"] == 1)
            self.heard_by(instrument)
            if self._settings["auto"]:
                self._read(t)

    def _read(self, t: float, until: int | None = None) -> None:
        instrument = self._addressed()
        if instrument is None:
            return
        instrument.talk(t)
        ready_s, data = instrument.unread or (t, b"")
        if not data or ready_s > t + self._settings["read_tmo_ms"] / 1000:
            return
        cut = data.index(until) + 1 if until is not None and until in data else len(data)
        instrument.unread = (ready_s, data[cut:]) if data[cut:] else None
        if self._settings["eot_enable"] and instrument.unread is None:
            self.send(instrument, max(ready_s, t), data + bytes([self._settings["eot_char"]]))
        else:
            self.send(instrument, max(ready_s, t + 0.002), data[:cut])

    def _command(self, t: float, word: str, arguments: list[str], numbers: list[int]) -> None:
        number = numbers[0] if numbers else None
        if word == "read":
            self._read(t, number if number is not None and number < 256 else None)
        elif word in _SETTINGS:
            lowest, highest, _ = _SETTINGS[word]
            if not arguments:
                self._say(t, self._settings[word])
            elif number is not None and lowest <= number <= highest:
                self._settings[word] = number
            else:
                self._adapter.lab.complaints.append(f"prologix: bad value for ++{word}")
        elif word == "ver":
            self._say(t, "Prologix GPIB-ETHERNET Controller version 01.06.06.00 CRYOSIM")
        elif word == "spoll":
            if instrument := self._addressed(number):
                self.send(instrument, t + 0.002, b"%d\r\n" % instrument.poll(t))
        elif word == "srq":
            self._say(t, int(any(i.alive and i.requesting(t) for i in self._adapter.bus.values())))
        elif word == "clr":
            if instrument := self._addressed():
                instrument.clear(t)
        elif word == "trg":
            for address in numbers or [self._settings["addr"]]:
                if instrument := self._addressed(address):
                    instrument.trigger(t)
        elif word == "ifc":
            for instrument in self._adapter.bus.values():
                instrument.release()
        elif word not in ("loc", "llo", "rst"):
            self._adapter.lab.complaints.append(f"prologix: unknown command ++{word}")
            self._say(t, "Unrecognized command")
