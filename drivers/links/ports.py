"""Ports carry raw bytes. Real ones are VISA resources, opened through pyvisa."""

import contextlib
import errno
import os
import select
import socket
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol

from ..errors import LinkError
from ..options import SerialSettings
from .address import Address, check_address, parse_address

_CHUNK = 4096
_POLL_S = 0.002
_VISA_TIMEOUT = "-1073807339"


class PortInUse(OSError):
    """Held by another program, or not yet given back by the system."""


class Port(Protocol):
    """Each method raises `OSError` once the connection is gone."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """What has arrived: at least one byte, or none after the timeout, which may be zero."""

    def close(self) -> None: ...


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    """pyvisa and its back ends fail with many types, down to a bare `Exception`."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(" ".join(str(error).split()) or type(error).__name__) from error


def open_resource(name: str, library: str, timeout_s: float) -> Any:
    import pyvisa

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about optional packages for buses not in use
        manager = pyvisa.ResourceManager(library)
        return manager.open_resource(name, open_timeout=round(1000 * timeout_s))


def resolved(address: Address, library: str) -> Address:
    """The address with any VISA alias replaced by what it stands for."""
    if address.kind != "alias":
        return address
    check_address(address.port, library)
    import pyvisa

    try:
        with _as_os_error():
            name = pyvisa.ResourceManager(library).resource_info(address.port).resource_name
    except OSError as error:
        raise LinkError(f"The VISA alias {address.port!r} cannot be looked up: {error}") from error
    if not name or (port := parse_address(name)).kind == "alias":
        raise LinkError(f"The VISA library {library!r} knows no alias {address.port!r}.")
    return replace(address, port=port.port, kind=port.kind)


def _lock_device(address: Address, library: str) -> int | None:
    """Take a serial port for ourselves, as opening it does on Windows. Gives the lock's file.

    This comes before pyserial opens the port, which resets its baud rate whoever is using it.
    """
    path = address.port.removeprefix("ASRL").removesuffix("::INSTR")
    if sys.platform == "win32" or library != "@py" or not path.startswith("/"):
        return None
    import fcntl

    file = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(file)
        raise
    return file


class VisaPort:
    """`end` is the character that ends a reply on GPIB, for an instrument that sends no EOI."""

    def __init__(
        self,
        address: Address,
        library: str,
        serial: SerialSettings,
        timeout_s: float,
        end: str | None = None,
    ) -> None:
        self._kind, self._name = address.kind, address.port
        self._write_timeout_s = timeout_s
        self._timeout_s: float | None = None
        self._socket: socket.socket | None = None
        self._resource: Any = None
        self._lock_file: int | None = None
        try:
            try:
                with _as_os_error():
                    self._lock_file = _lock_device(address, library)
                    self._resource = open_resource(address.port, library, timeout_s)
                    self._set_up(serial)
                if self._name.startswith("GPIB"):
                    self._set_up_gpib(end)
            except BaseException:
                self.close()
                raise
        except OSError as error:
            raise self._explained(error, library) from error

    def _explained(self, error: OSError, library: str) -> OSError:
        held = error.errno in (errno.EBUSY, errno.EAGAIN) or any(
            words in str(error) for words in ("PermissionError(13", "VI_ERROR_RSRC_BUSY")
        )
        if held:
            return PortInUse("the port is in use by another program")
        if self._kind == "serial" and error.errno == errno.EACCES:
            return OSError(f"{error}; join the group that owns the port, usually 'dialout'")
        if "Could not open VISA library" in str(error) or "Could not locate a VISA" in str(error):
            return OSError(
                f"the VISA library {library!r} does not load; it must be installed, and match "
                f"Python in being 32 or 64 bit ({' '.join(str(error).split()).rstrip(':')})"
            )
        if library == "@py" and self._name.startswith("USB"):
            return OSError(
                "for USB, install a vendor's VISA and set the option "
                f'visa_library = "@ivi", or else install libusb ({str(error).rstrip(".")})'
            )
        if library == "@py" and "gpib" in str(error).lower():
            return OSError(
                "for a GPIB card, install its maker's VISA and set the option "
                f'visa_library = "@ivi". Without it: {str(error).rstrip(".")}'
            )
        if self._kind == "socket" and _VISA_TIMEOUT in str(error):
            return OSError("nothing answers there")  # on Windows, a refusal ends like this too
        return OSError(str(error))

    def _set_up(self, serial: SerialSettings) -> None:
        # pyvisa-py's own socket or pyserial port; a vendor's library has no such thing.
        sessions = getattr(self._resource.visalib, "sessions", {})
        below = getattr(sessions.get(self._resource.session), "interface", None)
        below_socket = (
            below if isinstance(below, socket.socket) else getattr(below, "_socket", None)
        )
        if self._kind != "message" and isinstance(below_socket, socket.socket):
            # Nagle's algorithm holds a query that follows a command for about 44 ms.
            below_socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._kind == "socket" and isinstance(below, socket.socket):
            # pyvisa-py reports a refused connection as open.
            if refused := below.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(refused, "nothing accepts a connection there")
            self._socket = below
        if self._kind == "serial":
            self._wait_at_most(self._write_timeout_s)
            self._frame(serial)

    def _set_up_gpib(self, end: str | None) -> None:
        """Neither step is offered by every card, and most instruments do without them."""
        from pyvisa.constants import RENLineOperation

        with contextlib.suppress(OSError), _as_os_error():
            # Without remote enable, the older Keithleys ignore every command in silence.
            self._resource.control_ren(RENLineOperation.asrt_address)
        with contextlib.suppress(OSError), _as_os_error():
            self._resource.read_termination = end

    def _frame(self, serial: SerialSettings) -> None:
        from pyvisa.constants import ControlFlow, Parity, StopBits

        parity = {"N": Parity.none, "O": Parity.odd, "E": Parity.even}
        flow = {"": ControlFlow.none, "xonxoff": ControlFlow.xon_xoff}
        try:
            self._resource.baud_rate = serial.baud
            self._resource.data_bits = serial.data_bits
            self._resource.parity = parity[serial.parity]
            self._resource.stop_bits = StopBits.one if serial.stop_bits == 1 else StopBits.two
            self._resource.flow_control = flow.get(serial.flow, ControlFlow.rts_cts)
        except Exception as error:
            raise OSError(
                f"the port refuses {serial} ({error}); see the option 'serial'"
            ) from error

    def _wait_at_most(self, timeout_s: float) -> None:
        if timeout_s != self._timeout_s:
            self._resource.timeout = 1000 * timeout_s
            self._timeout_s = timeout_s

    def write(self, data: bytes) -> None:
        with _as_os_error():
            self._wait_at_most(max(self._write_timeout_s, self._timeout_s or 0))
            if self._socket and not select.select([], [self._socket], [], self._timeout_s)[1]:
                raise TimeoutError("the other end takes no more data")
            self._resource.write_raw(data)

    def read(self, timeout_s: float) -> bytes:
        from pyvisa import VisaIOError, constants

        with _as_os_error():
            try:
                return bytes(self._read(timeout_s))
            except VisaIOError as error:
                if error.error_code == constants.StatusCode.error_timeout:
                    return b""
                raise

    def _read(self, timeout_s: float) -> Any:
        resource = self._resource
        if self._socket:
            # Wait here: on a closed connection pyvisa-py spins a core and reports a timeout.
            if not select.select([self._socket], [], [], timeout_s)[0]:
                return b""
            if arrived := self._socket.recv(_CHUNK, socket.MSG_PEEK):
                return resource.read_bytes(len(arrived))
            raise ConnectionResetError("the other end closed the connection")
        if self._kind == "serial":
            # A new timeout would reconfigure the port, perhaps under a message still going out.
            deadline_s = time.monotonic() + timeout_s
            while not (waiting := resource.bytes_in_buffer):
                if time.monotonic() >= deadline_s:
                    return b""
                time.sleep(_POLL_S)
            return resource.read_bytes(min(waiting, _CHUNK))
        self._wait_at_most(timeout_s)
        # VISA drops a partial reply on a timeout, so a stream is read a byte at a time.
        return resource.read_raw() if self._kind == "message" else resource.read_bytes(1)

    def close(self) -> None:
        with contextlib.suppress(OSError), _as_os_error():
            if self._resource is not None:
                self._resource.close()
        file, self._lock_file = self._lock_file, None
        if file is not None:
            os.close(file)
