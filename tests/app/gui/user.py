"""Someone at the window, who clicks, types and waits for what is shown."""

import time

from PySide6.QtCore import QEventLoop, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDropEvent, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QLineEdit,
    QPushButton,
    QRadioButton,
)

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
NONE = Qt.MouseButton.NoButton
PATIENCE_S = 120


class User:
    def __init__(self, window, qtbot):
        self.window, self._qtbot = window, qtbot
        self.clicks = self.typed = 0

    @property
    def page(self):
        return self.window.page

    def until(self, condition, patience_s=PATIENCE_S):
        end_s = time.monotonic() + patience_s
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
        self.clicks += 1
        # A tick's box and text may fill only the left of its cell.
        tick = isinstance(widget, QCheckBox | QRadioButton)
        at = QPoint(8, widget.height() // 2) if tick else widget.rect().center()
        self._qtbot.mouseClick(widget, LEFT, pos=at)

    def press(self, text, within=None):
        buttons = (within or self.page).findChildren(QPushButton)
        self.click(self.until(lambda: next((b for b in buttons if _reads(b, text)), None)))

    def pick(self, items, text):
        (item,) = items.findItems(text, Qt.MatchFlag.MatchExactly)
        items.scrollToItem(item)
        self._qtbot.mouseClick(items.viewport(), LEFT, pos=items.visualItemRect(item).center())

    def choose(self, choice, text):
        """One click opens the list, and one picks from it."""
        row = choice.findText(text)
        assert row >= 0
        self.click(choice)
        items = choice.view()
        self.until(items.isVisible)
        items.scrollTo(index := choice.model().index(row, 0))
        at = items.visualRect(index).center()
        on_screen = items.viewport().mapToGlobal(at)
        moved = QMouseEvent(
            QMouseEvent.Type.MouseMove, QPointF(at), QPointF(on_screen), NONE, NONE, PLAIN
        )
        QApplication.sendEvent(items.viewport(), moved)  # Or the list takes it for a double click.
        self._qtbot.mouseClick(items.viewport(), LEFT, pos=at)
        self.clicks += 1
        assert choice.currentText() == text
        QApplication.processEvents()

    def fill(self, field, text):
        """As `type`, with a click first unless the cursor is there already."""
        if field.window().focusWidget() is not field:
            self.click(field)
        self.type(field, text)

    def type(self, field, text):
        self.typed += 1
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
