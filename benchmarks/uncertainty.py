"""How often the 95 % interval holds the true temperature, with instruments off within spec."""

import sys

import numpy as np

from cryocal.app import load_profile
from cryocal.app.analysis.fits import calibrate
from cryocal.app.analysis.run_series import series_of
from cryocal.fitting.budget import expanded_K

from .rehearsal import curve_errors_K, rehearsed


def _grid(low, high, points):
    return [{"from": low, "to": high, "points": points, "spacing": "log"}]


# The limits are those within which the simulator draws its errors: docs/simulator.md.
KEITHLEYS = {
    "reference.accuracy": "0.01 % + 5 mK",
    "instruments.meter.accuracy": "50 ppm + 4 ppm of range",
    "stability.interval": "6 s",
    "sensors.1.readings": 6,
}
RIGS = {
    "ge-film": KEITHLEYS | {"sweep.temperatures": _grid(2.6, 310, 26)},
    "si-diode": KEITHLEYS | {"sweep.temperatures": _grid(40, 400, 14)},
    "ntd-germanium": {
        "reference.accuracy": "0.2 %",
        "instruments.controller.accuracy": "0.03 %",
        "sweep.temperatures": _grid(0.05, 1, 10),
        "sensors.1.readings": 20,
        "stability.interval": "6 s",
    },
}


def covered(name, seed, changes=None):
    """At 30 temperatures of each curve: is the truth in the whole interval, and in the fit's?"""
    changes = RIGS[name] | {"simulation.instrument_errors": True} | (changes or {})
    whole, fit_alone = [], []
    with rehearsed(load_profile(name, changes), seed) as (ending, bench):
        for series in series_of(ending.record):
            curve = calibrate(ending.record, series, series.sensor.fits[0])
            T_K = np.geomspace(curve.T_min_K, curve.T_max_K, 32)[1:-1]
            errors_K = np.abs(curve_errors_K(curve, bench, T_K))
            whole += list(errors_K <= expanded_K(curve, T_K))
            fit_alone += list(errors_K <= 1.96 * curve.uncertainty_K(T_K))
    return whole, fit_alone


def main(seeds=100):
    print(f"| Rig, {seeds} seeds each | Whole budget | The fit's band alone |\n|---|---|---|")
    for name in RIGS:
        whole, fit_alone = np.mean([covered(name, seed) for seed in range(seeds)], axis=(0, 2))
        print(f"| `{name}` | {whole:.1%} | {fit_alone:.1%} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
