"""The conversation with one instrument: terminators, pacing, identity and resynchronising."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from ..clock import Clock
from ..errors import LinkError, Unsupported, WrongInstrument
from ..options import Options
from .wire import Broken, Fence, Silence, Wire

T = TypeVar("T")

_IDN = re.compile(r"(?:\*IDN )?([A-Za-z][A-Za-z_. &-]{2,}(?:,[ -+\--~]*){3,})")
_MOST_STRAY_LINES = 200
_MOST_TRIES = 4


def idn_identity(reply: str) -> str | None:
    """Maker, model, serial number and firmware from a reply to `*IDN?`."""
    found = _IDN.fullmatch(reply)
    return ",".join(" ".join(part.split()) for part in found[1].split(",")) if found else None


@dataclass(frozen=True)
class Dialect:
    """How a model is spoken to."""

    expect: str
    """A regular expression found in this model's identity and in no other's."""
    markers: tuple[str, ...] = ("*IDN?",)
    """Queries whose reply looks like no other. Later ones are fallbacks."""
    identify: Callable[[str], str | None] = idn_identity
    """The identity in a marker's reply; None for any other reply."""
    preamble: tuple[str, ...] = ("",)
    """Sent before the markers, to end whatever half message the instrument holds."""
    write_termination: str = "\n"
    serial_write_termination: str | None = None
    read_termination: str | None = None
    """None takes CR, LF or both."""
    serial: str = "9600 8-N-1"
    timeout_s: float = 2.0
    pacing_s: float = 0.0
    """Silence after each reply."""
    command_pacing_s: float = 0.0
    """Silence after each command that has no reply."""
    symptoms: tuple[tuple[str, str], ...] = ()
    """Patterns of replies to a marker that show a known fault, each with its cause and remedy."""

    def with_options(self, options: Options, on_serial_port: bool) -> "Dialect":
        ending = options.write_termination
        if ending is None:
            ending = (on_serial_port and self.serial_write_termination) or self.write_termination
        pacing_s = self.pacing_s if options.pacing_s is None else options.pacing_s
        return replace(
            self,
            write_termination=ending,
            read_termination=options.read_termination or self.read_termination,
            timeout_s=options.timeout_s or self.timeout_s,
            pacing_s=pacing_s,
            command_pacing_s=pacing_s + max(self.command_pacing_s - self.pacing_s, 0),
        )


class Link:
    """A reply is only ever returned for the question that caused it.

    A timeout, a garbled reply or an interruption leaves the link dirty. The next exchange first
    resynchronises, which also checks the identity. Only off commands are ever resent.
    """

    def __init__(
        self, name: str, wire: Wire, fence: Fence, dialect: Dialect, clock: Clock, hint: str
    ) -> None:
        self.name = name
        self.clock = clock
        self.identity = ""
        self._wire = wire
        self._lock = wire.connection.lock
        self._dialect = dialect
        self._hint = hint
        self._fence = fence
        self.stranger: str | None = None
        """What answered in place of the instrument."""
        self._closed = False
        self._ready_s = clock.now() + dialect.command_pacing_s

    @property
    def simulated(self) -> bool:
        return "CRYOSIM" in self.identity or self._wire.simulated

    @property
    def talks(self) -> bool:
        """Whether the instrument speaks only when addressed to, as on GPIB."""
        return self._wire.talks

    @property
    def is_clean(self) -> bool:
        return self._fence.trusted

    def write(self, command: str) -> None:
        data = self._encode(command)
        with self._lock:
            try:
                self._make_ready()
                self._fence.trusted = False
                self._send(data)
                self._fence.trusted = True
            except Broken as error:
                raise self._failure(command, error) from error

    def ask(self, query: str, parse: Callable[[str], T], takes_s: float = 0.0) -> T:
        """`parse` raises `ValueError` for a reply of the wrong shape. `takes_s` adds patience."""
        return self._ask(query, lambda reply: self._parsed(reply, parse), takes_s)

    def ask_until(self, query: str, end: re.Pattern[bytes]) -> bytes:
        """Every byte of a reply that may hold line ends, up to and with `end`."""
        return self._ask(query, lambda _: self._wire.connection.last_raw, 0.0, end)

    def _ask(
        self,
        query: str,
        parse: Callable[[str], T],
        takes_s: float,
        end: re.Pattern[bytes] | None = None,
    ) -> T:
        data = self._encode(query)
        with self._lock:
            try:
                self._make_ready()
                self._fence.trusted = False
                self._fence.question_sent()
                timeout_s = self._dialect.timeout_s + takes_s
                reply = self._next_line(data, timeout_s, end)
                while self._fence.owed and self._dialect.identify(reply):
                    self._fence.marker_seen()
                    self._wire.accept()
                    reply = self._next_line(b"", timeout_s, end)
                value = parse(reply)
                if self._wire.connection.take_unasked(poll=False):
                    raise Broken(f"more than one reply came, the first {reply[:60]!r}")
            except Broken as error:
                raise self._failure(query, error) from error
            self._wire.accept()
            self._fence.question_answered()
            self._fence.trusted = True
            return value

    def ask_marker(self, parse: Callable[[str], T]) -> T:
        """The reply to the first marker, for models where it doubles as a status word."""
        with self._lock:
            try:
                self._make_ready()
                self._fence.trusted = False
                value = self._parsed(self._pass_fence(), parse)
            except Broken as error:
                raise self._failure(self._dialect.markers[0], error) from error
            self._fence.trusted = True
            return value

    def write_urgently(self, *commands: str) -> None:
        """Send off commands without first waiting for any reply.

        They go out again if an adapter on the way may have been restarting or out of step.
        """
        with self._lock:
            self._check_open()
            if self.stranger is not None:  # its "off" may be another model's "on"
                self.synchronise()
            try:
                clean, self._fence.trusted = self._fence.trusted, False
                if not clean:
                    self._wire.renew()
                clean = clean and self._wire.connection.is_open
                for command in commands:
                    self._send(self._encode(command), urgent=True)
                for command in commands if self._wire.recover() else ():
                    self._send(self._encode(command), urgent=True)
                self._fence.trusted = clean
            except Broken as error:
                raise self._failure(commands[0], error) from error

    def ask_raw(self, query: str) -> tuple[bytes, bytes, str]:
        """For looking at an unknown instrument: the bytes each way, and the reply if whole."""
        data = self._encode(query)
        with self._lock:
            self._check_open()
            self._fence.trusted = False
            self._fence.question_sent()
            try:
                self._wire.disturbed()
                reply = self._next_line(data, self._dialect.timeout_s)
            except Silence as error:
                return data, error.partial, ""
            except Broken as error:
                raise self._failure(query, error) from error
            connection = self._wire.connection
            return data, connection.last_raw + connection.take_unasked(poll=False), reply

    def synchronise(self, reopen: bool = False) -> None:
        """Drop stale replies and check who answers."""
        with self._lock:
            self._fence.trusted = False
            if reopen:
                self._closed = False
                self._wire.renew()
            self._check_open()
            try:
                self._synchronise()
            except Broken as error:
                raise self._failure(self._dialect.markers[0], error) from error

    def close(self) -> None:
        with self._lock:
            self._closed, self._fence.trusted = True, False
            self._wire.release()

    def _check_open(self) -> None:
        if self._closed:
            raise LinkError(f"{self.name} has been closed.")

    def _encode(self, message: str) -> bytes:
        if not (message.isascii() and message.isprintable()):
            raise Unsupported(f"{self.name}: {message!r} is not plain ASCII text.")
        return (message + self._dialect.write_termination).encode("ascii")

    def _failure(self, message: str, error: Broken) -> LinkError:
        self._fence.trusted = False
        hint = f" {self._hint}" if isinstance(error, Silence) else ""
        asked = f" (at {message!r})" if self._wire.connection.is_open or hint else ""
        return LinkError(f"{self.name}: {error}{asked}.{hint}")

    @staticmethod
    def _parsed(reply: str, parse: Callable[[str], T]) -> T:
        try:
            if reply.isascii() and reply.isprintable():
                return parse(reply)
        except ValueError:
            pass
        raise Broken(f"garbled reply {reply[:80]!a}")

    def _pace(self) -> None:
        if self._dialect.command_pacing_s:
            wait_s = self._ready_s - self.clock.now()
            if wait_s > 0:
                self.clock.sleep(wait_s)

    def _send(self, data: bytes, urgent: bool = False) -> None:
        self._pace()
        try:
            self._wire.send(data, urgent)
        finally:
            self._ready_s = self.clock.now() + self._dialect.command_pacing_s

    def _next_line(
        self, data: bytes, timeout_s: float, end: re.Pattern[bytes] | None = None
    ) -> str:
        if data:
            self._pace()
        try:
            return self._wire.ask(data, timeout_s, end).decode("latin-1")
        finally:
            if self._dialect.command_pacing_s:
                self._ready_s = self.clock.now() + self._dialect.pacing_s

    def _make_ready(self) -> None:
        self._check_open()
        if not self._fence.trusted or self._wire.disturbed():
            self._fence.trusted = False
            self._synchronise()

    def _synchronise(self) -> None:
        try:
            for command in self._dialect.preamble:
                if command or not self._wire.talks:
                    self._send(self._encode(command))
            self._pass_fence()
        except Silence:
            if not self._wire.talks:  # the socket may be dead without anyone having said so
                self._wire.connection.close()
            raise
        self._fence.trusted = True

    def _pass_fence(self) -> str:
        """Markers until the line is clear. A new identity counts once it has come twice."""
        dialect, previous, tries, fallback = self._dialect, None, 0, 0
        while True:
            reply = self._marker_reply(dialect.markers[fallback])
            identity = dialect.identify(reply)
            if identity is None:
                for pattern, cause in dialect.symptoms:
                    if reply == previous and re.fullmatch(pattern, reply):
                        raise Broken(f"it answers {reply[:40]!r}: {cause}")
                fallback = min(fallback + 1, len(dialect.markers) - 1)
                if reply == previous and not self.identity and reply.isascii():
                    raise self._wrong(reply)
            else:
                self._wire.accept()
                self._fence.marker_seen()
                if self._fence.needed:
                    continue
                if (
                    identity == previous
                    and not self.identity
                    and re.search(dialect.expect, identity)
                ):
                    self.identity = identity
                if identity == self.identity:
                    self.stranger = None
                    return reply
                if identity == previous:
                    raise self._wrong(identity)
            previous, tries = identity or reply, tries + 1
            if tries == _MOST_TRIES:
                raise Broken(f"garbled reply {reply[:80]!a}")

    def _marker_reply(self, marker: str) -> str:
        """The next marker reply, or else the last line heard."""
        timeout_s = self._dialect.timeout_s
        self._fence.marker_sent()
        reply = self._next_line(self._encode(marker), timeout_s)
        # Addressing an instrument to talk when it has nothing to say can hang the bus.
        for _ in range(0 if self._wire.talks else _MOST_STRAY_LINES):
            if self._dialect.identify(reply):
                break
            try:
                reply = self._next_line(b"", timeout_s)
            except Silence:
                break
        return reply

    def _wrong(self, identity: str) -> WrongInstrument:
        self.stranger = identity
        before = f" It was {self.identity!r}." if self.identity else ""
        return WrongInstrument(
            f"{self.name}: something else answers there, as {identity[:100]!r}.{before} "
            "Check the address and the model."
        )
