"""Bytes to lines: one port, opened on demand, and the proof that no late reply is on its way."""

import contextlib
import re
import threading
from collections.abc import Callable
from typing import Protocol

from ..clock import Clock
from ..options import EOI
from .ports import Port

Traffic = Callable[[str, str, bytes], None]
"""Called with the port's address, ">" (sent) or "<" (received), and the bytes."""

_LONGEST_REPLY = 8192
_XON_XOFF = b"\x11\x13"
_FIRST_PAUSE_S = 0.02
ANY_LINE_END = re.compile(rb"[\r\n]")


class Broken(Exception):
    """A failed exchange. The link adds the instrument's name and raises `LinkError`."""


class Silence(Broken):
    """No whole reply in time."""

    def __init__(self, timeout_s: float, partial: bytes) -> None:
        self.partial = partial
        super().__init__(
            f"the reply {partial[:60]!r} did not end with the expected terminator "
            "(see the option 'read_termination')"
            if partial
            else f"no reply within {timeout_s:g} s"
        )


def line_end(termination: str | None) -> re.Pattern[bytes]:
    """None takes CR or LF. CR LF also takes a bare LF; replies are stripped afterwards."""
    if termination is None:
        return ANY_LINE_END
    return re.compile(b"\n" if termination in ("\r\n", EOI) else re.escape(termination.encode()))


class Fence:
    """Proves that every earlier question has been answered or never will be.

    Replies keep their order, so the reply to a marker (a query whose reply looks like no other)
    shows that nothing older can follow. Markers can be late too, so they are counted: the line
    is clear only after more marker replies than were owed when the last question went out.
    """

    def __init__(self) -> None:
        self.owed = 0
        self.needed = 1
        self.trusted = False
        """Whether the last exchange ended well."""

    def question_sent(self) -> None:
        self.needed = self.owed + 1

    def question_answered(self) -> None:
        self.owed = self.needed = 0

    def marker_sent(self) -> None:
        self.doubt()
        self.owed += 1

    def marker_seen(self) -> None:
        self.owed, self.needed = max(self.owed - 1, 0), max(self.needed - 1, 0)

    def doubt(self) -> None:
        self.needed = max(self.needed, 1)


class Connection:
    def __init__(self, address: str, dial: Callable[[], Port], traffic: Traffic | None) -> None:
        self.lock = threading.RLock()
        self._address = address
        self._dial = dial
        self._traffic = traffic
        self._port: Port | None = None
        self._buffer = b""
        self.last_raw = b""
        """The last line with its terminator."""

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def _log(self, direction: str, data: bytes) -> None:
        if self._traffic:
            with contextlib.suppress(OSError):  # a full disk must not hold back an off command
                self._traffic(self._address, direction, data)

    def write(self, data: bytes) -> None:
        if self._port is None:
            try:
                self._port = self._dial()
            except OSError as error:
                raise Broken(f"cannot connect: {error}") from error
        self._log(">", data)
        try:
            self._port.write(data)
        except OSError as error:
            self.close()
            raise Broken(f"sending failed, and may or may not have acted: {error}") from error

    def _read(self, timeout_s: float) -> bytes:
        if self._port is None:
            raise Broken("the connection is closed")
        try:
            data = self._port.read(timeout_s)
        except OSError as error:
            self.close()
            raise Broken(f"the connection was lost: {error}") from error
        if data and self._traffic:
            self._log("<", data)
        return data

    def read_line(
        self, end: re.Pattern[bytes], timeout_s: float, eoi: bytes = b"", blank: bool = False
    ) -> bytes:
        """The next line; with `blank`, even a blank one. `eoi` is put after each message.

        If `end` has a group, what it matches before that group belongs to the line.
        """
        received = 0
        while True:
            if found := end.search(self._buffer):
                line = self._buffer[: found.start(found.lastindex or 0)].strip()
                self.last_raw = self._buffer[: found.end()]
                self._buffer = self._buffer[found.end() :]
                if line or (blank and not self._buffer):
                    return line
                continue
            data = self._read(timeout_s) if received < _LONGEST_REPLY else b""
            if not data:
                partial, self._buffer = self._buffer, b""
                raise Silence(timeout_s, partial if partial.strip() else b"")
            received += len(data)
            # An instrument set to XON/XOFF sends those bytes at any time, even inside a reply.
            self._buffer += data.translate(None, _XON_XOFF) + eoi

    def take_unasked(self, poll: bool) -> bytes:
        """Whatever came beyond the last reply. `poll` also looks at the port."""
        data, self._buffer = self._buffer, b""
        if poll and self._port is not None:
            data += self._read(0)
        return data.translate(None, _XON_XOFF).strip()

    def close(self) -> None:
        port, self._port, self._buffer = self._port, None, b""
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()


class Wire(Protocol):
    """One instrument's way onto a connection."""

    connection: Connection
    talks: bool
    """As on GPIB: the instrument speaks only when addressed to, and must have something to say."""

    @property
    def simulated(self) -> bool: ...

    def send(self, data: bytes, urgent: bool = False) -> None:
        """`urgent` skips whatever would wait for a reply first."""

    def ask(self, data: bytes, timeout_s: float, end: re.Pattern[bytes] | None = None) -> bytes:
        """Send `data`, if any, and return the next line, or all up to `end`."""

    def renew(self) -> None:
        """Give up the connection if a new one may do better. Waits for nothing."""

    def recover(self) -> bool:
        """Put right whatever may have lost the last urgent messages. True if there was any."""

    def accept(self) -> None:
        """The last line was the reply wanted."""

    def disturbed(self) -> bool:
        """Whether this instrument has sent something unasked, which is dropped."""

    def release(self) -> None: ...


class DirectWire:
    """An instrument with a port to itself."""

    simulated = False

    def __init__(
        self, connection: Connection, talks: bool, read_termination: str | None, clock: Clock
    ) -> None:
        self.connection = connection
        self.talks = talks
        self._clock = clock
        self._end = line_end(read_termination)
        self._eoi = b"\n" if talks and read_termination == EOI else b""

    def send(self, data: bytes, urgent: bool = False) -> None:
        self.connection.write(data)

    def ask(self, data: bytes, timeout_s: float, end: re.Pattern[bytes] | None = None) -> bytes:
        if data:
            self.connection.write(data)
        connection, waited_s = self.connection, 0.0
        # Addressed to talk with nothing to say, some interfaces send a bare line end at once.
        while not (
            line := connection.read_line(end or self._end, timeout_s, self._eoi, self.talks)
        ):
            if waited_s >= timeout_s:
                raise Silence(timeout_s, b"")
            pause_s = min(waited_s + _FIRST_PAUSE_S, timeout_s - waited_s + _FIRST_PAUSE_S)
            self._clock.sleep(pause_s)
            waited_s += pause_s
        return line

    def renew(self) -> None:
        self.connection.close()

    def recover(self) -> bool:
        return False

    def accept(self) -> None:
        """No other instrument shares the port, so the link's own fence is enough."""

    def disturbed(self) -> bool:
        return bool(self.connection.take_unasked(poll=not self.talks))

    def release(self) -> None:
        self.connection.close()
