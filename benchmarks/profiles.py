"""Every shipped profile at full length, against the simulator's true curves."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.nights import error_of
from benchmarks.rehearsal import simulate
from cryocal.app import Run, load_profile
from cryocal.app.analysis.fits import refit
from cryocal.app.analysis.run_series import series_of
from cryocal.app.profile import shipped_profiles
from cryocal.app.units import format_duration


def curve_errors(run, bench):
    """By series: the worst error of its curve as a fraction of T, at its points and anywhere."""
    errors, calibrations = {}, run.calibrations()
    for series in series_of(run):
        calibration, name = calibrations[series.title], series.sensor.name
        current_A = calibration.origin.excitation_A or 1e-5
        inside = calibration.T_min_K * 1.001, calibration.T_max_K / 1.001
        worst = []
        for T_K in np.clip(series.points.T_K, *inside), np.geomspace(*inside, 500):
            true, warmer = (
                np.array([bench.true_reading(name, T, current_A) for T in at_K])
                for at_K in (T_K, 1.0001 * T_K)
            )
            off = calibration.reading(T_K, extrapolate=True) - true
            worst.append(float(np.abs(1e-4 * off / (warmer - true)).max()))
        errors[series.title] = worst
    return errors


def self_heating_removed(run, bench):
    """The share of the RMS error in T at the highest excitation that zero power removes."""
    (series,) = series_of(run)
    top = [point for point in run.points() if point.slot == len(series.sensor.slots) - 1]
    before = [error_of(point, bench, point.T_K, point.I_A) for point in top]
    after = [
        error_of(replace(top[0], reading=R_ohm), bench, T_K, 1e-12)
        for T_K, R_ohm in zip(series.points.T_K, series.points.reading, strict=True)
    ]
    return 1 - np.sqrt(np.mean(np.square(after)) / np.mean(np.square(before)))


def main():
    print("| Profile | Points | Simulated time | Worst error at its points | Anywhere | Note |")
    print("|---" * 6 + "|")
    for name in shipped_profiles():
        with tempfile.TemporaryDirectory() as scratch:
            ending, bench = simulate(load_profile(name), Path(scratch))
            run, notes = Run(scratch), []
            at_points, anywhere = np.max(list(curve_errors(run, bench).values()), axis=0)
            if run.profile.sensors[0].zero_power:
                notes.append(f"zero power removes {self_heating_removed(run, bench):.1%}")
            notes += [f"no fit: {fit.title}, {fit.label}" for fit in refit(run) if not fit.file]
            if ending.state != "complete" or ";" in ending.message or "unusable" in ending.message:
                notes.append(ending.message)
            status = run.status()
        print(
            f"| `{name}` | {status.points_done} | {format_duration(status.t_s)} "
            f"| {1e6 * at_points:.0f} ppm | {1e6 * anywhere:.0f} ppm | {'; '.join(notes)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
