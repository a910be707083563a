"""Adjusting which stretches of a log are used."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QWidget

from ....fitting.logs.reduced import Reduced
from ..data.fields import FIELDS
from ..data.study import Study
from ..plots.log_figures import time_scale, used_stretches
from ..plots.marks import Span
from ..plots.plot import Plot
from ..widgets import Elided, button, row


def without(spans: Sequence[Span], low: float, high: float) -> list[Span]:
    parts = [part for a, b in spans for part in ((a, min(b, low)), (max(a, high), b))]
    return [(a, b) for a, b in parts if a < b]


def including(spans: Sequence[Span], low: float, high: float) -> list[Span]:
    """The new stretch takes the place of whatever it overlaps."""
    return sorted([*without(spans, low, high), (low, high)])


def _found(log: Reduced) -> str:
    uses: list[str] = [stretch.use for stretch in log.stretches]
    counts = [
        f"{count} {one if count == 1 else many}"
        for use, one, many in (
            ("plateau", "plateau", "plateaus"),
            ("drift", "drift", "drifts"),
            ("left out", "stretch left out", "stretches left out"),
        )
        if (count := uses.count(use))
    ]
    return ", ".join(["Each row is a point"] * (log.kind == "table") + counts) + "."


class LogTools(QWidget):
    chosen = Signal(object, object)
    """The stretches in seconds, or None to have them found; and the kind of log that they suit."""
    refused = Signal(str)

    def __init__(self, plots: Sequence[Plot]) -> None:
        super().__init__()
        self._plots = plots
        self._log: Reduced | None = None
        self.about = Elided("hint")
        self.use = self._tool(FIELDS["stretches"], "Then drag across the time to use.")
        self.leave = self._tool("Leave out", "Then drag across the time to leave out.")
        self.reset = button("Find again", self._reset, hint="Forget the changes made by hand.")
        self.setLayout(row(self.about, self.use, self.leave, self.reset, margin=6, grow=self.about))
        for plot in plots:
            plot.spanned.connect(self._spanned)
            plot.stretched.connect(self._stretched)

    def _tool(self, text: str, hint: str) -> QPushButton:
        made = button(text, lambda: self._take_up(made if made.isChecked() else None), hint=hint)
        made.setCheckable(True)
        return made

    def _take_up(self, tool: QPushButton | None) -> None:
        for each in self.use, self.leave:
            each.setChecked(each is tool)
        for plot in self._plots:
            plot.box.boxing = tool is not None

    def show_study(self, study: Study) -> None:
        self._log, by_hand = study.log, study.request.options.stretches is not None
        self.reset.setEnabled(by_hand)
        how = "Set by hand." if by_hand else "What is shaded is used: drag its ends."
        self.about.setText(f"{_found(study.log)} {how}" if study.log else "")

    def _reset(self) -> None:
        self.chosen.emit(None, None)

    def _spanned(self, low: float, high: float) -> None:
        change = including if self.use.isChecked() else without
        self._take_up(None)
        if log := self._log:
            unit_s = time_scale(log)[1]
            self._choose(log, change(used_stretches(log), low * unit_s, high * unit_s))

    def _stretched(self, number: int, low: float, high: float) -> None:
        if log := self._log:
            others, unit_s = used_stretches(log), time_scale(log)[1]
            del others[number]
            self._choose(log, including(others, low * unit_s, high * unit_s))

    def _choose(self, log: Reduced, spans: list[Span]) -> None:
        spans = [(max(a, float(log.t_s[0])), min(b, float(log.t_s[-1]))) for a, b in spans]
        if kept := tuple((float(a), float(b)) for a, b in spans if a < b):
            self.chosen.emit(kept, log.kind)
        else:
            self.refused.emit("Not changed: nothing of the log would be left.")
