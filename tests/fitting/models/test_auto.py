"""`auto` and `spline`: accuracy at unseen points, shape and band."""

from random import Random

import numpy as np
import pytest

from benchmarks.accuracy import MEASURED, rivals_ppm
from benchmarks.band_coverage import coverage
from benchmarks.fit_baselines import held_out_ppm, load, ours
from benchmarks.synthetic import SENSORS
from cryocal.fitting import Points, fit
from cryocal.simulators import SensorSpec
from cryocal.simulators.sensors import make_sensor, thermometer
from tests.support import PUBLIC, needs_public

from ..sensors import GE, hopping, noisy


def test_spline_predicts_the_germanium_film_within_200_ppm():
    assert held_out_ppm(ours("spline"), GE) < 200
    assert (np.diff(fit(GE, "spline").reading(np.geomspace(2.601, 310.006, 20_000))) < 0).all()


@needs_public
def test_auto_beats_the_best_baseline_of_each_real_sensor():
    ratios = []
    for path, T_column, column, quantity, cof in MEASURED:
        points = load(path, T_column, column, quantity)
        ratios.append(held_out_ppm(ours("auto"), points) / np.nanmin(rivals_ppm(points, cof)))
    assert max(ratios) <= 1.2
    assert np.exp(np.mean(np.log(ratios))) <= 0.55


def test_a_quarter_of_the_points_predicts_the_rest():
    chosen = np.zeros(len(GE), bool)
    wanted = np.r_[np.geomspace(2.601, 80, 11), np.linspace(100, 310, 11)]
    chosen[np.abs(GE.T_K[:, None] - wanted).argmin(axis=0)] = True
    rest = GE.select(~chosen)
    errors = fit(GE.select(chosen)).residuals_mK(rest) / rest.T_K
    assert 1e3 * np.sqrt(np.mean(errors**2)) < 200


def test_the_band_covers_the_truth():
    shares = [coverage(sensor, count, 4) for sensor in SENSORS.values() for count in (12, 40)]
    assert 0.90 <= np.mean(shares) <= 0.99


@pytest.mark.parametrize("name", SENSORS)
def test_it_is_monotonic_and_smooth_where_noise_reorders_the_points(name):
    sensor = SENSORS[name]
    calibration = fit(sensor.measure(np.random.default_rng(1), 60, 0.02))
    slope = calibration.sensitivity(np.geomspace(calibration.T_min_K, calibration.T_max_K, 20_000))
    assert (slope * np.diff(sensor.truth(np.array([20.0, 30.0]))) > 0).all()
    assert np.abs(np.diff(np.log(np.abs(slope)))).max() < 0.05


@pytest.mark.parametrize("current_A", [3e-6, 1e-5, 4.5e-4])
def test_it_does_not_overshoot_where_a_wide_step_follows_a_sharp_bend(current_A):
    volts = np.vectorize(lambda T: thermometer("gaalas-diode").reading(T, current_A))
    T, between = np.r_[np.arange(10.0, 50, 2), np.arange(50, 301, 10)], np.linspace(50, 70, 200)
    calibration = fit(Points(T, noisy(volts(T), 1e-6), "V_volt", 1e-3, 2e-6))
    assert calibration.temperature(volts(between)) == pytest.approx(between, abs=0.02)
    assert calibration.verdict.level == "sound"


def test_a_gap_widens_the_band_and_is_named():
    calibration = fit(GE.select((GE.T_K < 10) | (GE.T_K > 100)))
    inside = GE.within(10, 100)
    assert calibration.uncertainty_K(30.0) > 20 * fit(GE).uncertainty_K(30.0)
    assert (
        np.abs(calibration.residuals_mK(inside)) < 3e3 * calibration.uncertainty_K(inside.T_K)
    ).all()
    (reason,) = calibration.verdict.reasons
    assert str(reason) == "9.5 to 110 K: there are no points in between"


def test_a_warm_start_ends_where_a_cold_one_does():
    cold, warm = fit(GE), fit(GE, previous=fit(GE.select(slice(78))))
    difference_K = np.abs(cold.residuals_mK() - warm.residuals_mK()) / 1e3
    assert (difference_K < cold.uncertainty_K(GE.T_K)).all()
    assert fit(GE, previous=fit(GE, "chebyshev")).to_json() == cold.to_json()


def test_a_long_log_averages_its_noise_and_loses_its_glitches():
    T = np.geomspace(1, 0.05, 20_000)
    R = noisy(hopping(T), 1e-3)
    R[[700, 12_345]] *= 1.2
    calibration = fit(Points(T, R, "R_ohm"))
    assert [outlier.index for outlier in calibration.outliers] == [700, 12_345]
    assert calibration.temperature(hopping(T[50:-50])) == pytest.approx(T[50:-50], rel=1e-4)
    assert len(calibration.to_json()["points"]["T_K"]) <= 2000 < calibration.n_points


@needs_public
def test_a_diodes_knee_is_followed_and_a_misprint_is_found():
    assert not fit(load(PUBLIC / "V2T_D6069283_alt.interp", 1, 0, "V_volt")).outliers
    (outlier,) = fit(load(PUBLIC / "Lakeshore_DT670.dat", quantity="V_volt")).outliers
    # That row holds the voltage of 273.15 K.
    assert (outlier.T_K, outlier.residual_mK) == (273, pytest.approx(150, abs=10))


def test_points_that_their_neighbours_cannot_check_are_not_believed_to_the_letter():
    T = np.geomspace(2.6, 310, 10)
    off = 3e-5 * (-1.0) ** np.arange(10)
    points = Points(T * (1 + off), SENSORS["germanium film"].truth(T), "R_ohm", 5e-6 * T)
    assert (1.96 * fit(points).uncertainty_K(points.T_K) > np.abs(off) * T).all()


@pytest.mark.parametrize("count", range(26, 34))
def test_the_band_allows_for_a_knee_that_outlasts_its_last_point(count):
    reading = np.vectorize(make_sensor(SensorSpec("", "gaalas-diode", {}), True, Random(0)).reading)
    T, after = np.geomspace(10, 300, count), np.linspace(45, 70, 200)
    calibration = fit(Points(T, reading(T), "V_volt", 1e-5 * T))
    error_K = np.abs(calibration.temperature(reading(after)) - after)
    assert (error_K < 3 * 1.96 * calibration.uncertainty_K(after)).all()


def test_a_knee_that_the_points_resolve_leaves_a_narrow_band():
    reading = np.vectorize(make_sensor(SensorSpec("", "gaalas-diode", {}), True, Random(0)).reading)
    T, between = np.r_[12:61:3, 72:300:24], np.array([43.5, 46.5])
    calibration = fit(Points(T, reading(T), "V_volt", 3e-6 * T))
    U_K = 1.96 * calibration.uncertainty_K(between)
    assert (np.abs(calibration.temperature(reading(between)) - between) < U_K).all()
    assert U_K.max() < 0.1
