"""Reading each sensor beside the reference while the cryostat settles, to see it catch up."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ...fitting.points import Array
from ..profile import Sensor
from ..profile.sensor_curves import USUAL_DIODE_A
from ..record import Point, Sample, Step
from ..rig.rig import Rig
from ..units import format_quantity
from . import tail
from .lag import FEWEST_LOOKS, Outlook, Slope, outlook, slope_at
from .measurement import SHARE_ON_THE_MOVE
from .stability import Turns, Wait

SLOW_LAG_S = 200.0
_FASTEST_TO_EXCITE = 0.0025  # of T each second: a resistor must not outgrow its excitation
# |d ln reading / d ln T|, on the low side, until there are points to tell it.
_USUAL_SENSITIVITY = {"diode": 0.05, "resistor": 0.3}
_DOUBT_OF_A_GUESS = 3.0
_LOOP_RECOVERS_S = 25.0  # after a scan away from its thermometer
_LOOKS_PER_WAIT = 25  # The longer the wait has lasted, the less often a look brings news.
_MOST_WANDER = 4.0  # tolerances. A larger lag is waited for, whatever its sign has done.


def watched_slot(sensor: Sensor) -> int:
    """A resistor is least noisy at its highest excitation; a diode warms itself above 10 µA."""
    currents_A = [current_A or USUAL_DIODE_A for current_A, _ in sensor.slots]
    if sensor.kind == "resistor":
        return len(currents_A) - 1
    return int(np.argmin(np.abs(np.log(np.array(currents_A) / USUAL_DIODE_A))))


@dataclass
class _Watched:
    """One sensor at one temperature."""

    T_K: float
    belief: tail.Belief
    """About its tail, from the temperatures before."""
    trace: list[tuple[float, ...]] = field(default_factory=list)
    tried_s: float = -math.inf
    readable: bool = True
    digit: float = 0.0
    """The last digit of its reading, as a share of it."""
    slope: Slope | None = None
    latest: Outlook | None = None
    """As the last look alone has it."""
    outlook: Outlook | None = None
    turns: Turns = field(default_factory=Turns)


class SensorWatch:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.point_s = 10.0
        """How long the last point took."""
        self._watched: dict[str, _Watched] = {}
        self._followers = tail.Followers()

    def begin(self, step: Step) -> None:
        T_K, before = step.setpoint_K, self._watched
        self._watched = {s.name: _Watched(T_K, tail.unknown()) for s in self._rig.sensors}
        for name, was in before.items():
            belief = was.latest.belief if was.latest else was.belief
            self._watched[name].belief = tail.carried(belief, was.T_K, T_K)
        self._rested_s = -math.inf
        self._last: Sample | None = None
        record, known = self._rig.context.record, defaultdict(list)
        excluded = record.excluded()
        for point in record.points():
            if point.usable and point.id not in excluded and point.step not in (None, step.id):
                known[point.sensor, point.slot].append((point.T_K, point.reading))
        self.known: dict[tuple[str, int], Array] = {k: np.array(v) for k, v in known.items()}
        """By sensor and slot, the temperatures and readings of the points so far."""

    def look(self, sample: Sample, *, near: bool, least_apart_s: float = 0.0) -> None:
        """Read the sensor whose turn it is, if the temperature is `near` and slow enough."""
        rig, T_K, last = self._rig, sample.T_K, self._last
        self._last = sample
        if T_K:
            self._followers.follow(sample.t_s, T_K)
        if not (T_K and last and last.T_K):
            return
        moved_K = abs(T_K - last.T_K) - 3 * rig.thermometers.reference.swing.rms_K
        if not near or moved_K > _FASTEST_TO_EXCITE * T_K * (sample.t_s - last.t_s):
            for watched in self._watched.values():
                watched.trace.clear()
                watched.latest = watched.outlook = None
            rig.release()
            rig.forget()
            rig.read_out()
            return
        # One sensor a look, so that the loop is never left unwatched for a whole batch.
        sensor = min(rig.sensors, key=lambda one: self._watched[one.name].tried_s)
        watched = self._watched[sensor.name]
        waited_s = sample.t_s - watched.trace[0][0] if watched.trace else 0.0
        due_s = watched.tried_s + max(least_apart_s, waited_s / _LOOKS_PER_WAIT)
        if sample.t_s >= max(due_s, self._rested_s):
            watched.tried_s = sample.t_s
            self._read(sensor, watched, sample.t_s, T_K)
            if rig.suspends_control(sensor.instrument):
                self._rested_s = rig.context.clock.now() + _LOOP_RECOVERS_S

    def _read(self, sensor: Sensor, watched: _Watched, t_s: float, T_K: float) -> None:
        slot = watched_slot(sensor)
        burst = self._rig.glance(sensor, slot, SHARE_ON_THE_MOVE)
        reading, watched.outlook = burst.summary().mean or 0.0, None
        watched.readable = reading > 0
        if watched.readable:
            watched.digit = burst.values[-1].step / reading
            watched.trace.append((t_s, T_K, burst.t_s, reading, *self._followers.at_K))

    def outlook(self, sensor: Sensor) -> Outlook | None:
        """Worked out when first asked for after a look, since many looks are never asked about."""
        watched = self._watched[sensor.name]
        if not watched.outlook and watched.readable and len(watched.trace) >= FEWEST_LOOKS:
            self._judge(sensor, watched)
        return watched.outlook

    def _judge(self, sensor: Sensor, watched: _Watched) -> None:
        _, T_K, _, reading, *_ = watched.trace[-1]
        known = self.known.get((sensor.name, watched_slot(sensor)), np.empty((0, 2)))
        guess = Slope(-_USUAL_SENSITIVITY[sensor.kind] / T_K, _DOUBT_OF_A_GUESS)
        slope = watched.slope = slope_at(T_K, reading, known) or guess
        reference = self._rig.thermometers.reference
        step_K = max(reference.step_K, abs(watched.digit / slope.per_K))
        trace, swing_K = np.array(watched.trace), reference.swing.rms_K
        now = outlook(trace, slope, watched.belief, self.point_s, step_K, swing_K)
        before, watched.latest = watched.latest or now, now
        if now.evident_K:
            watched.turns.note(now.error_K)
        # Two lags of opposite sign cancel for a moment, which must not pass for the end.
        watched.outlook = replace(
            now,
            most_K=max(now.most_K, before.most_K / 2),
            evident_K=max(now.evident_K, before.evident_K / 2),
        )

    def waiting_for(self, quick_K: float, slow_K: float, by_rule: Wait | None) -> Wait | None:
        """What is tolerated of a quick lag, and of a slow one, which is dearer to wait for.

        `by_rule` is what `[stability]` says, which decides where noise hides the lag.
        """
        waits = []
        for sensor in self._rig.sensors:
            found, watched = self.outlook(sensor), self._watched[sensor.name]
            tolerated_K = slow_K if found and found.tau_s > SLOW_LAG_S else quick_K
            if found and found.most_K >= _MOST_WANDER * slow_K:
                watched.turns = Turns()
            if not watched.readable:
                waits += [by_rule] if by_rule else []
            elif found is None:
                waits += [by_rule or Wait("hold", f"watching {sensor.name}")]
            elif watched.turns.wanders:
                waits += [by_rule] if by_rule else []
            elif (found.bound_K if by_rule else found.evident_K) > tolerated_K:
                text = (
                    f"{sensor.name} may lag by {format_quantity(found.bound_K, 'K', 2)}, "
                    f"and {format_quantity(tolerated_K, 'K', 2)} is allowed"
                )
                lag = Wait("lag", text, found.bound_K, found.tau_s)
                waits += [replace(by_rule, text=text) if by_rule else lag]
        return max(waits, key=lambda wait: (wait.cause != "lag", wait.excess), default=None)

    def with_lag(self, point: Point, sensor: Sensor) -> Point:
        """What the sensor still lagged by goes into the point's uncertainty, in full."""
        found, watched = self.outlook(sensor), self._watched[sensor.name]
        if found is None or point.T_K is None:
            return point
        since_s = max(point.t_s - watched.trace[-1][0], 0.0)
        left_K = max(found.evident_K * math.exp(-since_s / (2 * found.tau_s)), found.tail_K)
        if point.reading and watched.slope and watched.slope.doubt >= _DOUBT_OF_A_GUESS:
            # What was seen is a creep of the reading. The fit will know what that is in kelvin.
            left = left_K * abs(watched.slope.per_K * point.reading)
            point, left_K = replace(point, u_reading=math.hypot(point.u_reading or 0.0, left)), 0.0
        return replace(point, u_T_K=math.hypot(point.u_T_K or 0.0, left_K, found.bend_K) or None)

    def fastest_K_per_s(self) -> float | None:
        rates = [found.rate_K_per_s for s in self._rig.sensors if (found := self.outlook(s))]
        return max(rates, default=None)
