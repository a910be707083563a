"""An instrument on the RS-232 port of a Keithley 6220 or 6221, as wired for delta mode.

The port's baud rate and terminator are left as they are: delta mode needs them to match already.
"""

import re

from ..errors import LinkError
from .link import Dialect, Link
from .wire import Connection, DirectWire

HOST = Dialect(expect=r"(?i)^KEITHLEY[^,]*,MODEL 622[01],", timeout_s=3.0)
HINT = (
    "Check the null-modem cable, that the voltmeter's RS-232 is on, and that it and the 6221's "
    "RS-232 port are both set to 19200 baud with the same terminator and flow control."
)
# What the port has received may be nothing, a part of a line, or hold a line end of its own.
# The replies to two harmless queries, a number and the identity, show where it starts and ends.
_FETCH = "*ESE?;:SYST:COMM:SER:ENT?;*IDN?"
_FETCHED = re.compile(rb";?KEITHLEY[^,;\r\n]*,MODEL 622[01],[^\r\n]*([\r\n])", re.I)
_POLL_S = 0.02
_QUIET_POLLS = 3
"""At 19200 baud a whole reading takes 10 ms, so this much silence ends a line."""


class RelayWire(DirectWire):
    def __init__(self, host: Link) -> None:
        connection = Connection(host.name, lambda: _RelayPort(host), None)
        super().__init__(connection, False, None, host.clock)
        self._host = host

    def release(self) -> None:
        super().release()
        self._host.close()  # the source's own link opens the port again if it needs to


class _RelayPort:
    def __init__(self, host: Link) -> None:
        self._host = host
        self._passes_line_ends = False
        try:
            host.synchronise(reopen=True)
        except LinkError as error:
            raise OSError(str(error)) from error

    def write(self, data: bytes) -> None:
        # The 6221 adds the terminator. SCPI takes either kind of quote.
        if command := data.decode("ascii").strip().replace('"', "'"):
            try:
                self._host.write(f':SYST:COMM:SER:SEND "{command}"')
            except LinkError as error:
                raise OSError(str(error)) from error

    def _fetch(self) -> bytes:
        try:
            return _FETCHED.split(self._host.ask_until(_FETCH, _FETCHED))[0].partition(b";")[2]
        except LinkError as error:
            raise OSError(str(error)) from error

    def read(self, timeout_s: float) -> bytes:
        clock, received, quiet = self._host.clock, b"", 0
        deadline_s = clock.now() + timeout_s
        while clock.now() < deadline_s:
            clock.sleep(_POLL_S)
            part = self._fetch()
            received, quiet = received + part, 0 if part else quiet + 1
            if received.endswith((b"\r", b"\n")):
                self._passes_line_ends = True
                break
            if received and quiet >= _QUIET_POLLS and not self._passes_line_ends:
                return received + b"\n"
        return received

    def close(self) -> None:
        """The 6221's link is closed with the wire."""
