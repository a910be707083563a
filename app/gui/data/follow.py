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

# A long record arrives in portions, between which the window keeps painting.
_SAMPLES_AT_ONCE = 4000
_LATEST_POINTS = 200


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
    resumed_s: tuple[float, ...]
    """When each later sitting began, on the run's clock."""
    latest: dict[str, Point]
    """Each sensor's last point."""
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
        t_s, T_K = self.history[-20:, :2].T
        known = np.isfinite(T_K)
        if known.sum() < 3 or not np.ptp(t_s[known]):
            return None
        return 60 * float(np.polyfit(t_s[known] - t_s[-1], T_K[known], 1)[0])


def unix_s(point: Point) -> float:
    return datetime.fromisoformat(point.utc).timestamp()


class Follower:
    def __init__(self, folder: Path) -> None:
        self._record = Record(folder)
        self._simulated, self._embedded = self._record.simulated, self._record.meta("embedded")
        self._rows = np.empty((_SAMPLES_AT_ONCE, len(Sample._fields)))
        self._samples = self._events = self._point = self._pid = 0
        self._latest: dict[str, Point] = {}
        self._steps: list[Step] = []
        self._steps_at: object = None
        self._resumed_s: tuple[float, ...] = ()

    def _read_samples(self) -> bool:
        new = self._record.samples(self._samples, _SAMPLES_AT_ONCE)
        end = self._samples + len(new)
        if end > len(self._rows):
            self._rows = np.concatenate([self._rows, np.empty_like(self._rows)])
        if new:
            self._rows[self._samples : end] = np.array(new, dtype=float)
        self._samples = end
        return len(new) == _SAMPLES_AT_ONCE

    def look(self) -> Pulse:
        record = self._record
        status = record.status()
        if status.pid != self._pid:  # Resumed, perhaps with new addresses in its profile.
            record = self._record = Record(record.folder)
            self._pid = status.pid
        behind = self._read_samples()
        for point in record.points(max(self._point, status.points_done - _LATEST_POINTS)):
            self._latest[point.sensor], self._point = point, point.id
        summary = record.meta("adaptive", {}).get("summary", "")
        speed = record.meta("speed") or (np.inf if self._embedded else 1.0)
        mark = self._point, status.state, record.excluded(), stored_fits(record)
        events = record.events(self._events)
        if events or self._steps_at != (status.setpoint_K, status.points_total):
            self._steps, self._steps_at = record.steps(), (status.setpoint_K, status.points_total)
        self._events += len(events)
        self._resumed_s += tuple(event.t_s for event in events if event.text == RESUMED)
        return Pulse(
            profile=record.profile,
            simulated=self._simulated,
            embedded=bool(self._embedded),
            status=status,
            steps=self._steps,
            new_events=events,
            history=self._rows[: self._samples],
            resumed_s=self._resumed_s,
            latest=dict(self._latest),
            speed=speed,
            adaptive_summary=summary,
            mark=mark,
            behind=behind,
        )
