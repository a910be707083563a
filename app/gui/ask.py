"""Questions to the user. None of them stops the window from following a run."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget


def choose(
    parent: QWidget,
    title: str,
    text: str,
    answers: Mapping[str, Callable[[], object]],
    icon: QMessageBox.Icon = QMessageBox.Icon.Question,
) -> QMessageBox:
    """Offer some answers and Cancel; with no answers, only tell."""
    box = QMessageBox(icon, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    acts = {box.addButton(name, box.ButtonRole.AcceptRole): act for name, act in answers.items()}
    leave = box.addButton(box.StandardButton.Cancel if answers else box.StandardButton.Ok)
    box.setDefaultButton(leave)
    box.finished.connect(lambda: acts.get(box.clickedButton(), lambda: None)())  # type: ignore[call-overload]
    present(box)
    return box


def tell(parent: QWidget, title: str, text: str, trouble: bool = True) -> None:
    choose(
        parent, title, text, {}, QMessageBox.Icon.Warning if trouble else QMessageBox.Icon.NoIcon
    )


def present(dialog: QWidget) -> None:
    """Never modal, so that Make outputs safe stays within reach."""
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.show()
