"""The monitor's plots. Each takes a bounded number of readings, however long the log is."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ....fitting.points import Array, Indices
from ...jobs.monitor.history import History, Trace
from ...jobs.monitor.log import Subject, Watched
from ...jobs.monitor.pairing import MOST_CHANGE
from ..data.thinning import thin_line
from ..palette import LIGHT, SYMBOLS, Colour
from ..plots.marks import Dots, Figure, Line, Mark, Span
from ..plots.scales import Scale

_STRETCHES = 200  # Of each, a line keeps the lowest and the highest reading.
_MOST_PAIRS = 600
_LOG_FROM_RATIO = 10.0
_NAMES = {"K": "Temperature", "Ω": "Resistance", "V": "Voltage"}
_CLOCK = Scale("Time", kind="clock")


def _scale(unit: str, values: list[Array]) -> Scale:
    """Logarithmic where a linear one would hide the cold end."""
    known = np.concatenate([*values, []])
    known = known[known > 0]
    wide = len(known) and known.max() > _LOG_FROM_RATIO * known.min()
    return Scale(_NAMES[unit], unit, "log" if wide else "linear")


def _outline(t_s: Array, values: Array) -> Indices:
    """In a long log, the readings after the last whole stretch are many: they are thinned too."""
    everything = -np.inf, np.inf
    kept = thin_line(t_s, values, everything, _STRETCHES)
    whole, rest = kept[: 2 * _STRETCHES], kept[2 * _STRETCHES :]
    return np.concatenate([whole, rest[thin_line(t_s[rest], values[rest], everything, 4)]])


def _reference_at(t_s: Array, kelvin: Trace) -> Array:
    """NaN where it jumped too far to be interpolated."""
    after = np.clip(np.searchsorted(kelvin.t_s, t_s), 1, len(kelvin) - 1)
    before_K, after_K = kelvin.values[after - 1], kelvin.values[after]
    T_K = np.interp(t_s, kelvin.t_s, kelvin.values, left=np.nan, right=np.nan)
    return np.where(np.abs(after_K - before_K) <= MOST_CHANGE * T_K, T_K, np.nan)


def look_of(subject: Subject, watched: Watched) -> tuple[Colour, bool]:
    """Its colour, and whether it is drawn dashed and hollow, once the colours are used up."""
    rounds, number = divmod(subject.inputs.index(watched), len(LIGHT.few))
    return (number, len(LIGHT.few)), bool(rounds % 2)


@dataclass(frozen=True)
class Figures:
    subject: Subject
    history: History
    hidden: Collection[str]
    """Channels."""
    from_s: float
    """On the log's own clock."""

    def _shown(self, watched: Watched) -> bool:
        measured = self.history.trace(watched.name, watched.unit).measured
        return measured and watched.channel not in self.hidden

    def _first(self, trace: Trace) -> int:
        return int(np.searchsorted(trace.t_s, self.from_s))

    def against_time(self, unit: str, in_view_unix_s: Span) -> Figure:
        """In kelvin the inputs that give it now, and in sensor units the others."""
        marks: list[Mark] = []
        zero_s = self.subject.start_unix_s
        in_view_s = in_view_unix_s[0] - zero_s, in_view_unix_s[1] - zero_s
        for watched in self.plotted_in(unit):
            trace = self.history.trace(watched.name, unit)
            t_s, values = trace.t_s[(first := self._first(trace)) :], trace.values[first:]
            kept = _outline(t_s, values)
            if len(t_s) and in_view_s[1] - in_view_s[0] < 0.9 * (t_s[-1] - t_s[0]):  # Zoomed in.
                kept = np.union1d(kept, thin_line(t_s, values, in_view_s, _STRETCHES))
            colour, dashed = look_of(self.subject, watched)
            line = t_s[kept] + zero_s, values[kept]
            marks.append(Line(*line, colour, watched.title, width=2, dashed=dashed))
        y = _scale(unit, [mark.y for mark in marks])
        return Figure(_CLOCK, y, marks, "Waiting for readings…", legend=False)

    def plotted_in(self, unit: str) -> list[Watched]:
        def has(watched: Watched) -> bool:
            if unit == "K":
                return bool(watched.curve)
            off_curve = self.history.trace(watched.name, "K").flags not in ("", "no-reply")
            return watched.unit == unit and (not watched.curve or off_curve)

        return [i for i in self.subject.inputs if self._shown(i) and has(i)]

    def sensors_in(self, unit: str) -> list[Watched]:
        sensors = self.subject.sensors if self.subject.reference else []
        return [each for each in sensors if each.unit == unit and self._shown(each)]

    def against_reference(self, unit: str) -> Figure:
        reference, marks = self.subject.reference_input, list[Mark]()
        kelvin = self.history.trace(reference.name, "K") if reference else Trace()
        for watched in self.sensors_in(unit) if len(kelvin) > 1 else ():
            trace = self.history.trace(watched.name, unit)
            # Counted from the first, so that the dots stay where they are as the log grows.
            step = 1 << ((len(trace) - (first := self._first(trace))) // _MOST_PAIRS).bit_length()
            t_s, values = trace.t_s[first::step], trace.values[first::step]
            T_K = _reference_at(t_s, kelvin)
            symbol = SYMBOLS[self.subject.inputs.index(watched) % len(SYMBOLS)]
            colour, hollow = look_of(self.subject, watched)
            marks.append(Dots(T_K, values, colour, watched.title, symbol=symbol, hollow=hollow))
        x = _scale("K", [mark.x for mark in marks])
        x = Scale(f"Reference, {reference.title}" if reference else "", "K", x.kind)
        y = _scale(unit, [mark.y for mark in marks])
        return Figure(x, y, marks, "Waiting for the reference's readings…", legend=False)
