"""Loading every sensor's curve into a controller, or fetching one curve from it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QCoreApplication, QEvent, Qt, QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QPlainTextEdit, QWidget

from ....drivers import CurveStore, model_info
from ....fitting import Calibration
from ....fitting.verdict import range_text
from ...errors import BadInput
from ...jobs.export import named
from ...jobs.upload import Load, Uploaded, download_curve
from ...jobs.upload_run import Destination, Slot, upload_all, with_free_slots
from ...profile import Profile
from ...units import parse_setting
from .. import pick
from ..data.fields import FIELDS, with_fields
from ..widgets import Choice, button, column, holding, label, row, say, scrolling, tip
from .dialogs import faults_of, table_shape
from .tables import VERDICT_ROLES
from .transfer import Transfer, slot_text

_FIELD_DIGITS = 12
_MORE = ("name", "serial", "range", "limit", "points")
_TITLE_BAR_PX, _LEAST_TABLE_PX = 60, 100


def _stage_in_words(stage: str, done: int) -> str:
    return stage.capitalize() + f": point {done}" * bool(done)


class CurveRow:
    """One sensor's curve, where it goes, and what is seldom changed about it."""

    def __init__(self, title: str, calibration: Calibration) -> None:
        self.title, self.calibration = title, calibration
        verdict, origin = calibration.verdict, calibration.origin
        self.wanted = QCheckBox(title.replace("&", "&&"))
        self.slot, self.input = Choice(), Choice()
        self.slot.setMinimumContentsLength(20)
        self.input.setMinimumContentsLength(4)
        span = label(range_text(calibration.T_min_K, calibration.T_max_K))
        judged = label(verdict.level.capitalize(), VERDICT_ROLES[verdict.level])
        judged.setToolTip(tip(str(verdict)))
        self.more = {
            "name": QLineEdit(origin.sensor or title),
            "serial": QLineEdit(origin.serial),
            "range": QLineEdit(placeholderText="all; or 4:300"),
            "limit": QLineEdit(placeholderText="warm end"),
            "points": QLineEdit(placeholderText="all that fit"),
        }
        for field in self.more.values():
            field.setFixedWidth(_FIELD_DIGITS * field.fontMetrics().horizontalAdvance("0"))
        self.cells: list[QWidget] = [self.wanted, span, judged, self.slot, self.input]
        self.cells += self.more.values()

    def load(self) -> Load:
        typed = {key: field.text().strip() for key, field in self.more.items()}
        count, range_K = table_shape(typed["points"], typed["range"])
        slot, channel = self.slot.value, self.input.value
        return Load(
            named(self.calibration, Path(self.title), typed["name"], typed["serial"]),
            slot if isinstance(slot, int) else None,
            str(channel) if channel else None,
            count,
            range_K,
            limit_K=parse_setting("limit", typed["limit"], "K") if typed["limit"] else None,
        )


class UploadDialog(Transfer):
    """`checks` are sensors that rode along with a calibration of their own, which is to stay."""

    _loaded = Signal(object, object, str)

    def __init__(
        self,
        parent: QWidget,
        curves: Mapping[str, Calibration],
        backups: Path,
        places: Sequence[Destination] = (),
        checks: Sequence[str] = (),
    ) -> None:
        about = "Each curve is read back and verified. An input that is named here will use it."
        super().__init__(parent, "Upload to a controller", about, places)
        self._backups, self._run_places, self._checks = backups, places, checks
        self._slots: dict[int, Slot] = {}
        self.rows = [CurveRow(title, calibration) for title, calibration in curves.items()]
        self.overwrite = QCheckBox(FIELDS["overwrite"])
        self.overwrite.setToolTip(tip(f"They are first saved in {backups}."))
        self.force, self.extrapolate = QCheckBox(FIELDS["force"]), QCheckBox(FIELDS["extrapolate"])
        self._faults = label(wrap=True)
        self.more = button("More options", self._show_more)
        self.more.setCheckable(True)
        # An unusable curve is mended by giving its sound range.
        self.more.setChecked(any(curve.verdict.level == "unusable" for curve in curves.values()))
        self._lay_out()
        say(self._faults, faults_of(curves), "warning")
        self.simulated_run = any(curve.origin.simulated for curve in curves.values())
        self.rehearse.setChecked(self.simulated_run and not self.place.address)
        self.show_mode()
        self._forget_slots()
        self._prefill_rows()
        self.retargeted.connect(self._forget_slots)
        self.model.currentIndexChanged.connect(self._prefill_rows)
        self.listed.connect(self._show_slots)
        self._loaded.connect(self._mark_loaded)
        for each in self.rows:
            each.slot.currentIndexChanged.connect(self._show_what_applies)
            each.wanted.toggled.connect(self._show_what_applies)
        self.offer({"Upload": self._upload, "Read the slots": self.read_slots})
        self._show_more()
        if self.place.address or self.rehearse.isChecked():
            self.attempt(self.read_slots)

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(12)
        names = "Sensor", "Calibrated", "Verdict", *(FIELDS[k] for k in ("slot", "assign", *_MORE))
        headings: list[QWidget] = [label(name, "hint") for name in names]
        for down, cells in enumerate([headings, *(each.cells for each in self.rows)]):
            for across, cell in enumerate(cells):
                grid.addWidget(cell, down, across)
        grid.setColumnStretch(3, 1)
        self._seldom: list[QWidget] = [*headings[-len(_MORE) :], self.extrapolate]
        self._seldom += [field for each in self.rows for field in each.more.values()]
        self._area = scrolling(grid)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        ticks = row(self.more, self.overwrite, self.force, self.extrapolate, None)
        self._table = holding(column(self._area, self._faults, ticks))
        self._table.setContentsMargins(0, 8, 0, 0)
        self.insert(self._table)
        self.details = QPlainTextEdit(readOnly=True)
        self.details.setFixedHeight(6 * self.fontMetrics().height())
        self.details.hide()
        self.insert(self.details, below=True)

    def _show_more(self) -> None:
        for each in self._seldom:
            each.setVisible(self.more.isChecked())
        self.show_field(self.options, self.more.isChecked())
        self._fit()

    def _fit(self) -> None:
        """As large as it needs to be. On a small screen, the table scrolls."""
        sheet, layout = self._area.widget(), self.layout()
        if not (sheet and layout):
            return
        _settle_layouts()
        size, room = sheet.sizeHint(), self.screen().availableSize()
        self._area.setMinimumWidth(size.width() + self._area.verticalScrollBar().sizeHint().width())
        self._area.setFixedHeight(size.height())
        _settle_layouts()
        width = max(layout.minimumSize().width(), self.minimumWidth())
        excess = max(layout.totalHeightForWidth(width) - (room.height() - _TITLE_BAR_PX), 0)
        self._area.setFixedHeight(max(size.height() - excess, min(size.height(), _LEAST_TABLE_PX)))
        _settle_layouts()
        self.resize(width, layout.totalHeightForWidth(width))

    def _prefill_rows(self) -> None:
        """Each sensor goes to the instrument and the input that read it."""
        place, channels = self.place, model_info(self.place.model).channels
        elsewhere = {name for other in self._run_places if other != place for name in other.inputs}
        for each in self.rows:
            sensor = each.calibration.origin.sensor
            own = place.inputs.get(sensor)
            offered = dict.fromkeys([*channels, own] if own else channels)
            each.input.offer({"none": None} | {channel: channel for channel in offered})
            each.input.choose(own)
            unusable = each.calibration.verdict.level == "unusable"
            left = sensor in self._checks or (sensor in elsewhere and place in self._run_places)
            each.wanted.setChecked(len(self.rows) == 1 or not (left or unusable))
        self._show_what_applies()

    def _forget_slots(self) -> None:
        self._slots = {}
        for each in self.rows:
            each.slot.offer({"the first free one": None} | self.unread_slots())
            each.slot.choose(None)
        self._show_what_applies()

    def _show_slots(self, slots: list[Slot]) -> None:
        """What was chosen stays, and the rest are given free slots."""
        self._slots = {slot.number: slot for slot in slots}
        chosen = [each.slot.value for each in self.rows]
        free = (slot.number for slot in slots if slot.free and slot.number not in chosen)
        offered = {"the first free one": None} | {slot_text(slot): slot.number for slot in slots}
        for each, number in zip(self.rows, chosen, strict=True):
            each.slot.offer(offered)
            each.slot.choose(number or (next(free, None) if each.wanted.isChecked() else None))
        self._show_what_applies()

    def _show_what_applies(self) -> None:
        wanted = [each for each in self.rows if each.wanted.isChecked()]
        for each in self.rows:
            for choice in each.slot, each.input:
                choice.setEnabled(each in wanted)
        numbers = [each.slot.value for each in wanted if each.slot.value]
        empty = [slot.number for slot in self._slots.values() if slot.name is None]
        verdicts = {each.title: each.calibration.verdict for each in self.rows}
        for tick, applies in (
            (self.overwrite, any(number not in empty for number in numbers)),
            (self.force, any(verdicts[each.title].level == "unusable" for each in wanted)),
        ):
            tick.setVisible(applies)
            tick.setChecked(tick.isChecked() and applies)

    def _set_busy(self, busy: bool) -> None:
        super()._set_busy(busy)
        self._table.setEnabled(not busy)
        self.details.setVisible(self.details.isVisible() and not busy)
        QTimer.singleShot(0, self, self._fit)  # By then the outcome is written.

    def _upload(self) -> None:
        rows = [each for each in self.rows if each.wanted.isChecked()]
        if not rows:
            raise BadInput("Tick the sensors whose curves are to be loaded.")
        loads = [replace(each.load(), extrapolate=self.extrapolate.isChecked()) for each in rows]
        overwrite, force = self.overwrite.isChecked(), self.force.isChecked()
        self.transfer(partial(self._send, rows, loads, overwrite, force), loads)

    def _send(
        self,
        rows: list[CurveRow],
        loads: list[Load],
        overwrite: bool,
        force: bool,
        store: CurveStore,
    ) -> str:
        """Called in the transfer's thread."""
        if any(load.slot is None for load in loads):
            loads = with_free_slots(loads, self.slots_in(store))
        if any(load.slot is None for load in loads):
            raise BadInput("There are too few free slots. Under ‹slot›, choose which to replace.")
        verified, details = 0, ""

        def progress(index: int, stage: str, done: int, most: int) -> None:
            nonlocal verified
            verified = index
            which = f"{rows[index].title} ({index + 1} of {len(rows)})"
            self.report(f"{_stage_in_words(stage, done)}, for {which}", done, most)

        try:
            uploaded = upload_all(
                store, loads, self._backups, overwrite=overwrite, force=force, progress=progress
            )
            verified, details = len(uploaded), "\n".join(map(_details, rows, uploaded))
        finally:
            self._loaded.emit(rows[:verified], loads[:verified], details)
        lines = list(map(_account, rows, uploaded))
        return "\n".join(lines + ["The instrument was simulated."] * store.simulated)

    def _mark_loaded(self, rows: list[CurveRow], loads: list[Load], details: str) -> None:
        """So that a second press, after a failure, sends only the rest."""
        self.details.setPlainText(details)
        self.details.setVisible(bool(details))
        for each, load in zip(rows, loads, strict=True):
            each.wanted.setChecked(False)
            if load.slot in self._slots:
                for number, slot in self._slots.items():
                    inputs = tuple(name for name in slot.inputs if name != load.assign)
                    if number == load.slot:
                        inputs += (load.assign,) if load.assign else ()
                        slot = replace(slot, name=load.calibration.origin.sensor, serial="")
                    self._slots[number] = replace(slot, inputs=inputs)
        if self._slots:
            self._show_slots(list(self._slots.values()))


def _settle_layouts() -> None:
    """Qt updates sizes one level of widgets at a time, when it is next idle."""
    for _ in range(3):
        QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)


def _account(curve: CurveRow, done: Uploaded) -> str:
    used = f", in use on input {done.assigned}" * bool(done.assigned)
    return f"{curve.title} is curve {done.slot}{used}: {len(done.curve.points)} points, verified."


def _details(curve: CurveRow, done: Uploaded) -> str:
    lines = [f"between its points the instrument is off by {done.error}", *done.notes]
    lines += [f"the curve that it replaced is in {done.backup}"] * bool(done.backup)
    return "\n".join(f"{curve.title}: {with_fields(line)}" for line in lines)


def give_way(window: QWidget, profiles: Iterable[Profile]) -> None:
    """End the transfers that would keep Make outputs safe from these rigs for a minute."""
    for profile in profiles:
        for form in window.findChildren(Transfer):
            form.give_way(profile)


class DownloadDialog(Transfer):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "Download a curve", "Saves a stored curve, point for point.")
        self.show_field(self.rehearse, False)  # A fresh simulated instrument holds no curve.
        self.slot = self.add(FIELDS["slot"], Choice(self.unread_slots()))
        self.retargeted.connect(self._forget_slots)
        self.listed.connect(self._show_slots)
        self.offer({"Download…": self._ask_where, "Read the slots": self.read_slots})

    def _forget_slots(self) -> None:
        self.slot.offer(self.unread_slots())

    def _show_slots(self, slots: list[Slot]) -> None:
        chosen = self.slot.value
        self.slot.offer({slot_text(slot): slot.number for slot in slots})
        self.slot.choose(chosen)

    def _ask_where(self) -> None:
        number = int(str(self.slot.value))

        def report(stage: str, done: int, most: int) -> None:
            self.report(_stage_in_words(stage, done), done, most)

        def fetch(path: Path, store: CurveStore) -> str:
            curve = download_curve(store, number, path, overwrite=True, progress=report)
            return f"{path}: {curve.name!r}, {len(curve.points)} points."

        def begin(path: Path) -> None:
            self.attempt(self.transfer, partial(fetch, path))

        name, kinds = f"curve{number}.340", "Curve (*.340 *.curve)"
        pick.file_to_save(self, "Save the curve", "export", name, begin, kinds)


def download(parent: QWidget) -> None:
    DownloadDialog(parent)
