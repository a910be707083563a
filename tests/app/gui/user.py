"""Someone at the window, who clicks, types and waits for what is shown."""

import time
from contextlib import contextmanager, suppress

import psutil
from PySide6.QtCore import QEventLoop, QMimeData, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDropEvent, QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QLineEdit,
    QPushButton,
)

from cryocal.app import Record
from cryocal.app.record import is_run
from cryocal.app.system.processes import find_process

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
PATIENCE_S = 120


class User:
    def __init__(self, window, qtbot):
        self.window, self._qtbot = window, qtbot

    @property
    def page(self):
        return self.window.page

    def until(self, condition):
        end_s = time.monotonic() + PATIENCE_S
        while not (found := condition()):
            assert time.monotonic() < end_s, "it never happened"
            loop = QEventLoop()
            QTimer.singleShot(20, loop.quit)
            loop.exec()
        return found

    def study(self, condition=bool):
        """What the page shows, once it has caught up."""
        studies = self.page.studies
        self.until(lambda: studies.settled and condition(studies.latest))
        return studies.latest

    def state(self, name):
        self.until(lambda: self.page.controls.state.text() == name)

    def click(self, widget):
        self.until(lambda: widget.isVisible() and widget.isEnabled())
        self._qtbot.mouseClick(widget, LEFT)

    def press(self, text, within=None):
        buttons = (within or self.page).findChildren(QPushButton)
        self.click(self.until(lambda: next((b for b in buttons if _reads(b, text)), None)))

    def pick(self, items, text):
        (item,) = items.findItems(text, Qt.MatchFlag.MatchExactly)
        items.scrollToItem(item)
        self._qtbot.mouseClick(items.viewport(), LEFT, pos=items.visualItemRect(item).center())

    def choose(self, choice, text):
        assert choice.findText(text) >= 0
        choice.setCurrentText(text)
        choice.activated.emit(choice.currentIndex())

    def type(self, field, text):
        field.selectAll()
        self._qtbot.keyClick(field, Qt.Key.Key_Backspace)
        for letter in text:  # QTest has keys for ASCII only.
            QApplication.sendEvent(field, QKeyEvent(QKeyEvent.Type.KeyPress, 0, PLAIN, letter))

    def click_at(self, plot, x, y):
        self._qtbot.mouseClick(plot.canvas.viewport(), LEFT, pos=plot.pixel_of(x, y).toPoint())

    def menu(self, name):
        action = self.window.menus.actions[name]
        self.until(action.isEnabled)
        action.trigger()

    def dialog(self):
        return self.until(lambda: [d for d in self.window.findChildren(QDialog) if d.isVisible()])[
            -1
        ]

    def outcome(self, form):
        self.until(lambda: not form.busy)
        return form.outcome.text()

    def name(self, path):
        """Answer the file dialog."""
        picker = self.dialog()
        assert isinstance(picker, QFileDialog)
        picker.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        box = picker.findChild(QDialogButtonBox)
        self.click(next(b for b in box.buttons() if box.buttonRole(b) == box.ButtonRole.AcceptRole))

    def drop(self, path):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(path)])
        self.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, LEFT, PLAIN))


def _reads(button, text):
    return button.text() == text and button.isVisible()


def kill_sweep(folder):
    """With its watchdog, so that nothing is left to tidy up."""
    status = Record(folder).status()
    if sweep := find_process(status.pid, status.process_start_s):
        with suppress(psutil.NoSuchProcess):
            sweep.suspend()
            for process in [*sweep.children(recursive=True), sweep]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


@contextmanager
def never_left_running(folder):
    try:
        yield folder
    finally:
        if is_run(folder):
            kill_sweep(folder)
