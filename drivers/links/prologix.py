"""Prologix GPIB-USB and GPIB-Ethernet adapters, and the AR488 clone, in their own language.

pyvisa-py's support cannot address an instrument to talk twice in a row, as the pre-SCPI
Keithleys need.
"""

import contextlib
import math
import re

from ..options import EOI
from .wire import ANY_LINE_END, Broken, Connection, Fence, Silence, line_end

_VERSION = re.compile(rb"prologix|ar488|gpib", re.I)
_SPECIAL = re.compile(rb"[\r\n\x1b+]")
_SET_UP = b"++mode 1\n++auto 0\n++eos 3\n++eoi 1\n"
_LONGEST_WAIT_S = 3.0
_MOST_STRAY_LINES = 200
_ASK_VERSION = b"\n++ver\n"
_READ = b"++read eoi\n"
_BUFFER_BYTES = 63
"""What an Arduino keeps while it is busy on the bus. It has no flow control, and drops the rest."""
_BUSY_S = 0.1
"""Longer than any command of its own takes: `++mode 1` takes 80 ms."""
_RESTART_POLL_S, _LONGEST_RESTART_S = 0.5, 4.0


def is_adapter(reply: bytes) -> bool:
    """Whether this is a reply to `++ver`."""
    return bool(_VERSION.search(reply))


class Adapter:
    """Shared by the instruments on its bus. Their replies share one stream, and so one fence.

    An AR488 can be given any name, so all but the Prologix Ethernet are treated as one: it has
    a small buffer, and restarts with its stored settings when its port is opened.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.fence = Fence()
        self.version = b""
        self.users = 0
        self.backlog = 0
        """Bytes sent that it may not yet have taken from its buffer."""
        self._restarting = True
        self._reading: tuple[int, bool] | None = None

    @property
    def may_be_arduino(self) -> bool:
        return not re.search(rb"prologix.*ethernet", self.version, re.I)

    def write(self, data: bytes) -> None:
        if not self.connection.is_open:
            self.fence.doubt()
            self.backlog, self._restarting = 0, True
        self.backlog += len(data)
        self.connection.write(data)

    def make_room(self, size: int, timeout_s: float) -> None:
        """Wait until `size` more bytes are safe to send. To an idle adapter, any number is."""
        full = self.backlog + size + len(_ASK_VERSION) > _BUFFER_BYTES
        if full and self.backlog and self.connection.is_open and self.may_be_arduino:
            in_doubt = self.fence.needed
            self._pass_fence(timeout_s)
            if in_doubt:  # it has answered, but has not been set up again
                self.fence.doubt()

    def make_ready(self, timeout_s: float) -> None:
        if self.connection.take_unasked(poll=True) or not self.connection.is_open:
            self.fence.doubt()
        if not self.fence.needed:
            return
        self._pass_fence(timeout_s)
        # Saving each change wears the EEPROM; but to an AR488 this command means "save now".
        saving = b"++savecfg 0\n" if b"PROLOGIX" in self.version.upper() else b""
        self.fence.doubt()
        self.write(saving + _SET_UP)  # it may have lost power
        self._reading = None
        self._pass_fence(timeout_s)

    def _pass_fence(self, timeout_s: float) -> None:
        """Ask for the version until every earlier message is known to have been dealt with."""
        self.fence.doubt()
        restarting = self.may_be_arduino and (self._restarting or not self.connection.is_open)
        if self._reading and not restarting:  # it may still be waiting for an instrument
            timeout_s += self._reading[0] / 1000
        wait_s, waited_s = _RESTART_POLL_S if restarting else timeout_s, 0.0
        while self.fence.needed:
            self.fence.marker_sent()
            self.write(_ASK_VERSION)
            try:
                self._await_version(wait_s)
            except Silence as error:
                waited_s += wait_s
                if waited_s >= max(2 * timeout_s, _LONGEST_RESTART_S):
                    self.backlog = 0
                    silence = Silence(waited_s, error.partial)
                    raise Broken(f"the GPIB adapter does not answer '++ver': {silence}") from error
        # A reply to an earlier '++ver' must not pass for the proof that a later message is done.
        with contextlib.suppress(Silence):
            while self.fence.owed and self.may_be_arduino:
                self._await_version(_BUSY_S)
        self.backlog, self._restarting = 0, False

    def _await_version(self, timeout_s: float) -> None:
        for _ in range(_MOST_STRAY_LINES):
            line = self.connection.read_line(ANY_LINE_END, timeout_s)
            if _VERSION.search(line):
                self.version = max(self.version, line, key=lambda text: b"CRYOSIM" in text)
                self.version = self.version or line
                self.fence.marker_seen()
                return
        raise Broken("something that is no Prologix adapter keeps sending on this port")

    def read_settings(self, wait_s: float, mark_eoi: bool) -> bytes:
        """The commands that make it read in this way, if it does not yet."""
        wanted = (math.ceil(1000 * wait_s), mark_eoi)
        if wanted == self._reading:
            return b""
        self._reading = wanted
        end = b"++eot_char 10\n" if mark_eoi else b""
        return b"++read_tmo_ms %d\n++eot_enable %d\n%b" % (*wanted, end)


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

    def _make_ready(self, size: int) -> None:
        try:
            self._adapter.make_ready(self._timeout_s)
            self._adapter.make_room(size, self._timeout_s)
        except Broken:
            self.connection.close()  # the next try opens it anew, which restarts an Arduino
            raise

    def send(self, data: bytes, urgent: bool = False) -> None:
        message, adapter = self._framed(data), self._adapter
        if urgent:
            with contextlib.suppress(Broken):  # one that no longer answers may still listen
                adapter.make_room(len(message) - len(_ASK_VERSION), self._timeout_s)
        else:
            self._make_ready(len(message))
        adapter.write(message)

    def renew(self) -> None:
        self._adapter.fence.doubt()
        if not self._adapter.may_be_arduino:
            self.connection.close()
        with contextlib.suppress(Broken):  # this closes a port that has gone
            self.connection.take_unasked(poll=True)

    def recover(self) -> bool:
        if not self._adapter.fence.needed:
            return False
        with contextlib.suppress(Broken):
            self._adapter.make_ready(self._timeout_s)
        return True

    def ask(self, data: bytes, timeout_s: float, end: re.Pattern[bytes] | None = None) -> bytes:
        message, adapter = self._framed(data), self._adapter
        self._make_ready(len(message) + len(_READ))
        rounds = math.ceil(timeout_s / _LONGEST_WAIT_S)
        wait_s = timeout_s / rounds
        if settings := adapter.read_settings(wait_s, self._mark_eoi):
            self._make_ready(len(settings) + len(message) + len(_READ))
            message = settings + message
        self._reads = 0
        while True:
            self._reads += 1
            adapter.fence.question_sent()
            adapter.write(message + _READ)
            try:
                line = self._next_line(1.1 * wait_s, end or self._end)
            except Silence as error:
                adapter.backlog = 0  # its own wait is over too
                if error.partial or self._reads == rounds:
                    raise Silence(timeout_s, error.partial) from None
                message = b""
            else:
                adapter.backlog = 0
                return line

    def _next_line(self, timeout_s: float, end: re.Pattern[bytes]) -> bytes:
        fence = self._adapter.fence
        line = self.connection.read_line(end, timeout_s)
        while fence.owed and _VERSION.search(line):
            fence.marker_seen()
            line = self.connection.read_line(end, timeout_s)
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
