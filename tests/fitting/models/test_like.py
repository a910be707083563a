"""`auto` with a sibling's curve."""

import numpy as np
import pytest

from benchmarks.fit_like import PAIRS, at_unseen, few_and_rest, measured
from benchmarks.synthetic import SENSORS
from cryocal.fitting import Calibration, InputError, Points, fit
from cryocal.fitting.files import read_calibration, write_curve
from tests.support import PUBLIC, needs_public

from ..sensors import GE, hopping, platinum

SILICON = SENSORS["silicon diode"].truth


def curve(law, low, high, quantity="R_ohm"):
    T = np.geomspace(low, high, 100)
    return fit(Points(T, law(T), quantity))


def errors(name, sibling, count):
    few, rest = few_and_rest(measured(name), count)
    return at_unseen(fit(few), rest), at_unseen(
        fit(few, like=read_calibration(PUBLIC / sibling)), rest
    )


@needs_public
@pytest.mark.parametrize(("pair", "gain"), [(PAIRS[0], 10), (PAIRS[1], 5)])
def test_five_points_of_a_real_sensor(pair, gain):
    (alone, _), (guided, covered) = errors(*pair, 5)
    assert guided < alone / gain
    assert covered >= 0.9


@needs_public
@pytest.mark.parametrize("count", [3, 5, 8, 12])
def test_a_sibling_of_another_type_does_no_harm(count):
    (alone, _), (guided, covered) = errors(*PAIRS[2], count)
    assert guided < 1.3 * alone
    assert covered >= 0.9


def test_helium_nitrogen_and_room_with_a_controllers_file(tmp_path):
    def other(T):
        return 1.002 * SILICON(T / 1.004) + 0.003

    write_curve(curve(SILICON, 1.4, 400, "V_volt"), tmp_path / "standard.340")
    T, between = np.array([4.2, 77.35, 295]), np.geomspace(4.2, 295, 200)
    fitted = fit(Points(T, other(T), "V_volt"), like=read_calibration(tmp_path / "standard.340"))
    calibration = Calibration.from_json(fitted.to_json())
    error_K = np.abs(calibration.temperature(other(between)) - between)
    assert error_K.max() < 0.25
    assert (error_K < 1.96 * calibration.uncertainty_K(between)).all()
    assert calibration.verdict.level == "sound"
    assert "100 % that of a sibling's curve" in calibration.notes[0]


def test_a_sibling_helps_only_within_its_range():
    T = np.geomspace(0.05, 20, 8)
    sibling = curve(lambda T: hopping(T, 12, 3.8), 0.5, 20)
    calibration = fit(Points(T, hopping(T), "R_ohm"), like=sibling)
    between = np.sqrt(T[1:] * T[:-1])
    U = 1.96 * calibration.uncertainty_K(between)
    assert (np.abs(calibration.temperature(hopping(between)) - between) < U).all()
    gain = 1.96 * fit(calibration.points).uncertainty_K(between) / U
    assert gain[0] < 2 < gain[-1]


@pytest.mark.parametrize(
    ("law", "low", "high", "why"),
    [
        (platinum, 80, 300, "opposite direction"),
        (hopping, 0.05, 1, "holds only from 0.05 to 1 K"),
        (lambda T: 10 + 1e4 / (1 + (T / 20) ** 3), 2, 320, "the points alone"),
    ],
)
def test_an_unrelated_curve_is_set_aside(law, low, high, why):
    points = GE.select(slice(None, None, 6))
    calibration = fit(points, like=curve(law, low, high))
    assert calibration.curve.to_json() == fit(points).curve.to_json()
    assert why in calibration.notes[0]


def test_what_it_cannot_go_with():
    with pytest.raises(InputError, match="goes with the model auto"):
        fit(GE, "chebyshev", like=fit(GE, "spline"))
    with pytest.raises(InputError, match="is in V, and the points are in ohm"):
        fit(GE, like=curve(SILICON, 50, 300, "V_volt"))
    with pytest.raises(InputError, match="takes a calibration"):
        fit(GE, like="standard.340")


@pytest.mark.parametrize(
    ("own", "other"), [("silicon diode", "GaAlAs diode"), ("GaAlAs diode", "silicon diode")]
)
def test_a_diode_of_another_material_is_set_aside(own, other):
    T = np.geomspace(10, 300, 6)
    points = Points(T, SENSORS[own].truth(T), "V_volt")
    calibration = fit(points, like=curve(SENSORS[other].truth, 10, 300, "V_volt"))
    assert calibration.curve.to_json() == fit(points).curve.to_json()
    assert "another type" in calibration.notes[0]
