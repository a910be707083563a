"""The monitor, on simulated instruments and a simulated clock."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cryocal.app import BadInput, Record, load_profile
from cryocal.app.analysis.open_data import Choice, load_calibration
from cryocal.app.jobs.monitor.history import History, Trace, trend_of
from cryocal.app.jobs.monitor.pairing import Pairing
from cryocal.app.jobs.monitor.watching import Listener, Wishes, choose_reference, monitor
from cryocal.app.record import RawReading
from cryocal.app.rig.simulation import bench_spec
from cryocal.drivers import Bus, connect
from cryocal.simulators import Bench, Fault, VirtualClock


def bench_of(name, changes=None, **more):
    return Bench(replace(bench_spec(load_profile(name, changes)), **more), VirtualClock())


def watch(bench, folder, each_round=lambda record: None, **wishes):
    """The record, and each thing that was sent."""
    sent = []

    def traffic(address, direction, data):
        if direction == ">":
            sent.extend(data.decode("ascii").replace(";", "\n").split("\n"))

    bus, address = Bus(bench.clock, bench.dial, traffic), bench.address("controller")
    # At this speed the monitor looks for a stop only once a round.
    record = monitor(address, folder, Wishes(speed=1e3, **wishes), bus, Listener(each_round))
    return record, [line.strip() for line in sent if line.strip()]


def send(bench, *commands):
    with connect(
        "lakeshore372", bench.address("controller"), bus=Bus(bench.clock, bench.dial)
    ) as it:
        for command in commands:
            it.link.write(command)


def test_a_cooldown_is_logged_with_queries_only_and_gives_the_true_curve(tmp_path):
    quick = {"simulation.block_lag": "1 s", "simulation.sensor_lag": "0 s"}
    bench = bench_of("cernox-336", quick | {"simulation.reference_lag": "0 s"}, start_K=200)
    record, sent = watch(bench, tmp_path, duration_s=1200, interval_s=10)
    assert sent and all("?" in line for line in sent)
    assert bench.complaints() == []
    assert record.status().state == "complete"
    curve = load_calibration(tmp_path, Choice("C"))
    T_K = np.linspace(curve.T_min_K + 1, curve.T_max_K - 1, 20)
    assert np.ptp(T_K) > 50
    true_ohm = [bench.true_reading("Cernox-C", each) for each in T_K]
    assert curve.temperature(true_ohm) == pytest.approx(T_K, rel=2e-3)


@pytest.mark.parametrize("model", ["335", "340", "350", "370", "372"])
def test_nothing_but_queries_reaches_an_instrument_as_others_left_it(model, tmp_path):
    name = "ruox-372" if model.startswith("37") else "cernox-336"
    spec = replace(bench_spec(load_profile(name)), sensors=(), control_input=None)
    faults = [Fault("outage", 20, 20)]
    spec = replace(
        spec, instruments={"controller": f"lakeshore{model}"}, as_left=True, faults=faults
    )
    record, sent = watch(Bench(spec, VirtualClock()), tmp_path, duration_s=70, interval_s=2)
    assert [line for line in sent if "?" not in line] == []
    assert "answers again" in record.events()[-2].text
    assert record.readings()[-1].t_s > 50


def test_on_a_bridge_it_follows_the_scan_and_pairs_only_settled_readings(tmp_path):
    bench = bench_of("ruox-372", {"simulation.mass_kg": 1000}, start_K=0.3)
    send(bench, *(f"INSET {channel},0,5,3,0,1" for channel in range(5, 17)), "SCAN 1,1")
    record, sent = watch(bench, tmp_path, duration_s=190)
    assert all("?" in line for line in sent)
    for channel in 2, 3, 4:
        points = [p for p in record.points() if p.sensor == str(channel)]
        assert len(points) >= 3
        true_ohm = [bench.true_reading(f"RuOx-{channel}", p.T_K) for p in points]
        assert [p.reading for p in points] == pytest.approx(true_ohm, rel=3e-3)


def test_the_reference_can_be_changed_during_the_log_and_after_it(tmp_path):
    def change(record):
        if 50 < record.status().t_s < 60:
            choose_reference(record.folder, "a")

    def gap_K(name):
        """Between the points' temperatures and what that input read."""
        (history := History(tmp_path)).read_more()
        trace, points = history.trace(name, "K"), Record(tmp_path).points()
        assert points[0].t_s < 40 and points[-1].t_s > 80
        return max(abs(p.T_K - np.interp(p.t_s, trace.t_s, trace.values)) for p in points)

    record, _ = watch(bench_of("cernox-336", start_K=200), tmp_path, change, duration_s=120)
    readings = record.readings()
    assert Record(tmp_path).profile.reference.channel == "A"
    assert gap_K("A") < 0.05 < gap_K("B")
    choose_reference(tmp_path, "B")
    assert gap_K("B") < 0.05 < gap_K("A")
    assert record.readings() == readings
    with pytest.raises(BadInput, match="Those that have one: A, B"):
        choose_reference(tmp_path, "C")


def test_an_open_sensor_gives_no_point_and_costs_the_others_none(tmp_path):
    bench = bench_of("cernox-336", faults=[Fault("sensor-open", 0, target="Cernox-C")])
    record, _ = watch(bench, tmp_path, duration_s=40)
    assert {point.sensor for point in record.points()} == {"A", "D"}
    with pytest.raises(BadInput, match="never overwritten"):
        watch(bench, tmp_path)


@pytest.mark.parametrize(
    ("gap_s", "after_K", "flags", "T_K"),
    [
        (2, 10.5, "", math.sqrt(105)),
        (2, 3.0, "", None),
        (120, 10.2, "", math.sqrt(102)),
        (120, 11.0, "", None),
        (3600, 10.0, "", None),
        (2, 10.0, "bad-status", None),
    ],
)
def test_the_reference_is_interpolated_only_where_that_can_be_trusted(gap_s, after_K, flags, T_K):
    pairing = Pairing("B", {"C": "Ω"}, 0.0)
    pairing.add(RawReading(0.0, "B", None, 10.0, "K", ""))
    pairing.add(RawReading(gap_s / 2, "C", None, 500.0, "Ω", ""))
    pairing.add(RawReading(gap_s, "B", None, after_K, "K", flags))
    assert [point.T_K for point in pairing.finish()] == pytest.approx([T_K] if T_K else [])


def trend(T_of_t):
    t_s, trace = np.arange(0, 1200.0, 2), Trace()
    swing_K = 0.1 * np.sin(2 * np.pi * 1.37 * t_s) + np.random.default_rng(1).normal(0, 1e-3, 600)
    trace.extend(list(zip(t_s, T_of_t(t_s) + swing_K, strict=True)))
    return trend_of(trace)


def test_the_rate_is_the_present_one_under_a_cold_heads_swing():
    cooling = trend(lambda t_s: 100 - t_s / 60)
    assert (cooling.rate_in_words, cooling.time_to_in_words(20)) == ("−1 K/min", "1 h 00 min")
    assert trend(lambda t_s: 10 - t_s / 6000).rate_K_per_s == pytest.approx(-1 / 6000, rel=0.2)
    rested = trend(lambda t_s: 5 + np.maximum(1110 - t_s, 0) / 20)
    assert (rested.rate_in_words, rested.time_to_in_words(3)) == ("steady", "not cooling")
    assert rested.time_to_in_words(6) == "reached"
