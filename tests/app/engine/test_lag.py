import numpy as np
import pytest

from cryocal.app.engine import lag, tail
from cryocal.app.engine.lag import Slope, slope_at

SLOPE = Slope(-0.01, 0.02)
KNOWN = np.array([(T, 1000 / T) for T in (10.0, 14.0, 20.0, 28.0, 40.0)])


def outlook(rows, slope, point_s, belief=None, **more):
    return lag.outlook(rows, slope, tail.unknown() if belief is None else belief, point_s, **more)


def trace(reference, sensor, end_s, noise_K=1e-5, from_K=None):
    """`from_K` is where the reference stood before the first look."""
    t = np.linspace(0, end_s, 60)
    noise = np.random.default_rng(1).normal(0, noise_K, (2, len(t)))
    followers, followed = tail.Followers(), []
    followers.follow(0.0, from_K or reference(0.0))
    for t_s in t:
        followers.follow(t_s, reference(t_s))
        followed.append(followers.at_K)
    readings = np.exp(SLOPE.per_K * (sensor(t) + noise[1]))
    return np.c_[t, reference(t) + noise[0], t, readings, followed]


def steady(t):
    return 100 + 0 * t


def settling(t, size_K=2, tau_s=40):
    return 100 - size_K * np.exp(-t / tau_s)


def test_a_sensor_that_lags_a_steady_reference_is_seen():
    found = outlook(trace(steady, settling, 80), SLOPE, 5)
    assert found.evident_K == pytest.approx(2 * np.exp(-2), rel=0.3)


def test_a_slow_tail_is_not_taken_for_the_quick_lag_before_it():
    def sensor(t):
        return settling(t) - 0.2 * np.exp(-t / 1200)

    found = outlook(trace(steady, sensor, 900, 1e-3, from_K=80), SLOPE, 5)
    assert found.evident_K == pytest.approx(0.2 * np.exp(-0.75), rel=0.6)


def test_a_tail_seen_at_one_temperature_is_expected_where_it_is_too_slow_to_see():
    def with_tail(tau_s):
        return lambda t: 100 - 0.1 * np.exp(-t / tau_s)

    seen = outlook(trace(steady, with_tail(320), 600, 1e-3, from_K=90), SLOPE, 5)
    brief = trace(steady, with_tail(1000), 60, 0.01, from_K=90)
    assert outlook(brief, SLOPE, 5).tail_K < 0.03
    found = outlook(brief, SLOPE, 5, tail.carried(seen.belief, 50, 100))
    assert found.tail_K == pytest.approx(0.1, rel=0.5)


def test_a_sensor_without_a_tail_is_not_charged_for_one():
    assert outlook(trace(steady, settling, 600, 1e-4, from_K=90), SLOPE, 5).tail_K < 1e-3


def test_a_sensor_that_keeps_step_need_not_wait_for_the_reference():
    found = outlook(trace(settling, settling, 80), SLOPE, 2)
    assert found.to_go_K == pytest.approx(2 * np.exp(-2), rel=0.3)
    assert found.bound_K < found.to_go_K / 20


def test_noise_alone_is_no_lag():
    found = outlook(trace(steady, steady, 120, 0.02), SLOPE, 5)
    assert found.evident_K == 0
    assert found.bound_K > 0.002


def test_a_last_digit_that_turns_over_is_no_lag():
    def rounded(t):
        return 100 + 0.01 * (t > 90)

    assert outlook(trace(rounded, steady, 120, 0), SLOPE, 5, step_K=0.01).evident_K < 1e-4


def test_the_slope_comes_from_the_nearest_points():
    slope = slope_at(17.0, 1000 / 17, KNOWN)
    assert slope.per_K == pytest.approx(-1 / 17, rel=1e-6)
    assert slope.doubt < 0.03
    assert slope_at(17.0, 1000 / 17, KNOWN[:0]) is None
