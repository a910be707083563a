"""Instrument addresses: the forms people type, and one canonical spelling of each."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from ..errors import Unsupported

_FORMS = (
    "Write a VISA name (GPIB0::12::INSTR), a serial port (COM3, /dev/ttyUSB0), host:port, "
    "or, behind a Prologix adapter, 'GPIB0::12::INSTR via COM3'."
)
_HOST = r"([a-z0-9_][a-z0-9_.-]*)"
_SOCKET = re.compile(rf"TCPIP\d*::{_HOST}::(\d{{1,9}})::SOCKET|{_HOST}:(\d{{1,9}})", re.I | re.A)
_COM = re.compile(r"(?:\\\\\.\\)?COM(\d{1,4})|ASRL(?:COM)?(\d{1,4})(?:::INSTR)?", re.I | re.A)
_DEVICE = re.compile(r"(/\S+)|ASRL(/\S+?|[a-z0-9]+://\S+?)(?:::INSTR)?", re.I)
_GPIB = re.compile(r"GPIB(\d{0,3})::(\d{1,9})(?:::(\d{1,3}))?(?:::INSTR)?", re.I | re.A)
_ALIAS = re.compile(r"[a-z][a-z0-9_-]*", re.I | re.A)
_RELAYED = re.compile(r"RS-?232 +via +(.+)", re.I)


@dataclass(frozen=True)
class Address:
    port: str
    """The VISA resource that is opened: the instrument's own, or its adapter's."""
    kind: Literal["socket", "serial", "message", "alias"]
    """On a `message` port (GPIB, USB-TMC, VXI-11) a read addresses the instrument to talk.

    An `alias` is a name that only a vendor's VISA library can turn into one of the others.
    """
    gpib: int | None = None
    """The instrument's number behind a Prologix adapter."""
    relayed: bool = False
    """The instrument is on the RS-232 port of the Keithley 6220 or 6221 that the rest names."""

    def __str__(self) -> str:
        adapter = "" if self.gpib is None else f"GPIB0::{self.gpib}::INSTR via "
        return ("RS232 via " if self.relayed else "") + adapter + self.port


def check_address(address: str, visa_library: object = "@py") -> str:
    """The canonical spelling of an address, or `Unsupported`. No I/O."""
    place = parse_address(address)
    if place.kind == "alias" and visa_library in ("@py", None):
        raise Unsupported(
            f"{address!r} is not an instrument address. {_FORMS} A VISA alias needs the option "
            'visa_library = "@ivi".'
        )
    return str(place)


def port_address(address: str) -> str:
    """The canonical name of the port that an address opens: for a Prologix, the adapter's."""
    return parse_address(address).port


def parse_address(text: str) -> Address:
    if not text.strip().isprintable():
        raise Unsupported(f"The address {text!r} holds a control character. {_FORMS}")
    relayed = _RELAYED.fullmatch(text.strip())
    if not relayed:
        return _parse_instrument(text)
    host = _parse_instrument(relayed[1])
    if host.kind == "serial" and host.gpib is None:
        raise Unsupported(
            f"In {text!r}, the 6221's RS-232 port is taken by the voltmeter. Connect the 6221 "
            "itself by GPIB or Ethernet, as in 'RS232 via GPIB0::12::INSTR'."
        )
    return replace(host, relayed=True)


def _parse_instrument(text: str) -> Address:
    first, *rest = re.split(r" +via +", text.strip(), maxsplit=1, flags=re.I)
    if not rest:
        return _parse_port(first)
    gpib, adapter = _GPIB.fullmatch(first), _parse_port(rest[0])
    if not gpib or gpib[3] or adapter.kind == "message":
        raise Unsupported(
            f"In {text!r}, 'via' must join a primary GPIB address to the adapter's serial port "
            "or socket, as in 'GPIB0::12::INSTR via COM3'."
        )
    return Address(adapter.port, adapter.kind, _gpib_number(gpib[2], text))


def _gpib_number(digits: str, text: str) -> int:
    if int(digits) > 30:
        raise Unsupported(f"In {text!r}, the GPIB address must be between 0 and 30.")
    return int(digits)


def _parse_port(text: str) -> Address:
    if found := _SOCKET.fullmatch(text):
        host, port = (found[1] or found[3]).lower(), int(found[2] or found[4])
        if not 0 < port < 65536:
            raise Unsupported(f"In {text!r}, the TCP port must be between 1 and 65535.")
        host = "127.0.0.1" if host == "localhost" else host
        return Address(f"TCPIP0::{host}::{port}::SOCKET", "socket")
    if found := _COM.fullmatch(text):
        return Address(f"ASRL{int(found[1] or found[2])}::INSTR", "serial")
    if found := _DEVICE.fullmatch(text):
        return Address(f"ASRL{found[1] or found[2]}::INSTR", "serial")
    if found := _GPIB.fullmatch(text):
        secondary = f"::{int(found[3])}" if found[3] else ""
        number = _gpib_number(found[2], text)
        return Address(f"GPIB{int(found[1] or 0)}::{number}{secondary}::INSTR", "message")
    if _ALIAS.fullmatch(text):
        return Address(text.lower(), "alias")  # VISA ignores case
    return Address(_other_visa_name(text), "message")


def _other_visa_name(text: str) -> str:
    problem = Unsupported(f"{text!r} is not an instrument address. {_FORMS}")
    if "::" not in text or " " in text or text.upper().startswith(("GPIB", "ASRL", "PRLGX")):
        raise problem
    from pyvisa import rname

    try:
        name = rname.parse_resource_name(text)
    except (ValueError, IndexError):
        raise problem from None
    if name.resource_class != "INSTR":
        raise problem
    return str(name)
