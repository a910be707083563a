"""From a run's points to what is fitted: one series per sensor, and per current of a diode."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...fitting import FitError, Origin, Points, SelfHeating, zero_power
from ...fitting.logs.bins import bin_log
from ...fitting.logs.thermal_lag import Lag
from ..profile import Profile, Sensor
from ..record import Point, Record
from ..units import Tolerance, format_quantity

# With this many, a sweep takes the place of the cooldown that led up to it.
_STEPS_TO_TAKE_OVER = 4


@dataclass(frozen=True)
class Series:
    sensor: Sensor
    nominal_A: float | None
    """None where the excitation is automatic, or extrapolated to zero."""
    points: Points
    """What is fitted. Flagged and excluded points are left out."""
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

    @property
    def title(self) -> str:
        return series_title(self.sensor.name, self.nominal_A)


def series_title(sensor: str, nominal_A: float | None) -> str:
    return f"{sensor} at {format_quantity(nominal_A, 'A')}" if nominal_A else sensor


def from_usual_A(origin: Origin) -> float:
    """How far an excitation is from a controller's 10 µA. The nearest curve is shown first."""
    return abs((origin.excitation_A or 0.0) - 1e-5)


def column(points: Sequence[Point], name: str) -> NDArray[np.float64]:
    """One field of each point, with NaN for None."""
    return np.array([getattr(point, name) for point in points], dtype=float)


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
    )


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
    excluded, simulated = record.excluded(), record.simulated
    good = defaultdict(list)
    for point in record.points() if points is None else points:
        if point.usable and point.id not in excluded:
            good[point.sensor].append(point)
    profile = record.profile
    return [
        series
        for sensor in profile.measured
        for series in _of_sensor(profile, sensor, good[sensor.name], simulated)
    ]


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
