"""From a run's points to what is fitted: one series per sensor, and per current of a diode."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...fitting import Calibration, FitError, Origin, Points, SelfHeating, zero_power
from ...fitting.logs.bins import bin_log
from ...fitting.logs.thermal_lag import Lag
from ...fitting.points import Array, Mask
from ..profile import Profile, Sensor
from ..profile.sensor_curves import META_KEY, USUAL_DIODE_A
from ..record import Point, Record
from ..record.rows import PointFlag
from ..units import Tolerance, format_quantity

# With this many, a sweep takes the place of the cooldown that led up to it.
_STEPS_TO_TAKE_OVER = 4
RETURN: PointFlag = "return"


class Check(NamedTuple):
    """A sensor that rode along with a calibration of its own."""

    name: str
    points: Points
    curve: Calibration


@dataclass(frozen=True)
class Series:
    sensor: Sensor
    nominal_A: float | None
    """None where the excitation is automatic, or extrapolated to zero."""
    points: Points
    """What is fitted. Unusable and excluded points are left out, and so are return checks."""
    ids: tuple[tuple[int, ...], ...]
    """For each of `points`, the recorded points that it was made from."""
    notes: tuple[str, ...] = ()
    self_heating: SelfHeating | None = None
    I_A: NDArray[np.float64] | None = None
    """The excitation at each of `points`."""
    per_ln_I: NDArray[np.float64] | None = None
    """A diode's dV/d ln I, where it was measured at other currents too."""
    logged: bool = False
    """Whether `points` are bins of a cooldown's log."""
    lag: Lag | None = None
    u_lag_K: NDArray[np.float64] | None = None
    fastest_K_per_s: float = 0.0
    """How fast the temperature moved while it was logged."""
    turned: Mask | None = None
    """Which of `points` were reached against the sweep's main direction."""
    fills_gaps: bool = False
    """Whether the sweep turned back to fill gaps at the curve's bends, as an adaptive one does."""
    returned: Points | None = None
    """The return checks. They test the curve, and so are no part of it."""
    rows: tuple[Point, ...] = ()
    """Its recorded points, usable or not, unless they were excluded."""
    checks: tuple[Check, ...] = ()
    like: Calibration | None = None
    """The curve of the sibling that the profile names."""

    @property
    def title(self) -> str:
        return series_title(self.sensor.name, self.nominal_A)


def series_title(sensor: str, nominal_A: float | None) -> str:
    return f"{sensor} at {format_quantity(nominal_A, 'A')}" if nominal_A else sensor


def from_usual_A(origin: Origin) -> float:
    """How far an excitation is from a controller's 10 µA. The nearest curve is shown first."""
    return abs((origin.excitation_A or 0.0) - USUAL_DIODE_A)


def column(points: Sequence[Point], name: str) -> Array:
    """One field of each point, with NaN for None."""
    return np.array([getattr(point, name) for point in points], dtype=float)


def stored_reference(record: Record) -> Calibration | None:
    """The reference's curve as it was when the run began, if the profile named a file."""
    stored = record.meta("reference_curve")
    return Calibration.from_json(stored) if stored else None


def _stored_curves(record: Record) -> dict[str, Calibration]:
    """Likewise those that the sensors name, by the file's name in the profile."""
    stored = record.meta(META_KEY) or {}
    return {file: Calibration.from_json(curve) for file, curve in stored.items()}


def _as_measured(
    sensor: Sensor, nominal_A: float | None, rows: list[Point], origin: Origin
) -> Series:
    points = Points(
        column(rows, "T_K"),
        column(rows, "reading"),
        sensor.quantity,
        column(rows, "u_T_K"),
        column(rows, "u_reading"),
        origin,
    )
    ids = tuple((row.id,) for row in rows)
    return Series(sensor, nominal_A, points, ids, I_A=column(rows, "I_A"))


def _binned(
    sensor: Sensor, nominal_A: float | None, rows: list[Point], origin: Origin, width: Tolerance
) -> Series:
    each = _as_measured(sensor, nominal_A, rows, origin)
    bins = bin_log(column(rows, "t_s"), each.points, width.at)
    ids = tuple(tuple(rows[i].id for i in members) for members in bins.members)
    I_A = column([rows[members[0]] for members in bins.members], "I_A")
    return replace(
        each,
        points=bins.points,
        ids=ids,
        notes=bins.notes,
        I_A=I_A,
        logged=True,
        lag=bins.lag,
        u_lag_K=bins.u_lag_K,
        fastest_K_per_s=_fastest_K_per_s(rows, bins.members),
    )


def _fastest_K_per_s(rows: list[Point], bins: Sequence[NDArray[np.intp]]) -> float:
    """From bin to bin, since the steps between single points are mostly noise."""
    T_K, t_s = (
        np.array([values[members].mean() for members in bins])
        for values in (column(rows, "T_K"), column(rows, "t_s"))
    )
    return float(np.max(np.abs(np.diff(T_K)) / np.abs(np.diff(t_s)).clip(1e-9), initial=0.0))


def _with_current_effect(own: Series, other: Series) -> Series:
    """dV/d ln I, from the same diode at the nearest other current."""
    if len(other.points) < 2 or not own.nominal_A or not other.nominal_A:
        return own
    T_K, apart = own.points.T_K, np.log(own.nominal_A / other.nominal_A)
    order = np.argsort(other.points.T_K)
    beside = np.interp(T_K, other.points.T_K[order], other.points.reading[order])
    return replace(own, per_ln_I=np.abs((own.points.reading - beside) / apart))


def _at_zero_power(sensor: Sensor, rows: list[Point], origin: Origin) -> Series:
    by_step = defaultdict(list)
    for row in rows:
        by_step[row.step].append(row)
    steps = {float(column(step, "T_K").mean()): step for step in by_step.values()}
    rows = [row for step in steps.values() for row in step]
    bath_K = np.array([T_K for T_K, step in steps.items() for _ in step])
    # The bath wanders between currents by as much as the heating that is looked for.
    moved = np.log(bath_K / column(rows, "T_K")) * _exponents(steps, bath_K)
    R_ohm, I_A = column(rows, "reading") * np.exp(moved), column(rows, "I_A")
    try:
        found = zero_power(bath_K, I_A, R_ohm * I_A, column(rows, "u_reading") * I_A, same_T=1e-12)
    except FitError as error:
        return Series(sensor, None, Points([], [], "R_ohm", origin=origin), (), (str(error),))
    plain = found.points(origin)
    made_from = [steps[min(steps, key=lambda T_K: abs(T_K - at_K))] for at_K in plain.T_K]
    u_T_K = [column(step, "u_T_K").mean() for step in made_from]
    points = Points(plain.T_K, plain.reading, "R_ohm", u_T_K, plain.u_reading, origin)
    notes = list(found.notes)
    heated = [(z.heating_K[-1], z.T_K) for z in found.temperatures if np.isfinite(z.heating_K[-1])]
    if heated:
        heating_K, T_K = max(heated, key=lambda pair: pair[0] / pair[1])
        notes.append(
            "extrapolated to zero power; at the highest current the self-heating was up to "
            f"{format_quantity(heating_K, 'K', 2)}, at {format_quantity(T_K, 'K', 3)}"
        )
    ids = tuple(tuple(row.id for row in step) for step in made_from)
    highest_A = np.array([column(step, "I_A").max() for step in made_from])
    return Series(sensor, None, points, ids, tuple(notes), found, highest_A)


def _exponents(steps: dict[float, list[Point]], at_K: NDArray[np.float64]) -> NDArray[np.float64]:
    """d ln R / d ln T, from steps far enough apart to give it."""
    ln_T, ln_R = [-np.inf], [0.0]
    for T_K in sorted(steps):
        if np.log(T_K) - ln_T[-1] > 0.01:
            ln_T.append(np.log(T_K))
            ln_R.append(np.log(column(steps[T_K], "reading").mean()))
    if len(ln_T) < 3:
        return np.zeros_like(at_K)
    return np.interp(np.log(at_K), ln_T[1:], np.gradient(ln_R[1:], ln_T[1:]))


def series_of(record: Record, points: Sequence[Point] | None = None) -> list[Series]:
    """Every series of the profile, empty ones too. `points` saves reading them again."""
    profile, excluded, simulated = record.profile, record.excluded(), record.simulated
    points = record.points() if points is None else points
    rising, curves = _rising(points), _stored_curves(record)
    found = []
    for sensor in profile.measured:
        mine = [row for row in points if row.sensor == sensor.name and row.id not in excluded]
        onward = [row for row in mine if row.usable and RETURN not in row.flags]
        returns = [row for row in mine if row.usable and RETURN in row.flags]
        back = _of_sensor(profile, sensor, returns, simulated)
        for slot, series in enumerate(_of_sensor(profile, sensor, onward, simulated)):
            rows = tuple(row for row in mine if sensor.zero_power or row.slot == slot)
            series = replace(series, rows=rows, like=curves.get(sensor.like or ""))
            if len(series.points) and not series.logged:
                series = replace(
                    series,
                    turned=_turned(series, rising),
                    fills_gaps=profile.adaptive is not None,
                    returned=back[slot].points if len(back[slot].points) else None,
                )
            found.append(series)
    checks = tuple(
        _check(sensor, curves[sensor.calibration], found)
        for sensor in profile.measured
        if sensor.calibration in curves and sensor.calibration
    )
    return [replace(series, checks=checks) for series in found]


def _check(sensor: Sensor, curve: Calibration, found: list[Series]) -> Check:
    """At the excitation for which its curve holds, or else the lowest, which heats it least."""
    own_A = curve.origin.excitation_A or USUAL_DIODE_A * (sensor.kind == "diode")
    mine = (series for series in found if series.sensor is sensor)
    return Check(
        sensor.name, min(mine, key=lambda s: abs((s.nominal_A or 0) - own_A)).points, curve
    )


def _rising(points: Sequence[Point]) -> dict[int, bool]:
    """By point: whether its temperature was reached from below. The first goes with the second."""
    stepped = [point for point in points if point.step is not None and point.setpoint_K]
    moves = np.sign(np.diff(column(stepped, "setpoint_K"), prepend=np.nan))
    last = next((move for move in moves[1:] if move), 1.0)
    rising = {}
    for point, move in zip(stepped, np.nan_to_num(moves), strict=True):
        last = move or last
        rising[point.id] = bool(last > 0)
    return rising


def _turned(series: Series, rising: dict[int, bool]) -> Mask:
    up = np.array([rising.get(ids[0], True) for ids in series.ids])
    return np.asarray(~up if up.mean() >= 0.5 else up)


def _of_sensor(
    profile: Profile, sensor: Sensor, rows: list[Point], simulated: bool
) -> list[Series]:
    logged = [row for row in rows if row.step is None]
    stepped = [row for row in rows if row.step is not None]
    use_log = bool(logged) and len({row.step for row in stepped}) < _STEPS_TO_TAKE_OVER
    if sensor.zero_power and not use_log:
        return [
            _at_zero_power(sensor, stepped, Origin(sensor.name, sensor.serial, None, simulated))
        ]
    found = []
    for slot, (nominal_A, _) in enumerate([(None, 1.0)] if sensor.zero_power else sensor.slots):
        mine = [row for row in (logged if use_log else stepped) if row.slot == slot]
        fixed = mine and (nominal_A or sensor.kind == "diode")
        origin = Origin(sensor.name, sensor.serial, mine[-1].I_A if fixed else nominal_A, simulated)
        if mine and use_log and profile.cooldown:
            found.append(_binned(sensor, nominal_A, mine, origin, profile.cooldown.bin))
        else:
            found.append(_as_measured(sensor, nominal_A, mine, origin))
    if sensor.kind != "diode" or len(found) < 2:
        return found
    # The next current up, since the effect grows with the current if anything.
    return list(map(_with_current_effect, found, [*found[1:], found[-2]]))
