"""Hands out links, and lets the instruments behind one adapter share its port."""

from collections.abc import Callable

from ..clock import Clock, RealClock
from ..options import Options, SerialSettings
from .address import Address
from .link import Dialect, Link
from .ports import Port, PortInUse, VisaPort
from .prologix import Adapter, PrologixWire
from .wire import Connection, DirectWire, Traffic, Wire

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

    def _link(
        self, title: str, address: Address, dialect: Dialect, options: Options, clock: Clock | None
    ) -> Link:
        clock = self.clock if clock is None else clock
        direct = address.gpib is None
        on_serial_port = direct and address.kind == "serial"
        dialect = dialect.with_options(options, on_serial_port)
        serial = SerialSettings().changed(dialect.serial if direct else "115200")
        if options.serial:
            serial = serial.changed(options.serial)

        def dial() -> Port:
            if self._dial:
                return self._dial(address.port)
            # Windows can hold a port for a moment after closing it, and switching off reopens it.
            for wait_s in _RELEASE_WAITS_S:
                try:
                    return VisaPort(address, options.visa_library, serial, dialect.timeout_s)
                except PortInUse:
                    clock.sleep(wait_s)
            return VisaPort(address, options.visa_library, serial, dialect.timeout_s)

        connection = Connection(address.port, dial, self._traffic)
        wire: Wire
        if address.gpib is None:
            wire = DirectWire(connection, address.kind == "message", dialect.read_termination)
        else:
            adapter = self._adapters.setdefault(address.port, Adapter(connection))
            wire = PrologixWire(adapter, address.gpib, dialect.read_termination, dialect.timeout_s)
        hint = "Check the power, the cable, the address, the terminators"
        hint += (
            f" and that the instrument is set to {serial}."
            if on_serial_port
            else (" and which interface is chosen on the front panel.")
        )
        return Link(f"{title} at {address}", wire, dialect, clock, hint)
