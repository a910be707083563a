"""Whether a calibration can be trusted: sound, doubtful or unusable, with where and why."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..curves import Span
from ..errors import InputError

Fault = Literal["doubtful", "unusable"]
Level = Literal["sound", "doubtful", "unusable"]

#: A stretch between faults that is narrower than this, as a ratio, is not worth naming as sound.
_NARROWEST_SOUND = 1.02
#: A range that ends on a fault's limit, as printed to four digits, stays clear of the fault.
_PRINTED = 1e-3


def range_text(T_min_K: float, T_max_K: float) -> str:
    """Four digits, in mK if all of it lies below 1 K."""
    factor, unit = (1e3, "mK") if T_max_K < 1 else (1.0, "K")
    low, high = f"{factor * T_min_K:.4g}", f"{factor * T_max_K:.4g}"
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


@dataclass(frozen=True)
class Reason:
    """What is wrong over a range. `text` is a clause in plain words, without that range."""

    level: Fault
    T_min_K: float
    T_max_K: float
    text: str

    def __post_init__(self) -> None:
        if self.level not in ("doubtful", "unusable"):
            raise InputError(f"a reason's level is doubtful or unusable, not {self.level!r}")
        if not 0 <= self.T_min_K <= self.T_max_K:
            raise InputError(f"{self.T_min_K:g} to {self.T_max_K:g} K is not a valid range")
        vars(self).update(T_min_K=float(self.T_min_K), T_max_K=float(self.T_max_K))

    def __str__(self) -> str:
        return f"{range_text(self.T_min_K, self.T_max_K)}: {self.text}"


@dataclass(frozen=True)
class Verdict:
    """A doubtful curve needs a look before it is used. An unusable one gives wrong temperatures."""

    level: Level
    #: The worst first, and then from cold to warm.
    reasons: tuple[Reason, ...]
    #: The widest stretch, in ln T, that no reason touches; None if there is none.
    sound_range_K: Span | None
    #: The range that was judged.
    range_K: Span

    @classmethod
    def of(cls, reasons: Iterable[Reason], range_K: Span) -> "Verdict":
        """The verdict that these reasons give over a range; those outside it do not count."""
        low, high = range_K
        inside = {
            replace(r, T_min_K=max(r.T_min_K, low), T_max_K=min(r.T_max_K, high))
            for r in reasons
            if _touches(r, low, high)
        }
        found = sorted(inside, key=lambda r: (r.level != "unusable", r.T_min_K, r.T_max_K, r.text))
        if not found:
            return cls("sound", (), range_K, range_K)
        return cls(found[0].level, tuple(found), _widest_clear(found, low, high), range_K)

    def within(self, range_K: Span | None) -> "Verdict":
        """The verdict on a part of the range, such as the part to be exported."""
        if range_K is None:
            return self
        low, high = max(range_K[0], self.range_K[0]), min(range_K[1], self.range_K[1])
        return Verdict.of(self.reasons, (low, high)) if low < high else self

    def __str__(self) -> str:
        """Such as "Unusable. 60 to 90 K: the readings jump. 90 to 200 K is sound." """
        sentences = [self.level.capitalize(), *map(str, self.reasons)]
        if self.reasons and self.sound_range_K:
            sentences.append(f"{range_text(*self.sound_range_K)} is sound")
        return " ".join(f"{sentence}." for sentence in sentences)

    def to_json(self) -> dict[str, Any]:
        return {
            "level": self.level,
            "reasons": [dict(vars(reason)) for reason in self.reasons],
            "sound_range_K": self.sound_range_K and list(self.sound_range_K),
        }


def _touches(reason: Reason, low: float, high: float) -> bool:
    if low <= reason.T_min_K and reason.T_max_K <= high:
        return True
    slack = min(_PRINTED * low, (high - low) / 4), min(_PRINTED * high, (high - low) / 4)
    return reason.T_max_K > low + slack[0] and reason.T_min_K < high - slack[1]


def _widest_clear(reasons: Iterable[Reason], low: float, high: float) -> Span | None:
    stretches, start = [], low
    for reason in sorted(reasons, key=lambda r: r.T_min_K):
        stretches.append((start, reason.T_min_K))
        start = max(start, reason.T_max_K)
    first, last = max([*stretches, (start, high)], key=lambda span: span[1] / span[0])
    return (first, last) if last > _NARROWEST_SOUND * first else None
