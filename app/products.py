"""What every run leaves in its folder: calibrations, curve files and the report."""

from collections.abc import Callable

from ..fitting.files import write_curve
from .fits import file_stem, refit
from .record import Record

CURVES = "curves"
REPORT = "report.html"
_FORMATS = (".340", ".csv")


def write_products(record: Record, warn: Callable[[str], None]) -> None:
    """Each is derived from the record, so a failure here loses nothing and only warns."""

    for fit in refit(record, fresh=True):
        calibration = fit.load(record)
        if calibration is None and fit.n_points:
            warn(f"{fit.title}, {fit.label}: {fit.message}")
        if not fit.primary:
            continue
        for suffix in _FORMATS:
            path = record.folder / CURVES / (file_stem(record, fit.sensor, fit.nominal_A) + suffix)
            try:
                path.unlink(missing_ok=True)
                if calibration:
                    path.parent.mkdir(exist_ok=True)
                    write_curve(calibration, path)
            except Exception as error:
                warn(f"{path.name} is not written: {error}")
    from .report import write_report

    write_report(record.folder, record.folder / REPORT)
