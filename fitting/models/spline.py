"""A cubic smoothing spline of the reading against ln T."""

import numpy as np

from ..curves import SmoothCurve, scale_of, scaled, unscaled
from ..errors import require_points
from ..parts import Component
from ..points import Points
from .common import Fitted, Piece, Settings, join, make_link


def fit_spline(points: Points, settings: Settings, start: Settings) -> Fitted:
    from scipy.interpolate import make_smoothing_spline

    scale = scale_of(points.quantity)
    T, group = np.unique(points.T_K, return_inverse=True)
    require_points(5, len(T), "spline")
    y = np.bincount(group, scaled(points.reading, scale)) / np.bincount(group)
    smooth = make_smoothing_spline(np.log(T), y)(np.log(T))
    curve = SmoothCurve.through(T, unscaled(smooth, scale), points.quantity)
    piece = Piece(curve, make_link("spline", curve, points, {}), len(T), Component("fit"))
    return join([piece], "cubic spline against ln T")
