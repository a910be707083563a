"""Read and write thermometer files: tables of points, and controllers' curves."""

from .breakpoints import Breakpoints, Digits, choose_breakpoints
from .formats import curve_names
from .read import ReadOptions, read_calibration, read_points
from .series import PointTable, Series
from .target import Deviation
from .text import csv_text, safe_filename
from .write import CURVE_FORMATS, Written, write_curve

__all__ = [
    "CURVE_FORMATS",
    "Breakpoints",
    "Deviation",
    "Digits",
    "PointTable",
    "ReadOptions",
    "Series",
    "Written",
    "choose_breakpoints",
    "csv_text",
    "curve_names",
    "read_calibration",
    "read_points",
    "safe_filename",
    "write_curve",
]
