"""What every run leaves in its folder: calibrations, curve files, budget and report."""

from collections.abc import Callable

from ...fitting.files import write_curve
from ..analysis.fits import file_stem, refit
from ..analysis.run_budget import with_table, write_point_budgets
from ..analysis.run_series import series_of
from ..record import Record

CURVES = "curves"
REPORT = "report.html"
NOT_WRITTEN = "is not written"
"""In each warning about a file that may now be out of date."""
_FOR_CONTROLLERS = ".340"


def write_products(record: Record, warn: Callable[[str], None]) -> None:
    """Each is derived from the record, so a failure here loses nothing and only warns."""
    from ..report import write_report

    series = {(found.sensor.name, found.nominal_A): found for found in series_of(record)}
    fitted = []
    for fit in refit(record, fresh=True):
        calibration = fit.load(record)
        if calibration is None and fit.n_points:
            warn(f"{fit.title}, {fit.label}: {fit.message}")
        if not fit.primary:
            continue
        if calibration:
            fitted.append((series[fit.sensor, fit.nominal_A], calibration))
        for suffix in (_FOR_CONTROLLERS, ".csv"):
            path = record.folder / CURVES / (file_stem(record, fit.sensor, fit.nominal_A) + suffix)
            try:
                path.unlink(missing_ok=True)
                if calibration:
                    path.parent.mkdir(exist_ok=True)
                    written = write_curve(calibration, path)
                    if suffix == _FOR_CONTROLLERS:
                        fit.save(record, with_table(calibration, path.name, written.error))
            except Exception as error:
                warn(f"{path.name} {NOT_WRITTEN}: {error}")
    try:
        if fitted:
            write_point_budgets(record, fitted)
    except OSError as error:
        warn(f"The points' budget {NOT_WRITTEN}: {error}")
    write_report(record.folder, record.folder / REPORT)
