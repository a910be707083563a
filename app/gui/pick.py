"""Choosing files. The dialog is Qt's own: Windows' would disable the red button meanwhile."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import platformdirs
from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QAction, QShortcut
from PySide6.QtWidgets import QFileDialog, QSplitter, QTreeView, QWidget

from ...fitting.files.text import safe_filename
from . import ask
from .preferences import Preferences

_Then = Callable[[Path], object]
_Mode = QFileDialog.FileMode


class _Picker(QFileDialog):
    """It makes its own checks, since Qt's complain in modal boxes."""

    def __init__(self, parent: QWidget, title: str, purpose: str, mode: _Mode, then: _Then) -> None:
        for older in parent.findChildren(
            _Picker, options=Qt.FindChildOption.FindDirectChildrenOnly
        ):
            older.close()
        super().__init__(parent, options=QFileDialog.Option.DontUseNativeDialog)
        self._purpose, self._then = purpose, then
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setFileMode(mode)
        self.setOption(QFileDialog.Option.ShowDirsOnly, mode == _Mode.Directory)
        start = Preferences().folder(purpose)
        self.setDirectory(str(start if start.is_dir() else Path.home()))
        places = (
            Path.home(),
            platformdirs.user_desktop_path(),
            platformdirs.user_documents_path(),
            platformdirs.user_downloads_path(),
        )
        usual = [QUrl.fromLocalFile(place) for place in places if place.is_dir()]
        self.setSidebarUrls([QUrl("file:"), *usual])  # The first lists the drives.
        if delete := self.findChild(QAction, "qt_delete_action"):
            delete.setVisible(False)  # It would bypass the recycle bin.
        for shortcut in self.findChildren(QShortcut):
            shortcut.setEnabled(False)
        digit = self.fontMetrics().horizontalAdvance("0")
        self.resize(110 * digit, 60 * digit)
        if split := self.findChild(QSplitter):
            split.setSizes([20 * digit, 90 * digit])
        if files := self.findChild(QTreeView, "treeView"):
            for number, digits in enumerate((36, 13, 13, 20)):
                files.setColumnWidth(number, digits * digit)

    def accept(self) -> None:
        if not (names := self.selectedFiles()):
            return
        path = Path(names[0])
        if path.is_dir() and self.fileMode() != _Mode.Directory:
            super().accept()  # Goes into it.
        elif self.fileMode() != _Mode.AnyFile:
            self._take(path) if path.exists() else ask.tell(self, "Not found", f"No {path}.")
        elif path.exists():
            answers = {"Replace": partial(self._take, path)}
            ask.choose(self, "Replace it?", f"{path} already exists.", answers)
        else:
            self._take(path)

    def _take(self, path: Path) -> None:
        Preferences().put(f"folder/{self._purpose}", str(path.parent))
        self.close()
        self._then(path)


def stem(title: str) -> str:
    """A name to suggest. An everyday title needs none of `safe_filename`'s checksum."""
    return safe_filename("-".join(title.replace("µ", "u").split()), among=())


def file_to_open(parent: QWidget, title: str, then: _Then) -> None:
    ask.present(_Picker(parent, title, "data", _Mode.ExistingFile, then))


def folder(parent: QWidget, title: str, purpose: str, then: _Then) -> None:
    ask.present(_Picker(parent, title, purpose, _Mode.Directory, then))


def file_to_save(
    parent: QWidget, title: str, purpose: str, name: str, then: _Then, kinds: str
) -> None:
    """`name` is the one suggested. Its suffix completes a name that has none."""
    picker = _Picker(parent, title, purpose, _Mode.AnyFile, then)
    picker.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    picker.setNameFilter(kinds)
    picker.setDefaultSuffix(Path(name).suffix)
    picker.selectFile(name)
    ask.present(picker)
