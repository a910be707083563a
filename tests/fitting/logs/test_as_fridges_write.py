"""Clocks, scanners and last digits, as laboratories' own programs write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from cryocal.fitting import InputError, Points
from cryocal.fitting.files import ReadOptions
from cryocal.fitting.files.preview import preview
from cryocal.fitting.files.read import read_content
from cryocal.fitting.logs.reduce import reduce_log

from .invented import (
    SETPOINTS_K,
    down_and_up,
    held,
    logged,
    noisy,
    ohms,
    ramp,
    stepped,
    worst_error,
    write,
)


def read(path, **options):
    content = read_content(path, ReadOptions(**options))
    return content.table, [content.reduced(rows) for rows in content.table.series]


def reduced(t_s, T_K, R_ohm):
    return reduce_log(Points(T_K, R_ohm, "R_ohm"), t_s)


def local(t_s, form, hours=0):
    """By a clock that is put forward or back at 2:00."""
    times = (datetime(2025, 3, 30, 0, 50) + timedelta(seconds=t) for t in t_s)
    return [(t + timedelta(hours=hours * (t.hour >= 2))).strftime(form) for t in times]


@pytest.mark.parametrize(
    ("heading", "clock", "units"),
    [
        ("Time", lambda t: 1000 * t, None),
        ("Time", lambda t: t / 60, None),
        ("Time", lambda t: t / 3600, "time=h"),
        ("Time", lambda t: [f"{739_000 + s / 86_400:.8f}" for s in t], None),
        ("Time", lambda t: local(t, "%Y%m%d%H%M%S"), None),
        ("Time", lambda t: local(t, "%Y%m%d_%H%M%S"), None),
        ("Time", lambda t: local(t, "%d.%m.%Y %H:%M:%S", 1), None),
        ("Time", lambda t: local(t, "%d.%m.%Y %H:%M:%S", -1), None),
        ("", lambda t: [f"{3.8e9 + s:.1f}" for s in t], None),
    ],
)
def test_clocks(tmp_path, heading, clock, units):
    t_s, T_K, R_ohm = down_and_up()
    headings = heading and f"{heading},T (K),R (Ohm)"
    path = write(tmp_path / "log.csv", headings, clock(t_s), T_K, R_ohm)
    table = read_content(path, ReadOptions(columns="T=2,R=3", units=units)).table
    assert table.series[0].t_s == pytest.approx(t_s - t_s[0], abs=0.1)


def test_a_bluefors_clock_is_put_back_in_the_middle_of_a_ramp(tmp_path):
    t_s, T_K, R_ohm = down_and_up()
    for name, rows, values in ("6 T", slice(None), T_K), ("7 R", slice(None), R_ohm), (
        "8 R", slice(800, None), R_ohm,  # switched on after the change
    ):  # fmt: skip
        stamps = local(t_s, "%d-%m-%y,%H:%M:%S", -1)[rows]
        write(tmp_path / f"CH{name} 25-03-30.log", "", stamps, values[rows])
    table = read_content(tmp_path, ReadOptions(columns="T=CH6,R=CH7,R=CH8")).table
    assert table.series[0].t_s == pytest.approx(t_s - t_s[0])
    assert table.series[1].T_K == pytest.approx(T_K[800:])


def test_a_slow_bluefors_scan(tmp_path):
    t_s, T_K, R_ohm = stepped(hold_s=8400, every_s=210)
    for name, turn, values in ("6 T", 0, T_K), ("7 R", 1, R_ohm):
        stamps = local(t_s, "%d-%m-%y,%H:%M:%S")
        write(tmp_path / f"CH{name} 25-03-30.log", "", stamps[turn::2], values[turn::2])
    (log,) = read(tmp_path)[1]
    assert len(log.points) == len(SETPOINTS_K)
    assert worst_error(log.points) < 5e-4


def test_a_scanner_refreshes_its_columns_in_turn():
    t_s, T_K, R_ohm = down_and_up(every_s=2)
    row = np.arange(30, len(t_s))
    log = reduced(t_s[row], T_K[row // 30 * 30], R_ohm[(row - 10) // 30 * 30 + 10])
    assert np.median(log.lag.lag_s) == pytest.approx(40, abs=2)
    assert worst_error(log.points.within(30, 140)) < 1e-3


@pytest.mark.parametrize("columns", [None, "T=mixer,R=sample"])
@pytest.mark.parametrize("one_value", [True, False])
def test_a_column_names_the_channel(tmp_path, columns, one_value):
    t_s, T_K, R_ohm = stepped(hold_s=1200, lag_s=30)
    own = np.arange(len(t_s)) % 2 == 0
    names = np.where(own, "mixer temperature", "sample resistance").tolist()
    values = [np.where(own, T_K, R_ohm)] if one_value else [T_K * own, R_ohm * ~own]
    headings = "time,channel," + ("value" if one_value else "T (K),R (Ohm)")
    path = write(tmp_path / "log.csv", headings, local(t_s, "%H:%M:%S"), names, *values)
    (log,) = read(path, columns=columns)[1]
    assert len(log.points) == len(SETPOINTS_K)
    assert worst_error(log.points) < 2e-4
    assert [column.role for column in preview(path).columns[-2:]] == ["T", "R"]


def test_each_row_holds_one_number_in_its_own_column(tmp_path):
    t_s, T_K, R_ohm = stepped(hold_s=1200, lag_s=30)
    own = np.arange(len(t_s)) % 2 == 0
    cells = (np.where(mine, v.astype(str), "").tolist() for mine, v in ((own, T_K), (~own, R_ohm)))
    path = write(tmp_path / "log.csv", "time,T (K),R (Ohm)", local(t_s, "%H:%M:%S"), *cells)
    assert len(read(path)[1][0].points) == len(SETPOINTS_K)


def test_days_at_base_before_and_after_the_steps_are_a_plateau_too():
    stage_K = np.r_[[8.0] * 100_000, held(hold_s=900), [8.0] * 100_000]
    assert reduced(*logged(stage_K, 30, 30)).points.T_K.min() == pytest.approx(8, rel=1e-4)


def test_a_part_of_a_heading_names_the_column_of_that_role(tmp_path):
    t_s, T_K, R_ohm = stepped()
    headings = "MC t(s),MC T(K),MC R(Ohm),Still T(K),Probe R(Ohm)"
    path = write(tmp_path / "log.csv", headings, t_s, T_K, 2 * R_ohm, 1 + T_K, R_ohm)
    for columns in "T=MC,R=probe", "T=MC T,R=Probe R":
        assert worst_error(read(path, columns=columns)[1][0].points) < 5e-4
    with pytest.raises(InputError, match="no single column 'Probe'"):
        read(path, columns="T=Probe,R=MC")


def test_a_last_digit_is_neither_a_spike_nor_a_jump():
    t_s, T_K, R_ohm = logged(np.r_[ramp(40, 4, 0.5), ramp(4, 200, 0.5)], 40)
    log = reduced(t_s, T_K.round(1), R_ohm.round())
    assert [stretch for stretch in log.stretches if stretch.use == "left out"] == []


def test_a_bridge_that_shows_the_end_of_its_range():
    t_s, T_K, R_ohm = stepped(hold_s=1200, lag_s=30)
    log = reduced(t_s, T_K, np.minimum(R_ohm, 1000))
    assert pytest.approx(SETPOINTS_K[2:], rel=1e-3) == log.points.T_K
    assert "end of a range" in " ".join(log.notes)


def test_a_few_rows_after_each_wait_are_settled_points():
    T_K = np.geomspace(300, 2, 30).repeat(3)
    t_s = 900.0 * np.arange(30).repeat(3) + np.tile([0, 8, 16], 30)
    assert reduced(t_s, noisy(T_K, 2e-5, 1), noisy(ohms(T_K))).kind == "table"


def test_of_steps_that_never_stop_ringing_the_moments_of_rest_count():
    since_s = np.tile(np.arange(420.0), 10)
    ringing = 1 - 0.23 * np.exp(-since_s / 140) * np.cos(since_s / 30)
    log = reduced(*logged(np.repeat(SETPOINTS_K, 420) * ringing, 20, every_s=5))
    assert np.ptp(np.log(log.points.T_K)) > 2
    assert worst_error(log.points) < 0.01  # with the transients: 0.1
