"""How each sensor's calibration stands, for the table of all sensors."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from ....fitting import Calibration, Verdict
from ....fitting.headlines import uncertainty_text, unseen_text
from ...report.uncertainty import missing_parts


@dataclass(frozen=True)
class Quality:
    """A calibration's verdict and headline, which take too long to work out in the window."""

    verdict: Verdict
    uncertainty: str
    unseen_error: str
    missing: tuple[str, ...]
    """The parts of the budget that `uncertainty` leaves out."""
    fit_alone: bool
    """Whether no other part is known, as for a table from a file."""


@dataclass(frozen=True)
class SensorLine:
    """Of a sensor with several currents, the curve on screen or else the usual one."""

    sensor: str
    title: str
    number: int
    n_points: int
    quality: Quality | None = None
    message: str = ""
    """Why there is no fit."""


_known: WeakKeyDictionary[Calibration, Quality] = WeakKeyDictionary()


def quality_of(calibration: Calibration) -> Quality:
    if calibration not in _known:
        _known[calibration] = Quality(
            calibration.verdict,
            uncertainty_text(calibration),
            unseen_text(calibration),
            tuple(missing_parts(calibration)),
            all(part.missing for part in calibration.budget),
        )
    return _known[calibration]
