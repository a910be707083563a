"""Following a run's record: only what is new is read, and never its raw readings."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ....fitting.points import Array
from ...analysis.fits import stored_fits
from ...profile import Profile
from ...record import LIVE_STATES, Event, Point, Record, Sample, Status, Step
from ...record.rows import RESUMED
from ...rig.channels import describe

# A long record arrives in portions, between which the window keeps painting.
_SAMPLES_AT_ONCE = 4000
_LATEST_POINTS = 200
_UNITS = {"R_ohm": "Ω", "V_volt": "V"}
# A rate from a longer stretch lags behind a cryostat that has come to rest.
_RATE_S, _RATE_SAMPLES = 20.0, 4


@dataclass(frozen=True)
class LastReading:
    value: float
    unit: str
    I_A: float | None
    t_s: float
    unix_s: float


@dataclass(frozen=True, eq=False)
class Pulse:
    """A run at one moment."""

    profile: Profile
    simulated: bool
    embedded: bool
    status: Status
    steps: list[Step]
    new_events: list[Event]
    history: Array
    """A row for each sample, with the columns of `Sample`."""
    sittings: tuple[tuple[float, float], ...]
    """When the run began and was resumed: on its own clock, and as Unix time."""
    readings: dict[str, LastReading]
    """Each sensor's last good one."""
    faults: dict[str, str]
    """What is wrong with each sensor that gives no reading now."""
    logged: int
    """How many of the points are a cooldown's."""
    cooldown_phase: str
    """One of cooling, warming and done; empty if there is no cooldown."""
    monitored: bool
    """Whether it is a monitor's log, which cannot be resumed."""
    speed: float
    """Seconds of the run's clock in one of ours."""
    adaptive_summary: str
    mark: object
    """Changes whenever the curves may have."""
    behind: bool

    @property
    def live(self) -> bool:
        return self.status.state in LIVE_STATES

    def last(self, name: str) -> tuple[float, float] | None:
        """The latest known value of a field of `Sample`, and its Unix time."""
        recent = self.history[-500:]
        values = recent[:, Sample._fields.index(name)]
        known = np.flatnonzero(np.isfinite(values))
        if self.behind or not len(known):
            return None
        earlier_s = max(self.status.t_s - recent[known[-1], 0], 0.0) / self.speed
        return float(values[known[-1]]), self.status.updated_unix_s - earlier_s

    def rate_K_per_min(self) -> float | None:
        """Of the reference, over its last samples."""
        rows = self.history[-200:, :2]
        t_s, T_K = rows[np.isfinite(rows[:, 1])].T
        if len(t_s) < _RATE_SAMPLES:
            return None
        recent = t_s >= min(t_s[-1] - _RATE_S, t_s[-_RATE_SAMPLES])
        if not np.ptp(t_s[recent]):
            return None
        return 60 * float(np.polyfit(t_s[recent] - t_s[-1], T_K[recent] - T_K[-1], 1)[0])


def _unix_s(row: Point | Event) -> float:
    return datetime.fromisoformat(row.utc).timestamp()


class Follower:
    def __init__(self, folder: Path) -> None:
        self._record = Record(folder)
        self._simulated, self._embedded = self._record.simulated, self._record.meta("embedded")
        self._rows = np.empty((_SAMPLES_AT_ONCE, len(Sample._fields)))
        self._samples = self._events = self._point = 0
        self._process: object = None
        self._monitored = bool(self._record.meta("monitor"))
        self._readings: dict[str, LastReading] = {}
        self._faults: dict[str, tuple[float, str]] = {}
        self._logged = 0
        self._steps: list[Step] = []
        self._steps_at: object = None
        self._sittings: tuple[tuple[float, float], ...] = ()

    def _read_samples(self) -> bool:
        new = self._record.samples(self._samples, _SAMPLES_AT_ONCE)
        end = self._samples + len(new)
        if end > len(self._rows):
            self._rows = np.concatenate([self._rows, np.empty_like(self._rows)])
        if new:
            self._rows[self._samples : end] = np.array(new, dtype=float)
        self._samples = end
        return len(new) == _SAMPLES_AT_ONCE

    def _read_points(self, done: int) -> None:
        """Only the latest, but back to the end of a cooldown, so that its points are counted."""
        record, count = self._record, _LATEST_POINTS
        points = record.points(max(self._point, done - count))
        while record.profile.cooldown and points and done - count > self._point:
            if points[0].step is None:
                break
            count *= 4
            points = record.points(max(self._point, done - count))
        for point in points:
            self._point = point.id
            self._logged = point.id if point.step is None else self._logged
            sensor = record.profile.sensor(point.sensor)
            if point.reading is not None:
                unit = _UNITS[point.quantity]
                self._readings[sensor.name] = LastReading(
                    point.reading, unit, point.I_A, point.t_s, _unix_s(point)
                )
                self._faults.pop(sensor.name, None)
            elif point.slot == 0:  # A higher current may rightly be refused by the limits.
                self._faults[sensor.name] = point.t_s, describe(point.flags, sensor)

    def _standing_faults(self, status: Status) -> dict[str, str]:
        """A sensor that failed at its last point may have read well since."""
        read_s = {name: t_s for name, (t_s, value, _) in status.readings.items() if value}
        standing = self._faults.items()
        return {n: why for n, (t_s, why) in standing if t_s >= read_s.get(n, t_s)} | status.faults

    def _between_points(self, status: Status, speed: float) -> dict[str, LastReading]:
        found = {}
        for name, (t_s, value, I_A) in status.readings.items():
            then_s = status.updated_unix_s - max(status.t_s - t_s, 0.0) / speed
            known = self._readings.get(name)
            if value is not None and (known is None or t_s > known.t_s):
                unit = _UNITS[self._record.profile.sensor(name).quantity]
                found[name] = LastReading(value, unit, I_A, t_s, then_s)
        return found

    def look(self) -> Pulse:
        with self._record.held_open():
            return self._look()

    def _look(self) -> Pulse:
        record = self._record
        status = record.status()
        process = status.pid, status.process_start_s
        if process != self._process:  # Resumed, perhaps with new addresses in its profile.
            record = self._record = Record(record.folder)
            self._process = process
        behind = self._read_samples()
        self._read_points(status.points_done)
        summary = record.meta("adaptive", {}).get("summary", "")
        speed = record.meta("speed") or (np.inf if self._embedded else 1.0)
        mark = self._point, status.state, record.excluded(), stored_fits(record)
        events = record.events(self._events)
        if events or self._steps_at != (status.setpoint_K, status.points_total):
            self._steps, self._steps_at = record.steps(), (status.setpoint_K, status.points_total)
        self._events += len(events)
        for event in events:
            if event.text == RESUMED or not self._sittings:
                self._sittings += ((event.t_s, _unix_s(event)),)
        return Pulse(
            profile=record.profile,
            simulated=self._simulated,
            embedded=bool(self._embedded),
            status=status,
            steps=self._steps,
            new_events=events,
            history=self._rows[: self._samples],
            sittings=self._sittings,
            readings=self._readings | self._between_points(status, speed),
            faults=self._standing_faults(status),
            logged=self._logged,
            cooldown_phase=record.meta("cooldown", "") if record.profile.cooldown else "",
            monitored=self._monitored,
            speed=speed,
            adaptive_summary=summary,
            mark=mark,
            behind=behind,
        )
