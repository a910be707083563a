"""What kind of file some rows are, and the points that come of them."""

import numpy as np
import pytest

from cryocal.fitting import InputError, Points, expanded_K, fit
from cryocal.fitting.logs.reduce import reduce_log

from .invented import (
    SETPOINTS_K,
    behind,
    down_and_up,
    held,
    kelvin,
    logged,
    noisy,
    ohms,
    ramp,
    stepped,
    worst_error,
)


def reduced(t_s, T_K, R_ohm, **options):
    return reduce_log(Points(T_K, R_ohm, "R_ohm"), t_s, **options)


def said(log):
    return " ".join(log.notes)


def curve_of(log):
    return log.finish(fit(log.points))


def covers_the_truth(log):
    curve = curve_of(log)
    T_K = np.geomspace(curve.T_min_K, curve.T_max_K, 50)
    error_K = abs(curve.temperature(ohms(T_K), extrapolate=True) - T_K)
    return np.mean(error_K <= expanded_K(curve, T_K)) >= 0.9


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("with_setpoints", [True, False])
def test_each_plateau_gives_the_point_that_the_sensor_is_heading_for(timed, with_setpoints):
    t_s, T_K, R_ohm = stepped()
    setpoint_K = np.repeat(np.array(SETPOINTS_K, float), 60) if with_setpoints else None
    log = reduced(t_s if timed else None, T_K, R_ohm, setpoint_K=setpoint_K)
    assert log.kind == "steps"
    assert pytest.approx(SETPOINTS_K, rel=2e-4) == log.points.T_K
    assert worst_error(log.points) < 5e-4  # the means of the plateaus' second halves: 3e-3
    assert (log.points.u_T_K < 1e-3 * log.points.T_K).all()
    assert covers_the_truth(log)


@pytest.mark.parametrize(
    ("name", "change"),
    {
        "a swinging reference": lambda t, T, R: (T + 0.1 * np.sin(8.7 * t + np.sin(t)), R),
        "a noisy reference": lambda t, T, R: (noisy(T, 5e-3, 3), R),
        "a noisy sensor": lambda t, T, R: (T, noisy(R, 5e-3, 3)),
        "four digits": lambda t, T, R: (T.round(2), R.round(1)),
        "spikes": lambda t, T, R: (T * np.where(t % 970 == 0, 2, 1), R * (1 + (t % 530 == 0))),
        "stale rows": lambda t, T, R: (T[::4].repeat(4), R[::4].repeat(4)),
    }.items(),
)
def test_plateaus_are_found_through(name, change):
    t_s, T_K, R_ohm = stepped(hold_s=2400)
    log = reduced(t_s, *change(t_s, T_K, R_ohm))
    assert (log.kind, len(log.points)) == ("steps", 10)
    assert worst_error(log.points) < 2e-3
    assert covers_the_truth(log)


@pytest.mark.parametrize(
    "setpoints_K", [np.arange(290, 300), (4.2, 77, 295), (4, 4.2, 4.5, 5, 10, 30, 100, 300)]
)
def test_steps_of_any_size_and_number(setpoints_K):
    log = reduced(*stepped(setpoints_K, 1800, lag_s=30))
    assert pytest.approx(setpoints_K, rel=1e-4) == log.points.T_K
    assert worst_error(log.points) < 1e-4


def test_an_overshoot_is_no_plateau():
    since_s = np.tile(np.arange(3000.0), 10)
    stage_K = np.repeat(SETPOINTS_K, 3000) * (
        1 - 0.2 * np.exp(-since_s / 250) * np.cos(since_s / 90)
    )
    log = reduced(*logged(stage_K, 60))
    assert pytest.approx(SETPOINTS_K, rel=1e-3) == log.points.T_K
    assert worst_error(log.points) < 3e-4


def test_a_step_that_was_cut_short_is_named_and_left_out():
    holds_s = [1800, 1800, 1800, 240, 1800, 1800]
    log = reduced(*logged(behind(np.repeat([10.0, 14, 20, 28, 40, 56], holds_s), 10), 200))
    assert pytest.approx([10, 14, 20, 40, 56], rel=1e-3) == log.points.T_K
    assert "1 step still settling: 28 K" in said(log)


def test_correlated_noise_does_not_average_away():
    t_s, T_K, R_ohm = stepped(hold_s=4000, lag_s=5, every_s=2)
    wander = behind(np.r_[0, np.random.default_rng(2).normal(size=len(t_s) - 1)], 60)
    points = reduced(t_s, T_K, R_ohm * (1 + 3e-3 * wander)).points
    misses = (kelvin(points.reading) - points.T_K) / points.u_T_K
    assert 0.3 < np.sqrt(np.mean(misses**2)) < 2  # it would be 10 for independent rows


@pytest.mark.parametrize(("change", "level"), [(1.0, "sound"), (1.03, "doubtful")])
def test_a_temperature_that_comes_twice_is_a_check(change, level):
    t_s, T_K, R_ohm = stepped((*SETPOINTS_K, 22), 1500, lag_s=30)
    R_ohm[-150:] *= change
    log = reduced(t_s, T_K, R_ohm)
    assert "1 temperature came more than once" in said(log)
    assert curve_of(log).verdict.level == level


def test_stretches_take_the_place_of_those_found():
    rows = stepped()
    found = reduced(*rows)
    spans = [(s.start_s, s.end_s) for s in found.stretches if s.use == "plateau"]
    for kind in None, "steps":
        again = reduced(*rows, stretches=spans[2:], kind=kind)
        assert again.points.reading == pytest.approx(found.points.reading[2:], rel=1e-4)
    with pytest.raises(InputError, match="‹stretches› hold no rows"):
        reduced(*rows, stretches=[(1e6, 2e6)])


@pytest.mark.parametrize("every_s", [1, 10, 30])
def test_two_branches_give_the_lag(every_s):
    log = reduced(*down_and_up(every_s=every_s))
    assert log.kind == "drift"
    assert np.median(log.lag.lag_s) == pytest.approx(40, abs=2)
    assert curve_of(log).temperature(ohms(100.0)) == pytest.approx(100, abs=0.02)
    assert curve_of(log).verdict.level == "sound"


@pytest.mark.parametrize("digits", [1, 6])
def test_one_branch_is_doubtful_and_allows_for_the_lag(digits):
    t_s, T_K, R_ohm = logged(ramp(150, 20, 0.2), 60, every_s=2)
    log = reduced(t_s, T_K.round(digits), R_ohm)
    assert log.kind == "drift"
    assert "lag is unknown" in str(curve_of(log).verdict)
    assert covers_the_truth(log)


def test_a_rest_shows_a_slow_tail_or_rules_it_out():
    stage_K = np.r_[ramp(150, 20, 2), [20.0] * 1500, ramp(20, 150, 2), [150.0] * 1500]
    t_s, T_K, R_ohm = logged(stage_K, 40, every_s=5)
    slow_K = behind(behind(stage_K, 40), 600)[4::5]
    tailed = reduced(t_s, T_K, ohms(0.98 * kelvin(R_ohm) + 0.02 * slow_K))
    assert worst_error(tailed.points) > 2e-3
    assert covers_the_truth(tailed)
    assert reduced(t_s, T_K, R_ohm).lag.tail_K.mean() < tailed.lag.tail_K.mean() / 2


def test_a_tail_is_allowed_for_where_the_quick_lags_cancel():
    stage_K = np.r_[np.geomspace(100, 10, 24_000), [10.0] * 4000, np.geomspace(10, 100, 12_000)]
    sensor_K = 0.988 * stage_K + 0.012 * behind(stage_K, 1000)
    log = reduced(np.arange(4000) * 10.0, noisy(stage_K[::10], 2e-5), ohms(sensor_K[::10]))
    error_K = abs(kelvin(log.points.reading) - log.points.T_K)
    assert (error_K < 3 * expanded_K(curve_of(log), log.points.T_K)).all()


def test_averaging_does_not_cut_the_corner_of_a_knee():
    def volts(T_K):
        return 1.16 - 0.0017 * T_K + 0.02 * np.logaddexp(0, 24 - T_K)

    T_K = np.geomspace(60, 10, 5000)
    points = reduce_log(Points(T_K, volts(T_K), "V_volt"), np.arange(5000) * 60.0).points
    assert points.reading == pytest.approx(volts(points.T_K), abs=1.5e-5)  # else 5e-5


@pytest.mark.parametrize("dip_s", [150, 600])
@pytest.mark.parametrize("back", [True, False])
def test_a_dip_at_the_start_does_not_spoil_a_drift(dip_s, back):
    down_K = np.geomspace(0.4, 0.05, 20_000)
    since = np.arange(20_000) / dip_s
    down_K *= 1 - since * np.exp(-since)
    log = reduced(*logged(np.r_[down_K, np.geomspace(0.05, 0.4, 20_000 * back)], 500))
    assert curve_of(log).verdict.level == ("sound" if back else "doubtful")
    assert covers_the_truth(log)


def test_a_cooldown_extends_the_steps_that_follow_it():
    stage_K = np.r_[[290.0] * 2000, np.geomspace(290, 4, 40_000), held((4, 5, 7, 10, 14, 20), 1500)]
    rows = logged(stage_K, 30)
    log = reduced(*rows)
    curve = curve_of(log)
    assert log.kind == "mixed"
    assert curve.T_max_K > 285
    assert curve.verdict.within((4, 20)).level == "sound"
    assert "lag is unknown" in str(curve.verdict.within((30, 290)))
    assert curve.temperature(ohms(12.0)) == pytest.approx(12, rel=3e-4)
    assert covers_the_truth(log)
    spans = [(s.start_s, s.end_s) for s in log.stretches if s.use != "left out"]
    again = reduced(*rows, kind=log.kind, stretches=spans)
    assert again.kind == "mixed"
    assert curve_of(again).temperature(ohms(12.0)) == pytest.approx(12, rel=3e-4)


def test_tables_stay_as_they_are():
    T_K = np.geomspace(2, 300, 120)
    for t_s, own_K in (
        (None, T_K),
        (None, np.repeat(T_K[::4], 3)),
        (None, np.random.default_rng(0).permutation(T_K)),
        (None, np.r_[T_K, T_K[::2] * 1.01]),
        (None, np.r_[T_K, [4.2] * 8, [77.0] * 8, [20.0] * 8, [295.0] * 8]),
        (1200.0 * np.arange(120), T_K),
    ):
        log = reduced(t_s, own_K, noisy(ohms(own_K)))
        assert (log.kind, log.points) == ("table", log.rows)


def test_the_kind_can_be_given():
    assert len(reduced(*stepped(), kind="table").points) == 600
    assert reduced(*stepped(), kind="drift").kind == "drift"
    with pytest.raises(InputError, match="no two plateaus"):
        reduced(*down_and_up(), kind="steps")
    with pytest.raises(InputError, match="table, steps or drift"):
        reduced(*stepped(), kind="ramp")


def test_one_temperature_is_no_calibration():
    t_s = np.arange(200.0)
    with pytest.raises(InputError, match=r"stays at 4\.2 K"):
        reduced(t_s, noisy(4.2 + 0 * t_s, 3e-4), 1000 + t_s)


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("open circuit", lambda T, R: (T, noisy(1e7 + 0 * R, 0.2)), "reading has jumped"),
        ("bad contact", lambda T, R: (T, R + 20), "reading has jumped"),
        ("hung reference", lambda T, R: (T[0] + 0 * T, R), "stands still"),
        ("shifted reference", lambda T, R: (1.1 * T, R), "reference has jumped"),
    ],
)
def test_a_dropout_is_named_and_left_out(name, fault, words):
    t_s, T_K, R_ohm = down_and_up()
    T_K[500:560], R_ohm[500:560] = fault(T_K[500:560], R_ohm[500:560])
    log = reduced(t_s, T_K, R_ohm)
    assert words in said(log)
    assert any(s.use == "left out" and s.start_s <= t_s[530] <= s.end_s for s in log.stretches)
    assert worst_error(log.points.within(30, 140)) < 1e-3
    assert curve_of(log).verdict.level == "sound"


def test_after_a_jump_that_stays_neither_side_is_trusted():
    t_s, T_K, R_ohm = stepped(hold_s=1500, lag_s=30)
    R_ohm[1000:] *= 1.05
    log = reduced(t_s, T_K, R_ohm)
    assert log.points.T_K.max() < 47
    assert worst_error(log.points) < 3e-4
    assert "jumped at 46 K" in str(curve_of(log).verdict)


@pytest.mark.parametrize("order", [range(10), (3, 9, 0, 5, 2, 7, 1, 8, 4, 6)])
def test_a_jump_that_a_step_hides_shows_in_the_curve(order):
    setpoints_K = np.take(SETPOINTS_K, order)
    t_s, T_K, R_ohm = stepped(setpoints_K, 1200, lag_s=30, every_s=60)
    R_ohm[120:] *= 1.02
    log = reduced(t_s, T_K, R_ohm)
    assert pytest.approx(setpoints_K[:6], rel=1e-3) == log.points.T_K
    assert "reading has jumped" in said(log)
    assert curve_of(log).verdict.level != "sound"


def test_a_diodes_knee_is_no_jump():
    t_s, T_K, R_ohm = stepped(np.geomspace(17, 110, 12), 1200, lag_s=30)
    V_volt = 1.16 - 0.0017 * kelvin(R_ohm) + 0.012 * np.logaddexp(0, 24 - kelvin(R_ohm))
    assert len(reduce_log(Points(T_K, V_volt, "V_volt"), t_s).points) == 12


def test_a_reference_that_ends_at_4_K_is_left_out_there():
    t_s, T_K, R_ohm = stepped((2, 3, 5, 7, 10, 14), 1500, lag_s=30)
    log = reduced(t_s, np.maximum(T_K, 4), R_ohm)
    assert "stuck at 4 K" in said(log)
    assert pytest.approx([5, 7, 10, 14], rel=1e-3) == log.points.T_K


def test_a_reference_that_is_held_to_its_last_digit_is_not_stuck():
    t_s, _, R_ohm = stepped(hold_s=1200)
    points = reduced(t_s, held(hold_s=1200)[9::10].round(3), R_ohm).points
    assert len(points) == 10
    assert (points.u_T_K < 2e-4 * points.T_K).all()


def test_a_diode_may_be_wired_backwards():
    t_s, T_K, R_ohm = down_and_up()
    V_volt = 0.002 * kelvin(R_ohm) - 1.2
    curve = curve_of(reduce_log(Points(T_K, V_volt, "V_volt"), t_s))
    assert curve.temperature(-1.0) == pytest.approx(100, abs=0.02)


def test_odd_logs_give_points_or_a_clear_error():
    random = np.random.default_rng(0)
    for _ in range(60):
        count = int(random.choice([3, 8, 12, 45, 130, 400]))
        paths = [
            np.cumsum(random.normal(size=count)) * 0.01,
            np.sort(random.integers(0, random.integers(1, 7), count)) * 0.3,
            np.round(np.sin(np.arange(count) / 9), random.integers(0, 3)),
            np.zeros(count),
        ]
        x, y = paths[random.integers(3)], paths[random.integers(4)]
        R_ohm = 1e3 * np.exp(y - x * random.integers(2))
        t_s = [None, np.arange(count) * 1.0, np.arange(count) // 7 * 60.0][random.integers(3)]
        try:
            log = reduced(t_s, 5 * np.exp(x), R_ohm, kind=random.choice([None, "steps", "drift"]))
        except InputError as error:
            assert "‹" in str(error) or "range of temperatures" in str(error)
        else:
            assert len(log.points)
