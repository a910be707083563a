"""Write a calibration in the format that a controller or a colleague needs."""

from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from ..calibration import Calibration
from ..conversion import turning_point
from ..curves import Span
from ..errors import FitError, InputError
from ..replacing import replace_file
from .curve_formats.target import Deviation, Target
from .curve_formats.writers import WRITERS, Job, stored_lines
from .read import FilePath, parse_lines


@dataclass(frozen=True)
class Written:
    """A curve file as it read back. `error` is against the calibration it was made from."""

    path: Path
    #: Rows, or for a `.cof` its coefficients.
    count: int
    T_min_K: float
    T_max_K: float
    error: Deviation
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        what = "coefficients" if self.path.suffix.lower() == ".cof" else "points"
        return (
            f"{self.path}: {self.count} {what} from {self.T_min_K:.6g} to {self.T_max_K:.6g} K, "
            f"off the calibration by {self.error}"
        )


#: The extensions that `write_curve` knows.
CURVE_FORMATS = tuple(WRITERS)


def write_curve(
    calibration: Calibration,
    path: FilePath,
    count: int | None = None,
    *,
    range_K: Span | None = None,
    extrapolate: bool = False,
) -> Written:
    """Write the format that the extension names, with up to `count` rows.

    The text is read back and compared with the calibration before it reaches the disk. A curve
    that is not monotonic is never written, nor one past the calibrated range unless asked.
    """
    path = Path(path)
    writer = next((w for name, w in WRITERS.items() if name.lower() == path.suffix.lower()), None)
    if writer is None:
        raise InputError(f"{path}: the extension must be one of {', '.join(CURVE_FORMATS)}")
    if count is not None and not 2 <= count <= 5000:
        raise InputError(f"a curve takes from 2 to 5000 points, not {count}")
    target = Target.of(calibration, range_K, extrapolate)
    job = Job(target, count, range_K is None, list(target.notes))
    lines = writer(job)

    content = parse_lines(lines, path)
    rows = content.table.series[0]
    back = content.calibration()
    if back.points is not None or turning_point(back.curve) is not None:
        raise FitError(f"{path}: the curve would not be monotonic in this format; not written")
    error = target.deviation(lambda at: back.temperature(at, extrapolate=True), rows.reading)
    text = "\r\n".join([*lines, ""])
    # Without the mark, Excel reads Ω and µ in the local code page.
    replace_file(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))
    if error.max_relative > 0.01:
        job.notes.append(f"{path.name} is off by over 1 % of T: use more points or another format")
    notes = tuple(dict.fromkeys(job.notes))
    return Written(path, back.n_parameters or len(rows), back.T_min_K, back.T_max_K, error, notes)


def write_breakpoints(
    path: FilePath,
    name: str,
    serial: str,
    data_format: int,
    limit_K: float,
    units: ArrayLike,
    T_K: ArrayLike,
) -> None:
    """Save a controller's own table as a `.340`, with no choosing or checking of its points."""
    lines = stored_lines(name, serial, data_format, limit_K, units, T_K)
    replace_file(Path(path), "\r\n".join([*lines, ""]).encode("ascii"))
