"""How often the 95 % interval holds the true temperature, on gentle and on realistic rigs.

python -m benchmarks.uncertainty [RIGS [FIRST_SEED]]
"""

import sys
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np

from cryocal.app import load_profile
from cryocal.app.analysis.fits import calibrate
from cryocal.app.analysis.run_series import series_of
from cryocal.app.profile import change_text, parse_profile
from cryocal.app.rig.simulation import bench_spec
from cryocal.fitting import FitError, Points, expanded_K, fit
from cryocal.simulators import Bench, VirtualClock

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


# Cryostat, shipped profile, range in kelvin, and the temperatures of a fixed grid.
REALISTIC = (
    ("random-pulse-tube", "ge-film", (4.2, 300), 14),
    ("random-flow", "si-diode", (40, 300), 10),
    ("random-dilution-fridge", "ntd-germanium", (0.1, 0.6), 6),
    ("random-flow", "ge-film", (4.2, 100), 12),
    ("random-pulse-tube", "si-diode", (30, 200), 10),
)
MOST_GRADIENT_K_PER_W = 0.02  # The random rigs draw theirs from zero to this.


def _stated_gradient(bench, ends_K):
    """The limit that holds for all such rigs, since a laboratory does not know its own."""
    sizes = [
        f"{MOST_GRADIENT_K_PER_W * bench.design.cooling_W(T):.3g} K at {T:.4g} K"
        for T in np.geomspace(*ends_K, 8)
    ]
    return {"budget.gradient": ", ".join(sizes)}


def _check_sensor(profile, bench, ends_K, seed, folder):
    """A second sensor on the controller, whose curve is no better than the reference's."""
    limit, first = profile.reference.accuracy, profile.sensors[0]
    kind, channel = (first.simulate, 2) if bench.design.millikelvin else ("cernox", "C")
    check = {"name": "check", "kind": "resistor", "instrument": "controller", "channel": channel}
    check |= {"max_current": "1 mA", "max_voltage": "10 mV", "readings": 8, "simulate": kind}
    if bench.design.millikelvin:
        check |= {"max_current": "1 µA", "max_voltage": "60 µV"}
    sensors = [tomllib.loads(profile.text)["sensors"][0], check]
    mounted = Bench(bench_spec(changed(profile, {"sensors": sensors}), seed), VirtualClock())
    random = Random(seed)
    T_K = np.geomspace(0.9 * ends_K[0], 1.05 * ends_K[1], 60)
    R_ohm = [mounted.true_reading("check", T) for T in T_K]
    said_K = T_K * (1 + random.uniform(-1, 1) * limit.gain) + random.uniform(-1, 1) * limit.offset
    fit(Points(said_K, R_ohm, "R_ohm"), "spline").save(folder / "check.json")
    return {"sensors": [sensors[0], check | {"calibration": str(folder / "check.json")}]}


def changed(profile, changes):
    return parse_profile(change_text(profile.text, changes), profile.source, profile.folder)


def realistic_profile(seed, folder):
    """In turn each kind of rig, fixed and adaptive, with the gradient stated or checked."""
    cryostat, name, ends_K, count = REALISTIC[seed % len(REALISTIC)]
    adaptive, checked = seed // 2 % 2, seed % 2
    changes = {key: value for key, value in RIGS[name].items() if key[:9] != "stability"}
    changes |= {"heater.tune": True, "heater.zones": None, "stability": None}
    changes |= {"simulation": {"cryostat": cryostat, "instrument_errors": True}}
    changes["sensors.1.models"] = ["auto"]
    if adaptive:
        target = "0.2 %" if name == "ntd-germanium" else "5 mK or 0.05 %"
        plan = {"from": ends_K[0], "to": ends_K[1], "target": target}
        changes |= {"sweep": None, "adaptive": plan | {"return_checks": 3}}
    else:
        changes |= {"sweep": {"temperatures": _grid(*ends_K, count), "return_checks": 3}}
    profile = load_profile(name, changes)
    bench = Bench(bench_spec(profile, seed), VirtualClock())
    if checked:
        return changed(profile, _check_sensor(profile, bench, ends_K, seed, folder))
    return changed(profile, _stated_gradient(bench, ends_K))


def realistic(seed):
    """For the sensor's curve at its highest current: its verdict, and error/U at 300 temperatures.

    The second ratio is to a U without gradient, hysteresis and resolution. None without a curve.
    """
    with (
        tempfile.TemporaryDirectory() as scratch,
        rehearsed(realistic_profile(seed, Path(scratch)), seed) as (ending, bench),
    ):
        series = [s for s in series_of(ending.record) if s.sensor.name != "check"][-1]
        try:
            curve = calibrate(ending.record, series, series.sensor.fits[0])
        except FitError:
            return None
    T_K = np.geomspace(curve.T_min_K, curve.T_max_K, 300)
    errors_K = np.abs(curve_errors_K(curve, bench, T_K))
    rig_terms = ("gradient", "hysteresis", "resolution")
    without = replace(curve, budget=tuple(p for p in curve.budget if p.name not in rig_terms))
    return curve.verdict.level, *(errors_K / expanded_K(c, T_K) for c in (curve, without))


def _campaign_row(title, found):
    curves = [each for each in found if each]
    whole, without = (np.array([each[k] for each in curves]) for k in (1, 2))
    sound = whole[[each[0] == "sound" for each in curves]]
    cells = [f"{len(curves)} of {len(found)}", f"{np.mean(whole <= 1):.1%}"]
    cells += [f"{np.mean(without <= 1):.1%}", len(sound), int((sound.max(axis=1) > 3).sum())]
    return f"| {title} | {' | '.join(map(str, cells))} |"


def main(rigs=60, first_seed=2000):
    seeds = range(first_seed, first_seed + rigs)
    print(f"| Gentle rig, {rigs} seeds each | Whole budget | The fit's band alone |\n|---|---|---|")
    for name in RIGS:
        whole, fit_alone = np.mean([covered(name, seed) for seed in seeds], axis=(0, 2))
        print(f"| `{name}` | {whole:.1%} | {fit_alone:.1%} |", flush=True)
    print("\n| Realistic rigs | Curves | Covered | Without rig terms | Sound | Sound, over 3 U |")
    print("|---|---|---|---|---|---|")
    found = {seed: realistic(seed) for seed in seeds}
    for title, odd in (("Gradient stated", {0}), ("Check sensor", {1}), ("All", {0, 1})):
        print(_campaign_row(title, [each for seed, each in found.items() if seed % 2 in odd]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
