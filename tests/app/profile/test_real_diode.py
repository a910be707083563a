"""A sensor made from a laboratory's measurements, swept through the whole chain."""

import numpy as np
import pytest

from benchmarks.rehearsal import simulate
from cryocal.app import Run, load_profile
from cryocal.fitting.files import read_points
from tests.support import PUBLIC, needs_public


@needs_public
@pytest.mark.long
def test_a_real_diodes_curve_comes_back_within_50_mK(tmp_path):
    path = PUBLIC / "V2T_D6069283_alt.interp"
    real = read_points(path).points()
    order = np.argsort(real.T_K)
    swept = [k for k in order if real.T_K[k] > 1.5][::3]
    changes = {"sensors.1.simulate": str(path), "sensors.1.currents": ["10 µA"]}
    changes |= {"sensors.1.models": ["spline"], "sensors.1.readings": 5, "reference.readings": 4}
    changes |= {"sweep.temperatures": real.T_K[swept].tolist(), "stability.interval": "10 s"}
    simulate(load_profile("si-diode", changes), tmp_path)
    found_K = Run(tmp_path).calibration().temperature(real.reading[swept], extrapolate=True)
    assert len(swept) > 20
    assert np.abs(found_K - real.T_K[swept]).max() < 0.05
