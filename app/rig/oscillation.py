"""Noticing that the loop swings about its setpoint and does not calm down."""

from collections import deque
from dataclasses import dataclass

from ..record import Sample
from ..units import format_duration, format_quantity

_HALVES = 4
_REST_S = 60.0
_SUSTAINED = 0.5  # A well-tuned loop keeps far less than this of its swing for a cycle.


@dataclass(frozen=True)
class Oscillation:
    low_K: float
    high_K: float
    period_s: float
    output_swing: float
    """Of the heater's output, peak to peak over its highest."""
    since_s: float

    def __str__(self) -> str:
        return (
            f"The loop oscillates by {format_quantity(self.high_K - self.low_K, 'K', 2)} around "
            f"{format_quantity((self.low_K + self.high_K) / 2, 'K', 3)}, "
            f"every {format_duration(self.period_s)}"
        )


@dataclass
class _Half:
    """The time on one side of the setpoint."""

    start_s: float
    peak_K: float
    least_percent: float = 100.0
    most_percent: float = 0.0


class OscillationWatch:
    def __init__(self) -> None:
        self._halves: deque[_Half] = deque(maxlen=_HALVES + 2)
        self.found: Oscillation | None = None
        self._calmer = 0

    def forget(self) -> None:
        self._halves.clear()
        self.found, self._calmer = None, 0

    @property
    def crossings(self) -> int:
        """How often the temperature has lately gone from one side to the other."""
        return max(len(self._halves) - 1, 0)

    def observe(self, sample: Sample, least_K: float) -> None:
        """An error below `least_K` is on neither side."""
        T_K, halves = sample.control_K or sample.T_K, self._halves
        if not T_K or not sample.setpoint_K:
            return
        error_K = T_K - sample.setpoint_K
        if abs(error_K) > least_K and (not halves or error_K * halves[-1].peak_K < 0):
            halves.append(_Half(sample.t_s, error_K))
            self._judge(sample.setpoint_K)
        elif len(halves) > 2 and sample.t_s - halves[-1].start_s > max(
            3 * (halves[-1].start_s - halves[-3].start_s), _REST_S
        ):
            self.forget()  # It has come to rest.
        if halves:
            half, percent = halves[-1], sample.heater_percent or 0.0
            half.peak_K = (
                max(half.peak_K, error_K) if half.peak_K > 0 else min(half.peak_K, error_K)
            )
            half.least_percent = min(half.least_percent, percent)
            half.most_percent = max(half.most_percent, percent)

    def _judge(self, setpoint_K: float) -> None:
        if len(self._halves) <= _HALVES:
            return
        *halves, newest = list(self._halves)[-_HALVES - 1 :]
        sizes_K = [abs(half.peak_K) for half in halves]
        if sum(sizes_K[2:]) < _SUSTAINED * sum(sizes_K[:2]):
            # Looks that are slower than the loop catch its peaks only by chance.
            self._calmer += 1
            self.found = self.found if self._calmer < _HALVES else None
            return
        self._calmer = 0
        peaks_K = [half.peak_K for half in halves[2:]]
        most = max(half.most_percent for half in halves[2:])
        self.found = Oscillation(
            setpoint_K + min(peaks_K),
            setpoint_K + max(peaks_K),
            (newest.start_s - halves[0].start_s) * 2 / _HALVES,
            1 - min(half.least_percent for half in halves[2:]) / most if most else 0.0,
            self.found.since_s if self.found else halves[0].start_s,
        )
