"""Loading a curve into a controller, or fetching one from it."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ....drivers import CurveStore, InstrumentError, model_info
from ....drivers.links.address import port_address
from ....fitting import Calibration
from ...errors import JobFailed
from ...jobs.upload import curve_models, download_curve, open_curve_store, upload_curve
from ...profile import Profile
from ...rig.connections import addresses_of
from ...units import parse_quantity
from .. import pick
from ..data import entries
from ..form import FormDialog
from ..preferences import Preferences
from ..widgets import Choice, label, say
from .dialogs import CurveFields, about

_Opener = Callable[..., AbstractContextManager[CurveStore]]


class _Transfer(FormDialog):
    progressed = Signal(str, int, int)

    def __init__(self, parent: QWidget, title: str, text: str, profile: Profile | None) -> None:
        super().__init__(parent, title, text)
        self._address, self._giving_way = "", False
        models = curve_models()
        self.model = self.add("Instrument", Choice({model_info(m).title: m for m in models}))
        self.rehearse = self.tick("Rehearse on a simulated instrument")
        self.address = self.text("Address", hint="COM3, host:7777 or GPIB0::12::INSTR")
        self.options = self.text("Link options", hint='none; or such as serial = "9600"')
        self.slot = self.add("Curve number", Choice())
        self.mode = self.add("Target", label())
        self.model.currentIndexChanged.connect(self._list_slots)
        self.rehearse.toggled.connect(self._show_mode)
        self.progressed.connect(self._show_progress)
        remembered = Preferences().get("upload", {})
        model, address = remembered.get("model", "lakeshore336"), remembered.get("address", "")
        for entry in profile.instruments.values() if profile else ():
            if entry.model in models:
                model, address = entry.model, entry.address
                self.options.setText(entries.options_text(entry.options))
                break
        self.model.choose(model)
        self.address.setText(str(address))
        self._list_slots()
        self._show_mode()

    def _list_slots(self) -> None:
        spec = model_info(str(self.model.value)).curves
        self.slot.offer([str(slot) for slot in spec.slots] if spec else [])

    def _show_mode(self) -> None:
        rehearsing = self.rehearse.isChecked()
        self.address.setEnabled(not rehearsing)
        text, role = (
            ("SIMULATED instrument", "simulated") if rehearsing else ("REAL instrument", "real")
        )
        say(self.mode, text, role)

    def _show_progress(self, stage: str, done: int, most: int) -> None:
        if self.busy:
            say(self.outcome, f"{stage.capitalize()}: point {done} of at most {most}", "hint")

    def report(self, stage: str, done: int, most: int) -> None:
        """Called in the transfer's thread, between points."""
        if self._giving_way:
            # A transfer takes this as it does Ctrl-C: it says what became of the slot.
            raise KeyboardInterrupt("Outputs safe needed the instrument.")
        self.progressed.emit(stage, done, most)

    def give_way(self, profile: Profile) -> None:
        with suppress(InstrumentError, KeyError):
            ports = {port_address(address) for address in addresses_of(profile) if address}
            self._giving_way |= bool(self._address) and port_address(self._address) in ports

    def transfer(self, work: Callable[[], str]) -> None:
        def interruptible() -> str:
            try:
                return work()
            except KeyboardInterrupt as why:
                raise JobFailed(f"{why} Nothing was changed.") from None

        self.run(interruptible, "Connecting…")

    def opener(self) -> _Opener:
        model, address = str(self.model.value), self.address.text().strip()
        Preferences().put("upload", {"model": model, "address": address})
        options = entries.options(self.options.text())
        simulate = self.rehearse.isChecked()
        self._address, self._giving_way = "" if simulate else address, False
        return partial(open_curve_store, model, address, simulate=simulate, options=options)


def give_way(window: QWidget, profiles: Iterable[Profile]) -> None:
    """End the transfers that would keep Outputs safe from these rigs for a minute."""
    for profile in profiles:
        for form in window.findChildren(_Transfer):
            form.give_way(profile)


def upload(
    parent: QWidget, calibration: Calibration, title: str, backups: Path, profile: Profile | None
) -> None:
    form = _Transfer(parent, "Upload a curve", about(title, calibration), profile)
    form.rehearse.setChecked(calibration.origin.simulated)
    replacing = form.tick("Replace a curve that is there, after backing it up")
    assign = form.text("Use on input", hint="none; or such as B")
    limit = form.text("Setpoint limit", hint="the curve's warm end")
    fields = CurveFields(form, calibration, title)

    def send() -> None:
        named, count, range_K, extrapolate = fields.read()
        channel, connect = assign.text().strip() or None, form.opener()
        load = partial(
            upload_curve,
            calibration=named,
            slot=int(form.slot.currentText()),
            backup_folder=backups,
            overwrite=replacing.isChecked(),
            assign=channel,
            count=count,
            range_K=range_K,
            extrapolate=extrapolate,
            limit_K=parse_quantity(limit.text(), "K") if limit.text().strip() else None,
            progress=form.report,
        )

        def work() -> str:
            with connect(sensor=(channel, named) if channel else None) as store:
                done = load(store)
            simulated = ["The instrument was simulated."] * store.simulated
            return "\n".join([str(done), *done.notes, *simulated])

        form.transfer(work)

    form.offer({"Upload": send})


def download(parent: QWidget) -> None:
    form = _Transfer(parent, "Download a curve", "Saves a stored curve, point for point.", None)
    form.hide_field(form.rehearse)  # A fresh simulated instrument holds no curve.

    def fetch(path: Path) -> None:
        slot, connect = int(form.slot.currentText()), form.opener()

        def work() -> str:
            with connect() as store:
                curve = download_curve(store, slot, path, overwrite=True, progress=form.report)
            return f"{path}: {curve.name!r}, {len(curve.points)} points."

        form.transfer(work)

    def save() -> None:
        name, then = f"curve{form.slot.currentText()}.340", partial(form.attempt, fetch)
        pick.file_to_save(form, "Save the curve", "export", name, then, "Curve (*.340 *.curve)")

    form.offer({"Download…": save})
