"""Points in, calibration out.

>>> from cryocal.fitting import Points, fit
>>> points = Points([1, 2, 4, 8], [7389.1, 4113.3, 2718.3, 2028.1], "R_ohm")
>>> round(fit(points, "vrh").temperature(3000.0), 2)
3.31
"""

from .budget import BudgetRange, budget_by_range, combined_K, expanded_K
from .calibration import Calibration
from .catalogue import MODELS
from .comparison import Comparison, Extrapolation, compare, fit_shared_p, try_extrapolation
from .errors import FitError, InputError, OutOfRange, TooFewPoints
from .fitter import fit
from .ideality import Ideality, ideality_factors
from .parts import Component, Link, Outlier
from .points import Origin, Points, Quantity
from .self_heating import SelfHeating, ZeroPower, zero_power
from .sensitivity import Region, Sensitivities, dimensionless_sensitivity

__all__ = [
    "MODELS",
    "BudgetRange",
    "Calibration",
    "Comparison",
    "Component",
    "Extrapolation",
    "FitError",
    "Ideality",
    "InputError",
    "Link",
    "Origin",
    "OutOfRange",
    "Outlier",
    "Points",
    "Quantity",
    "Region",
    "SelfHeating",
    "Sensitivities",
    "TooFewPoints",
    "ZeroPower",
    "budget_by_range",
    "combined_K",
    "compare",
    "dimensionless_sensitivity",
    "expanded_K",
    "fit",
    "fit_shared_p",
    "ideality_factors",
    "try_extrapolation",
    "zero_power",
]
