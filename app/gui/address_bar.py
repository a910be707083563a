"""Where an instrument is: typed, or picked from the ports that the computer lists."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QLineEdit, QMenu, QWidget

from ...drivers import Unsupported
from ...drivers.discovery import KnownPort, known_ports
from ...drivers.links.address import check_address
from ..jobs.inputs import completed
from . import jobs
from .preferences import Preferences
from .widgets import button, column, label, row, say

_EXAMPLES = "COM3, 192.168.0.12 or GPIB0::12::INSTR"


class AddressBar(QWidget):
    def __init__(self, calibrate: Callable[[str], object], monitor: Callable[[str], object]):
        super().__init__()
        last = Preferences().get("address", "")
        self.address = QLineEdit(last, placeholderText=f"Its address, such as {_EXAMPLES}")
        self.address.setAccessibleName("The controller's address")
        self.outcome, self.menu = label(wrap=True), QMenu(self)
        self.outcome.hide()
        hint = "The serial ports and GPIB instruments of this computer. No network is searched."
        self.ports = button("Ports ▾", self._list_ports, hint=hint)
        hint = "See its inputs, mark the sensors, and start a sweep."
        self.calibrate = button(
            "Calibrate sensors…", partial(self._use, calibrate), "primary", hint
        )
        hint = "Plot and log every input. Nothing is changed on the instrument."
        self.monitor = button("Monitor", partial(self._use, monitor), hint=hint)
        self.address.returnPressed.connect(self.calibrate.click)
        self.address.textEdited.connect(self.outcome.hide)
        line = row(self.address, self.ports, self.calibrate, self.monitor, grow=self.address)
        self.setLayout(column(line, self.outcome))

    def _use(self, act: Callable[[str], object]) -> None:
        address = completed(self.address.text())
        try:
            check_address(address)
        except Unsupported as error:
            why = (
                str(error) if address else f"Type an address, such as {_EXAMPLES}, or pick a port."
            )
            say(self.outcome, why, "error")
            self.address.setFocus()
            return
        Preferences().put("address", address)
        self.outcome.hide()
        act(address)

    def _list_ports(self) -> None:
        jobs.start(self, known_ports, self._offer, partial(say, self.outcome, role="error"))

    def _offer(self, ports: list[KnownPort]) -> None:
        self.menu.clear()
        for port in ports:
            action = self.menu.addAction(f"{port.address}   {port.description}".replace("&", "&&"))
            action.triggered.connect(lambda _=False, at=port.address: self.address.setText(at))
        if not ports:
            self.menu.addAction("This computer lists no serial or GPIB port.").setEnabled(False)
        self.menu.popup(self.ports.mapToGlobal(self.ports.rect().bottomLeft()))
