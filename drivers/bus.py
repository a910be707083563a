"""Hands out links, and lets the instruments behind one adapter share its port."""

from collections.abc import Callable

from .address import Address
from .clock import Clock, RealClock
from .link import Dialect, Link
from .options import Options, SerialSettings
from .ports import Port, VisaPort
from .prologix import Adapter, PrologixWire
from .wire import Connection, DirectWire, Traffic, Wire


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
        direct = address.gpib is None
        on_serial_port = direct and address.kind == "serial"
        dialect = dialect.with_options(options, on_serial_port)
        serial = SerialSettings().changed(dialect.serial if direct else "115200")
        if options.serial:
            serial = serial.changed(options.serial)

        def dial() -> Port:
            if self._dial:
                return self._dial(address.port)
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
        return Link(
            f"{title} at {address}", wire, dialect, self.clock if clock is None else clock, hint
        )
