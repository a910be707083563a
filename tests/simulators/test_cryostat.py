import time

import pytest

from cryocal.simulators import Bench, BenchSpec, FreeRunningClock, VirtualClock
from tests.simulators.talk import Client, rig

# model: (heat to {}, read, switch off)
DIALECTS = {
    "lakeshore331": ("SETP 1,{};RANGE 3", "KRDG? A", "RANGE 0"),
    "lakeshore332": ("SETP 1,{};RANGE 3", "KRDG? A", "RANGE 0"),
    "lakeshore335": ("SETP 1,{};RANGE 1,3", "KRDG? A", "RANGE 1,0"),
    "lakeshore336": ("SETP 1,{};RANGE 1,3", "KRDG? A", "RANGE 1,0"),
    "lakeshore340": ("SETP 1,{};RANGE 5", "KRDG? A", "RANGE 0"),
    "lakeshore350": ("SETP 1,{};RANGE 1,5", "KRDG? A", "RANGE 1,0"),
    "lakeshore370": ("SETP {};HTRRNG 7", "RDGK? 1", "HTRRNG 0"),
    "lakeshore372": ("SETP 0,{};RANGE 0,7", "RDGK? A", "RANGE 0,0"),
    "neocera-ltc21": ("SETP1,{};SHMXPWR4;SCONT;", "QSAMP?1;", "SMON;"),
    "leybold-ltc60": ("SETP1,{};SHMXPWR4;SCONT;", "QSAMP?1;", "SMON;"),
}
CASES = [
    *((m, "closed-cycle", (7, 10, 77, 330)) for m in DIALECTS if "37" not in m),
    ("lakeshore336", "helium-flow", (1.2, 4.2, 100, 420)),
    *((f"lakeshore{m}", "dilution", (0.01, 0.05, 0.3, 1.5)) for m in (350, 370, 372)),
]


@pytest.mark.parametrize(("model", "cryostat", "temperatures"), CASES)
def test_each_controller_holds_each_temperature(model, cryostat, temperatures):
    bench, controller = rig({"c": model}, controller="c", cryostat=cryostat)
    heat, read, off = DIALECTS[model]
    assert not any(o.on for o in bench.outputs().values() if o.kind == "heater")
    for T in temperatures:
        controller.write(heat.format(T))
        bench.clock.sleep(1800)
        assert bench.sample_K() == pytest.approx(T, rel=5e-4)
        assert float(controller.ask(read).rstrip("K;")) == pytest.approx(T, rel=2e-3)
    assert bench.peaks().temperature_K < 1.02 * T
    controller.write(off)
    heaters = [o for o in bench.outputs().values() if o.kind == "heater"]
    assert not any(o.on for o in heaters)
    assert max(o.changed_s for o in heaters) == bench.clock.now()
    assert bench.complaints() == []


def test_the_sample_lags_and_its_past_is_kept():
    bench, controller = rig({"c": "lakeshore336"}, controller="c")
    controller.write("SETP 1,30;RANGE 1,3")
    bench.clock.sleep(10)
    then_s, then_K = bench.clock.now(), bench.sample_K()
    assert bench.stage_K() > then_K + 3
    bench.clock.sleep(500)
    assert bench.sample_K(then_s) == then_K


def test_a_low_range_cannot_reach_a_high_setpoint():
    bench, controller = rig({"c": "lakeshore336"}, controller="c")
    controller.write("SETP 1,100;RANGE 1,2")
    bench.clock.sleep(2000)
    assert bench.sample_K() < 35
    assert controller.ask("HTR? 1") == "+100.0"


def test_a_warm_cryostat_takes_about_an_hour_to_cool():
    bench = Bench(BenchSpec({}, start_K=295), VirtualClock(start_s=1e5))
    bench.clock.sleep(1800)
    assert 100 < bench.sample_K() < 200
    bench.clock.sleep(3600)
    assert bench.sample_K() < 7


@pytest.mark.parametrize(("cryostat", "T"), [("helium-flow", 300), ("dilution", 0.02)])
def test_an_operator_can_set_the_temperature(cryostat, T):
    bench = Bench(BenchSpec({}, cryostat=cryostat), VirtualClock())
    bench.operator_sets(T)
    bench.clock.sleep(1800)
    assert bench.sample_K() == pytest.approx(T, rel=1e-3)


def test_the_cold_head_ripples():
    bench = Bench(BenchSpec({}), VirtualClock())
    bench.clock.sleep(10)
    seen = [bench.stage_K(5 + i / 20) for i in range(20)]
    assert 0.002 < max(seen) - min(seen) < 0.005


def test_noise_repeats_by_seed_and_start_and_errors_by_seed_alone():
    def reading(seed, start_s, errors=False):
        spec = BenchSpec(
            {"c": "lakeshore336"}, (), "helium-flow", seed=seed, instrument_errors=errors
        )
        client = Client(Bench(spec, VirtualClock(start_s)), "c")
        return [client.number("KRDG? A") for _ in range(5)]

    assert reading(1, 0) == reading(1, 0.0) != reading(1, 50)
    offsets = [reading(seed, 0, errors=True)[0] - 1.1 for seed in range(12)]
    assert 0.003 < max(map(abs, offsets)) < 0.0055
    assert reading(3, 50, errors=True)[0] - 1.1 == pytest.approx(offsets[3], abs=4e-4)


def test_a_paced_clock_makes_up_for_oversleeping(monkeypatch):
    real = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: real[0])
    monkeypatch.setattr(time, "sleep", lambda s: real.__setitem__(0, real[0] + s + 0.015))
    paced, free = VirtualClock(speed=100), FreeRunningClock(speed=100)
    for _ in range(1000):
        paced.sleep(0.5)
    assert paced.now() == 500
    assert free.now() == pytest.approx(500, abs=2)
