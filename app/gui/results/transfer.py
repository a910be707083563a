"""What uploading and downloading share: the instrument, its slots, progress and Cancel."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QBoxLayout, QProgressBar, QWidget

from ....drivers import CurveStore, InstrumentError, model_info
from ....drivers.links.address import port_address
from ...errors import BadInput, JobFailed
from ...jobs.upload import Cancelled, Load, curve_models, open_curve_store
from ...jobs.upload_run import Destination, Slot, list_slots
from ...profile import Profile
from ...rig.connections import addresses_of
from ..data import entries
from ..data.fields import FIELDS
from ..form import FormDialog
from ..preferences import Preferences
from ..widgets import Choice, button, holding, label, row, say


def slot_text(slot: Slot) -> str:
    """Such as "21: CX-1050 X12345 (input B)"."""
    held = "empty" if slot.name is None else f"{slot.name} {slot.serial}".strip() or "no name"
    return f"{slot.number}: {held}" + f" (input {', '.join(slot.inputs)})" * bool(slot.inputs)


class Transfer(FormDialog):
    """`places` are a run's instruments; the first is offered."""

    retargeted = Signal()
    """Another instrument is meant, whose slots are not known."""
    listed = Signal(object)
    """The instrument's slots, just read."""
    _progressed = Signal(str, int, int)

    def __init__(
        self, parent: QWidget, title: str, about: str, places: Sequence[Destination] = ()
    ) -> None:
        super().__init__(parent, title, about)
        self._address, self._giving_way, self._cancelled = "", False, False
        self.simulated_run = False
        choices = {}
        for place in places:
            alike = sum(other.model == place.model for other in places) > 1
            where = f" at {place.address or ', '.join(place.inputs)}" * alike
            choices[model_info(place.model).title + where] = place
        others = [m for m in curve_models() if all(place.model != m for place in places)]
        choices |= {model_info(model).title: Destination(model, None) for model in others}
        self._places = list(choices.values())
        self.model, self.mode = Choice(choices), label()
        self.add(FIELDS["model"], holding(row(self.model, self.mode, grow=self.model)))
        self.rehearse = self.tick(FIELDS["simulate"])
        self.address = self.text(FIELDS["address"], hint="COM3, host:7777 or GPIB0::12::INSTR")
        self.options = self.text("Link options", hint='none; or such as serial = "9600"')
        self.bar, self.cancel = QProgressBar(textVisible=False), button("Cancel", self._cancel)
        self._going = holding(row(self.bar, self.cancel, grow=self.bar))
        self._going.hide()
        if isinstance(layout := self.layout(), QBoxLayout):
            layout.insertWidget(layout.indexOf(self.outcome), self._going)

        last = {} if places else Preferences().get("upload", {"model": "lakeshore336"})
        self.model.choose(Destination(str(last.get("model")), None))
        self._prefill()
        self.address.setText(self.address.text() or str(last.get("address", "")))
        self.show_mode()
        self.model.currentIndexChanged.connect(self._prefill)
        self.retargeted.connect(self.show_mode)
        for changed in self.model.currentIndexChanged, self.address.textChanged:
            changed.connect(lambda *_: self.retargeted.emit())
        self.rehearse.toggled.connect(lambda *_: self.retargeted.emit())
        self._progressed.connect(self._show_progress)

    def insert(self, part: QWidget, *, below: bool = False) -> None:
        """Across the whole width: above the progress bar, or `below` the outcome."""
        layout = self.layout()
        assert isinstance(layout, QBoxLayout)
        layout.insertWidget(layout.indexOf(self.outcome) + (1 if below else -1), part)

    @property
    def place(self) -> Destination:
        return self._places[self.model.currentIndex()]

    def unread_slots(self) -> dict[str, int]:
        spec = model_info(self.place.model).curves
        return {str(number): number for number in (spec.slots if spec else ())}

    def _prefill(self) -> None:
        if self.place.address:
            self.address.setText(self.place.address)
        self.options.setText(entries.options_text(self.place.options))

    def show_mode(self) -> None:
        rehearsing = self.rehearse.isChecked()
        self.address.setEnabled(not rehearsing)
        served = self.simulated_run and self.address.text().strip() == self.place.address
        say(self.mode, *(("SIMULATED", "simulated") if rehearsing or served else ("REAL", "real")))

    def _show_progress(self, doing: str, done: int, most: int) -> None:
        if self.busy:
            self.bar.setRange(0, most)
            self.bar.setValue(done)
            say(self.outcome, doing, "hint")

    def _cancel(self) -> None:
        self._cancelled = True
        self.cancel.setEnabled(False)

    def report(self, doing: str, done: int, most: int) -> None:
        """Called in the transfer's thread, between points."""
        if self._giving_way:
            # A transfer takes this as it does Ctrl-C: it says what became of the slot.
            raise KeyboardInterrupt("Make outputs safe needed the instrument.")
        self._progressed.emit(doing, done, most)
        if self._cancelled:
            raise Cancelled

    def give_way(self, profile: Profile) -> None:
        with suppress(InstrumentError, KeyError):
            ports = {port_address(address) for address in addresses_of(profile) if address}
            self._giving_way |= bool(self._address) and port_address(self._address) in ports

    def _set_busy(self, busy: bool) -> None:
        super()._set_busy(busy)
        self._going.setVisible(busy)

    def transfer(self, work: Callable[[CurveStore], str], loads: Sequence[Load] = ()) -> None:
        """Connect, and do the work in the background. `loads` wire a simulated instrument."""
        place, address = self.place, self.address.text().strip()
        options, simulate = entries.options(self.options.text()), self.rehearse.isChecked()
        if not (simulate or address):
            raise BadInput("Type the instrument's address.")
        if not simulate:
            Preferences().put("upload", {"model": place.model, "address": address})
        self._address, self._giving_way, self._cancelled = "" if simulate else address, False, False

        def connected() -> str:
            try:
                with open_curve_store(
                    place.model, address, simulate=simulate, options=options, loads=loads
                ) as store:
                    if not simulate and address == place.address:
                        place.require_same(store)
                    return work(store)
            except (KeyboardInterrupt, Cancelled) as why:
                raise JobFailed(f"{str(why) or 'Cancelled.'} Nothing was changed.") from None

        self.bar.setRange(0, 0)
        self.cancel.setEnabled(True)
        self.run(connected, "Connecting…")

    def slots_in(self, store: CurveStore) -> list[Slot]:
        """Called in the transfer's thread."""
        slots = list_slots(store, partial(self.report, "Reading the slots…"))
        self.listed.emit(slots)
        return slots

    def read_slots(self) -> None:
        def work(store: CurveStore) -> str:
            slots = self.slots_in(store)
            return f"{sum(slot.free for slot in slots)} of {len(slots)} slots are free."

        self.transfer(work)
