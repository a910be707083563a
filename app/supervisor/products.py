"""What every run leaves in its folder: calibrations, curve files, budget and certificates."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ...fitting import Calibration
from ...fitting.files import Written, write_curve
from ...fitting.replacing import remove_file
from ..analysis.fits import file_stem, fitted_afresh, store, store_index
from ..analysis.run_budget import FILE_NAME, with_table, write_point_budgets
from ..record import Record

CURVES = "curves"
REPORT = "report.html"
NOT_WRITTEN = "is not written"
"""In each warning about a file that may now be out of date."""
_FOR_CONTROLLERS = ".340"

_Warn = Callable[[str], None]


@contextmanager
def _apart(what: str, warn: _Warn) -> Iterator[None]:
    """One product, whose failure must not cost the others."""
    try:
        yield
    except Exception as error:
        warn(f"{what} {NOT_WRITTEN}: {error}")


def write_products(record: Record, warn: _Warn) -> None:
    """Each is derived from the record, so a failure here loses nothing and only warns."""
    index, primary = [], []
    for series, fit, calibration in fitted_afresh(record):
        if calibration is None and fit.n_points:
            warn(f"{fit.title}, {fit.label}: {fit.message}")
        if fit.primary:
            stem = record.folder / CURVES / file_stem(record, fit.sensor, fit.nominal_A)
            calibration = _write_curves(fit.title, calibration, stem, warn)
            primary += [(series, calibration)] if calibration else []
        # Without its fingerprint, the entry counts as out of date, and is fitted again when needed.
        index.append(replace(fit, fingerprint="", message=f"its file {NOT_WRITTEN}"))
        with _apart(f"The calibration of {fit.title}, {fit.label},", warn):
            index[-1] = store(record, fit, calibration)
    with _apart("The list of calibrations", warn):
        store_index(record, index)
    with _apart(FILE_NAME, warn):
        if primary:
            write_point_budgets(record, primary)
        else:
            remove_file(record.folder / FILE_NAME)
    with _apart(REPORT, warn):
        from ..report import write_run_report  # matplotlib

        write_run_report(record, record.folder / REPORT, lambda name: _apart(name, warn))


def _write_curves(
    title: str, calibration: Calibration | None, stem: Path, warn: _Warn
) -> Calibration | None:
    """Returns the calibration, with the error of the controller's table in its budget."""
    fit_for_use = calibration
    if calibration and calibration.verdict.level == "unusable":
        fit_for_use = None
        warn(f"{title} has no curve files. {calibration.verdict}")
    elif calibration and calibration.verdict.level == "doubtful":
        warn(f"{title}: {calibration.verdict}")
    for suffix in (".csv", _FOR_CONTROLLERS):
        path = stem.with_name(stem.name + suffix)
        with _apart(path.name, warn):
            written = _replace_curve(fit_for_use, path)
            if calibration and written and suffix == _FOR_CONTROLLERS:
                calibration = with_table(calibration, path.name, written.error)
    return calibration


def _replace_curve(calibration: Calibration | None, path: Path) -> Written | None:
    """An earlier file never outlives the points that it was made from, if it can be removed."""
    written = None
    try:
        if calibration:
            path.parent.mkdir(exist_ok=True)
            written = write_curve(calibration, path)
    finally:
        if written is None:
            remove_file(path)
    return written
