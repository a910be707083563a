"""Run records written point by point, so that a test knows each error in them exactly."""

from contextlib import closing

import numpy as np

from cryocal.app import Point, Run, load_profile
from cryocal.app.profile.sensor_curves import META_KEY, sensor_curves
from cryocal.app.record.writer import Writer, create_record
from cryocal.fitting import Origin, Points, fit

GRID = [20, 30, 40, 55, 70, 90, 110, 130, 150, 175, 200]
U_K = 2e-4
PROFILE = """
title = "Germanium film, from a template"
instruments.controller = { model = "lakeshore336" }
heater = { instrument = "controller", tune = true }
reference = { instrument = "controller", channel = "B" }
sweep.temperatures = ["20 K"]
"""
SENSOR = """
[[sensors]]
name = "{}"
kind = "resistor"
instrument = "controller"
channel = "{}"
max_current = "7 mA"
max_power = "3 nW"
"""


def ohms(T_K):
    return 1e4 / np.asarray(T_K, dtype=float) ** 0.7


def true_curve(path, low_K=15, high_K=250):
    T_K = np.geomspace(low_K, high_K, 40)
    fit(Points(T_K, ohms(T_K), "R_ohm", origin=Origin("sibling")), "spline").save(path)
    return str(path)


def point(T_K, off_K=0.0, sensor="A", **fields):
    """The sensor is `off_K` warmer than the reference says."""
    R_ohm = float(ohms(T_K + off_K))
    u_ohm = U_K * 0.7 * R_ohm / T_K
    return {
        **dict.fromkeys(("setpoint_K", "T_K", "T_before_K", "T_after_K"), T_K),
        **dict.fromkeys(("u_T_K", "T_before_sd_K", "T_after_sd_K"), U_K),
        **{"sensor": sensor, "slot": 0, "nominal_A": None, "I_A": None, "quantity": "R_ohm"},
        **{"reading": R_ohm, "reading_sd": 3 * u_ohm, "u_reading": u_ohm, "n_readings": 9},
    } | fields


def made_up(folder, points, changes=None, **meta):
    """Points that follow each other at one temperature share a step, unless they name their own."""
    folder.mkdir(exist_ok=True)
    names = dict.fromkeys(each["sensor"] for each in points)
    text = PROFILE + "".join(map(SENSOR.format, names, "CD"))
    (folder / "profile.toml").write_text(text, encoding="utf-8")
    profile = load_profile(folder / "profile.toml", changes)
    meta |= {
        "profile": {"text": profile.text, "source": profile.source, "folder": str(folder)},
        "started_utc": "2026-03-04T05:06:07+00:00",
        "status": {"state": "complete"},
        META_KEY: sensor_curves(profile),
    }
    create_record(folder, meta, [])
    steps = np.cumsum(np.diff([each["setpoint_K"] for each in points], prepend=0) != 0)
    with closing(Writer(folder)) as writer:
        for k, (each, step) in enumerate(zip(points, steps, strict=True)):
            writer.add_point(Point(**{"step": int(step), "t_s": 5.0 * k, "utc": ""} | each), [])
    return Run(folder)
