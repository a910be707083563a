"""Reading one sensor: through a source and a voltmeter, a bridge, or a controller's input."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from statistics import fmean

from ...drivers.roles import Flag, Reading
from ..profile import Sensor
from ..profile.limits import loading_current_A, within_load
from ..record import RawReading
from ..record.rows import WIRING_FAULTS, PointFlag
from .context import Context
from .statistics import GLITCH, Summary, mark_glitches, summarise

OVER_LIMIT: Flag = "over-limit"
_UNDERRANGE: Flag = "underrange"
_UNKNOWN_OHM = 1e8
_STEEPEST = 15  # |d ln R / d ln T| of any thermometer within its useful range
_HEADROOM = 0.8
_CHECK_SHARE = 0.1
_GROWTH = 30.0
_MEMORY_S = 600.0
_SHORTED_DIODE_V = 0.02
_DITHERED = 0.7
"""Readings that scatter by this share of their last digit average their rounding away."""


@dataclass
class Burst:
    """Consecutive readings of one channel at one excitation."""

    I_A: float | None = None
    values: list[Reading] = field(default_factory=list)
    times_s: list[float] = field(default_factory=list)
    raw: list[RawReading] = field(default_factory=list)
    spoiled: tuple[Flag, ...] = ()
    """Flags that hold for every reading."""

    @property
    def t_s(self) -> float:
        return fmean(self.times_s)

    def add(self, t_s: float, value: Reading) -> None:
        self.times_s.append(t_s)
        self.values.append(value)

    def summary(self) -> Summary:
        self.values = mark_glitches(self.values)
        glitched_s = {
            t for t, v in zip(self.times_s, self.values, strict=True) if GLITCH in v.flags
        }
        if glitched_s:
            self.raw = [r._replace(flags=GLITCH) if r.t_s in glitched_s else r for r in self.raw]
        summary = summarise(self.values)
        if not self.spoiled:
            return self.with_rounding(summary)
        return Summary(None, None, None, 0, tuple(sorted({*summary.flags, *self.spoiled})))

    def with_rounding(self, summary: Summary) -> Summary:
        """Add the error of the last printed digit, which equal readings all share."""
        # The finest, since an instrument may leave trailing zeros out.
        step = min((value.step for value in self.values if not value.flags), default=0.0)
        if not step or summary.mean is None:
            return summary
        shared = max(1 - ((summary.sd or 0.0) / (_DITHERED * step)) ** 2, 0.0)
        error = math.hypot(summary.standard_error or 0.0, step * math.sqrt(shared / 12))
        return replace(summary, standard_error=error)


def raw_reading(
    t_s: float, channel: str, I_A: float | None, reading: Reading, unit: str
) -> RawReading:
    value = reading.value if math.isfinite(reading.value) else None
    return RawReading(t_s, channel, I_A, value, unit, " ".join(reading.flags))


Enough = Callable[[Burst], bool]
"""Asked after each reading. It may also look after the rig, or break off by raising."""


def until(count: int) -> Enough:
    return lambda burst: len(burst.values) >= count


class Channel(ABC):
    """Chooses the excitation and keeps it within the limits. Subclasses do the wiring."""

    blind_A = math.inf
    """The most to start with on a resistance of which nothing is known."""
    offset_V = 0.0
    """The most that a thermal EMF may add to a reading, where nothing cancels it."""

    def __init__(self, sensor: Sensor, context: Context) -> None:
        self.sensor = sensor
        self.attend: Callable[[], None] = context.checkpoint
        """Called between the steps of ranging, which can take minutes on a bridge."""
        self._context = context
        self._clock = context.clock
        self._reference = context.record.profile.reference.sensor
        self._raw: list[RawReading] = []
        self._last: tuple[float, float] | None = None
        """When it was last read, and the reading."""
        self._seen: tuple[float, float] | None = None
        """The last good reading, with the temperature then. It outlasts `forget`."""
        self._chosen_A: dict[float, float] = {}
        """The automatic current last chosen, by share."""

    @abstractmethod
    def _excite(self, current_A: float, resistance_ohm: float) -> float | None:
        """Drive at most this current, or the least there is. Returns the current, once settled."""

    @abstractmethod
    def _stream(self) -> Iterator[Reading]:
        """Fresh readings in the sensor's own unit, each logged with `_log`."""

    @abstractmethod
    def release(self) -> None:
        """Take the excitation away."""

    def reset(self) -> None:
        """Trust nothing that was set."""
        self.forget()

    def forget(self) -> None:
        """The temperature is changing, so the next excitation starts low again."""
        self._last = None
        self._chosen_A.clear()

    def check(self) -> str | None:
        """Try the sensor at its lowest current. Returns what makes it useless, if anything."""
        # Nothing holds the temperature yet, so a resistance may grow while it is excited.
        burst = self.measure(self.sensor.slots[0][0], _CHECK_SHARE, until(3))
        self._context.writer.loose_readings += burst.raw
        summary = burst.summary()
        if summary.mean is not None:
            return None
        finding = describe(summary.flags, self.sensor)
        if self.sensor.kind == "diode" or WIRING_FAULTS & {*summary.flags}:
            return finding
        # At another temperature a resistor may well be within range.
        self._context.event(f"{self.sensor.name}, at the start: {finding}.", "warning")
        return None

    def _log(self, current_A: float | None, reading: Reading, unit: str) -> Reading:
        self._raw.append(raw_reading(self._clock.now(), self.sensor.name, current_A, reading, unit))
        return reading

    def _verdict(self) -> tuple[Flag, ...]:
        """Flags that the instruments raise for the burst as a whole."""
        return ()

    def measure(self, nominal_A: float | None, share: float, enough: Enough) -> Burst:
        """`share` scales an automatic excitation. The excitation stays on until `release`."""
        remembered = self._last is not None and self._clock.now() - self._last[0] < _MEMORY_S
        try:
            if not remembered:
                self._last = None
            burst = self._measure(nominal_A, share, enough)
            if remembered and self.sensor.kind == "resistor" and self._last is None:
                # It has outgrown the range or the excitation that suited it.
                self._context.writer.loose_readings += burst.raw
                burst = self._measure(nominal_A, share, enough)
            return burst
        finally:
            self._shelve()

    def _shelve(self) -> None:
        self._context.writer.loose_readings += self._raw
        self._raw = []

    def _measure(self, nominal_A: float | None, share: float, enough: Enough) -> Burst:
        resistor = self.sensor.kind == "resistor"
        choice = self._for_resistor(nominal_A, share) if resistor else self._for_diode(nominal_A)
        if isinstance(choice, Burst):
            self.release()
            return choice
        burst = self._take(self._excite(*choice), enough)
        mean = burst.summary().mean
        if mean is not None and not burst.spoiled:
            least = self.sensor.min_resistance_ohm if resistor else _SHORTED_DIODE_V
            if mean < least:
                burst.spoiled = ("reversed" if mean < -least else "short",)
        self._last = None if mean is None or burst.spoiled else (self._clock.now(), mean)
        T_K = self._context.status.T_K
        self._seen = (T_K, self._last[1]) if self._last and T_K else None
        if self._last is None:
            self.release()
        return burst

    def _take(self, current_A: float | None, enough: Enough) -> Burst:
        self._shelve()
        burst, overloads, failures = Burst(current_A), 0, 0
        for reading in self._stream():
            burst.add(self._raw[-1].t_s, reading)
            # Twice running, since one alone may be a glitch.
            overloads = overloads + 1 if self._overloaded(current_A, reading) else 0
            failures = failures + 1 if reading.flags else 0
            if overloads == 2:
                burst.spoiled = (OVER_LIMIT,)
            if overloads == 2 or failures == 5 or (enough(burst) and not overloads):
                break
        burst.spoiled += self._verdict()
        if failures == 5:
            burst.spoiled += burst.values[-1].flags
        burst.raw, self._raw = self._raw, []
        return burst

    def _overloaded(self, current_A: float | None, reading: Reading) -> bool:
        if current_A is None or reading.flags:
            return False
        voltage_V = reading.value * (current_A if self.sensor.kind == "resistor" else 1.0)
        return not within_load(self.sensor, current_A, voltage_V)

    def _refusal(self, *flags: Flag) -> Burst:
        burst = Burst(spoiled=flags)
        burst.add(self._clock.now(), Reading(math.nan, flags))
        return burst

    def _for_diode(self, nominal_A: float | None) -> tuple[float, float] | Burst:
        sensor = self.sensor
        current_A = nominal_A or sensor.max_current_A
        lowest_A = sensor.slots[0][0] or current_A
        if sensor.max_power_W and current_A > lowest_A:
            if self._last is None:
                self._context.writer.loose_readings += self._measure(lowest_A, 1, until(3)).raw
            # The voltage rises a little with the current.
            if self._last is None or 1.25 * self._last[1] * current_A > sensor.max_power_W:
                return self._refusal(OVER_LIMIT)
        return current_A, 0.0

    def _automatic_A(self, resistance_ohm: float) -> float:
        loading_A = loading_current_A(self.sensor, resistance_ohm)
        return min(self.sensor.max_current_A, _HEADROOM * loading_A)

    def _for_resistor(self, nominal_A: float | None, share: float) -> tuple[float, float] | Burst:
        found = self._last[1] if self._last else self._climb(nominal_A or math.inf, share)
        if isinstance(found, Burst):
            return found
        if nominal_A is None:
            wanted_A = share * self._automatic_A(found)
            # Each change costs a wait, and may make the source hop between ranges.
            if not 0.7 * wanted_A <= self._chosen_A.get(share, 0.0) <= 1.1 * wanted_A:
                self._chosen_A[share] = wanted_A
            return self._chosen_A[share], found
        if nominal_A > loading_current_A(self.sensor, found):
            return self._refusal(OVER_LIMIT)
        return nominal_A, found

    def _most_ohm(self) -> float:
        """The most that the resistance can have become since it was last seen."""
        T_K = self._context.status.T_K
        # The reference's own temperature is not known before it has been read.
        if not self._seen or not T_K or self.sensor.name == self._reference:
            return _UNKNOWN_OHM
        ratio = max(T_K / self._seen[0], self._seen[0] / T_K)
        return min(4 * self._seen[1] * ratio**_STEEPEST, _UNKNOWN_OHM)

    def _climb(self, ceiling_A: float, share: float) -> float | Burst:
        """Find the resistance, raising the current only as far as the readings show is safe."""
        bound_ohm, ceiling_A = self._most_ohm(), min(ceiling_A, self.sensor.max_current_A)
        current_A, overflows = min(self._automatic_A(bound_ohm), ceiling_A / _GROWTH), 0
        if bound_ohm == _UNKNOWN_OHM:
            current_A = min(current_A, self.blind_A)
        for _ in range(12):
            self.attend()
            driven_A = self._excite(current_A, bound_ohm)
            burst = self._take(driven_A, until(3))
            self._context.writer.loose_readings += burst.raw
            sizes = [abs(reading.value) for reading in burst.values if not reading.flags]
            flags = {*burst.spoiled, *(flag for reading in burst.values for flag in reading.flags)}
            if burst.spoiled or (len(sizes) < 2 and flags != {_UNDERRANGE}):
                overflows += 1
                if overflows == 3 or bound_ohm >= _UNKNOWN_OHM:
                    return self._refusal(*sorted(flags))
                bound_ohm, current_A = 10 * bound_ohm, current_A / 10
                continue
            last_ohm, spread_ohm = bound_ohm, max(sizes, default=0) - min(sizes, default=0)
            offset_ohm = self.offset_V / abs(driven_A or current_A)
            # Lost in the noise, it can still be a good deal more than it reads.
            bound_ohm = max(max(sizes, default=0) + 2 * spread_ohm + offset_ohm, last_ohm / 1000)
            bound_ohm = max(bound_ohm, self.sensor.min_resistance_ohm)
            wanted_A = min(ceiling_A, share * self._automatic_A(bound_ohm))
            clear = len(sizes) > 1 and spread_ohm < 0.02 * bound_ohm < 0.03 * min(sizes)
            if clear or (bound_ohm > last_ohm / 2 and wanted_A < 2 * current_A):
                break
            current_A = min(wanted_A, _GROWTH * max(current_A, abs(driven_A or 0)))
        return bound_ohm


def describe(flags: tuple[PointFlag, ...], sensor: Sensor) -> str:
    """What a failed reading's flags say about the sensor."""
    backwards = ", or connected backwards" if sensor.kind == "diode" else ""
    meanings: dict[Flag, str] = {
        "compliance": f"the source is at its voltage limit: it is open{backwards}, "
        "or needs a higher max_voltage",
        OVER_LIMIT: "it would be past its max_voltage or max_power",
        "reversed": "it reads negative: its voltage leads are swapped",
        "short": "it reads next to nothing: it is shorted",
        "overflow": "the reading overflows: it is open, or beyond the instrument's range",
    }
    known = (text for flag, text in meanings.items() if flag in flags)
    return next(known, f"its readings are flagged ({', '.join(flags)})")
