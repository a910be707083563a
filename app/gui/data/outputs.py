"""What is made from the calibration on screen: conversions, files and reports."""

import re
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path

from filelock import FileLock

from ....fitting import Calibration, Origin
from ....fitting.budget import expanded_K
from ....fitting.files import write_curve
from ....fitting.files.write import replace_file
from ...cli.offline import protect
from ...errors import BadInput
from ...units import format_quantity, parse_quantity


def convert(calibration: Calibration, text: str) -> str:
    """A temperature to a reading, or the reverse."""
    unit = "Ω" if calibration.quantity == "R_ohm" else "V"
    if text.strip().endswith("K"):
        T_K = parse_quantity(text, "K")
        reading = calibration.reading(T_K)
    else:
        reading = parse_quantity(text, unit)
        T_K = calibration.temperature(reading)
    reach_K = float(expanded_K(calibration, T_K))
    doubt = f" ± {format_quantity(reach_K, 'K', 2)} (95 %)" if reach_K > 0 else ""
    return f"{format_quantity(reading, unit, 7)} is {format_quantity(T_K, 'K', 6)}{doubt}"


def named(calibration: Calibration, sensor: str, serial: str) -> Calibration:
    origin: Origin = replace(calibration.origin, sensor=sensor.strip(), serial=serial.strip())
    return replace(calibration, origin=origin)


def export(
    calibration: Calibration,
    path: Path,
    source: Path,
    count: int | None,
    range_K: tuple[float, float] | None,
    extrapolate: bool,
) -> str:
    protect(path, source)
    if path.suffix.lower() == ".json":
        calibration.save(path)
        return f"{path}: the whole calibration, with its points and uncertainty."
    written = write_curve(calibration, path, count, range_K=range_K, extrapolate=extrapolate)
    simulated = ["This curve is simulated, and marked so."] * calibration.origin.simulated
    return "\n".join([str(written), *written.notes, *simulated])


def run_report(folder: Path) -> Path:
    from ...report import write_report
    from ...supervisor.products import REPORT

    with FileLock(folder / ".refresh.lock"):
        write_report(folder, folder / REPORT)
    return folder / REPORT


def curve_report(calibration: Calibration, name: str, out: Path, source: Path) -> Path:
    from ...report import write_report

    protect(out, source)
    with tempfile.TemporaryDirectory() as scratch:
        calibration.save(stored := Path(scratch, f"{name}.json"))
        write_report(stored, out)
    return out


def convert_log(calibration: Calibration, log: Path, column: str, unit: str, out: Path) -> str:
    """`cryocal eval --log`, into a file. It takes over standard output: for a worker only."""
    from ...cli.evaluate import evaluate

    protect(out, log)
    table, notes = StringIO(), StringIO()
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(table), redirect_stderr(notes):
        calibration.save(stored := Path(scratch, "calibration.json"))
        evaluate(stored, log=log, column=column or None, log_unit=unit or None)
    if not table.getvalue():
        raise BadInput(f"{log} has no rows to convert.")
    replace_file(out, table.getvalue().encode("utf-8-sig"))
    said = re.sub(r" \(see --[a-z-]+\)", "", notes.getvalue())  # The dialog has no such fields.
    return f"{out}: {table.getvalue().count(chr(10)) - 1} rows.\n{said}".strip()
