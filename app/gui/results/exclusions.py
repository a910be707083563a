"""Points that the user leaves out. A run records them; for a file the settings do."""

import subprocess
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from ....fitting.files import ReadOptions
from ...record import Record
from ...system.processes import spawn
from .. import jobs
from ..data.traces import LeftOut
from ..preferences import Preferences
from .recall import key_for

REASON = "excluded in the window"
_REFRESH_AFTER_MS = 5000


class Exclusions(QObject):
    changed = Signal(str)
    """What happened, in words."""
    failed = Signal(str)

    def __init__(self, path: Path, is_run: bool, parent: QObject) -> None:
        super().__init__(parent)
        self._path, self._is_run, self._key = path, is_run, ""
        self.left_out: dict[str, list[int]] = {}
        self._history: list[tuple[LeftOut, bool]] = []
        self._refresh = QTimer(self, singleShot=True, interval=_REFRESH_AFTER_MS)
        self._refresh.timeout.connect(self._refresh_products)

    def recall(self, options: ReadOptions) -> None:
        """Points are counted, so what was left out holds only for the file as it was read."""
        if not self._is_run:
            self._key = key_for("excluded", self._path, options)
            self.left_out, self._history = Preferences().get(self._key, {}), []

    def set(self, points: LeftOut, excluded: bool) -> None:
        """`points` has the ids by their curve's title."""
        self._history.append((points, excluded))
        self._apply(points, excluded, "  Ctrl+Z undoes it.")

    def undo(self) -> None:
        if self._history:
            points, excluded = self._history.pop()
            self._apply(points, not excluded, "")

    def restore_all(self) -> None:
        """Only what was excluded here: the engine's own exclusions stand."""
        self._history, self.left_out = [], {}
        self._store(partial(_restore, self._path), "Every point excluded by hand is back.")

    def _apply(self, points: LeftOut, excluded: bool, more: str) -> None:
        for title, own in () if self._is_run else points.items():
            now = set(self.left_out.get(title, ()))
            self.left_out = self.left_out | {
                title: sorted(now | {*own} if excluded else now - {*own})
            }
        ids = [each for own in points.values() for each in own]
        which = f"Point {ids[0]}" if len(ids) == 1 else f"{len(ids)} points"
        whose = next(iter(points)) if len(points) == 1 else f"{len(points)} curves"
        words = f"{which} of {whose} {'excluded' if excluded else 'taken back'}.{more}"
        self._store(partial(_record, self._path, ids, excluded), words)

    def _store(self, in_run: Callable[[], None], words: str) -> None:
        if self._is_run:
            self._refresh.start()
            done = partial(self._stored, words)
            jobs.start(self, in_run, done, self.failed.emit, must_finish=True)
        else:
            Preferences().put(self._key, self.left_out)
            self.changed.emit(words)

    def _stored(self, words: str, _: None) -> None:
        self.changed.emit(words)

    def finish(self) -> None:
        if self._refresh.isActive():
            self._refresh.stop()
            self._refresh_products()

    def _refresh_products(self) -> None:
        """The curve files in the run's folder must not go on holding an excluded point."""
        process = spawn("gui.data.refresh", str(self._path), stderr=subprocess.PIPE)
        jobs.start(self, process.communicate, partial(self._refreshed, process), self.failed.emit)

    def _refreshed(self, process: subprocess.Popen[bytes], said: tuple[bytes, bytes]) -> None:
        if process.returncode:
            why = said[1].decode("utf-8", "replace").strip().rpartition("\n")[2]
            self.failed.emit(
                f"Some files in {self._path} may still show the points as they were. "
                f"Is one open in another program?\n\n{why}"
            )


def _record(folder: Path, ids: Sequence[int], excluded: bool) -> None:
    reason = REASON if excluded else "taken back in the window"
    Record(folder).exclude(ids, reason, excluded=excluded)


def _restore(folder: Path) -> None:
    _record(folder, [i for i, why in Record(folder).excluded().items() if why == REASON], False)
