"""The points that the tests of the models share."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.fit_baselines import GERMANIUM, load
from cryocal.fitting import Points
from tests.support import PUBLIC

GE = load(GERMANIUM)


@cache
def dt670():
    return load(PUBLIC / "Lakeshore_DT670.dat", quantity="V_volt")


def gaalas_rows():
    """Ota and Ota's tables, a row for each range and current."""
    with (Path(__file__).parent / "data" / "gaalas_quadratics.csv").open(encoding="utf-8") as file:
        return [{k: float(v or "nan") for k, v in row.items()} for row in csv.DictReader(file)]


def hopping(T, R0=10.0, T0=4.0, p=0.5):
    return R0 * np.exp((T0 / T) ** p)


def platinum(T):
    """A Pt100 of IEC 60751."""
    t = T - 273.15
    return 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2 - 4.183e-12 * (t - 100) * t**3 * (t < 0))


def noisy(values, size, seed=0):
    return values * (1 + size * np.random.default_rng(seed).standard_normal(len(values)))


def changed(points, index, T_factor=1.0, reading_factor=1.0):
    T, reading = points.T_K.copy(), points.reading.copy()
    T[index] *= T_factor
    reading[index] *= reading_factor
    return Points(T, reading, points.quantity)


def worst_error(calibration, points):
    """Of the reading, from the curve itself and not from what the fit says of it."""
    return np.abs(calibration.reading(points.T_K) / points.reading - 1).max()
