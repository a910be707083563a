"""The guided set-up: the inputs on the left; the range, the limits and Start on the right."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QFormLayout, QLabel, QLineEdit, QScrollArea, QWidget

from ....fitting.replacing import replace_file
from ...errors import BadInput
from ...jobs.guided import (
    USUAL_TARGET,
    Answers,
    Proposal,
    heater_of,
    profile_text,
    propose,
    with_its_unit,
)
from ...jobs.inputs import ONLY_WHEN_SCANNED, Overview, heater_in_words, ranges_in_words
from ...profile.estimate import describe_plan
from ..data import entries
from ..setup.starter import Starter
from ..widgets import Choice, button, card, column, label, row, say, scrolling, set_role
from .inputs_table import InputsTable
from .look import Look

_POLL_MS, _JUDGE_AFTER_MS = 200, 400
_PROFILE_FILE = "profile.toml"
# By the answer: its title, and its examples for a controller and for a bridge.
_TYPED = {
    "from": ("From", "such as 4 K", "such as 50 mK"),
    "to": ("To", "such as 300 K", "such as 1 K"),
    "target": ("Target", "", ""),
    "max_temperature": ("Highest temperature", "such as 310 K", "such as 1.2 K"),
}
_HOW = "Mark the calibrated thermometer as the reference, and choose the type of each new sensor."


class GuidePage(QWidget):
    said = Signal(str)
    changed = Signal()
    written = Signal(str)
    """The profile's text, to be edited in the forms."""
    path = None

    def __init__(
        self, address: str, reference: str | None = None, first: Callable[[], object] = lambda: None
    ) -> None:
        """`first` frees the instrument. It is done in the background."""
        super().__init__()
        self.address, self._reference, self._first = address, reference, first
        self.found: Overview | None = None
        self.table: InputsTable | None = None
        self._look: Look | None = None
        self._tried, self._text = False, ""
        self.title, self.identity = label("Connecting…", "title"), label(address, "hint", wrap=True)
        self.trouble, self.plan, self.verdict = (label(wrap=True) for _ in range(3))
        self.mistakes: dict[str, QLabel] = {k: label(wrap=True) for k in ("reference", "sensors")}
        self._area, self._how = QScrollArea(widgetResizable=True), label(wrap=True)
        again = button("Look again", self._look_again, hint="After a change at the front panel.")
        top = row(self.title, None, again)
        left = column(top, self.identity, self.trouble, self._how, margin=14)
        for part in *self.mistakes.values(), self._area:
            left.addWidget(part, int(part is self._area))
        self._side = self._questions()
        layout = row(card(left), self._side, margin=6)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        for each in self.trouble, self._how, self.verdict, *self.mistakes.values():
            each.hide()
        self._side.setEnabled(False)
        self._poll = QTimer(self, interval=_POLL_MS)
        self._poll.timeout.connect(self._follow)
        self._later = QTimer(self, singleShot=True, interval=_JUDGE_AFTER_MS)
        self._later.timeout.connect(self._judge)

    def _questions(self) -> QWidget:
        self.fields = {key: QLineEdit() for key in _TYPED}
        self.fields["target"].setText(USUAL_TARGET)
        self.output, self.heater_range = Choice(), Choice()
        self.speed = QLineEdit(placeholderText="its --speed, if not 1")
        self._form = form = QFormLayout()

        def ask(key: str, title: str, field: QWidget) -> None:
            field.setAccessibleName(title)
            self.mistakes[key] = label(wrap=True)
            form.addRow(title, field)
            form.addRow(self.mistakes[key])
            form.setRowVisible(self.mistakes[key], False)

        form.addRow(label("The calibration", "heading"))
        for key in "from", "to", "target":
            ask(key, _TYPED[key][0], self.fields[key])
        form.addRow(label("The sweep goes on until each curve is known this well.", "hint"))
        form.addRow(limits := label("What your rig can stand", "heading"))
        limits.setContentsMargins(0, 10, 0, 0)
        ask("max_temperature", _TYPED["max_temperature"][0], self.fields["max_temperature"])
        ask("max_heater_range", "Highest heater range", self.heater_range)
        ask("output", "Heater", self.output)
        ask("speed", "Simulator's speed", self.speed)
        form.setRowVisible(self.speed, False)
        for field in *self.fields.values(), self.speed:
            field.textEdited.connect(self._edited)
        for key in "from", "to", "max_temperature":
            self.fields[key].editingFinished.connect(partial(_show_unit, self.fields[key]))
        self.output.activated.connect(self._offer_ranges)
        for choice in self.output, self.heater_range:
            choice.activated.connect(self._edited)
        self.starter = Starter("calibration", self._start)
        self.starter.button.setText("Start…")
        self.starter.said.connect(self._starting)
        self.starter.started.connect(self._keep_profile)
        hint = "Every setting, in forms. There you can also save it, and rehearse on the simulator."
        more = button("Edit as a profile…", self._hand_on, hint=hint)
        side = card(
            column(
                area := scrolling(column(form, self.verdict, self.plan, None)),
                row(label("Into a new folder", "heading"), None, more),
                self.starter,
                margin=14,
                grow=area,
            )
        )
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 56)
        return side

    @property
    def simulated(self) -> bool:
        return bool(self.found and self.found.simulated)

    @property
    def tab_name(self) -> str:
        return f"Set up {self.found.info.title if self.found else self.address}"

    def leave(self) -> None:
        """Give the instrument back."""
        self._poll.stop()
        if self._look:
            self._look.ending.set()
        if self.table:
            self.table.show_readings({})

    def showEvent(self, event: QShowEvent) -> None:
        if not self.starter.busy:
            self._look_again()

    def hideEvent(self, event: QHideEvent) -> None:
        self.leave()

    def _look_again(self) -> None:
        if not self.starter.busy:
            self.leave()
            self._look = Look(self.address, self._look.end if self._look else self._first)
            self._poll.start()

    def _follow(self) -> None:
        assert self._look is not None
        say(self.trouble, self._look.trouble, "error")
        if self.found is None:
            self.title.setText("Not connected" if self._look.trouble else "Connecting…")
        if self._look.found not in (None, self.found):
            self._show(self._look.found)
        if self.table:
            self.table.show_readings(self._look.readings)

    def _show(self, found: Overview | None) -> None:
        assert found is not None
        marked = (
            self._answers() if self.table else Answers(self._reference or found.usual_reference)
        )
        first, self.found = self.found is None, found
        self.title.setText(found.info.title)
        self.identity.setText(f"{found.identity}, at {found.address}. Nothing is changed yet.")
        self.table = InputsTable(found, marked.reference, marked.sensors)
        self.table.edited.connect(self._edited)
        self._area.setWidget(self.table)
        for key, (_, *examples) in _TYPED.items():
            self.fields[key].setPlaceholderText(examples[found.is_bridge])
        self.output.offer({heater_in_words(each): each.output for each in found.heaters})
        self.output.choose(heater.output if (heater := heater_of(found, marked.output)) else None)
        self._offer_ranges()
        self.heater_range.choose(marked.max_heater_range)
        self._form.setRowVisible(self.speed, found.simulated)
        say(self._how, _HOW + f"\n{ONLY_WHEN_SCANNED}" * found.is_bridge)
        self._side.setEnabled(True)
        if first:
            self.fields["from"].setFocus()
        self._judge()
        self.changed.emit()

    def _offer_ranges(self) -> None:
        """With none chosen: the highest range has no default."""
        heater = heater_of(self.found, _whole(self.output)) if self.found else None
        ranges = ranges_in_words(heater) if heater else {}
        self.heater_range.offer({"Choose…": None} | {text: n for n, text in ranges.items()})
        self.heater_range.setCurrentIndex(0)

    def _answers(self) -> Answers:
        assert self.table is not None
        typed = (entries.with_point(field.text()) for field in self.fields.values())
        start, end, target, most = typed
        limits = most, _whole(self.heater_range)
        marked = self.table.reference, self.table.sensors
        return Answers(*marked, start, end, target, *limits, _whole(self.output))

    def _speed(self) -> float | None:
        """Raises `BadInput`."""
        if not self.simulated or not self.speed.text().strip():
            return None
        if (speed := entries.number(self.speed.text())) <= 0:
            raise BadInput("The speed must be above zero.")
        return speed

    def _edited(self) -> None:
        self.starter.withdraw()
        self._later.start()

    def _judge(self) -> Proposal:
        """What is not yet filled in counts as a mistake only once Start has been pressed."""
        assert self.found is not None and self.table is not None
        self._later.stop()
        proposal = propose(self.found, self._answers())
        texts = {each.key: each.text for each in reversed(proposal.mistakes)}
        try:
            self._speed()
        except BadInput as error:
            texts["speed"], proposal = str(error), Proposal(None, [], proposal.advice)
        waiting = {"sensors", "max_heater_range"} | {
            k for k, f in self.fields.items() if not f.text()
        }
        texts = {key: text for key, text in texts.items() if self._tried or key not in waiting}
        self.table.show_mistakes(texts)
        for key, beside in self.mistakes.items():
            say(beside, texts.get(key, ""), "error")
            if key not in ("reference", "sensors"):
                self._form.setRowVisible(beside, key in texts)
        for key, field in self.fields.items():
            set_role(field, "wrong" if key in texts else "")
        placed = {*self.mistakes, *self.table.rows}
        elsewhere = [text for key, text in texts.items() if key not in placed]
        profile = proposal.profile
        advice = proposal.advice
        say(self.verdict, "\n\n".join(elsewhere or advice), "error" if elsewhere else "warning")
        say(self.plan, describe_plan(profile) if profile else "")
        return proposal

    def _start(self) -> None:
        self._tried = True
        if (profile := self._judge().profile) and self._look:
            self._text = profile.text
            rig = "the simulator" if self.simulated else "the REAL rig"
            self.starter.launch(profile, speed=self._speed(), rig=rig, first=self._look.end)

    def _starting(self, text: str, role: str) -> None:
        say(self.verdict, text, role)
        if role == "error":
            self._look_again()

    def _keep_profile(self, folder: Path) -> None:
        with suppress(OSError):  # The record has it too.
            replace_file(folder / _PROFILE_FILE, self._text.encode("utf-8"))

    def _hand_on(self) -> None:
        if self.found:
            self.written.emit(profile_text(self.found, self._answers()))


def _show_unit(field: QLineEdit) -> None:
    field.setText(with_its_unit(entries.with_point(field.text())))


def _whole(choice: Choice) -> int | None:
    return choice.value if isinstance(choice.value, int) else None
