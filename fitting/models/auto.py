"""The automatic model."""

from .spline import fit_spline as fit_auto

__all__ = ["fit_auto"]
