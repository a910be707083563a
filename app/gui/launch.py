"""Starting the application."""

import gc
import signal
import sys
import traceback
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QPointF, Qt, QTimer
from PySide6.QtGui import QColor, QIcon, QPainter, QPainterPath, QPen, QPixmap
from PySide6.QtWidgets import QApplication

from . import theme
from .preferences import Preferences
from .window import Window

_COLLECT_MS = 1000
_FULL_EVERY = 60


def _icon() -> QIcon:
    picture = QPixmap(128, 128)
    picture.fill(Qt.GlobalColor.transparent)
    curve = QPainterPath(QPointF(28, 24))
    curve.cubicTo(32, 80, 52, 96, 104, 100)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor("#0067a5"))
        painter.drawRoundedRect(picture.rect(), 24, 24)
        painter.strokePath(curve, QPen(QColor("white"), 7))
        painter.setBrush(QColor("#f0c437"))
        for share in 0.0, 0.5, 1.0:
            painter.drawEllipse(curve.pointAtPercent(share), 12, 12)
    return QIcon(picture)


def collect_in_this_thread(window: Window) -> None:
    """Python collects in whichever thread is running, and a widget freed there crashes Qt."""
    gc.collect()
    gc.freeze()  # The modules' objects would make each full collection a visible stall.
    gc.disable()
    timer, rounds = QTimer(window), iter(range(1, sys.maxsize))
    timer.timeout.connect(lambda: gc.collect(1 if next(rounds) % _FULL_EVERY else 2))
    timer.start(_COLLECT_MS)


def _show_errors(window: Window) -> None:
    """Without a console, a mistake of ours would otherwise pass unseen."""

    def show(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if sys.stderr:
            traceback.print_exception(kind, error, trace)
        window.statusBar().showMessage(f"Unexpected {kind.__name__}: {error}. No run is affected.")

    sys.excepthook = show


def open_window(path: Path | None = None) -> None:
    """Returns once the window is closed. Runs carry on without it."""
    application = QApplication.instance() or QApplication(["cryocal"])
    assert isinstance(application, QApplication)
    application.setWindowIcon(_icon())

    def dress() -> None:
        theme.apply(Preferences().get("theme", "system"))

    dress()
    application.styleHints().colorSchemeChanged.connect(dress)
    window = Window()
    _show_errors(window)
    window.show()
    window.reattach()
    if path:
        window.open(path)
    collect_in_this_thread(window)
    signal.signal(signal.SIGINT, lambda *_: window.close())
    application.exec()
