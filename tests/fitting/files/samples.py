"""Sensors of known truth, and helpers that write them as files."""

import numpy as np

from cryocal.fitting import Calibration, Origin
from cryocal.fitting.curves import SmoothCurve

T = np.array([1.5, 2.25, 4.125, 7.75, 12.5, 20.25, 41.5, 77.35, 150.5, 295.25])
R = np.round(40 * np.exp((60 / T) ** 0.45), 2)
V = np.array([1.643, 1.63, 1.581, 1.452, 1.327, 1.194, 1.0865, 1.0276, 0.888, 0.5706])


def rows(form="{},{}", first=T, second=R):
    return [form.format(f"{a:.10g}", f"{b:.10g}") for a, b in zip(first, second, strict=True)]


def save(folder, lines, encoding="utf-8", end="\n", name="sample.txt"):
    path = folder / name
    path.write_bytes((end.join(lines) + end).encode(encoding))
    return path


def smooth(kind="ntc", low=1.5, high=300.0, origin=None, shape=0.4):
    T_K = np.geomspace(low, high, 60)
    reading = {
        "ntc": 30 * np.exp((40 * low / T_K) ** shape),
        "ptc": 2 + 100 * (T_K / high) ** (1 + shape),
        "diode": 1.1 - 0.6 * T_K / high + 0.6 / (1 + (T_K / 12) ** (4 * shape)),
    }[kind]
    quantity = "V_volt" if kind == "diode" else "R_ohm"
    curve = SmoothCurve.through(T_K, reading, quantity)
    return Calibration.from_curve(curve, quantity, origin=origin or Origin("CX", "X1"))
