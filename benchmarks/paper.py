"""The GaAlAs paper's sweep, and a real diode, on a cold head that swings by 200 mK. No tuning."""

import csv
import tempfile
import time
from importlib.resources import files
from pathlib import Path

import numpy as np

from benchmarks.rehearsal import simulate
from cryocal.app import Run, load_profile
from cryocal.app.analysis.fits import refit
from cryocal.fitting.files import read_points
from tests.support import PUBLIC

UNTUNED = {"heater.zones": None, "stability": None, "simulation.cryostat": "pulse-tube"}


def quadratics(folder):
    """The points, the simulated hours, and how far the quadratics are from the paper's."""
    simulate(load_profile("gaalas-diode", UNTUNED), folder)
    run, worst = Run(folder), 0.0
    fits = refit(run)
    paper = (files("cryocal.simulators") / "data" / "gaalas_quadratics.csv").read_text("utf-8")
    for row in csv.DictReader(paper.splitlines()):
        span = f"{row['T_min_K']} K to {row['T_max_K']} K"
        (fit,) = (f for f in fits if f.nominal_A == float(row["I_A"]) and span in f.label)
        T_K = np.linspace(float(row["T_min_K"]), float(row["T_max_K"]), 50)
        volts = np.polyval([float(row[key]) for key in ("a2", "a1", "a0")], T_K)
        worst = max(worst, np.abs(fit.load(run).reading(T_K, extrapolate=True) / volts - 1).max())
    good = sum(point.usable and "unsettled" not in point.flags for point in run.points())
    return good, run.status().t_s / 3600, worst


def real_diode(folder):
    """How many of the file's temperatures were swept, and the worst error there in kelvin."""
    path = PUBLIC / "V2T_D6069283_alt.interp"
    real = read_points(path).points()
    swept = [k for k in np.argsort(real.T_K) if 3.2 < real.T_K[k] < 305][::2]
    changes = UNTUNED | {"sensors.1.simulate": str(path), "sensors.1.currents": ["10 µA"]}
    simulate(
        load_profile("si-diode", changes | {"sweep.temperatures": real.T_K[swept].tolist()}), folder
    )
    found_K = Run(folder).calibration().temperature(real.reading[swept], extrapolate=True)
    return len(swept), np.abs(found_K - real.T_K[swept]).max()


def main():
    with tempfile.TemporaryDirectory() as scratch:
        began_s = time.process_time()
        points, hours, worst = quadratics(Path(scratch, "paper"))
        print(f"GaAlAs: {points} points in {hours:.1f} h; quadratics within {worst:.3%}.")
        print(f"With its fits, that took {time.process_time() - began_s:.0f} s of CPU.")
        if PUBLIC.is_dir():
            count, worst_K = real_diode(Path(scratch, "real"))
            print(f"Real diode: within {1000 * worst_K:.1f} mK at {count} temperatures.")


if __name__ == "__main__":
    main()
