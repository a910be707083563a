"""The dialogs that make files from a calibration, and the one that says how to read a file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QWidget

from ....fitting import Calibration
from ....fitting.files import CURVE_FORMATS, ReadOptions
from ...cli.offline import parse_range
from .. import pick
from ..data import entries, outputs
from ..data.worker import call_once
from ..form import FormDialog
from ..widgets import Choice

_FORMATS = {
    ".340": "Lake Shore 33x, 340, 350, 37x",
    ".330": "Lake Shore 330",
    ".34a": "Lake Shore, ASCII",
    ".cof": "Chebyshev coefficients",
    ".crv": "Cryo-con",
    ".tbl": "interpolation table",
    ".csv": "table for spreadsheets",
    ".json": "cryocal calibration, with uncertainty",
}


def about(title: str, calibration: Calibration) -> str:
    simulated = " SIMULATED." * calibration.origin.simulated
    span = f"{calibration.T_min_K:.5g} to {calibration.T_max_K:.5g} K"
    return f"{title}: {calibration.model}, {span}.{simulated}"


class CurveFields:
    """What a curve is called, and how much of it goes into a file or an instrument."""

    def __init__(self, form: FormDialog, calibration: Calibration, title: str) -> None:
        self._calibration = calibration
        self._name = form.text("Sensor name", calibration.origin.sensor or title)
        self._serial = form.text("Serial number", calibration.origin.serial)
        self._count = form.text("Most points", hint="as many as fit")
        self._range = form.text("Range", hint="all of it; or such as 4.2:300")
        self._extrapolate = form.tick("Allow a range past the calibrated one")

    def read(self) -> tuple[Calibration, int | None, tuple[float, float] | None, bool]:
        count, span = self._count.text().strip(), self._range.text().strip()
        return (
            outputs.named(self._calibration, self._name.text(), self._serial.text()),
            entries.whole(count) if count else None,
            parse_range(span, "Range") if span else None,
            self._extrapolate.isChecked(),
        )


def export(parent: QWidget, calibration: Calibration, title: str, source: Path) -> None:
    form = FormDialog(parent, "Export a curve", about(title, calibration))
    names = {f"{s}   {_FORMATS.get(s.lower(), '')}".strip(): s for s in (*CURVE_FORMATS, ".json")}
    kind = form.add("Format", Choice(names))
    fields = CurveFields(form, calibration, title)

    def write(path: Path) -> None:
        named, count, range_K, extrapolate = fields.read()
        work = partial(outputs.export, named, path, source, count, range_K, extrapolate)
        form.run(work, "Writing…")

    def save() -> None:
        fields.read()  # A mistake is shown before a name is asked for.
        name, then = f"{pick.stem(title)}{kind.value}", partial(form.attempt, write)
        pick.file_to_save(form, "Export", "export", name, then, f"Curve (*{kind.value})")

    form.offer({"Export…": save})


def convert_log(parent: QWidget, calibration: Calibration, title: str) -> None:
    pick.file_to_open(parent, "The log to convert", partial(_convert, parent, calibration, title))


def _convert(parent: QWidget, calibration: Calibration, title: str, log: Path) -> None:
    form = FormDialog(parent, "Convert a log", f"{log.name}, with {about(title, calibration)}")
    which = form.text("Column", hint="by number or heading; found if there is only one")
    unit = form.text("Its unit", hint="as its heading says; or such as kohm")

    def write(out: Path) -> None:
        arguments = calibration, log, which.text().strip(), unit.text().strip(), out
        form.run(partial(call_once, outputs.convert_log, *arguments), "Converting…")

    def save() -> None:
        pick.file_to_save(form, "Save", "export", f"{log.stem}-K.csv", write, "CSV (*.csv)")

    form.offer({"Convert…": save})


def read_as(parent: QWidget, now: ReadOptions, use: Callable[[ReadOptions], None]) -> None:
    form = FormDialog(parent, "Read the file as", "Fill in only what the file leaves in doubt.")
    fields: dict[str, QLineEdit] = {
        key: form.text(name, str(getattr(now, key) or ""), hint)
        for key, name, hint in (
            ("columns", "Columns", "by number or heading, such as T=2,R=3"),
            ("units", "Units", "such as mK,kohm"),
            ("decimal", "Decimal mark", "comma or point"),
            ("sheet", "Sheet", "of a workbook; or a puck's field"),
            ("temperatures", "T log", "the Bluefors T log that goes with an R log"),
        )
    }

    def read() -> None:
        use(ReadOptions(**{key: field.text().strip() or None for key, field in fields.items()}))
        form.accept()

    form.offer({"Read": read})
