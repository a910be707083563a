"""A Prologix GPIB-Ethernet adapter or an AR488, with the bus behind it."""

import re
from collections import deque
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
_BUFFER_BYTES = 63
_BYTE_S = 10 / 115200
_MODE_S = 0.08
_RESTART_S = 1.6
_STORED = {"addr": 1, "auto": 0, "eoi": 0, "eos": 0, "eot_enable": 0, "read_tmo_ms": 1200}


class Arduino:
    """The serial side of an AR488. While it is busy, what does not fit its buffer is lost."""

    def __init__(self, opened_s: float) -> None:
        self.free_s = self._awake_s = opened_s + _RESTART_S  # opening its port restarts it
        self._arrived_s = opened_s
        self._waiting: deque[float] = deque()  # when each byte in the buffer is taken out

    def receive(self, t: float) -> float | None:
        """When a byte that is sent at `t` is dealt with; None if it is lost."""
        self._arrived_s = t = max(t, self._arrived_s) + _BYTE_S
        while self._waiting and self._waiting[0] <= t:
            self._waiting.popleft()
        if t < self._awake_s or len(self._waiting) >= _BUFFER_BYTES:
            return None
        self._waiting.append(max(t, self.free_s))
        return self._waiting[-1]

    def awake(self, t: float) -> bool:
        return t >= self._awake_s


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
        self._arduino: Arduino | None = None

    def opened(self, t: float) -> None:
        if "ar488" in self._adapter.lab.spec.quirks:
            self._arduino = Arduino(t)
            self._settings |= _STORED

    def feed(self, t: float, data: bytes) -> None:
        if self._arduino is None:
            self._take(t, data)
            return
        lost = False
        for byte in data:
            if (taken_s := self._arduino.receive(t)) is None:
                lost = True
            elif byte in b"\r\n":
                self._take(taken_s, bytes([byte]))
            else:
                self._partial += bytes([byte])
        if lost and self._arduino.awake(t):
            self._adapter.lab.complaints.append(f"ar488: its buffer overflowed at {data!r}")

    def _take(self, t: float, data: bytes) -> None:
        lines, self._partial = _parse(self._partial + data)
        for line in lines:
            if isinstance(line, bytes):
                self._pass_on(t, line)
            else:
                self._command(t, *line)

    def _busy(self, until_s: float) -> None:
        if self._arduino:
            self._arduino.free_s = until_s

    def _addressed(self, address: int | None = None) -> Instrument | None:
        found = self._adapter.bus.get(self._settings["addr"] if address is None else address)
        return found if found and found.alive and self._settings["mode"] else None

    def _say(self, t: float, text: object) -> None:
        self.outbox.append((t + 0.001, f"{text}\r\n".encode("ascii")))

    def _pass_on(self, t: float, data: bytes) -> None:
        if instrument := self._addressed():
            instrument.listen(t, data + _ENDINGS[self._settings["eos"]], self._settings["eoi"] == 1)
            self.heard_by(instrument)
            self._busy(t + instrument.holds_bus_s)
            if self._settings["auto"]:
                self._read(t)

    def _read(self, t: float, until: int | None = None) -> None:
        instrument, last_s = self._addressed(), t + self._settings["read_tmo_ms"] / 1000
        self._busy(last_s)
        if instrument is None:
            return
        instrument.talk(t)
        ready_s, data = instrument.unread or (t, b"")
        if not data or ready_s > last_s:
            return
        self._busy(max(ready_s, t))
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
        elif word == "savecfg" and self._arduino:
            self._adapter.lab.complaints.append("ar488: its stored settings were overwritten")
        elif word in _SETTINGS:
            lowest, highest, _ = _SETTINGS[word]
            if not arguments:
                self._say(t, self._settings[word])
            elif number is not None and lowest <= number <= highest:
                self._settings[word] = number
                self._busy(t + _MODE_S * (word == "mode"))
            else:
                self._adapter.lab.complaints.append(f"prologix: bad value for ++{word}")
        elif word == "ver" and self._arduino:
            self._say(t, "GPIB-USB CRYOSIM")  # as its owner may have renamed it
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
