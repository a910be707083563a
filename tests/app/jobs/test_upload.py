from dataclasses import replace

import numpy as np
import pytest

from cryocal.app.cli.main import main
from cryocal.app.errors import BadInput, InUse, JobFailed
from cryocal.app.jobs.upload import (
    Load,
    SlotOccupied,
    curve_models,
    download_curve,
    open_curve_store,
)
from cryocal.app.jobs.upload_run import upload_all
from cryocal.app.system.locks import hold_instruments
from cryocal.drivers import StoredCurve
from cryocal.fitting import Calibration, Origin
from cryocal.fitting.curves import SmoothCurve
from cryocal.fitting.files import read_calibration
from cryocal.simulators import Bench, BenchSpec, FreeRunningClock, serve
from tests.drivers.rigs import rig
from tests.support import PUBLIC, needs_public

T_K = np.geomspace(2, 300, 40)
HOSTILE = "<b>=1+1;RANGE 1,3"


def calibration(readings, quantity, **origin):
    curve = SmoothCurve.through(T_K, readings, quantity)
    return Calibration.from_curve(curve, quantity, origin=Origin("RX-1", "U1", **origin))


NTC = calibration(100 * np.exp(np.sqrt(30 / T_K)), "R_ohm")
PLATINUM = calibration(1 + 0.35 * T_K, "R_ohm")
DIODE = calibration(1.7 - 0.004 * T_K, "V_volt", excitation_A=1e-5)


def upload_curve(store, curve, slot, *, assign=None, count=None, range_K=None, **options):
    return upload_all(store, [Load(curve, slot, assign, count, range_K)], **options)[0]


def commands(bench):
    return [data for _, way, data in bench.traffic if way == ">" and b"?" not in data]


def test_these_models_take_curves():
    numbers = (224, 331, 332, 335, 336, 340, 350, 370, 372)
    assert set(curve_models()) == {"srs-sim921", *(f"lakeshore{n}" for n in numbers)}


@pytest.mark.parametrize("model", curve_models())
def test_the_stored_curve_is_within_the_reported_error(model, tmp_path):
    with open_curve_store(model, simulate=True) as store:
        slot = store.info.curves.slots[1]
        done = upload_curve(store, NTC, slot, count=60)
        assert download_curve(store, slot, tmp_path / "back.340").points == done.curve.points
    back = read_calibration(tmp_path / "back.340")
    dense_K = np.geomspace(2.01, 299, 3000)
    error = np.abs(back.temperature(NTC.reading(dense_K)) / dense_K - 1).max()
    assert error == pytest.approx(done.error.max_relative, rel=0.05)
    assert error < 1e-3
    assert back.origin.simulated and done.backup is None


def test_breakpoints_suit_the_340s_resolution():
    with open_curve_store("lakeshore340", simulate=True) as store:
        points = upload_curve(store, NTC, 21).curve.points
    assert len(points) > 150
    assert all(x == round(x, 5) and round(T, 3 if T >= 10 else 4) == T for x, T in points)


@pytest.mark.parametrize("model", ["lakeshore336", "srs-sim921"])
def test_an_occupied_slot_is_refused_then_backed_up_and_can_be_restored(model, tmp_path):
    bench = rig(model)
    store = bench.connect()
    slot = store.info.curves.slots[1]
    old = upload_curve(store, NTC, slot, count=30).curve
    bench.traffic.clear()
    with pytest.raises(SlotOccupied, match="RX-1"):
        upload_curve(store, PLATINUM, slot, count=5)
    assert not commands(bench)
    first = upload_curve(store, PLATINUM, slot, count=5, overwrite=True, backup_folder=tmp_path)
    assert store.read_curve(slot).data_format == 3
    second = upload_curve(
        store, read_calibration(first.backup), slot, overwrite=True, backup_folder=tmp_path
    )
    assert store.read_curve(slot).points == old.points
    assert set(tmp_path.iterdir()) == {first.backup, second.backup}


def test_nothing_is_replaced_without_a_backup(tmp_path):
    (tmp_path / "file").touch()
    store = rig("lakeshore336").connect()
    old = upload_curve(store, NTC, 21, count=5).curve
    with pytest.raises(JobFailed, match="‹backup›"):
        upload_curve(store, PLATINUM, 21, overwrite=True, backup_folder=tmp_path / "file")
    assert store.read_curve(21) == old


def test_a_spline_is_backed_up_with_its_curvatures(tmp_path):
    store = rig("lakeshore372").connect()
    store.link.write('CRVHDR 21,"S","1",7,40,1')
    for point in ("1,1000,40,0.0002", "2,2000,4,0.00001", "3,9000,0.1,0"):
        store.link.write(f"CRVPT 21,{point}")
    done = upload_curve(store, NTC, 21, count=5, overwrite=True, backup_folder=tmp_path)
    assert done.backup.suffix == ".curve"
    assert read_calibration(done.backup).curve.curvature.tolist() == [0.0002, 0.00001, 0]


@pytest.mark.parametrize("model", ["lakeshore331", "lakeshore336", "lakeshore340", "lakeshore372"])
def test_an_active_loop_keeps_its_curve(model, tmp_path):
    bench = rig(model, controller="it")
    store = bench.connect()
    output = store.info.controller.outputs[0]
    channel = store.loop_state(output).input
    curve = NTC if model == "lakeshore372" else DIODE
    upload_curve(store, curve, 21, count=5, assign=channel)
    store.set_heater_range(output, 1)
    bench.traffic.clear()
    with pytest.raises(BadInput, match="active control loop"):
        upload_curve(store, curve, 21, count=5, overwrite=True, backup_folder=tmp_path)
    with pytest.raises(BadInput, match="active control loop"):
        upload_curve(store, curve, 22, count=5, assign=channel)
    assert not commands(bench)
    store.heater_off(output)
    done = upload_curve(store, curve, 21, count=5, overwrite=True, backup_folder=tmp_path)
    assert f"input {channel} was using curve 21" in done.notes[-1]


@pytest.mark.parametrize(
    ("kind", "curve", "words"),
    [
        ("si-diode", NTC, "set for a diode"),
        ("ruox", DIODE, "set for a resistor"),
        ("platinum", NTC, "resistance that rises"),
        ("si-diode", calibration(5 - 0.01 * T_K, "V_volt"), "reads up to 2.5 V"),
        ("ruox", calibration(1e4 * np.exp(np.sqrt(30 / T_K)), "R_ohm"), "reads up to 100 kΩ"),
        ("si-diode", replace(DIODE, origin=Origin(excitation_A=1e-6)), "drives 10 µA.*at 1 µA"),
        ("ruox", replace(NTC, origin=Origin(excitation_A=1e-8)), "heat itself"),
    ],
)
def test_an_unsuitable_input_is_refused_before_anything_is_written(kind, curve, words):
    bench = rig("lakeshore336", kind, {"it": "B"})
    store = bench.connect()
    bench.traffic.clear()
    with pytest.raises(BadInput, match=words):
        upload_curve(store, curve, 21, count=5, assign="B")
    assert not commands(bench)


@pytest.mark.parametrize("model", ["lakeshore370", "lakeshore372"])
def test_a_bridge_channel_that_a_run_left_off_takes_its_curve_and_stays_off(model):
    store = rig(model, "ruox", {"it": "2"}).connect()
    store.excitation_off("2")
    done = upload_curve(store, NTC, slot := store.info.curves.slots[0], count=5, assign="2")
    assert (store.input_curves()["2"], store.input_setup("2").kind) == (slot, "off")
    assert "input 2 is switched off" in " ".join(done.notes)


def test_an_input_that_uses_the_slot_is_checked_too(tmp_path):
    bench = rig("lakeshore336", "si-diode", {"it": "B"})
    store = bench.connect()
    upload_curve(store, DIODE, 21, count=5, assign="B")
    bench.traffic.clear()
    replacing = {"count": 5, "overwrite": True, "backup_folder": tmp_path}
    with pytest.raises(BadInput, match="B uses curve 21, but is set for a diode"):
        upload_curve(store, NTC, 21, **replacing)
    assert not commands(bench)
    done = upload_curve(store, replace(DIODE, origin=Origin(excitation_A=1e-6)), 21, **replacing)
    assert "input B drives 10 µA" in done.notes[0]
    assert "over 1 % of T" in upload_curve(store, NTC, 22, count=3).notes[-1]


@pytest.mark.parametrize("model", curve_models())
def test_the_assigned_input_then_reads_the_true_temperature(model):
    channel = {"lakeshore370": "2", "lakeshore372": "2", "srs-sim921": "1"}.get(model, "B")
    bench = rig(model, "cernox", {"it": channel}, start_K=None)
    true_ohm = [bench.bench.true_reading("sensor", T) for T in T_K]
    store = bench.connect()
    slot = store.info.curves.slots[1]
    if channel != "B":
        store.apply(channel, store.plan(max(true_ohm), 1e-6))
    done = upload_curve(store, calibration(true_ohm, "R_ohm"), slot, count=50, assign=channel)
    assert done.assigned == channel and store.input_curves()[channel] == slot
    assert store.read_kelvin(channel).value == pytest.approx(bench.bench.sample_K(), rel=0.01)


def test_a_failed_assignment_gives_the_input_its_curve_back(monkeypatch):
    store = rig("lakeshore336", "si-diode", {"it": "B"}).connect()
    before, setup = store.input_curves(), store.input_setup("B")
    monkeypatch.setattr(
        store, "input_setup", lambda _: replace(setup, kind="unknown", full_scale=None)
    )
    with pytest.raises(JobFailed, match="as before"):
        upload_curve(store, NTC, 21, count=5, assign="B")
    assert store.input_curves() == before


def test_a_simulated_curve_is_refused_on_a_real_instrument():
    bench = rig("lakeshore336")
    store, simulated = bench.connect(), replace(NTC, origin=Origin("X", simulated=True))
    assert upload_curve(store, simulated, 21, count=5).curve.serial == "SIMULATED"
    store.link.identity = store.identity.replace("CRYOSIM", "LSA165V")
    bench.traffic.clear()
    with pytest.raises(BadInput, match="is simulated"):
        upload_curve(store, simulated, 22)
    assert not bench.traffic


def test_a_cut_link_names_the_backup_and_a_second_try_succeeds(tmp_path):
    bench = rig("lakeshore372")
    store = bench.connect()
    store.write_curve(21, StoredCurve("OLD", "1", 3, 9.0, ((100.0, 2.0), (300.0, 9.0))))

    def cut(index, stage, done, most):
        if (stage, done) == ("writing", 10):
            bench.fault("outage", 30)

    with pytest.raises(JobFailed, match=r"not verified.*old curve is in .*curve21"):
        upload_curve(store, NTC, 21, count=20, overwrite=True, backup_folder=tmp_path, progress=cut)
    bench.clock.sleep(60)
    bench.fault("dropped-curve-point")
    done = upload_curve(store, NTC, 21, count=20)
    assert (done.resent, store.read_curve(21)) == (1, done.curve)
    assert [read_calibration(path).origin.sensor for path in tmp_path.iterdir()] == ["OLD"]


@needs_public
def test_a_vendors_table_goes_in_as_it_is():
    with open_curve_store("lakeshore372", simulate=True) as store:
        done = upload_curve(store, read_calibration(PUBLIC / "U05566.340"), 21)
    assert (len(done.curve.points), done.curve.points[1]) == (140, (3.01721, 40.0))
    assert done.curve.limit_K == 40
    assert done.error.max_relative < 1e-9


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    replace(NTC, origin=Origin(HOSTILE)).save("Ω cal.json")
    return "Ω cal.json"


def test_a_rehearsal_from_the_command_line(saved, capsys):
    arguments = ["upload", saved, "--model", "lakeshore336", "--slot", "21", "--simulate"]
    assert main([*arguments, "--assign", "b", "--points", "20", "--limit", "250"]) == 0
    out, err = capsys.readouterr()
    assert "'<b>=1+1_RANGE 1': 20 points" in out and "limit 250 K" in out and "Input B" in out
    assert "simulated" in err


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("--model lakeshore336 --slot 21", "--address"),
        ("--model keithley182 --slot 21 --simulate", "takes no curves"),
        ("--model lakeshore336 --slot 2 --simulate", "21 to 59"),
        ("--model lakeshore336 --slot 21 --simulate --points 201", "2 to 200"),
        ("--model lakeshore336 --slot 21 --simulate --range 1:300", "--extrapolate"),
        ("--model lakeshore336 --slot 21 --simulate --assign E", "no channel 'E'"),
        ("--model lakeshore336 --slot 21 --simulate --option baud=9600", "no option 'baud'"),
    ],
)
def test_bad_input_names_the_remedy(saved, capsys, extra, words):
    assert main(["upload", saved, *extra.split()]) == 2
    assert words in capsys.readouterr().err


def test_up_and_down_over_a_socket(saved, tmp_path, capsys):
    bench = Bench(BenchSpec({"it": "srs-sim921"}), FreeRunningClock(100))
    with serve(bench) as addresses:
        where = ["--model", "srs-sim921", "--address", addresses["it"], "--slot", "2"]
        where += ["--option", "timeout_s=0.5"]
        with hold_instruments([addresses["it"]], "a sweep"), pytest.raises(InUse):
            open_curve_store("srs-sim921", addresses["it"]).__enter__()
        assert main(["upload", saved, *where, "--points", "10"]) == 0
        assert main(["download", *where, "--out", "back.340"]) == 0
        assert main(["download", *where, "--out", "back.340"]) == 2
    assert "exists" in capsys.readouterr().err
    assert len(read_calibration(tmp_path / "back.340").curve.units) == 10
