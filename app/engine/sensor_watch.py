"""Reading each sensor beside the reference while the cryostat settles, to see it catch up."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from ...fitting.points import Array
from ..profile import Sensor
from ..record import Point, Sample, Step
from ..rig.rig import Rig
from ..units import format_quantity
from .lag import FEWEST_LOOKS, Outlook, Slope, outlook, slope_at
from .measurement import SHARE_ON_THE_MOVE
from .stability import Wait

_FASTEST_TO_EXCITE = 0.0025  # of T each second: a resistor must not outgrow its excitation
# |d ln reading / d ln T|, on the low side, until there are points to tell it.
_USUAL_SENSITIVITY = {"diode": 0.05, "resistor": 0.3}
_USUAL_DIODE_A = 1e-5
_LOOP_RECOVERS_S = 25.0  # after a scan away from its thermometer
_TAIL_SIGHTINGS = 6  # With this many more looks that show a tail than not, one is expected.
_WANDERING_TURNS = 3  # A lag that changes sign this often follows the wander, and never ends.
SLOW_LAG_S = 200.0
_LOOKS_PER_WAIT = 25  # The longer the wait has lasted, the less often a look brings news.


def watched_slot(sensor: Sensor) -> int:
    """A resistor is least noisy at its highest excitation; a diode warms itself above 10 µA."""
    currents_A = [current_A or _USUAL_DIODE_A for current_A, _ in sensor.slots]
    if sensor.kind == "resistor":
        return len(currents_A) - 1
    return int(np.argmin(np.abs(np.log(np.array(currents_A) / _USUAL_DIODE_A))))


class SensorWatch:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.point_s = 10.0
        """How long the last point took."""
        self._tails: Counter[str] = Counter()

    def begin(self, step: Step) -> None:
        self._traces: dict[str, list[tuple[float, float, float, float]]] = defaultdict(list)
        self._tried_s: dict[str, float] = {}
        self._unreadable: set[str] = set()
        self._steps: dict[str, float] = {}
        """The last digit of each reading, as a share of it."""
        self._outlooks: dict[str, Outlook] = {}
        self._earlier_tails, self._tails = self._tails, Counter()
        self._too_warm: dict[str, bool] = {}
        self._had_tail: set[str] = set()
        self._tolerated_K = 0.0
        self._turns: Counter[str] = Counter()
        self._before: dict[str, Outlook] = {}
        self._rested_s = -math.inf
        self._last: Sample | None = None
        record, known = self._rig.context.record, defaultdict(list)
        self._slots = {sensor.name: watched_slot(sensor) for sensor in self._rig.sensors}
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
        if not (T_K and last and last.T_K):
            return
        moved_K = abs(T_K - last.T_K) - 3 * rig.thermometers.reference.swing.rms_K
        if not near or moved_K > _FASTEST_TO_EXCITE * T_K * (sample.t_s - last.t_s):
            self._traces.clear()
            self._outlooks.clear()
            self._before.clear()
            rig.release()
            rig.forget()
            rig.read_out()
            return
        # One sensor a look, so that the loop is never left unwatched for a whole batch.
        sensor = min(rig.sensors, key=lambda one: self._tried_s.get(one.name, -math.inf))
        trace = self._traces[sensor.name]
        apart_s = max(least_apart_s, (sample.t_s - trace[0][0]) / _LOOKS_PER_WAIT if trace else 0)
        if sample.t_s < self._rested_s:
            return
        if sample.t_s - self._tried_s.get(sensor.name, -math.inf) >= apart_s:
            self._tried_s[sensor.name] = sample.t_s
            self._read(sensor, sample.t_s, T_K)
            if rig.suspends_control(sensor.instrument):
                self._rested_s = rig.context.clock.now() + _LOOP_RECOVERS_S

    def _read(self, sensor: Sensor, t_s: float, T_K: float) -> None:
        name, slot = sensor.name, self._slots[sensor.name]
        burst = self._rig.glance(sensor, slot, SHARE_ON_THE_MOVE)
        self._outlooks.pop(name, None)
        if not (reading := burst.summary().mean) or reading < 0:
            self._unreadable.add(name)
            return
        self._unreadable.discard(name)
        self._steps[name] = burst.values[-1].step / reading
        self._traces[name].append((t_s, T_K, burst.t_s, reading))

    def outlook(self, sensor: Sensor) -> Outlook | None:
        name, trace = sensor.name, self._traces[sensor.name]
        if name in self._unreadable or len(trace) < FEWEST_LOOKS:
            return None
        if name not in self._outlooks:
            _, T_K, _, reading = trace[-1]
            known = self.known.get((name, self._slots[name]), np.empty((0, 2)))
            guess = Slope(-_USUAL_SENSITIVITY[sensor.kind] / T_K, 3.0)
            slope = slope_at(T_K, reading, known) or guess
            reference = self._rig.thermometers.reference
            step_K = max(reference.step_K, abs(self._steps[name] / slope.per_K))
            swing_K = reference.swing.rms_K
            tail = max(self._tails[name], self._earlier_tails[name]) >= _TAIL_SIGHTINGS
            now = outlook(np.array(trace), slope, self.point_s, step_K, swing_K, tail)
            before, self._before[name] = self._before.get(name, now), now
            self._tails[name] = max(self._tails[name] + (1 if now.tailed else -1), 0)
            if self._tails[name] >= _TAIL_SIGHTINGS:
                self._had_tail.add(name)
            if now.evident_K:
                self._turns[name] += self._too_warm.get(name, now.too_warm) != now.too_warm
                self._too_warm[name] = now.too_warm
            # Two lags of opposite sign cancel for a moment, which must not pass for the end.
            self._outlooks[name] = replace(
                now,
                most_K=max(now.most_K, before.most_K / 2),
                evident_K=max(now.evident_K, before.evident_K / 2),
            )
        return self._outlooks[name]

    def waiting_for(self, quick_K: float, slow_K: float, by_rule: Wait | None) -> Wait | None:
        """What is tolerated of a quick lag, and of a slow one, which is dearer to wait for.

        `by_rule` is what `[stability]` says, which decides where noise hides the lag.
        """
        waits, self._tolerated_K = [], slow_K
        for sensor in self._rig.sensors:
            found = self.outlook(sensor)
            tolerated_K = slow_K if found and found.tau_s > SLOW_LAG_S else quick_K
            if sensor.name in self._unreadable:
                waits += [by_rule] if by_rule else []
            elif found is None:
                waits += [by_rule or Wait("hold", f"watching {sensor.name}")]
            elif self._turns[sensor.name] >= _WANDERING_TURNS and found.most_K < 4 * slow_K:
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
        found, trace = self.outlook(sensor), self._traces[sensor.name]
        if found is None or point.T_K is None:
            return point
        since_s = max(point.t_s - trace[-1][0], 0.0)
        # A tail is waited for until it is within the tolerance, and is then hard to see.
        least_K = self._tolerated_K if sensor.name in self._had_tail else 0.0
        left_K = max(found.evident_K, least_K) * math.exp(
            -since_s / (2 * found.tau_s) * (not least_K)
        )
        return replace(point, u_T_K=math.hypot(point.u_T_K or 0.0, left_K, found.bend_K) or None)

    def fastest_K_per_s(self) -> float | None:
        rates = [found.rate_K_per_s for s in self._rig.sensors if (found := self.outlook(s))]
        return max(rates, default=None)
