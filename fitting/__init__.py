"""Points in, calibration out.

>>> from cryocal.fitting import Points, fit
>>> points = Points([1, 2, 4, 8], [7389.1, 4113.3, 2718.3, 2028.1], "R_ohm")
>>> round(fit(points, "vrh").temperature(3000.0), 2)
3.31
"""

from .budget import BudgetRange, budget_by_range, combined_K, expanded_K
from .calibration import Calibration
from .calibration_fields import Component, Link, Outlier
from .catalogue import MODELS
from .errors import FitError, InputError, OutOfRange, TooFewPoints
from .fitter import fit
from .headlines import headline
from .models.sensitivity import Region, Sensitivities, dimensionless_sensitivity
from .points import Origin, Points, Quantity
from .studies.comparison import Comparison, Extrapolation, compare, fit_shared_p, try_extrapolation
from .studies.ideality import Ideality, ideality_factors
from .studies.self_heating import SelfHeating, ZeroPower, zero_power
from .verdict import Reason, Verdict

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
    "Reason",
    "Region",
    "SelfHeating",
    "Sensitivities",
    "TooFewPoints",
    "Verdict",
    "ZeroPower",
    "budget_by_range",
    "combined_K",
    "compare",
    "dimensionless_sensitivity",
    "expanded_K",
    "fit",
    "fit_shared_p",
    "headline",
    "ideality_factors",
    "try_extrapolation",
    "zero_power",
]
