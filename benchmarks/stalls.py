"""A window whose event loop is timed, for the benchmarks of a run's page and of the monitor's."""

import os
import time

import numpy as np

from cryocal.app.gui.display import why_no_window

WATCH_S = 20.0
_TICK_MS = 1


def environment(folder):
    offscreen = {"QT_QPA_PLATFORM": "offscreen"} if why_no_window() else {}
    return os.environ | {"CRYOCAL_SETTINGS": str(folder.with_suffix(".ini"))} | offscreen


def timed_window():
    """As the launcher makes it."""
    from PySide6.QtWidgets import QApplication

    from cryocal.app.gui import theme
    from cryocal.app.gui.launch import collect_in_this_thread
    from cryocal.app.gui.window import Window

    QApplication([])
    theme.apply("light")
    window = Window()
    window.resize(1366, 738)
    window.show()
    collect_in_this_thread(window)
    return window


def until(condition):
    """Runs the event loop. Gives the wall time and the processor time at each of its turns."""
    from PySide6.QtCore import QEventLoop, Qt, QTimer

    loop, turns = QEventLoop(), []
    timer = QTimer(interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: turns.append((time.perf_counter(), time.process_time())))
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()
    return np.transpose(turns)


def _waits_ms(turns_s):
    """How long an event would have waited for the loop, had it come at any tenth of a ms."""
    moments_s = np.arange(turns_s[0], turns_s[-1], 1e-4)
    return 1e3 * (turns_s[np.searchsorted(turns_s, moments_s)] - moments_s)


def watch():
    end_s = time.perf_counter() + WATCH_S
    wall_s, cpu_s = until(lambda: time.perf_counter() > end_s)
    # As if no other program had taken the processor: each turn costs its work, or its tick.
    alone_s = np.cumsum(np.maximum(np.diff(cpu_s), _TICK_MS / 1e3))
    return {
        "99th-percentile stall (ms)": np.percentile(_waits_ms(wall_s), 99),
        "The same in processor time (ms)": np.percentile(_waits_ms(alone_s), 99),
        "Longest stall (ms)": _waits_ms(wall_s).max(),
    }
