"""Hands out links, and lets the instruments behind one adapter or one 6221 share its port."""

from collections.abc import Callable
from dataclasses import replace

from ..clock import Clock, RealClock
from ..options import EOI, Options, SerialSettings
from . import relay
from .address import Address
from .link import Dialect, Link
from .ports import Port, PortInUse, VisaPort, resolved
from .prologix import Adapter, PrologixWire
from .wire import Connection, DirectWire, Fence, Traffic, Wire

_RELEASE_WAITS_S = (0.05, 0.1, 0.25, 0.6)


class Bus:
    """The ports of one rig. A port closes with the last instrument that uses it.

    `dial` replaces real ports: it gets a canonical port address, and raises `OSError` when
    nothing answers. `traffic` sees every byte, with that address and ">" or "<".
    """

    def __init__(
        self,
        clock: Clock | None = None,
        dial: Callable[[str], Port] | None = None,
        traffic: Traffic | None = None,
    ) -> None:
        self.clock: Clock = RealClock() if clock is None else clock
        self._dial = dial
        self._traffic = traffic
        self._adapters: dict[str, Adapter] = {}
        self._lines: dict[Address, tuple[Wire, Fence]] = {}
        """The latest way to each instrument."""
        self._hosts: set[Address] = set()
        """Instruments that relay for another. All links to one of them share its way."""

    def _link(
        self, title: str, address: Address, dialect: Dialect, options: Options, clock: Clock | None
    ) -> Link:
        clock = self.clock if clock is None else clock
        name, address = f"{title} at {address}", resolved(address, options.visa_library)
        on_serial_port = address.gpib is None and address.kind == "serial"
        dialect = dialect.with_options(options, on_serial_port)
        if address.relayed:
            wire = self._relay(replace(address, relayed=False), options, clock)
            return Link(name, wire, Fence(), dialect, clock, relay.HINT)
        serial = SerialSettings().changed(dialect.serial if address.gpib is None else "115200")
        if options.serial:
            serial = serial.changed(options.serial)
        if address not in self._hosts or address not in self._lines:
            self._lines[address] = self._wire(address, dialect, options, serial, clock), Fence()
        hint = "Check the power, the cable, the address, the terminators"
        hint += (
            f" and that the instrument is set to {serial}."
            if on_serial_port
            else (" and which interface is chosen on the front panel.")
        )
        return Link(name, *self._lines[address], dialect, clock, hint)

    def _relay(self, address: Address, options: Options, clock: Clock) -> Wire:
        self._hosts.add(address)
        own = Options(options.visa_library, options.timeout_s, options.serial)
        return relay.RelayWire(self._link("Keithley 6221", address, relay.HOST, own, clock))

    def _wire(
        self,
        address: Address,
        dialect: Dialect,
        options: Options,
        serial: SerialSettings,
        clock: Clock,
    ) -> Wire:
        ending = dialect.read_termination
        end = None if ending == EOI else (ending or "\n")[-1]

        def dial() -> Port:
            if self._dial:
                return self._dial(address.port)
            # Windows can hold a port for a moment after closing it, and switching off reopens it.
            for wait_s in _RELEASE_WAITS_S:
                try:
                    return VisaPort(address, options.visa_library, serial, dialect.timeout_s, end)
                except PortInUse:
                    clock.sleep(wait_s)
            return VisaPort(address, options.visa_library, serial, dialect.timeout_s, end)

        connection = Connection(address.port, dial, self._traffic)
        if address.gpib is None:
            return DirectWire(connection, address.kind == "message", ending, clock)
        adapter = self._adapters.setdefault(address.port, Adapter(connection))
        return PrologixWire(adapter, address.gpib, ending, dialect.timeout_s)
