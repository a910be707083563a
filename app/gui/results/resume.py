"""Carrying a run on, at new addresses if its instruments have moved."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from ...api import launch
from ...profile.roles import used_instruments
from .. import ask, jobs
from ..form import FormDialog
from ..widgets import say
from .watch import Watch

_REAL = "This switches the heater and the currents of the REAL rig on again."


class Resumer(QObject):
    called_back = Signal()
    """It has resumed, although it was `called_off`."""

    def __init__(self, watch: Watch, parent: QWidget) -> None:
        super().__init__(parent)
        self._watch, self._parent = watch, parent
        self.busy = False
        self.called_off = False
        """Outputs safe was pressed since Resume, when there may have been no sweep to stop yet."""

    def offer(self) -> None:
        if self._watch.pulse.simulated:
            self._launch({})
        else:
            ask.choose(
                self._parent, "Resume the run?", _REAL, {"Resume": partial(self._launch, {})}
            )

    def _launch(self, moved: Mapping[str, str]) -> None:
        if self.busy:
            return
        folder, pulse = self._watch.folder, self._watch.pulse
        flags = [f"--address={name}={address}" for name, address in moved.items()]
        flags += [f"--speed={pulse.speed}"] * (pulse.embedded and pulse.speed < float("inf"))
        flags += ["--traffic"] * (folder / "traffic.log").exists()
        self.busy, self.called_off = True, False
        self._watch.hurry()
        work = partial(launch, folder, "resume", str(folder), *flags)
        jobs.start(self, work, lambda _: self._resumed(), partial(self._refused, moved))

    def _resumed(self) -> None:
        self.busy = False
        self._watch.hurry()
        if self.called_off:
            self.called_back.emit()

    def _refused(self, tried: Mapping[str, str], why: str) -> None:
        self.busy = False
        pulse = self._watch.pulse
        if pulse.embedded:
            ask.tell(self._parent, "Not resumed", why)
            return
        about = "If an instrument has moved, as a USB port can, give its new address."
        form = FormDialog(self._parent, "Not resumed", f"{about} {_REAL * (not pulse.simulated)}")
        old = {n: pulse.profile.instruments[n].address for n in used_instruments(pulse.profile)}
        fields = {name: form.text(name, tried.get(name, at)) for name, at in old.items() if at}
        say(form.outcome, why, "error")

        def again() -> None:
            typed = {name: field.text().strip() for name, field in fields.items()}
            self._launch({name: at for name, at in typed.items() if at != old[name]})
            form.accept()

        form.offer({"Resume": again})
