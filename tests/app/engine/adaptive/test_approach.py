import numpy as np
import pytest

from cryocal.app.engine.adaptive.approach import Approach, Slope, lag_share_of, outlook, slope_at

SLOPE = Slope(-0.01, 0.02)
KNOWN = np.array([(T, 1000 / T) for T in (10.0, 14.0, 20.0, 28.0, 40.0)])


def trace(reference, sensor, end_s):
    t = np.arange(0, end_s, 2.0)
    return np.c_[t, reference(t), t + 1, np.exp(SLOPE.per_K * sensor(t + 1))]


def settling(t):
    return 100 - 2 * np.exp(-t / 40)


def test_a_sensor_that_lags_a_steady_reference_is_seen():
    found = outlook(trace(lambda t: 100 + 0 * t, settling, 80), SLOPE, 5)
    true_K = 100 - settling(80)
    assert true_K < found.error_K < 1.6 * true_K


def test_moving_together_needs_no_wait():
    found = outlook(trace(settling, settling, 80), SLOPE, 5)
    assert found.error_K < 0.05 * found.to_go_K


def test_a_known_lag_counts_even_when_both_move_in_step():
    ramp = trace(lambda t: 100 + 0.01 * t, lambda t: 100 + 0.01 * (t - 30), 60)
    assert outlook(ramp, SLOPE, 5, lag_share=5.0).error_K >= 0.3


def test_slopes_come_from_earlier_points():
    assert slope_at(50, 20, KNOWN).per_K == pytest.approx(-1 / 50)
    assert slope_at(50, 20, KNOWN[-1:]).doubt == 1
    assert slope_at(50, 20, KNOWN[:0]) is None
    seen = [Approach(T, 1000 / T, -1.5 / T) for T in (20.0, 28.0)]
    assert lag_share_of(seen, KNOWN) == pytest.approx(0.5, abs=0.02)
    assert lag_share_of(seen[:1], KNOWN) == np.inf
