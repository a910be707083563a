"""Prologix GPIB-USB and GPIB-Ethernet adapters, and the AR488 clone, in their own language.

pyvisa-py's support cannot address an instrument to talk twice in a row, as the pre-SCPI
Keithleys need.
"""

import math
import re

from ..options import EOI
from .wire import ANY_LINE_END, Broken, Connection, Fence, Silence, line_end

_VERSION = re.compile(rb"prologix|ar488|gpib.*ver", re.I)
_SPECIAL = re.compile(rb"[\r\n\x1b+]")
_SET_UP = b"++mode 1\n++auto 0\n++eos 3\n++eoi 1\n"
_LONGEST_WAIT_S = 3.0
_MOST_STRAY_LINES = 200


def is_adapter(reply: bytes) -> bool:
    """Whether this is a reply to `++ver`."""
    return bool(_VERSION.search(reply))


class Adapter:
    """Shared by the instruments on its bus. Their replies share one stream, and so one fence."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.fence = Fence()
        self.version = b""
        self.users = 0
        self._reading: tuple[int, bool] | None = None

    def set_up(self) -> None:
        # Saving each change wears the EEPROM; but to an AR488 this command means "save now".
        saving = b"" if b"AR488" in self.version.upper() else b"++savecfg 0\n"
        self.connection.write(b"\n" + saving + _SET_UP)
        self._reading = None

    def make_ready(self, timeout_s: float) -> None:
        if self.connection.take_unasked(poll=True) or not self.connection.is_open:
            self.fence.doubt()
        if not self.fence.needed:
            return
        if self._reading:  # it may still be waiting for an instrument
            timeout_s += self._reading[0] / 1000
        try:
            if not self.version:
                self._pass_fence(timeout_s)
            self.fence.doubt()
            self.set_up()  # it may have lost power
            self._pass_fence(timeout_s)
        except Silence as error:
            self.connection.close()
            raise Broken(f"the Prologix adapter does not answer '++ver': {error}") from error

    def _pass_fence(self, timeout_s: float) -> None:
        second_chance = True  # opening the port reboots many AR488 boards
        while self.fence.needed:
            self.fence.marker_sent()
            self.connection.write(b"\n++ver\n")
            try:
                self._await_version(timeout_s)
            except Silence:
                if not second_chance:
                    raise
                second_chance = False

    def _await_version(self, timeout_s: float) -> None:
        for _ in range(_MOST_STRAY_LINES):
            line = self.connection.read_line(ANY_LINE_END, timeout_s)
            if _VERSION.search(line):
                self.version = max(self.version, line, key=lambda text: b"CRYOSIM" in text)
                self.version = self.version or line
                self.fence.marker_seen()
                return
        raise Broken("something that is no Prologix adapter keeps sending on this port")

    def read_command(self, wait_s: float, mark_eoi: bool) -> bytes:
        wanted = (math.ceil(1000 * wait_s), mark_eoi)
        if wanted == self._reading:
            return b"++read eoi\n"
        self._reading = wanted
        end = b"++eot_char 10\n" if mark_eoi else b""
        return b"++read_tmo_ms %d\n++eot_enable %d\n%b++read eoi\n" % (*wanted, end)


class PrologixWire:
    talks = True

    def __init__(
        self, adapter: Adapter, number: int, read_termination: str | None, timeout_s: float
    ) -> None:
        self.connection = adapter.connection
        self._adapter = adapter
        # Sent with every message: an adapter that restarted would use another address.
        self._select = b"++addr %d\n" % number
        self._end = line_end(read_termination)
        self._mark_eoi = read_termination == EOI
        self._timeout_s = timeout_s
        self._reads = 0
        self._using = False

    @property
    def simulated(self) -> bool:
        return b"CRYOSIM" in self._adapter.version

    def _framed(self, data: bytes) -> bytes:
        if not self._using:
            self._using = True
            self._adapter.users += 1
        if not data:
            return self._select
        return self._select + _SPECIAL.sub(lambda found: b"\x1b" + found[0], data) + b"\n"

    def send(self, data: bytes, urgent: bool = False) -> None:
        message, adapter = self._framed(data), self._adapter
        if not urgent:
            adapter.make_ready(self._timeout_s)
        elif adapter.fence.needed or not self.connection.is_open:
            adapter.fence.doubt()
            adapter.set_up()
        self.connection.write(message)

    def ask(self, data: bytes, timeout_s: float) -> bytes:
        message, adapter = self._framed(data), self._adapter
        adapter.make_ready(self._timeout_s)
        rounds = math.ceil(timeout_s / _LONGEST_WAIT_S)
        wait_s = timeout_s / rounds
        self._reads = 0
        while True:
            self._reads += 1
            adapter.fence.question_sent()
            self.connection.write(message + adapter.read_command(wait_s, self._mark_eoi))
            try:
                return self._next_line(1.1 * wait_s)
            except Silence as error:
                if error.partial or self._reads == rounds:
                    raise Silence(timeout_s, error.partial) from None
            message = b""

    def _next_line(self, timeout_s: float) -> bytes:
        fence = self._adapter.fence
        line = self.connection.read_line(self._end, timeout_s)
        while fence.owed and _VERSION.search(line):
            fence.marker_seen()
            line = self.connection.read_line(self._end, timeout_s)
        return line

    def accept(self) -> None:
        if self._reads == 1:  # else a repeated read may yet bring a second reply
            self._adapter.fence.question_answered()

    def disturbed(self) -> bool:
        return False  # the adapter's own fence deals with it

    def release(self) -> None:
        if self._using:
            self._using = False
            self._adapter.users -= 1
        if not self._adapter.users:
            self.connection.close()
