"""Setting a run up: the profile's forms on the left, the launcher on the right."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, QTimer, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QLabel,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QScrollArea,
    QWidget,
)

from ....drivers import InstrumentError
from ....drivers.others.description import description_text
from ....fitting.replacing import replace_file
from ...errors import Problem
from ...profile import Profile
from ...profile.roles import info_of
from .. import ask, jobs, pick
from ..data.worker import explain
from ..preferences import Preferences
from ..widgets import Choice, button, card, column, label, row, say
from . import sections, trial
from .choices import sensor_names
from .draft import Draft
from .launcher import Launcher
from .sections import TITLES, section_of
from .sheet import Sheet
from .titles import with_its_place

_JUDGE_AFTER_MS = 400
_TEST_HINT = "Who answers, and what do its inputs read? It switches nothing."


class SetupPage(QWidget):
    said = Signal(str)
    changed = Signal()

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self.draft, self.launcher, self.sheet = draft, Launcher(draft.name), Sheet(draft)
        self.starter = self.launcher.starter
        self.profile: Profile | None = None
        self.problems: list[Problem] = []
        self.answers: dict[str, QLabel] = {}
        self._last_readable: Profile | None = None
        self._tested: dict[str, object] = {}
        self._sensor = 0
        self.sections, self.text = QListWidget(), QPlainTextEdit()
        for title in TITLES.values():
            item = QListWidgetItem(title, self.sections)
            item.setSizeHint(QSize(50, 2 * self.fontMetrics().height()))
        self.sections.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 23)
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.text.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self._area = QScrollArea(widgetResizable=True)
        self._later = QTimer(self, singleShot=True, interval=_JUDGE_AFTER_MS)
        saving = button("Save", self.save), button("Save as…", self.save_as)
        layout = row(card(column(self.sections, *saving, margin=6)), margin=6)
        layout.addWidget(card(column(self._area, self.text, margin=2)), 2)
        layout.addWidget(self.launcher, 1)
        self.setLayout(layout)
        names = draft.names(("instruments",))
        self.launcher.real.setChecked(any(draft.get(("instruments", n, "address")) for n in names))
        self._later.timeout.connect(self.judge)
        self.text.textChanged.connect(self._typed)
        self.sections.currentRowChanged.connect(self._lay_out)
        self.launcher.real.toggled.connect(self._lay_out)
        self.launcher.wanted.connect(self._start)
        self.launcher.shown.connect(self.go_to)
        self.show_section("text" if draft.tables is None else "instruments")

    @property
    def path(self) -> Path | None:
        return self.draft.path

    @property
    def tab_name(self) -> str:
        return f"Set up {self.draft.name}{' *' * self.draft.unsaved}"

    def leave(self) -> None:
        self._later.stop()

    @property
    def simulated(self) -> bool:
        return self.launcher.simulated.isChecked()

    @property
    def real_profile(self) -> Profile | None:
        """For making the rig safe, which a half-typed value must not prevent."""
        return None if self.simulated else self._last_readable

    @property
    def section(self) -> str:
        return list(TITLES)[self.sections.currentRow()]

    def show_section(self, name: str) -> None:
        self.sections.setCurrentRow(list(TITLES).index(name))

    def go_to(self, problem: Problem) -> None:
        number = self._sensor_of(problem)
        if number not in (None, self._sensor):
            self._choose_sensor(number or 0)
        self.show_section(section_of(problem.key))
        place = self.sheet.place_of(problem)
        QTimer.singleShot(0, place, lambda: self._area.ensureWidgetVisible(place, 0, 80))

    def undo(self) -> None:
        self.draft.undo()
        self._reshape()

    def _reshape(self) -> None:
        self.starter.withdraw()
        bar = self._area.verticalScrollBar()
        scrolled = bar.value()
        self._lay_out()
        bar.setValue(scrolled)

    def _lay_out(self) -> None:
        self.draft.typos.clear()  # Their fields go back to what the profile says.
        if old := self._area.takeWidget():
            old.setParent(self)
            old.deleteLater()  # One of its buttons may be what asked for this.
        self.sheet, self.answers = Sheet(self.draft), {}
        if self.section == "text":
            self.text.blockSignals(True)
            self.text.setPlainText(self.draft.text)
            self.text.blockSignals(False)
        elif self.draft.tables is None:
            self.sheet.heading((), "This is not valid TOML", "Correct it under As text.")
        elif self.section == "instruments":
            self._instruments()
        elif self.section == "sensors":
            self._sensors()
        else:
            sections.fill(self.sheet, self.section)
        self.sheet.edited.connect(self._edited)
        self.sheet.reshaped.connect(self._reshape)
        self._area.setWidget(self.sheet)
        self._area.setVisible(self.section != "text")
        self.text.setVisible(self.section == "text")
        self.judge()

    def _instruments(self) -> None:
        sheet = self.sheet
        for name in self.draft.names(("instruments",)):
            key = "instruments", name
            test = button("Test", partial(self._test, name), hint=_TEST_HINT)
            sheet.buttons[f"test {name}"] = test
            remove = sheet.action(f"remove {name}", "Remove", partial(self.draft.remove, key))
            hint = "Write its guessed protocol into a file, for you to correct and confirm."
            describe = button("Describe…", partial(self._describe, name), hint=hint)
            sheet.buttons[f"describe {name}"] = describe
            sheet.heading(key, name, "", describe, test, remove)
            sections.instrument(sheet, name)
            self.answers[name] = label(wrap=True)
            self.answers[name].hide()
            sheet.wide(self.answers[name], first=1)
        sections.new_instrument(sheet)

    def _sensors(self) -> None:
        sheet, names = self.sheet, sensor_names(self.draft)
        self._sensor = max(min(self._sensor, len(names) - 1), 0)

        def add() -> None:
            sections.copy_sensor(self.draft, self._sensor)
            self._sensor = len(names)

        which = sheet.fields["sensor"] = Choice({f"{n + 1}: {s}": n for n, s in enumerate(names)})
        which.setMinimumContentsLength(18)
        which.choose(self._sensor)
        which.activated.connect(self._choose_sensor)
        drop = partial(self.draft.remove, ("sensors", self._sensor))
        remove = sheet.action("remove sensor", "Remove", drop)
        remove.setEnabled(len(names) > 1)
        sheet.wide(row(which, None, sheet.action("add sensor", "Add another", add), remove))
        if names:
            sections.sensor(sheet, self._sensor)

    def _choose_sensor(self, number: int) -> None:
        self._sensor = number
        self._lay_out()

    @staticmethod
    def _sensor_of(problem: Problem) -> int | None:
        parts = problem.key.split(".")
        return int(parts[1]) - 1 if parts[0] == "sensors" and parts[1:] else None

    def _typed(self) -> None:
        self.draft.rewrite(self.text.toPlainText())
        self._edited()

    def _edited(self) -> None:
        for name, answer in self.answers.items():  # It was about another model or address.
            if self._tested.get(name) != self.draft.get(("instruments", name)):
                say(answer, "")
        self.starter.withdraw()
        self._later.start()
        self.changed.emit()

    def judge(self) -> None:
        self._later.stop()
        self.profile, self.problems = self.draft.judge(self.simulated)
        self._last_readable = self.profile or self._last_readable
        places = [section_of(problem.key) for problem in self.problems]
        for number, (name, title) in enumerate(TITLES.items()):
            self.sections.item(number).setText(title + "  ⚠" * (name in places))
        self.sheet.show_problems(
            [
                problem
                for problem, place in zip(self.problems, places, strict=True)
                if place == self.section and self._sensor_of(problem) in (None, self._sensor)
            ]
        )
        for name in self.answers:
            model = self.draft.get(("instruments", name, "model"))
            self.sheet.buttons[f"describe {name}"].setVisible(trial.can_describe(model))
        self.launcher.show_profile(self.profile, self.problems, self.draft.tables)
        self.changed.emit()

    def _start(self) -> None:
        self.judge()
        if self.problems:
            self.go_to(self.problems[0])
        elif self.profile:
            self.launcher.launch(self.profile)

    def _test(self, name: str) -> None:
        self.judge()
        answer, profile = self.answers[name], self.profile
        self._tested[name] = self.draft.get(("instruments", name))
        if profile is None or self.draft.typos:
            say(
                answer,
                f"First correct this. {with_its_place(self.problems[0], self.draft.tables)}",
                "error",
            )
            return

        def run(work: Callable[[], str]) -> None:
            if answer is self.answers.get(name):
                say(answer, "Asking…", "hint")
                done, failed = (partial(say, answer, role=role) for role in ("good", "error"))
                jobs.start(answer, work, done, failed)

        try:
            guessed = info_of(profile, name).unconfirmed and not self.simulated
        except InstrumentError as error:
            say(answer, str(error), "error")
            return
        if guessed:
            text = "Its protocol is unverified, so a query could do anything. Unplug its heater."
            query = partial(run, partial(trial.query_unverified, profile, name))
            ask.choose(self, "An unverified controller", text, {"It is unplugged": query})
        else:
            run(partial(trial.identify, profile, name, self.simulated))

    def _describe(self, name: str) -> None:
        model = str(self.draft.get(("instruments", name, "model")))

        def write(path: Path) -> None:
            try:
                replace_file(path, description_text(model).encode("utf-8"))
                beside = self.path and self.path.parent == path.parent
                self.draft.put(
                    ("instruments", name, "description"), path.name if beside else str(path)
                )
            except Exception as error:
                ask.tell(self, "Not written", explain(error))
                return
            self._reshape()
            self.said.emit(f"Correct {path} in a text editor, then press Test.")

        suggested = f"{model}.description.toml"
        pick.file_to_save(self, "Its description", "profiles", suggested, write, "TOML (*.toml)")

    def save(self, then: Callable[[], object] | None = None) -> None:
        """`then` follows only if it was saved. What something else has changed is not replaced."""
        if self.path is None or self.draft.changed_on_disk():
            self.save_as(then)
        else:
            self._save(then, self.path)

    def save_as(self, then: Callable[[], object] | None = None) -> None:
        name, save = str(self.path or f"{self.draft.name}.toml"), partial(self._save, then)
        pick.file_to_save(self, "Save the profile", "profiles", name, save, "Profile (*.toml)")

    def _save(self, then: Callable[[], object] | None, path: Path) -> None:
        try:
            self.draft.save(path)
        except Exception as error:
            ask.tell(self, "Not saved", explain(error))
            return
        Preferences().remember("opened", path)
        self.starter.name = self.draft.name
        self.said.emit(f"Saved {path}")
        self.judge()
        if then:
            then()
