"""Questions to the user. None of them stops the window from following a run."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from .preferences import Preferences


def choose(
    parent: QWidget,
    title: str,
    text: str,
    answers: Mapping[str, Callable[[], object]],
    icon: QMessageBox.Icon = QMessageBox.Icon.Question,
) -> None:
    """Offer some answers and Cancel; with no answers, only tell."""
    box = QMessageBox(icon, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    acts = {box.addButton(name, box.ButtonRole.AcceptRole): act for name, act in answers.items()}
    leave = box.addButton(box.StandardButton.Cancel if answers else box.StandardButton.Ok)
    box.setDefaultButton(leave)
    box.finished.connect(lambda: acts.get(box.clickedButton(), lambda: None)())  # type: ignore[call-overload]
    present(box)


def tell(parent: QWidget, title: str, text: str, trouble: bool = True) -> None:
    choose(
        parent, title, text, {}, QMessageBox.Icon.Warning if trouble else QMessageBox.Icon.NoIcon
    )


def present(dialog: QWidget) -> None:
    """Never modal, so that Outputs safe stays within reach."""
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.show()


def _chosen(name: str, purpose: str) -> Path | None:
    if name:
        Preferences().put(f"folder/{purpose}", str(Path(name).parent))
    return Path(name) if name else None


def file_to_open(parent: QWidget, title: str, purpose: str, kinds: str = "") -> Path | None:
    start = str(Preferences().folder(purpose))
    return _chosen(QFileDialog.getOpenFileName(parent, title, start, kinds)[0], purpose)


def folder(parent: QWidget, title: str, purpose: str) -> Path | None:
    start = str(Preferences().folder(purpose))
    return _chosen(QFileDialog.getExistingDirectory(parent, title, start), purpose)


def file_to_save(parent: QWidget, title: str, purpose: str, name: str, kinds: str) -> Path | None:
    start = Preferences().folder(purpose) / name
    path = _chosen(QFileDialog.getSaveFileName(parent, title, str(start), kinds)[0], purpose)
    if path is None or path.suffix:
        return path
    # The dialog has asked about replacing only the name that was typed.
    completed = path.with_suffix(start.suffix)
    return (
        file_to_save(parent, title, purpose, completed.name, kinds)
        if completed.exists()
        else completed
    )
