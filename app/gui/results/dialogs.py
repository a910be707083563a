"""The dialogs that make files from calibrations."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from pydantic import ValidationError
from PySide6.QtWidgets import QWidget

from ....fitting import Calibration
from ....fitting.files import CURVE_FORMATS
from ....fitting.verdict import range_text
from ...errors import BadInput
from ...jobs.export import check_usable, export_curve, export_folder, named
from ...profile.details import Details
from ...units import parse_range
from .. import pick
from ..data import entries, outputs
from ..data.fields import FIELDS
from ..data.worker import call_once
from ..form import FormDialog
from ..preferences import Preferences
from ..widgets import Choice, label, say
from .tables import VERDICT_ROLES

_MOST_FAULTS = 2  # More would not fit a small screen.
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
_DETAILS = (
    ("certificate", "laboratory", "Laboratory", "name and address"),
    ("certificate", "operator", "Operator", ""),
    ("certificate", "scale", "Temperature scale", "such as ITS-90"),
    ("reference", "name", "Reference thermometer", "its type"),
    ("reference", "serial", "Its serial number", ""),
    (
        "reference",
        "traceability",
        "Its traceability",
        "who calibrated it, when, and the certificate",
    ),
    ("reference", "uncertainty", "Its uncertainty (k = 1)", "such as 5 mK or 0.02 %"),
    ("reference", "drift", "Its drift since, at most", "such as 3 mK"),
    ("budget", "gradient", "Gradient, at most", "such as 2 mK at 4 K, 50 mK at 300 K"),
)


def about(title: str, calibration: Calibration) -> str:
    span = range_text(calibration.T_min_K, calibration.T_max_K)
    return f"{title}: {calibration.model}, {span}.{' SIMULATED.' * calibration.origin.simulated}"


def faults_of(curves: Mapping[str, Calibration]) -> str:
    """The worst verdicts, with their reasons."""
    judged = [(title, curve.verdict) for title, curve in curves.items() if curve.verdict.reasons]
    judged.sort(key=lambda each: each[1].level != "unusable")
    lines = [f"{title}: {verdict}" for title, verdict in judged[:_MOST_FAULTS]]
    others = [f"{title} ({verdict.level})" for title, verdict in judged[_MOST_FAULTS:]]
    return "\n".join(lines + [f"Also: {', '.join(others)}."] * bool(others))


def table_shape(count: str, span: str) -> tuple[int | None, tuple[float, float] | None]:
    """The most points and the range of a curve's table, as typed."""
    return entries.whole(count) if count.strip() else None, (
        parse_range(span) if span.strip() else None
    )


class ExportDialog(FormDialog):
    """One curve in one format, or the usual files of every sensor into a folder."""

    def __init__(
        self, parent: QWidget, curves: Mapping[str, Calibration], title: str, sources: list[Path]
    ) -> None:
        super().__init__(parent, "Export", about(title, curves[title]))
        self._curves, self._title, self._sources = curves, title, sources
        own = curves[title]
        kinds: dict[str, str | None] = {
            f"{s}   {_FORMATS.get(s.lower(), '')}".strip(): s for s in (*CURVE_FORMATS, ".json")
        }
        if len(curves) > 1:
            kinds[f"All {len(curves)} sensors: curve files and certificates"] = None
        self._verdict = self.add("Verdict", label(wrap=True))
        self._kind = self.add("Format", Choice(kinds))
        self._name = self.text(FIELDS["name"], own.origin.sensor or title)
        self._serial = self.text(FIELDS["serial"], own.origin.serial)
        self._count = self.text(FIELDS["points"], hint="as many as fit")
        self._range = self.text(FIELDS["range"], hint="all of it; or such as 4.2:300")
        self._extrapolate, self._force = (
            self.tick(FIELDS["extrapolate"]),
            self.tick(FIELDS["force"]),
        )
        self._kind.currentIndexChanged.connect(self._show_fields)
        self._show_fields()
        self.offer({"Export…": self._ask_where})

    def _show_fields(self) -> None:
        """Only those that apply."""
        kind, title = self._kind.value, self._title
        chosen = {title: self._curves[title]} if kind else self._curves
        verdicts = {name: curve.verdict for name, curve in chosen.items()}
        worst = max((each.level for each in verdicts.values()), key=list(VERDICT_ROLES).index)
        text = str(verdicts[title]) if kind else faults_of(chosen) or "All are sound."
        say(self._verdict, text, VERDICT_ROLES[worst])
        self.about.setText(about(title, chosen[title]) if kind else f"{', '.join(chosen)}.")
        for field in self._name, self._serial:
            self.show_field(field, bool(kind))
        for each in self._count, self._range, self._extrapolate:
            self.show_field(each, kind != ".json")
        self.show_field(self._force, kind != ".json" and worst == "unusable")

    def _ask_where(self) -> None:
        suffix = self._kind.value
        shape = table_shape(self._count.text(), self._range.text())
        if suffix == ".json":
            shape = None, None
        settings = *shape, self._extrapolate.isChecked(), self._force.isChecked()
        sources, curves = self._sources, list(self._curves.values())
        name, serial = self._name.text().strip(), self._serial.text().strip()
        own = named(self._curves[self._title], sources[0], name, serial)

        def write_one(path: Path) -> None:
            self.run(lambda: outputs.said(export_curve(own, path, sources, *settings)), "Writing…")

        def write_all(folder: Path) -> None:
            work = partial(call_once, export_folder, curves, folder, sources, *settings)
            self.run(lambda: outputs.said(work()), "Writing…")

        if suffix is None:
            pick.folder(self, "The folder for the curves", "export", write_all)
            return
        if suffix != ".json":  # It is refused before a name is asked for.
            check_usable(own, shape[1], self._force.isChecked())
        suggested = f"{pick.stem(self._title)}{suffix}"
        pick.file_to_save(self, "Export", "export", suggested, write_one, f"Curve (*{suffix})")


def ask_for_details(parent: QWidget, then: Callable[[Details], object]) -> None:
    """What a certificate says and a file does not. Only the laboratory's part is remembered."""
    form = FormDialog(parent, "Report", "What is left empty is reported as not stated.")
    known = Preferences().get("certificate", {})
    fields = {
        (table, key): form.text(name, str(known.get(key, "")) * (table == "certificate"), hint)
        for table, key, name, hint in _DETAILS
    }

    def write() -> None:
        tables: dict[str, dict[str, str]] = {"certificate": {}, "reference": {}, "budget": {}}
        for (table, key), field in fields.items():
            if text := field.text().strip():
                tables[table][key] = text
        try:
            details = Details.model_validate(tables)
        except ValidationError as error:
            names = {(table, key): name for table, key, name, _ in _DETAILS}
            wrong = [
                f"{names[str(each['loc'][0]), str(each['loc'][1])]}: "
                + each["msg"].removeprefix("Value error, ")
                for each in error.errors()
            ]
            raise BadInput("\n".join(wrong)) from None
        Preferences().put("certificate", tables["certificate"])
        form.accept()
        then(details)

    form.offer({"Write…": write})


def convert_log(parent: QWidget, calibration: Calibration, title: str) -> None:
    pick.file_to_open(parent, "The log to convert", partial(_convert, parent, calibration, title))


def _convert(parent: QWidget, calibration: Calibration, title: str, log: Path) -> None:
    form = FormDialog(parent, "Convert a log", f"{log.name}, with {about(title, calibration)}")
    which = form.text(FIELDS["column"], hint="by number or heading; found if there is only one")
    unit = form.text(FIELDS["log-unit"], hint="as its heading says; or such as kohm")

    def write(out: Path) -> None:
        arguments = calibration, log, which.text().strip(), unit.text().strip(), out
        form.run(partial(call_once, outputs.converted_log, *arguments), "Converting…")

    def save() -> None:
        pick.file_to_save(form, "Save", "export", f"{log.stem}-K.csv", write, "CSV (*.csv)")

    form.offer({"Convert…": save})
