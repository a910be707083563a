"""Finding instruments: the ports that the computer knows, and what answers at one address."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from .catalog import model_for
from .clock import Clock
from .errors import LinkError, Unsupported
from .keithley import lettered
from .links.address import Address, parse_address
from .links.bus import Bus
from .links.link import Dialect, Link, idn_identity
from .links.prologix import is_adapter
from .options import Options, parse_options

_FRAMINGS = ("57600 7-O-1", "9600 7-O-1", "9600 8-N-1", "19200 8-N-1")
"""The factory settings of the built-in models."""
_ADAPTER_FRAMING = "115200 8-N-1"
_ASKING = Dialect(
    expect="", write_termination="\r\n", timeout_s=1.0, pacing_s=0.1, command_pacing_s=0.1
)
_NEOCERA_OUTPUT = re.compile(r"\d;\s*\d;")


@dataclass(frozen=True)
class KnownPort:
    address: str
    description: str
    options: Mapping[str, str] = field(default_factory=dict)
    """What is needed to open it."""


@dataclass(frozen=True)
class Identified:
    model: str | None
    """None if cryocal has no driver for what answered."""
    identity: str
    options: Mapping[str, object]
    """The options that were given, and the serial settings if they are not the model's own."""


def known_ports() -> list[KnownPort]:
    """Serial ports, and the instruments on GPIB cards. Nothing is sent to any of them."""
    from serial.tools.list_ports import comports

    ports = [
        KnownPort(port.device, port.description if port.description != "n/a" else "Serial port")
        for port in sorted(comports())
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about optional packages for buses not in use
        return ports + (_vendors_instruments() or _open_source_gpib())


def _vendors_instruments() -> list[KnownPort]:
    import pyvisa

    found: list[KnownPort] = []
    for bus in ("GPIB", "USB"):  # asked for everything, a VISA library may search the network
        with contextlib.suppress(OSError, ValueError, pyvisa.Error):
            names = pyvisa.ResourceManager("@ivi").list_resources(f"{bus}?*INSTR")
            found += [KnownPort(n, f"{bus} instrument", {"visa_library": "@ivi"}) for n in names]
    return found


def _open_source_gpib() -> list[KnownPort]:
    # pyvisa-py's `list_resources` broadcasts on the network whatever it is asked for.
    try:
        from pyvisa_py.gpib import GPIBSessionDispatch  # type: ignore[import-untyped]

        names = GPIBSessionDispatch.list_resources()
    except Exception:  # with no GPIB driver installed it fails in many ways
        return []
    return [KnownPort(name, "GPIB instrument") for name in names]


def identify(
    address: str,
    *,
    clock: Clock | None = None,
    options: Mapping[str, object] | None = None,
    bus: Bus | None = None,
) -> Identified:
    """Ask what is at an address, with queries only. Raises `LinkError` if nothing answers.

    On a serial port each usual framing is tried, unless the option `serial` names one.
    """
    given, bus = dict(options or {}), bus or Bus(clock)
    checked = parse_options("The link", given, {})
    place = parse_address(address)
    serial = place.kind == "serial" and place.gpib is None
    for framing in _FRAMINGS if serial and not checked.serial else (checked.serial,):
        with _link(bus, place, replace(checked, serial=framing), clock) as link:
            identity = _on_gpib(link) if link.talks else _by_idn(link)
        if identity:
            driver = model_for(identity)
            if serial and (driver is None or driver.dialect.serial != framing):
                given["serial"] = framing
            return Identified(driver.info.name if driver else None, identity, given)
    if place.gpib is None and place.kind != "message":
        with _link(bus, place, replace(checked, serial=_ADAPTER_FRAMING), clock) as link:
            # An Arduino restarts when its port opens, and hears nothing for two seconds.
            if any(is_adapter(link.ask_raw("++ver")[1]) for _ in range(4)):
                raise Unsupported(
                    f"{address} is a GPIB adapter. Write 'GPIB0::12::INSTR via {address}' with "
                    "the instrument's own GPIB number."
                )
    raise LinkError(
        f"No instrument answers at {address}. Check the power, the cable, the address and which "
        "interface is chosen on the front panel."
    )


@contextlib.contextmanager
def _link(bus: Bus, place: Address, options: Options, clock: Clock | None) -> Iterator[Link]:
    with contextlib.closing(bus._link("The instrument", place, _ASKING, options, clock)) as link:
        yield link


def _by_idn(link: Link) -> str | None:
    for _ in range(2):  # the first may only end what the instrument had already heard
        if identity := idn_identity(link.ask_raw("*IDN?")[2]):
            return identity
    # A Neocera acts only at a semicolon, and need not know *IDN?.
    link.ask_raw(";")
    return "NEOCERA" if _NEOCERA_OUTPUT.fullmatch(link.ask_raw("QOUT?2;")[2]) else None


def _on_gpib(link: Link) -> str | None:
    # The status word comes first: after any other question, reading a 182 would hang the bus.
    reply = link.ask_raw("XU0X")[2]
    if reply and (identity := lettered.identify(reply) or lettered.by_data(link.ask_raw("")[2])):
        return identity
    return _by_idn(link)
