"""Points in, calibration out.

>>> from cryocal.fitting import Points, fit
>>> points = Points([1, 2, 4, 8], [7389.1, 4113.3, 2718.3, 2028.1], "R_ohm")
>>> round(fit(points, "vrh").temperature(3000.0), 2)
3.31
"""

from .calibration import Calibration
from .catalogue import MODELS, Model, Option, check_options
from .curves import BreakpointCurve, ChebyshevRange, CurvatureSpline, Curve, Piecewise, SmoothCurve
from .errors import FitError, InputError, OutOfRange, TooFewPoints
from .fitter import fit
from .ideality import Ideality, ideality_factors
from .parts import Component, Link, Outlier
from .points import Origin, Points, Quantity
from .self_heating import SelfHeating, ZeroPower, zero_power

__all__ = [
    "MODELS",
    "BreakpointCurve",
    "Calibration",
    "ChebyshevRange",
    "Component",
    "CurvatureSpline",
    "Curve",
    "FitError",
    "Ideality",
    "InputError",
    "Link",
    "Model",
    "Option",
    "Origin",
    "OutOfRange",
    "Outlier",
    "Piecewise",
    "Points",
    "Quantity",
    "SelfHeating",
    "SmoothCurve",
    "TooFewPoints",
    "ZeroPower",
    "check_options",
    "fit",
    "ideality_factors",
    "zero_power",
]
