"""Between a calibration and the table that an instrument stores."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...drivers import CurveSpec, InputSetup, ModelInfo, StoredCurve
from ...fitting import Calibration
from ...fitting.curves import BreakpointCurve, unscaled
from ...fitting.files import Deviation
from ...fitting.files.curve_formats.breakpoints import Digits, choose_breakpoints
from ...fitting.files.curve_formats.target import Target
from ...fitting.files.curve_formats.writers import curve_names
from ...fitting.files.text import STAMP, header_text
from ...fitting.files.write import write_breakpoints
from ...fitting.points import Array
from ...fitting.replacing import replace_file
from ..errors import BadInput
from ..units import format_quantity

_Table = tuple[int, list[tuple[float, float]], Deviation]
_DIODE_CURRENT_TOLERANCE = 0.01
_MOST_EXTRA_CURRENT = 1.5


@dataclass(frozen=True)
class _KelvinDigits(Digits):
    resolution_from_10_K: float = 0.0

    def step(self, values: Array) -> Array:
        floor = np.where(np.abs(values) >= 10, self.resolution_from_10_K, 0.0)
        return np.maximum(super().step(values), floor)


def _step(decimals: int | None) -> float:
    return 0.0 if decimals is None else 10.0**-decimals


def _as_it_is(calibration: Calibration, spec: CurveSpec) -> _Table | None:
    """A controller's own table, if it fits: a backup then goes back point for point."""
    table = calibration.curve
    if not isinstance(table, BreakpointCurve) or len(table.units) > spec.max_points:
        return None
    log_T = table.T_scale == "log10"
    if calibration.quantity == "V_volt":
        code = 1 if np.abs(table.units).max() < 0.075 else 2
    else:
        code = 3 if table.scale == "linear" else 5 if log_T else 4
    factor = 1e3 if code == 1 else 1.0
    column = np.log10(table.T_K) if log_T else table.T_K
    points = [
        spec.stored(float(x * factor), float(T)) for x, T in zip(table.units, column, strict=True)
    ]
    units, y = np.array(points).T
    strict = (np.diff(units) > 0).all() and abs(np.sign(np.diff(y)).sum()) == len(y) - 1
    whole = calibration.covers(table.T_K).all()
    if code not in spec.formats or log_T != (code == 5) or not strict or not whole:
        return None
    kept = BreakpointCurve(units / factor, 10**y if log_T else y, table.scale, table.T_scale)
    knots = unscaled(kept.units, table.scale)
    return code, points, Target.of(calibration, None, False).deviation(kept, knots)


def curve_for(
    calibration: Calibration,
    info: ModelInfo,
    count: int | None,
    range_K: tuple[float, float] | None,
    extrapolate: bool,
    limit_K: float | None,
) -> tuple[StoredCurve, Deviation, list[str]]:
    """The table with which this model errs least, that error, and any notes."""
    spec = info.curves
    assert spec is not None
    if calibration.quantity == "V_volt" and 2 not in spec.formats:
        raise BadInput(f"The {info.title} reads only resistors, and this is a curve of volts.")
    if count is not None and not 2 <= count <= spec.max_points:
        raise BadInput(f"The {info.title} holds 2 to {spec.max_points} points, not {count}.")
    if limit_K is not None and not 0.001 <= limit_K <= 9999:
        raise BadInput(f"The setpoint limit must be from 0.001 to 9999 K, not {limit_K:g} K.")
    notes: list[str] = []
    table = _as_it_is(calibration, spec) if count is None and range_K is None else None
    if table is None:
        cold, warm = spec.kelvin_decimals or (None, None)
        chosen = choose_breakpoints(
            calibration,
            count or spec.max_points,
            units_digits=Digits(spec.digits, _step(spec.units_decimals)),
            T_digits=_KelvinDigits(spec.digits, _step(cold), _step(warm)),
            range_K=range_K,
            extrapolate=extrapolate,
        )
        rows = zip(chosen.units.tolist(), chosen.T_K.tolist(), strict=True)
        table = chosen.data_format, [spec.stored(*row) for row in rows], chosen.error
        notes += chosen.notes
    code, points, error = table
    if error.max_relative > 0.01:
        notes.append("this table is off by over 1 % of T: use more points or a shorter ‹range›")
    warmest = max(10**y if code == 5 else y for _, y in points)
    if limit_K is None:  # a curve file's own limit protects the rig, so it is kept
        warmest = min(warmest, calibration.conditions.get("setpoint_limit_K") or warmest)
        limit_K = math.floor(warmest * 1000 + 1e-6) / 1000
    return StoredCurve(*curve_names(calibration.origin), code, limit_K, tuple(points)), error, notes


class InputMismatch(BadInput):
    """An input is not set up for a curve."""

    def __init__(self, channel: str, what: str) -> None:
        super().__init__(f"Input {channel} {what}. Change its set-up first, or leave out ‹assign›.")
        self.what = what


def check_input(
    setup: InputSetup, channel: str, calibration: Calibration, curve: StoredCurve
) -> list[str]:
    """Refuse an input whose type, range or excitation does not suit. Notes what is unknown."""
    mismatch = partial(InputMismatch, channel)
    notes = []
    diode = calibration.quantity == "V_volt"
    kind, unit = ("diode", "V") if diode else ("resistor", "Ω")
    if setup.kind == "unknown":
        notes.append(f"the type of input {channel} could not be checked")
    elif setup.kind != ("other" if curve.data_format == 1 else kind):
        found = {"off": "switched off", "other": "set for another kind of sensor"}
        raise mismatch(
            f"is {found.get(setup.kind, f'set for a {setup.kind}')}, and this curve is a {kind}'s"
        )
    rises = curve.points[-1][1] > curve.points[0][1]
    if setup.rises_with_T not in (None, rises):
        raise mismatch(
            f"is set for a resistance that {'falls' if rises else 'rises'} with temperature"
        )
    top = curve.points[-1][0]
    highest = 10**top if curve.data_format > 3 else top / 1e3 if curve.data_format == 1 else top
    if setup.full_scale is None:
        notes.append(f"the range of input {channel} could not be checked")
    elif highest > setup.full_scale:
        raise mismatch(
            f"reads up to {format_quantity(setup.full_scale, unit, 3)}, and the curve reaches "
            f"{format_quantity(highest, unit, 3)} (‹range› can shorten it)"
        )
    # Self-heating is worst at the highest resistance, so that is where a voltage is compared.
    input_A = setup.excitation_A or (setup.excitation_V or 0) / highest
    own_A = abs(calibration.origin.excitation_A or 0)
    if not input_A:
        notes.append(f"the excitation of input {channel} could not be checked")
    elif not own_A:
        amps, volts = setup.excitation_A, setup.excitation_V or 0
        level = format_quantity(amps, "A", 3) if amps else f"up to {format_quantity(volts, 'V', 3)}"
        notes.append(
            f"input {channel} drives {level}; the calibration has no one current to compare"
        )
    elif (
        abs(input_A / own_A - 1) > _DIODE_CURRENT_TOLERANCE
        if diode
        else input_A > _MOST_EXTRA_CURRENT * own_A
    ):
        effect = (
            "a diode's curve holds at one current only" if diode else "it would heat itself more"
        )
        raise mismatch(
            f"drives {format_quantity(input_A, 'A', 3)}, and the sensor was calibrated at "
            f"{format_quantity(own_A, 'A', 3)}: {effect}"
        )
    return notes


def suffix_for(curve: StoredCurve) -> str:
    return ".curve" if curve.curvatures else ".340"


def save_curve(curve: StoredCurve, path: Path, simulated: bool) -> None:
    """Write the instrument's table as it is. One from a simulator is stamped so."""
    serial = STAMP if simulated else curve.serial or "none"
    units, y = np.array(curve.points).T
    if not curve.curvatures:
        T_K = 10**y if curve.data_format == 5 else y
        write_breakpoints(path, curve.name, serial, curve.data_format, curve.limit_K, units, T_K)
        return
    rows = zip(units, y, curve.curvatures, strict=True)
    lines = [
        f"Sensor Model:\t{header_text(curve.name, 40)}",
        f"Serial Number:\t{header_text(serial, 40)}",
        "Data Format:\t7\t(Ohms/Kelvin)",
        f"Setpoint Limit:\t{curve.limit_K:g}",
        "",
        "Measurement (ohms)\tTemp (K)\tCurvature",
        *("\t".join(f"{value:.6E}" for value in row) for row in rows),
        "",
    ]
    replace_file(path, "\r\n".join(lines).encode("ascii"))
