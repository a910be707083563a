"""Cryostat time of the adaptive sweep, against fixed grids on the same simulated rigs."""

import sys

import numpy as np

from cryocal.app import load_profile
from cryocal.app.analysis.run_series import series_of
from cryocal.fitting import fit
from cryocal.simulators.designs import design_of

from .rehearsal import curve_errors_K, rehearsed

RELATIVE = 5e-4
#: The cryostat, the range, and the target's floor in kelvin.
SENSORS = {
    "ge-film": ("flow", 2.6, 310, 0),
    "si-diode": ("pulse-tube", 4.2, 400, 0.005),
    "ge-microsensor": ("flow", 1.7, 300, 0),
}
HEATER_W = 50
# The longest time constant of both presets. Only the grid's rule is told it.
SLOWEST_MIN = 1.0


def targets(name, times, per=""):
    floor = f"{times * SENSORS[name][3]:g} K{per} or " if SENSORS[name][3] else ""
    return f"{floor}{100 * times * RELATIVE:g} %{per}"


def fixed(name):
    """The shipped grid, measuring briefly once each sensor is within a fifth of the target."""
    return {
        "simulation.cryostat": SENSORS[name][0],
        "heater.zones": None,
        "reference.readings": 4,
        "sensors.1.readings": 4,
        "stability.band": targets(name, 2),
        "stability.drift": targets(name, 0.2 / SLOWEST_MIN, "/min"),
        "stability.hold": "20 s",
    }


def adaptive(name):
    _, low_K, high_K, _ = SENSORS[name]
    goal = {"from": low_K, "to": high_K, "target": targets(name, 1)}
    return fixed(name) | {"adaptive": goal, "sensors.1.readings": 20, "sweep": None}


def outcome(name, changes, seed):
    """Minutes, temperatures, and the curves' worst error over the target."""
    profile = load_profile(name, changes)
    _, low_K, high_K, floor_K = SENSORS[name]
    T_K = np.geomspace(low_K, high_K, 400)
    with rehearsed(profile, seed) as (ending, bench):
        # What the planner adds after a grid is not counted against the grid.
        steps = len(profile.plan_K) or len(ending.record.steps())
        points = [point for point in ending.record.points() if point.step <= steps]
        curves = [fit(series.points) for series in series_of(ending.record, points)]
        errors_K = np.abs([curve_errors_K(curve, bench, T_K) for curve in curves])
    return points[-1].t_s / 60, steps, (errors_K / np.maximum(floor_K, RELATIVE * T_K)).max()


def floor_min(name):
    """The time merely to cross the range at full power."""
    cryostat, low_K, high_K, _ = SENSORS[name]
    design, T_K = design_of(cryostat), np.linspace(low_K, high_K, 2000)
    per_K = [design.capacity_J_per_K(T) / (HEATER_W - design.cooling_W(T)) / 60 for T in T_K]
    return np.trapezoid(per_K, T_K)


def main(seeds=5):
    print(
        f"| Sensor, cryostat | Sweep, {seeds} seeds | Temperatures | Minutes | Adaptive ÷ this "
        "| Largest error ÷ target |\n" + "|---" * 6 + "|"
    )
    for name, (cryostat, *_) in SENSORS.items():
        ours = None
        for label, changes in {"**adaptive**": adaptive(name), "grid": fixed(name)}.items():
            minutes, steps, error = np.array([outcome(name, changes, s) for s in range(seeds)]).T
            ours = ours or minutes.mean()
            print(
                f"| `{name}`, `{cryostat}` | {label} | {steps.mean():.0f} | {minutes.mean():.0f} "
                f"| {ours / minutes.mean():.2f} | {error.max():.2f} |",
                flush=True,
            )
        print(f"| | floor | | {floor_min(name):.0f} | {ours / floor_min(name):.1f} | |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
