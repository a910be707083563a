"""Logs of a resistor whose true curve is known."""

import numpy as np
from scipy.signal import lfilter

SETPOINTS_K = (10, 13, 17, 22, 28, 36, 46, 60, 77, 100)


def ohms(T_K):
    return 9000 / T_K**0.8


def kelvin(R_ohm):
    return (9000 / R_ohm) ** 1.25


def noisy(values, size=1e-4, seed=0):
    return values * (1 + size * np.random.default_rng(seed).normal(size=np.shape(values)))


def behind(T_K, lag_s):
    """What follows a temperature that is given for each second."""
    return T_K[0] + lfilter([1 / lag_s], [1, 1 / lag_s - 1], T_K - T_K[0])


def logged(stage_K, lag_s, every_s=10):
    """Times, the reference's temperatures, and the sensor's ohms."""
    t_s = np.arange(every_s - 1, len(stage_K), every_s)
    sensor_K = behind(stage_K, lag_s)[t_s]
    return t_s + 1.0, noisy(stage_K[t_s], 5e-5, 1), noisy(ohms(sensor_K))


def held(setpoints_K=SETPOINTS_K, hold_s=600):
    return behind(np.repeat(np.array(setpoints_K, float), hold_s), 20)


def stepped(setpoints_K=SETPOINTS_K, hold_s=600, lag_s=90, every_s=10):
    return logged(held(setpoints_K, hold_s), lag_s, every_s)


def ramp(from_K, to_K, K_per_min):
    return np.linspace(from_K, to_K, round(60 * abs(to_K - from_K) / K_per_min))


def down_and_up(lag_s=40, every_s=10):
    return logged(np.r_[ramp(150, 20, 3), ramp(20, 150, 1)], lag_s, every_s)


def write(path, headings, *columns):
    rows = (
        ",".join(cell if isinstance(cell, str) else f"{cell:.8g}" for cell in row)
        for row in zip(*columns, strict=True)
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*[headings] * bool(headings), *rows, ""]), encoding="utf-8")
    return path


def worst_error(points):
    """As a fraction of T."""
    return np.abs(kelvin(points.reading) / points.T_K - 1).max()
