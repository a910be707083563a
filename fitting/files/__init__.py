"""Read and write thermometer files: tables of points, and controllers' curves."""

from .curve_formats.target import Deviation
from .read import ReadOptions, read_calibration, read_points
from .series import PointTable, Series
from .write import CURVE_FORMATS, Written, write_curve

__all__ = [
    "CURVE_FORMATS",
    "Deviation",
    "PointTable",
    "ReadOptions",
    "Series",
    "Written",
    "read_calibration",
    "read_points",
    "write_curve",
]
