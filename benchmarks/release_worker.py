"""The jobs of `release.py`. They use only what every release has, and print JSON."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from synthetic import SENSORS

from cryocal.app import load_profile, run
from cryocal.fitting import Calibration, fit

REFITS = [
    *(("auto", sensor, n) for sensor in ("germanium film", "GaAlAs diode") for n in (12, 30, 100)),
    ("auto", "silicon diode", 30),
    ("vrh-free", "ruthenium oxide", 30),
    ("minimax-mixed", "germanium film", 80),
]


def rehearse(name, changes, seed, folder):
    profile = load_profile(name, json.loads(changes) | {"sensors.1.models": ["auto"]})
    result = run(profile, Path(folder, "run"), simulate=True, seed=int(seed), quiet=True)
    sensor = profile.sensors[0]
    current_A = max(sensor.currents_A) if sensor.kind == "diode" else None
    curve = result.calibration(sensor.name, current_A)
    curve.save(Path(folder, "stored.json"))
    readings = curve.reading(np.geomspace(curve.T_min_K, curve.T_max_K, 200)[1:-1])
    found = {"readings": readings.tolist(), "T_K": curve.temperature(readings).tolist()}
    return found | {"refit_s": min(live_refit_s(result) for _ in range(5))}


def live_refit_s(result):
    """CPU time to bring a run's stored fits up to date, as after a point: budget and all."""
    index = result.folder / "calibrations" / "index.json"
    stale = [entry | {"fingerprint": ""} for entry in json.loads(index.read_text("utf-8"))]
    index.write_text(json.dumps(stale), "utf-8")
    began_s = time.process_time()
    result.calibrations()
    return time.process_time() - began_s


def refit_s(model, sensor, count, path):
    """CPU time to take one more point into a stored calibration, and store it again."""
    points = SENSORS[sensor].measure(np.random.default_rng(0), count, 3e-5, stated=True)
    fit(points.select(slice(count - 1)), model).save(path)
    times_s = []
    for _ in range(5):
        began_s = time.process_time()
        fit(points, model, previous=Calibration.load(path)).save(path.with_stem("next"))
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def refit():
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "last.json")
        return {"`{}`, {}, {} points".format(*job): refit_s(*job, path) for job in REFITS}


if __name__ == "__main__":
    job, *arguments = sys.argv[1:]
    print(json.dumps({"run": rehearse, "refit": refit}[job](*arguments)))
