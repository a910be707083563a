"""Handing on what is on screen: curve files, uploads, certificates and pictures."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from ....fitting import Calibration
from ...jobs.upload_run import destinations
from ...profile.details import Details
from ...record import Record, is_run
from .. import ask, jobs, pick
from ..data import outputs
from ..data.study import Study, calibrations
from ..data.worker import call_once
from .dialogs import ExportDialog, ask_for_details
from .studies import worker
from .upload import UploadDialog

_Curves = dict[str, Calibration]


class Products(QObject):
    said = Signal(str)
    changed = Signal()

    def __init__(self, page: QWidget) -> None:
        super().__init__(page)
        self._page = page
        self.reporting = False

    def _with_curves(self, study: Study, act: Callable[[_Curves], object]) -> None:
        """One curve for each sensor. The selected one is the very one on screen."""
        own = {study.selected.title: study.calibration} if study.calibration else {}
        if len(study.sensors) == 1:
            act(own)
            return
        work = partial(worker().call, calibrations, study.request)
        failed = partial(ask.tell, self._page, "No curves")
        jobs.start(self, work, lambda curves: act(curves | own), failed)

    def export(self, study: Study) -> None:
        title, sources = study.selected.title, study.request.sources
        self._with_curves(study, lambda curves: ExportDialog(self._page, curves, title, sources))

    def upload(self, study: Study) -> None:
        path = study.request.path
        record = Record(path) if is_run(path) else None
        backups = (path if record else path.parent) / "curve-backups"
        places = destinations(record) if record else []
        checks = [s.name for s in record.profile.sensors if s.calibration] if record else []
        self._with_curves(
            study, lambda curves: UploadDialog(self._page, curves, backups, places, checks)
        )

    def report(self, study: Study) -> None:
        """A run's own, unless the curves on screen are not those that it would certify."""
        request = study.request
        if is_run(request.path) and not request.models:
            self._write(partial(call_once, outputs.run_report, request.path))
            return

        def write(details: Details | None, out: Path, curves: _Curves) -> None:
            arguments = list(curves.values()), out, request.sources, details
            self._write(partial(call_once, outputs.certificates, *arguments))

        def ask_where(details: Details | None) -> None:
            def begin(out: Path) -> None:
                self._with_curves(study, partial(write, details, out))

            stem = study.selected.title if len(study.sensors) == 1 else request.path.stem
            name = f"{pick.stem(stem)}.html"
            pick.file_to_save(self._page, "Report", "export", name, begin, "HTML (*.html)")

        if is_run(request.path):
            ask_where(None)  # Its calibrations hold what its profile says.
        else:
            ask_for_details(self._page, ask_where)

    def _write(self, work: Callable[[], Path]) -> None:
        self.reporting = True
        self.changed.emit()
        jobs.start(self, work, self._reported, self._reported)

    def _reported(self, result: Path | str) -> None:
        self.reporting = False
        self.changed.emit()
        if isinstance(result, str):
            ask.tell(self._page, "No report", result)
        else:
            self.said.emit(f"The report is {result}")
            QDesktopServices.openUrl(QUrl.fromLocalFile(result))
