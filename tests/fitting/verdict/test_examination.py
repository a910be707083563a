"""The band and the verdict, on points that disagree and on points that are good."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.synthetic import SENSORS
from cryocal.fitting import Calibration, FitError, Points, fit
from cryocal.fitting.files import read_calibration, write_curve
from tests.support import PUBLIC, needs_public

from ..sensors import GE, noisy

UP_AND_BACK = np.array([100, 120, 140, 160, 180, 200, 180, 160, 140, 120, 100.0])
BACK = np.arange(11) > 5
GRID = np.geomspace(4, 100, 40)


def ohms(T):
    return 1e4 / T**0.7


def measured(T, sensor_K, stated=True):
    R = noisy(ohms(sensor_K), 1e-6)
    return Points(T, R, "R_ohm", *((2e-4, R * 1e-6) if stated else ()))


def errors_and_band(calibration):
    T = np.geomspace(calibration.T_min_K, calibration.T_max_K, 300)
    error = np.abs(calibration.temperature(ohms(T), extrapolate=True) - T)
    return error, 1.96 * calibration.uncertainty_K(T)


@pytest.mark.parametrize("model", ["auto", "spline", "chebyshev", "orthonormal"])
@pytest.mark.parametrize("offset_K", [0, 0.5, 10])
def test_repeats_600_mK_apart_whether_exact_near_or_between(model, offset_K):
    T = UP_AND_BACK - offset_K * BACK
    calibration = fit(measured(T, T + np.where(BACK, 0.3, -0.3)), model)
    error, U = errors_and_band(calibration)
    assert error.max() < 0.5
    assert (error < U).all()
    assert 0.3 < np.median(U) < 1
    assert calibration.verdict.level == "doubtful"


@pytest.mark.parametrize("ordered", [True, False])
def test_a_zigzag_is_not_threaded(ordered):
    up = np.geomspace(10, 300, 20)
    T = np.r_[up, np.sqrt(up[1:] * up[:-1])[::-1]]
    points = measured(T, T * np.where(np.arange(39) < 20, 0.998, 1.002))
    calibration = fit(points if ordered else points.select(np.argsort(T)))
    assert calibration.temperature(ohms(up[2:-2])) == pytest.approx(up[2:-2], rel=3e-4)
    assert calibration.uncertainty_K(100.0) == pytest.approx(0.2, rel=0.2)
    assert "two readings for each temperature" in str(calibration.verdict)


def test_three_points_on_the_way_back_speak_for_the_whole_range():
    up = np.geomspace(4, 300, 20)
    T = np.r_[up, 150, 40, 10]
    error, U = errors_and_band(fit(measured(T, T * np.where(np.arange(23) < 20, 0.999, 1.001))))
    assert (error < U).all()


@pytest.mark.parametrize("count", [8, 15, 40])
def test_noise_beyond_what_is_stated_widens_the_band_but_is_sound(count):
    T = np.geomspace(4, 300, count)
    calibration = fit(measured(T, noisy(T, 5e-4, seed=count)))
    error, U = errors_and_band(calibration)
    assert np.mean(error < U) > 0.85
    assert calibration.verdict.level == "sound"


def test_the_slope_inside_a_cluster_is_not_followed():
    plateaus = np.repeat(np.geomspace(4, 100, 9), 12)
    T = plateaus * np.tile(np.linspace(0.97, 1.03, 12), 9)
    calibration = fit(measured(T, plateaus))
    assert calibration.temperature(ohms(GRID)) == pytest.approx(GRID, rel=1e-3)


def test_an_error_that_wanders_through_a_log_is_not_followed():
    T = np.geomspace(300, 4, 3000)
    wander = lfilter([0.2], [1, -0.98], np.random.default_rng(0).standard_normal(len(T)))
    calibration = fit(measured(T, T * (1 + 3e-4 * wander), stated=False))
    error, U = errors_and_band(calibration)
    assert np.mean(error < U) > 0.9
    assert (calibration.n_parameters < 20, calibration.verdict.level) == (True, "sound")


def test_the_faster_branch_of_a_log_is_not_dropped_as_outliers():
    down, up = np.linspace(150, 60, 150), np.linspace(60, 150, 450)
    calibration = fit(measured(np.r_[down, up], np.r_[down + 0.6, up - 0.2], stated=False))
    assert calibration.temperature(ohms(100)) == pytest.approx(100, abs=0.15)
    assert not calibration.outliers
    assert "cooling and warming give two readings" in str(calibration.verdict)


def test_a_flat_tread_is_unusable_and_its_band_is_as_wide(tmp_path):
    calibration = fit(measured(GRID, np.where((GRID > 20) & (GRID < 30), 20, GRID)))
    assert calibration.uncertainty_K(np.linspace(21, 28, 8)).min() > 2
    write_curve(calibration, tmp_path / "a.340")
    for curve in (calibration, read_calibration(tmp_path / "a.340")):
        worst = curve.verdict.reasons[0]
        assert (worst.level, worst.text) == (
            "unusable",
            "the reading hardly changes with temperature",
        )
        assert 18 < worst.T_min_K < 23 < 26 < worst.T_max_K < 33


def test_a_contact_fault_names_the_side_that_is_sound():
    T = np.r_[np.geomspace(200, 10, 200), np.geomspace(10, 200, 200)]
    faulty = np.where(np.arange(400) < 200, 60, 90) > T
    verdict = fit(Points(T, noisy(ohms(T), 1e-4) + 3000 * faulty, "R_ohm")).verdict
    assert verdict.level == "unusable"
    assert verdict.sound_range_K == pytest.approx((90, 200), rel=0.11)


def test_a_small_jump_is_doubtful():
    verdict = fit(measured(GRID, GRID * np.where(GRID < 20, 0.99, 1))).verdict
    assert verdict.level == "doubtful"
    assert verdict.sound_range_K == pytest.approx((20.8, 100), rel=0.01)


def test_a_gross_fault_in_one_stretch_leaves_the_rest_sound():
    T = np.r_[np.linspace(200, 60, 57), np.linspace(61, 90, 12)]
    verdict = fit(measured(T, T + 20 * (np.arange(69) >= 57), stated=False)).verdict
    assert verdict.level == "unusable"
    assert verdict.sound_range_K[0] < 130 < 199 < verdict.sound_range_K[1]


def test_a_model_that_misses_the_points_or_cannot_be_checked():
    assert fit(GE, "vrh").verdict.level == "unusable"
    assert "too few points" in str(fit(GE.select(slice(2)), "vrh").verdict)
    assert "uncertain by" in str(fit(GE.select(slice(None, None, 26))).verdict)


def test_a_peak_is_named_although_the_noise_changes_elsewhere():
    T = np.geomspace(290, 4.2, 900)
    R = np.where(T > 12, 4 + 25 / T**0.5, 11.217 - 0.65 * (12 - T))
    points = Points(T, noisy(R, np.where(T < 50, 5e-3, 1e-5)), "R_ohm")
    with pytest.raises(FitError, match=r"turn back near 1[12]"):
        fit(points)
    assert fit(points, range_K=(15, 280)).verdict.level == "sound"


def test_a_calibration_of_format_1_is_judged_from_its_points():
    stored = fit(measured(UP_AND_BACK, UP_AND_BACK + np.where(BACK, 0.3, -0.3))).to_json()
    verdict = stored.pop("verdict")
    del stored["unseen_error"]
    assert Calibration.from_json(stored | {"format_version": 1}).verdict.to_json() == verdict


@pytest.mark.parametrize("name", SENSORS)
def test_good_points_are_sound(name):
    rng = np.random.default_rng(5)
    for count, noise in ((45, 1e-3), (80, 3e-5), (600, 3e-4)):
        assert str(fit(SENSORS[name].measure(rng, count, noise)).verdict) == "Sound."


@needs_public
def test_no_clean_public_file_is_unusable():
    logs = ("SOURCES", "MACRT", "CH6", "vi_run")
    files = [path for path in PUBLIC.iterdir() if not path.name.startswith(logs)]
    levels = {path.name: read_calibration(path).verdict.level for path in files}
    # That one rounds 0.3 K to one decimal.
    assert levels.pop("Rx102amn.330") == "doubtful"
    assert {name for name, level in levels.items() if level != "sound"} <= {"Sensor1_Pt.csv"}
