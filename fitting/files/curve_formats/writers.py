"""The lines of each format that is written."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...budget import combined_K
from ...conversion import pieces_of
from ...curves import ChebyshevRange, Span
from ...errors import InputError
from ...points import Array, Origin
from ..text import STAMP, csv_text, header_text
from .approximate import as_chebyshev, as_spline, table_temperatures
from .breakpoints import Breakpoints, Digits, choose_breakpoints
from .cof import cof_lines
from .readers import MOST_LOG_OHMS, MOST_VOLTS
from .target import Target

MOST_BREAKPOINTS = 200
_SIX = Digits(6, 1e-6)
_FORMAT_NAMES = {1: "Millivolts", 2: "Volts", 3: "Ohms", 4: "Log Ohms", 5: "Log Ohms"}
_FORMAT_NAMES |= {6: "Volts", 7: "Ohms"}
_COEFFICIENTS = {1: "Negative", 2: "Positive"}


@dataclass(frozen=True)
class Job:
    target: Target
    count: int | None
    whole: bool
    notes: list[str]

    @property
    def origin(self) -> Origin:
        return self.target.calibration.origin

    @property
    def volts(self) -> bool:
        return self.target.calibration.quantity == "V_volt"

    @property
    def range_K(self) -> Span:
        return float(self.target.T_K[0]), float(self.target.T_K[-1])

    def limit_K(self, T_K: Array) -> float:
        """The top of the written curve, or a lower limit that came with the calibration."""
        own = self.target.calibration.conditions.get("setpoint_limit_K")
        return float(min(T_K.max(), own) if isinstance(own, float | int) else T_K.max())

    def rows(self, default: int = MOST_BREAKPOINTS) -> int:
        count = default if self.count is None else self.count
        if count > MOST_BREAKPOINTS:
            raise InputError(f"a controller holds at most {MOST_BREAKPOINTS} points, not {count}")
        most, unit = (MOST_VOLTS, "V") if self.volts else (10**MOST_LOG_OHMS, "ohm")
        if (highest := self.target.reading.max()) > most:
            raise InputError(
                f"the curve reaches {highest:.3g} {unit}, and no controller reads over {most:g} "
                f"{unit}: give a narrower ‹range›, or write a .csv"
            )
        return count

    def breakpoints(self, count: int, units: Digits, T: Digits) -> Breakpoints:
        table = choose_breakpoints(
            self.target.calibration,
            count,
            units_digits=units,
            T_digits=T,
            range_K=self.range_K,
            extrapolate=True,  # the range has been checked
        )
        self.notes.extend(table.notes)
        return table


def curve_names(origin: Origin) -> tuple[str, str]:
    """The name and serial number for a curve header. A simulated curve's serial says so."""
    serial = STAMP if origin.simulated else header_text(origin.serial, 10)
    return header_text(origin.sensor, 15) or "cryocal", serial or "none"


def _limit(T_K: float) -> str:
    text = f"{np.floor(T_K * 1000 + 1e-6) / 1000:.3f}".rstrip("0")
    return text + "0" * text.endswith(".")


def _numbered(units: Array, T_K: Array, T_digits: Digits, digits: Digits = _SIX) -> list[str]:
    rows = enumerate(zip(units, T_K, strict=True), 1)
    return [
        f"Number of Breakpoints:   {len(units)}",
        "",
        "No.   Units      Temperature (K)",
        "",
        *(f"{n:3d}  {digits.text(x):<9}  {T_digits.text(T):>11}" for n, (x, T) in rows),
    ]


def _format_line(code: int) -> str:
    return f"Data Format:    {code}      ({_FORMAT_NAMES[code]}/{'Log ' * (code == 5)}Kelvin)"


def _header_340(name: str, serial: str, code: int, limit_K: float, coefficient: int) -> list[str]:
    return [
        f"Sensor Model:   {name}",
        f"Serial Number:  {serial}",
        _format_line(code),
        f"SetPoint Limit: {_limit(limit_K)}      (Kelvin)",
        f"Temperature coefficient:  {coefficient} ({_COEFFICIENTS[coefficient]})",
    ]


def _write_340(job: Job) -> list[str]:
    table = job.breakpoints(job.rows(), _SIX, Digits())
    names = curve_names(job.origin)
    header = _header_340(*names, table.data_format, job.limit_K(table.T_K), table.coefficient)
    return header + _numbered(table.units, table.T_K, Digits())


def stored_lines(
    name: str, serial: str, data_format: int, limit_K: float, units: ArrayLike, T_K: ArrayLike
) -> list[str]:
    """A controller's own table as a `.340`."""
    x, T = np.asarray(units, dtype=float), np.asarray(T_K, dtype=float)
    if data_format not in _FORMAT_NAMES:
        raise InputError(f"there is no data format {data_format}")
    coefficient = 2 if len(T) and (T[-1] - T[0]) * (x[-1] - x[0]) > 0 else 1
    names = header_text(name, 40), header_text(serial, 40)
    lines = _header_340(*names, data_format, limit_K, coefficient)
    rows = np.log10(T) if data_format == 5 and T.max(initial=0) < 3.3 else T  # as it is read
    return lines + _numbered(x, rows, Digits(7), Digits(7))


def _write_330(job: Job) -> list[str]:
    tenths = Digits(6, 0.1)
    table = job.breakpoints(job.rows(97), _SIX, tenths)
    name, serial = curve_names(job.origin)
    return [
        f"Sensor Model:   {name}",
        f"Serial Number:  {serial}",
        "Interpolation Method:   Straight Line",
        f"SetPoint Limit: {_limit(job.limit_K(table.T_K))}      (Kelvin)",
        _format_line(table.data_format),
        *_numbered(table.units, table.T_K, tenths),
    ]


def _write_34a(job: Job) -> list[str]:
    table = job.breakpoints(job.rows(), _SIX, Digits())
    name, serial = curve_names(job.origin)
    rows = enumerate(zip(table.units, table.T_K, strict=True), 1)
    return [
        f"Name: {name}",
        f"Serial Number: {serial}",
        f"Format: {table.data_format}             ; {_FORMAT_NAMES[table.data_format]}/Kelvin",
        f"Limit: {_limit(job.limit_K(table.T_K))}",
        f"Coefficient: {table.coefficient}        ; {_COEFFICIENTS[table.coefficient]}",
        *(f"Point {n}: {_SIX.text(x)},{Digits().text(T)}" for n, (x, T) in rows),
    ]


def _write_crv(job: Job) -> list[str]:
    single = Digits(7, 1e-7)  # the instrument stores 32-bit floats
    table = job.breakpoints(job.rows(), single, single)
    if table.data_format == 1:
        raise InputError("a .crv is written for diodes and resistors, not for thermocouples")
    kind = {2: "Diode", 3: "PTC100" if table.units[-1] < 500 else "PTC1K", 4: "ACR"}
    job.notes.append(
        f"sensor type {kind[table.data_format]}: Cryo-con models name their types differently, "
        "and take an unknown one for a diode, so check it on the instrument"
    )
    name = header_text(f"{STAMP * job.origin.simulated} {job.origin.sensor}", 15) or "cryocal"
    return [
        name.ljust(4, "_"),
        kind[table.data_format],
        "-1.0" if table.coefficient == 1 else "1.0",
        {2: "Volts", 3: "Ohms", 4: "Logohm"}[table.data_format],
        *(
            f"{single.text(x)}\t{single.text(T)}"
            for x, T in zip(table.units, table.T_K, strict=True)
        ),
        ";",
    ]


def _write_curve(job: Job) -> list[str]:
    spline = as_spline(job.target, job.rows(100))
    name, serial = curve_names(job.origin)
    code = 6 if job.volts else 7
    rows = zip(spline.reading, spline.T_K, spline.curvature, strict=True)
    return [
        f"Sensor Model:\t{name}",
        f"Serial Number:\t{serial}",
        f"Data Format:\t{code}\t({_FORMAT_NAMES[code]}/Kelvin)",
        f"Setpoint Limit:\t{_limit(job.limit_K(spline.T_K))}",
        "",
        f"Measurement ({_FORMAT_NAMES[code].lower()})\tTemp (K)\tCurvature",
        *("\t".join(f"{value:.5E}" for value in row) for row in rows),
    ]


def _write_cof(job: Job) -> list[str]:
    calibration = job.target.calibration
    if job.count:
        raise InputError("a .cof holds coefficients, so it takes no ‹points›")
    pieces = [p for p in pieces_of(calibration.curve) if isinstance(p, ChebyshevRange)]
    if job.whole and pieces and len(pieces) == len(pieces_of(calibration.curve)):
        joints = [(a, b, np.array([a.span[1]])) for a, b in pairwise(pieces)]
        if step_K := max((abs(a(at) - b(at))[0] for a, b, at in joints), default=0.0):
            job.notes.append(f"as in the fit, the ranges step by up to {1e3 * step_K:.2g} mK")
        pieces.sort(key=lambda piece: piece(np.array(piece.span)).min())
    else:
        pieces = as_chebyshev(job.target)
    return cof_lines(pieces, calibration.quantity) + [f"Comment: {STAMP}"] * job.origin.simulated


def _write_tbl(job: Job) -> list[str]:
    T_K = table_temperatures(job.range_K, job.count)
    y = job.target.reading_at(T_K)
    slope = job.target.calibration.sensitivity(T_K, extrapolate=True)
    if job.volts:
        head = ["Temp.        Voltage          Sensitivity", "(Kelvin)     (Volts)          (mV/K)"]
        rest = [f"{1e3 * s: .6E}" for s in slope]
    else:
        head = [
            "Temp.        Resistance       Sensitivity     Dimensionless",
            "(Kelvin)     (Ohms)           (Ohms/Kelvin)   Sensitivity",
        ]
        rest = [f"{s: .6E}   {a: .4E}" for s, a in zip(slope, slope * T_K / y, strict=True)]
    rows = (f"{T:10.6g}  {value: .8E}  {r}" for T, value, r in zip(T_K, y, rest, strict=True))
    return [*[STAMP] * job.origin.simulated, *head, "", *rows]


def _write_csv(job: Job) -> list[str]:
    calibration, origin = job.target.calibration, job.origin
    T_K = table_temperatures(job.range_K, job.count)
    numbers = {
        "T_K": T_K,
        calibration.quantity: job.target.reading_at(T_K),
        f"sensitivity_{calibration.quantity[2:]}_per_K": calibration.sensitivity(T_K, True),
        "u_T_K": combined_K(calibration, T_K),
        "I_A": np.full(len(T_K), origin.excitation_A or np.nan),
    }
    columns = {
        name: [f"{value:.10g}" if value == value else "" for value in values]
        for name, values in numbers.items()
        if np.isfinite(values).any()
    }
    texts = {
        "sensor": origin.sensor,
        "serial": origin.serial,
        "simulated": "yes" * origin.simulated,
    }
    for name, value in texts.items():
        if value := "".join(c if c.isprintable() else " " for c in value).strip():
            columns[name] = [csv_text(value)] * len(T_K)
    text = io.StringIO()
    rows = zip(*columns.values(), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    return text.getvalue().split("\n")[:-1]


WRITERS: dict[str, Callable[[Job], list[str]]] = {
    ".340": _write_340,
    ".330": _write_330,
    ".34A": _write_34a,
    ".curve": _write_curve,
    ".cof": _write_cof,
    ".tbl": _write_tbl,
    ".crv": _write_crv,
    ".csv": _write_csv,
}
