"""What every simulated instrument has: framing, timing, and the GPIB verbs."""

import math
import re
from collections.abc import Sequence
from random import Random

from ..lab import Lab

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[Ee][-+]?[0-9]+)?"
_NUMBER = re.compile(NUMBER)


class Refused(Exception):
    """The instrument rejects a command. What `code` means depends on the instrument."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


def number(text: str, code: int) -> float:
    """A decimal number as instruments read it; Python's float() would also take "nan" or "1_0"."""
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        raise Refused(code)
    return value


def split_outside_quotes(text: str, separator: str, quotes: str = "\"'") -> list[str]:
    if not any(quote in text for quote in quotes):
        return text.split(separator)
    parts, inside = [""], ""
    for character in text:
        if character == separator and not inside:
            parts.append("")
            continue
        parts[-1] += character
        if character in quotes and inside in ("", character):
            inside = "" if inside else character
    return parts


def fitting_range(value: float, maxima: Sequence[float]) -> int:
    """The index of the lowest range that holds the value, else of the highest."""
    size = abs(value) * (1 - 1e-9)
    for i, maximum in enumerate(maxima):
        if size <= maximum:
            return i
    return len(maxima) - 1


class Instrument:
    role = "meter"  # how sensors are wired to it: "source", "scanner" or "meter"
    heats = False
    gpib_only = False
    gpib_address = 12
    message_end = re.compile(rb"\r\n|[\r\n]")
    reply_end = b"\r\n"
    latency_s = 0.005
    holds_bus_s = 0.001  # how long it keeps the GPIB after a message

    def __init__(self, lab: Lab, name: str, model: str) -> None:
        self.lab = lab
        self.name = name
        self.model = model
        self.serial = f"CRYOSIM{list(lab.spec.instruments).index(name) + 1}"
        self.dead = False
        self.powered = True
        self.busy_until_s = -math.inf
        self.unread: tuple[float, bytes] | None = None  # on GPIB, a reply and when it is ready
        self._heard = b""
        self.obstacles: list[str] = []
        """What it was left with that stands in a run's way, in the words of its manual."""

    def leave(self, t: float, random: Random) -> None:
        """Be as another user may have left it. Runs once, after the first `power_on`."""

    def stored_settings(self) -> dict[str, object]:
        """The settings that a user would expect to find again after somebody else's run."""
        return {}

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        """Where a sensor can be wired. The first is the default."""
        return ("",)

    @classmethod
    def channel(cls, model: str, text: str) -> str:
        known = cls.channels(model)
        name = text.upper().lstrip("0") or text[:1] or known[0]
        if len(known) == 1 and name in ("1", "A"):
            return known[0]
        if name not in known:
            raise ValueError(f"a {model} has no channel {text!r}")
        return name

    @property
    def alive(self) -> bool:
        return self.powered and not self.dead

    def complain(self, text: str) -> None:
        self.lab.complaints.append(f"{self.name}: {text}")

    def work(self, t: float, seconds: float) -> float:
        """Be busy for a while, after whatever is under way. Returns when that starts."""
        start_s = max(t, self.busy_until_s)
        self.busy_until_s = start_s + seconds
        return start_s

    def replying(self, t: float) -> float:
        self.work(t, self.latency_s)
        return self.busy_until_s

    def power_on(self, t: float) -> None:
        self.unread, self._heard, self.busy_until_s = None, b"", t

    def execute(self, t: float, message: str) -> str | None:
        raise NotImplementedError

    def frame(self, data: bytes) -> tuple[list[tuple[str, bytes]], bytes]:
        """Whole messages, each with the ending for its reply, and the bytes left over."""
        *messages, rest = self.message_end.split(data)
        whole = [(m.decode("latin-1"), self.reply_end) for m in messages if m.strip()]
        return whole, rest[-4096:]

    def unasked(self, until_s: float) -> tuple[float, bytes] | None:
        """The next output that it sends by itself, and its time, if that is due by `until_s`."""
        return None

    def listen(self, t: float, data: bytes, eoi: bool) -> None:
        messages, self._heard = self.frame(self._heard + data + (b"\n" if eoi else b""))
        for message, _ in messages:
            if self.unread is not None:
                self.interrupted()
            reply = self.execute(t, message)
            if reply is not None:
                self.unread = self.replying(t), reply.encode("latin-1") + self.reply_end

    def interrupted(self) -> None:
        """A message came over GPIB before the last reply was read."""
        self.unread = None

    def talk(self, t: float) -> None:
        """Addressed to talk: whatever is in `unread` afterwards is sent."""

    def poll(self, t: float) -> int:
        return 16 if self.unread is not None and self.unread[0] <= t else 0

    def requesting(self, t: float) -> bool:
        return False

    def clear(self, t: float) -> None:
        self.unread, self._heard, self.busy_until_s = None, b"", t

    def trigger(self, t: float) -> None:
        """Group execute trigger."""

    def release(self) -> None:
        """Interface clear."""
