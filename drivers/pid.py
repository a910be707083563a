"""How a controller takes its P and I values."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PidSpec:
    """Each range is (least, most), and the least is also the step."""

    p: tuple[float, float]
    i: tuple[float, float]
    i_in_seconds: bool
    """I is the reset time. Otherwise it is 1000 s over that time."""

    def values(self, p: float, reset_s: float) -> tuple[float, float, float]:
        """The nearest P, I and D that the controller takes. D is not used."""
        i = reset_s if self.i_in_seconds else 1000 / reset_s
        return _nearest(p, *self.p), _nearest(i, *self.i), 0.0

    def reset_s(self, i: float) -> float:
        """An I of zero switches the integral off."""
        return float("inf") if not i else i if self.i_in_seconds else 1000 / i


def _nearest(value: float, least: float, most: float) -> float:
    return float(f"{min(max(round(min(value, most) / least), 1) * least, most):.3g}")
