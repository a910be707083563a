"""Points that do not belong to the curve of the others."""

import numpy as np
from numpy.typing import NDArray

from .errors import FitError
from .points import Points


def find_outliers(points: Points) -> NDArray[np.bool_]:
    return np.zeros(len(points), bool)


def check_monotonic(points: Points) -> None:
    if np.ptp(points.reading) == 0:
        raise FitError("the reading does not change with temperature")
