"""A simulated run, kept together with the simulator that knows the truth about it."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cryocal.app.rig.simulation import bench_spec
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.simulators import Bench, VirtualClock


def simulate(profile, folder, seed=0):
    bench = Bench(bench_spec(profile, seed), VirtualClock())
    options = Options(derive=False, bench=bench)
    return start_run(profile, folder, simulate=True, seed=seed, options=options), bench


@contextmanager
def rehearsed(profile, seed=0):
    """Gives the run's ending and its bench. Nothing is fitted or written beside the record."""
    with tempfile.TemporaryDirectory() as scratch:
        yield simulate(profile, Path(scratch), seed)


def curve_errors_K(calibration, bench, T_K):
    """What the calibration says less the truth, for a sensor that is truly at each `T_K`."""
    origin = calibration.origin
    true = [bench.true_reading(origin.sensor, T, origin.excitation_A or 1e-5) for T in T_K]
    return calibration.temperature(true, extrapolate=True) - T_K


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
