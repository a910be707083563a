"""The Callendar-Van Dusen equation."""

import numpy as np
import pytest

from cryocal.fitting import FitError, Points, fit

from ..sensors import hopping, platinum

MODEL = "callendar-van-dusen"


def test_it_gives_back_the_constants_and_the_table_of_iec_60751():
    T = np.linspace(75, 700, 12)
    calibration = fit(Points(T, platinum(T), "R_ohm"), MODEL)
    found = [calibration.parameters[name] for name in ("R0_ohm", "A", "B", "C", "alpha")]
    assert found == pytest.approx([100, 3.9083e-3, -5.775e-7, -4.183e-12, 3.85055e-3], 1e-6, 0)
    assert calibration.reading([173.15, 373.15]) == pytest.approx([60.26, 138.51], abs=0.005)


@pytest.mark.parametrize("T", [[77.0, 295.0], [77.0, 273.16, 373.0]])
def test_two_or_three_points_borrow_the_rest_from_the_standard(T):
    def impure(T):
        return 9.9 * platinum(T) + 4

    calibration = fit(Points(T, impure(np.array(T)), "R_ohm"), MODEL)
    between = np.linspace(T[0], T[-1], 30)
    assert calibration.temperature(impure(between)) == pytest.approx(between, abs=1e-6)
    assert 0.02 < calibration.uncertainty_K(150.0) < 0.5
    assert "taken from IEC 60751" in calibration.notes[0]
    assert calibration.verdict.level == "sound"


def test_it_warns_below_its_range_and_refuses_a_semiconductor():
    T = np.array([50.0, 100, 200, 300])
    calibration = fit(Points(T, platinum(T), "R_ohm"), MODEL)
    assert "73 K and above" in calibration.notes[-1]
    assert calibration.uncertainty_K(60.0) > 0.3
    with pytest.raises(FitError, match="rises with the temperature"):
        fit(Points(T, hopping(T), "R_ohm"), MODEL)
