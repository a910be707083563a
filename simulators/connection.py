"""Byte streams to the instruments, and the faults that befall them on the way."""

from collections import deque
from collections.abc import Callable

from .clock import Clock
from .instruments.base import Instrument
from .spec import LINK_FAULTS


class Connection:
    """One client's stream. Replies leave in order, each at its own time."""

    def __init__(self) -> None:
        self.open = True
        self.write_failed = False
        self.outbox: deque[tuple[float, bytes]] = deque()

    def opened(self, t: float) -> None:
        """A client has connected."""

    def feed(self, t: float, data: bytes) -> None:
        raise NotImplementedError

    def expect(self, until_s: float) -> None:
        """Queue what an instrument streams by itself, if there is nothing else to read."""

    def arrived(self, t: float) -> bytes:
        data = b""
        while self.outbox and self.outbox[0][0] <= t + 1e-9:
            data += self.outbox.popleft()[1]
        return data

    def heard_by(self, instrument: Instrument) -> None:
        if instrument.lab.armed and instrument.lab.strikes(instrument.name, "write-error"):
            self.write_failed = True

    def send(self, instrument: Instrument, t: float, data: bytes) -> None:
        lab = instrument.lab
        fault = lab.strikes(instrument.name, *LINK_FAULTS) if lab.armed else None
        if fault is None:
            self.outbox.append((t, data))
        elif fault.kind == "late-reply":
            self.outbox.append((t + (fault.duration_s or 15.0), data))
        elif fault.kind == "split-reply":
            cut = lab.random.randrange(1, max(len(data), 2))
            self.outbox.extend([(t, data[:cut]), (t + (fault.duration_s or 0.05), data[cut:])])
        elif fault.kind == "garbage":
            length = len(data.rstrip(b"\r\n"))
            junk = bytes(lab.random.randrange(128, 256) for _ in range(length))
            self.outbox.append((t, junk + data[length:]))


class DirectConnection(Connection):
    """A serial line or a socket to one instrument."""

    def __init__(self, instrument: Instrument) -> None:
        super().__init__()
        self._instrument = instrument
        self._partial = b""

    def expect(self, until_s: float) -> None:
        if not self.outbox and self._instrument.alive:
            self.outbox.extend(filter(None, [self._instrument.unasked(until_s)]))

    def feed(self, t: float, data: bytes) -> None:
        instrument = self._instrument
        if not instrument.alive:
            return
        while streamed := instrument.unasked(t):
            self.outbox.append(streamed)
        messages, self._partial = instrument.frame(self._partial + data)
        for message, ending in messages:
            reply = instrument.execute(t, message)
            self.heard_by(instrument)
            if reply is not None:
                self.send(instrument, instrument.replying(t), reply.encode("latin-1") + ending)


class Port:
    """The client's end of a connection, in process. Waiting for a reply advances the clock."""

    def __init__(self, connection: Connection, clock: Clock, catch_up: Callable[[], float]) -> None:
        self._connection = connection
        self._clock = clock
        self._catch_up = catch_up
        connection.opened(catch_up())

    def _now(self) -> float:
        t = self._catch_up()
        if not self._connection.open:
            raise ConnectionResetError("the connection to the simulated instrument is closed")
        return t

    def write(self, data: bytes) -> None:
        self._connection.feed(self._now(), data)
        if self._connection.write_failed:
            self._connection.write_failed = False
            raise TimeoutError("the write to the simulated instrument timed out")

    def read(self, timeout_s: float) -> bytes:
        """What has arrived; else the next bytes, once they arrive; else b"" after the timeout."""
        t, outbox = self._now(), self._connection.outbox
        if not outbox:
            self._connection.expect(t + timeout_s)
            if not outbox and not timeout_s:
                return b""
        wait_s = min(outbox[0][0] - t, timeout_s) if outbox else timeout_s
        if wait_s > 0:
            self._clock.sleep(wait_s)
            t = max(self._now(), t + wait_s)
        return self._connection.arrived(t)

    def close(self) -> None:
        self._connection.open = False
