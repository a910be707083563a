"""The jobs that make files from the calibrations on screen, with what to say once they are done."""

from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock

from ....fitting import Calibration
from ....fitting.files import ReadOptions
from ...errors import JobFailed
from ...jobs.convert import convert_log, save_converted
from ...jobs.export import Exported
from ...jobs.files import protect
from ...profile.details import Details
from .fields import with_fields

_MOST_LINES = 8  # More would push a dialog's buttons off a small screen.


def said(done: Exported) -> str:
    """Raises `JobFailed` with the same if any file is missing."""
    lines = done.lines if len(done.lines) < _MOST_LINES else [f"{len(done.lines)} files written."]
    notes = [f"Note: {note}" for note in done.notes]
    if len(notes) > _MOST_LINES:
        notes[_MOST_LINES:] = [f"There are {len(notes) - _MOST_LINES} more notes."]
    text = "\n".join([*lines, *notes])
    if done.failures:
        raise JobFailed("\n".join([*(f"Not written: {why}" for why in done.failures), text]))
    return with_fields(text)


def run_report(folder: Path) -> Path:
    from ...report import write_report
    from ...supervisor.products import REPORT

    with FileLock(folder / ".refresh.lock"):
        write_report(folder, folder / REPORT)
    return folder / REPORT


def certificates(
    calibrations: Sequence[Calibration], out: Path, sources: Sequence[Path], details: Details | None
) -> Path:
    """`out` is the certificate of one, or the summary that leads to those of several."""
    from ...report import write_certificates

    protect(out, *sources)
    write_certificates(calibrations, out, sources[0].name, details)
    return out


def converted_log(calibration: Calibration, log: Path, column: str, unit: str, out: Path) -> str:
    converted = convert_log(calibration, log, column or None, ReadOptions(units=unit or None))
    save_converted(converted, out, log)
    return said(Exported((f"{out}: {len(converted.T_K)} rows.",), converted.notes))
