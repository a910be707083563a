"""`points.csv`: the record's points for people and spreadsheets. It can always be rebuilt."""

import csv
import io
from collections.abc import Iterable

from ...fitting.files.text import csv_text
from .reader import Record
from .rows import Point

FILE_NAME = "points.csv"
_NUMBERS = (
    *("T_K", "u_T_K", "R_ohm", "u_R_ohm", "V_volt", "u_V_volt", "I_A", "nominal_A", "setpoint_K"),
    *("T_before_K", "T_before_sd_K", "T_after_K", "T_after_sd_K"),
    *("reading_sd", "n_readings", "t_s"),
)
_HEADER = ["point", "sensor", *_NUMBERS, "utc", "flags", "usable", "simulated"]


def _encode(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode("utf-8")


class PointsTable:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._path = record.folder / FILE_NAME
        self._simulated = False
        self._size: int | None = None

    def _row(self, point: Point) -> list[object]:
        measured = {point.quantity: point.reading, f"u_{point.quantity}": point.u_reading}
        numbers = (measured.get(name, getattr(point, name, None)) for name in _NUMBERS)
        return [
            point.id,
            csv_text(point.sensor),
            *("" if number is None else f"{number:.10g}" for number in numbers),
            point.utc,
            " ".join(point.flags),
            "yes" if point.usable else "no",
            "yes" if self._simulated else "no",
        ]

    def update(self, point: Point | None = None) -> bool:
        """Append `point`, or rebuild the file if it is not as we left it.

        False if it cannot be written, as while Excel has it open.
        """
        try:
            if point and self._path.is_file() and self._path.stat().st_size == self._size:
                with self._path.open("ab") as file:
                    file.write(_encode([self._row(point)]))
            else:
                # Opened first, so that a locked file costs no read of the whole record.
                with self._path.open("wb") as file:
                    self._simulated = self._record.simulated
                    rows = map(self._row, self._record.points())
                    # Without the mark, Excel reads Ω and µ in the local code page.
                    file.write(b"\xef\xbb\xbf" + _encode([_HEADER]) + _encode(rows))
            self._size = self._path.stat().st_size
        except OSError:
            self._size = None
        return self._size is not None
