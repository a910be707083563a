"""The curves of a run or file, the model, and what to do with the result."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QFrame, QLineEdit, QListWidget, QListWidgetItem, QPushButton

from ....fitting.verdict import range_text
from ...jobs.convert import convert_text
from .. import jobs, theme
from ..data.fields import with_fields
from ..data.overview import Quality
from ..data.study import Study
from ..widgets import Choice, Elided, button, column, holding, label, row, say, scrolling, tip
from .model_form import ModelForm
from .tables import VERDICT_ROLES, curve_icon

_MOST_ROWS = 6
_MOST_NAMED = 2


def summary(study: Study) -> str:
    """What was fitted."""
    trace, calibration = study.selected, study.calibration
    counts = [f"{len(trace.points)} {'bin' if study.logged else 'point'}{_s(len(trace.points))}"]
    for count, what in (
        (int((~trace.aside.flagged).sum()), "excluded"),
        (int(trace.aside.flagged.sum()), "flagged"),
        (len(trace.outliers), "left out by the fit"),
    ):
        counts += [f"{count} {what}"] * bool(count)
    lines = [", ".join(counts)]
    if calibration:
        lines.append(f"{calibration.model}, {range_text(calibration.T_min_K, calibration.T_max_K)}")
    if lag := study.lag:
        lines.append(f"Lag of {lag.lag_s.min():.3g} to {lag.lag_s.max():.3g} s corrected")
    elif study.logged and not study.is_log:  # A log's notes say what was done.
        lines.append("Not corrected for thermal lag")
    if rest := trace.unfitted:
        how, yet = ("faint", "") if rest.part == "cooldown" else ("hollow", " yet")
        lines.append(f"Not fitted{yet}: {rest.count} {rest.part} point{_s(rest.count)} ({how})")
    return "\n".join(lines)


def _sentence(note: str) -> str:
    text = with_fields(note).removesuffix(".")
    return f"{text[:1].upper()}{text[1:]}."


def _s(count: int) -> str:
    return "s" * (count != 1)


def headline(quality: Quality) -> str:
    """How good it is, with what the uncertainty leaves out."""
    lacking = f", without {', '.join(quality.missing)}" * bool(quality.missing)
    if len(quality.missing) > _MOST_NAMED:
        lacking = f", without {quality.missing[0]} and {len(quality.missing) - 1} more"
    if quality.fit_alone and quality.uncertainty != "unknown":
        lacking = ", of the fit alone"
    return (
        f"U (95 %): {quality.uncertainty}{lacking}\nError at unseen points: {quality.unseen_error}"
    )


class Sidebar(QFrame):
    asked = Signal(str)
    """The name of a button that was pressed."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.curves = QListWidget()
        self.curves.setIconSize(QSize(*[self.fontMetrics().height() + 3] * 2))
        self.curves.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scope = Choice({"This sensor": "sensor"})
        self.name, self._drawn = (
            Elided("heading"),
            holding(row(label("Draw"), self.scope, grow=self.scope)),
        )
        self.verdict, self.headline, self.reasons = (label(wrap=True) for _ in range(3))
        self.form = ModelForm()
        self.summary, self.overlay = label(wrap=True), label(wrap=True)
        self.value = QLineEdit(placeholderText="Convert: 77 K, or a reading")
        self.answer, self.notes = label(wrap=True), label(wrap=True)
        self.buttons: dict[str, QPushButton] = {
            name: button(text, partial(self.asked.emit, name), hint=hint)
            for name, text, hint in (
                ("export", "Export…", "Write curve files for controllers."),
                ("upload", "Upload…", "Load the curves into a controller."),
                ("report", "Report", "Write the certificates and open them."),
                ("overlay", "Overlay…", "Compare with another calibration or curve file."),
                ("read_as", "Read as…", "Choose the file's columns and units, or add files."),
            )
        }
        self._study: Study | None = None
        self._titles: list[str] = []
        body = column(
            self.name,
            self.verdict,
            self.headline,
            self.summary,
            self.curves,
            self._drawn,
            label("Model", "heading"),
            self.form,
            self.reasons,
            self.overlay,
            self.value,
            self.answer,
            self.notes,
            None,
            margin=4,
        )
        area = scrolling(body)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        pressed = list(self.buttons.values())
        self.setLayout(
            column(area, pressed[4], row(*pressed[:2]), row(*pressed[2:4]), margin=5, grow=area)
        )
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 31)
        for empty in self.curves, self._drawn, self.overlay, self.answer, self.notes:
            empty.hide()
        self.value.returnPressed.connect(self._convert)
        theme.changes().changed.connect(self._paint_icons)

    def show_study(self, study: Study) -> None:
        if self._study and self._study.calibration is not study.calibration:
            changed = self._study.request != study.request
            self.answer.setVisible(self.answer.isVisible() and not changed)
        self._study = study
        if study.own_titles != self._titles or study.selected.title != self.name.text():
            self._list(study)
        self.form.show_study(study)
        self.name.setText(study.selected.title)
        if quality := study.quality:
            verdict = quality.verdict
            # The worst reason leads. All of them would push the model's fields out of sight.
            words = str(replace(verdict, reasons=verdict.reasons[:1]))
            say(self.verdict, words, VERDICT_ROLES[verdict.level])
            self.headline.setToolTip(tip("\n".join(f"Missing: {n}" for n in quality.missing)))
        else:
            say(self.verdict, study.selected.message, "hint" if study.selected.waiting else "error")
        further = quality.verdict.reasons[1:] if quality else ()
        say(self.reasons, "\n\n".join(f"Also {r.level}: {r}." for r in further), "warning")
        say(self.headline, headline(quality) if quality else "")
        say(self.summary, summary(study), "hint")
        notes = study.calibration.notes if study.calibration else ()
        say(self.notes, "\n\n".join(map(_sentence, notes)), "hint")
        say(self.overlay, study.overlay.text if study.overlay else "")
        self.buttons["overlay"].setText("No overlay" if study.overlay else "Overlay…")

    def _list(self, study: Study) -> None:
        """The selected sensor's curves, one for each current."""
        titles = study.own_titles
        self.curves.blockSignals(True)
        if titles != self._titles:
            self._titles = titles
            self.curves.clear()
            for title in titles:
                QListWidgetItem(title, self.curves).setToolTip(tip(title))
            self._paint_icons()
        rows = min(len(titles), _MOST_ROWS)
        self.curves.setFixedHeight(rows * self.curves.sizeHintForRow(0) + 4)
        self.curves.setVisible(len(titles) > 1)
        self.curves.setCurrentRow(titles.index(study.selected.title))
        self.curves.blockSignals(False)
        kind = "resistors" if study.selected.points.quantity == "R_ohm" else "diodes"
        scopes = {"This sensor": "sensor"} | ({"This curve": "curve"} if len(titles) > 1 else {})
        self.scope.offer(scopes | ({f"All {kind}": "all"} if len(study.sensors) > 1 else {}))
        self.scope.choose(study.request.scope)
        self._drawn.setVisible(len(study.titles) > 1)

    def _paint_icons(self) -> None:
        titles = self._study.titles if self._study else []
        for number, title in enumerate(self._titles):
            self.curves.item(number).setIcon(curve_icon(titles.index(title), len(titles)))

    def _convert(self) -> None:
        if not (self._study and self._study.calibration):
            say(self.answer, "There is no fit to convert with yet.", "error")
            return
        work = partial(convert_text, self._study.calibration, self.value.text())
        jobs.start(
            self, work, partial(say, self.answer), lambda why: say(self.answer, why, "error")
        )
