"""Drags and ticks with the mouse itself."""

import time

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from tests.app.gui.user import LEFT, PLAIN

SHIFT = Qt.KeyboardModifier.ShiftModifier


def _rest(user):
    """pyqtgraph takes a hundred moves a second, and drops the others."""
    end_s = time.monotonic() + 0.03
    user.until(lambda: time.monotonic() > end_s)


def drag(user, plot, start, end, keys=PLAIN):
    """Between two places given in the plot's own units."""
    _rest(user)
    canvas, window = plot.canvas.viewport(), user.window
    first, last = (canvas.mapTo(window, plot.pixel_of(*at).toPoint()) for at in (start, end))
    handle = window.windowHandle()
    for hovering in first + QPoint(0, 1), first:
        QTest.mouseMove(handle, hovering)
        _rest(user)
    QTest.mousePress(handle, LEFT, keys, first)
    for place in (first + last) / 2, last:
        _rest(user)
        QTest.mouseEvent(QTest.MouseAction.MouseMove, handle, Qt.MouseButton.NoButton, keys, place)
    QTest.mouseRelease(handle, LEFT, keys, last)


def click_tab(user, title):
    tabs = user.page.views.tabs
    (number,) = (n for n in range(tabs.count()) if tabs.tabText(n) == title)
    user.until(lambda: tabs.isTabVisible(number))
    QTest.mouseClick(tabs, LEFT, pos=tabs.tabRect(number).center())
    return user.study()


def tick_row(table, row):
    cell = table.visualRect(table.model().index(row, 0))
    QTest.mouseClick(table.viewport(), LEFT, pos=QPoint(cell.left() + 10, cell.center().y()))
