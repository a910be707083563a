"""Looks for what would make a calibration wrong, in its curve and in its points."""

from typing import TYPE_CHECKING

from .reasons import Reason

if TYPE_CHECKING:
    from ..calibration import Calibration


def examine(calibration: "Calibration") -> tuple[Reason, ...]:
    return tuple(
        Reason("doubtful", low, high, "no range of the model covers this")
        for low, high in calibration.gaps_K
    )
