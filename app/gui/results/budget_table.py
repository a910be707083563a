"""The uncertainty budget by range, and what is missing from it."""

from PySide6.QtWidgets import QWidget

from ....fitting.budget import components
from ...units import format_quantity
from ..data.study import Study
from ..widgets import Table, column, label, say, tip

_MOST_ROWS = 8


def _kelvin(u_K: float | None) -> str:
    return "missing" if u_K is None else format_quantity(u_K, "K", 2)


class BudgetTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.missing = Table(), label(wrap=True)
        self.missing.setContentsMargins(6, 0, 0, 2)
        self.setLayout(column(self.table, self.missing))
        self.table.hide()

    def show_study(self, study: Study) -> None:
        parts = components(study.calibration) if study.calibration and study.budget else ()
        known, table = [part for part in parts if not part.missing], self.table
        rows = [
            [
                f"{each.T_min_K:.4g} to {each.T_max_K:.4g} K",
                f"± {_kelvin(each.expanded_K)}",
                each.largest,
                *(_kelvin(each.parts_K[part.name]) for part in known),
            ]
            for each in study.budget
        ]
        table.fill(["Range", "95 %", "Largest part", *(p.name.split()[0] for p in known)], rows)
        for number, part in enumerate(known, 3):
            if heading := table.horizontalHeaderItem(number):
                heading.setToolTip(tip(f"Standard uncertainty from {part.name}: {part.note}"))
        table.setVisible(bool(rows))
        lines = min(len(rows), _MOST_ROWS) * table.verticalHeader().defaultSectionSize()
        bars = table.horizontalHeader().sizeHint().height()
        if table.horizontalHeader().length() > self.width():
            bars += table.horizontalScrollBar().sizeHint().height()
        table.setFixedHeight(lines + bars + 2)
        missing = [part for part in parts if part.missing]
        text = f"Missing from these figures: {', '.join(p.name for p in missing)}." * bool(missing)
        if len(parts) == 1:
            text = "This is the fit alone: the file says nothing of reference or instruments."
        say(self.missing, text, "warning")
        self.missing.setToolTip(tip("\n".join(f"{part.name}: {part.note}" for part in missing)))
