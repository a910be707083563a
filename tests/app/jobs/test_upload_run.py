"""A whole run's curves in one go, and uploads that go wrong."""

from dataclasses import replace

import pytest

from cryocal.app.analysis.open_data import Choice
from cryocal.app.cli.main import main
from cryocal.app.errors import BadInput, JobFailed
from cryocal.app.jobs.export import Unusable
from cryocal.app.jobs.upload import Cancelled, Load
from cryocal.app.jobs.upload_run import Destination, list_slots, loads_from, upload_all, with_slots
from cryocal.drivers import StoredCurve
from cryocal.fitting import Origin, Reason
from tests.app.nights import brief, spend
from tests.drivers.rigs import rig

from .test_upload import DIODE, NTC, PLATINUM, T_K, calibration, commands, upload_curve

CURVED = calibration(1.7 - 0.07 * T_K**0.5, "V_volt", excitation_A=1e-5)
OLD = StoredCurve("OLD", "1", 2, 9.0, ((0.5, 300.0), (1.0, 80.0), (1.7, 2.0)))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A diode on the controller, and a resistor on a monitor."""
    sensors = [
        {"name": "DT", "kind": "diode", "instrument": "controller", "channel": "C"},
        {"name": "CX", "kind": "resistor", "instrument": "monitor", "channel": "C2"},
        {"name": "CY", "kind": "resistor", "instrument": "monitor", "channel": "D5"},
    ]
    changes = {"sensors": [s | {"max_current": "1 mA", "readings": 4} for s in sensors]}
    changes |= {"instruments.monitor": {"model": "lakeshore224"}}
    changes |= {"sweep.temperatures": [10, 11, 12, 13, 14]}
    return spend(brief(changes), tmp_path_factory.mktemp("upload")).record.folder


def test_each_sensor_goes_to_the_instrument_and_input_that_read_it(run, capsys):
    assert main(["upload", str(run), "--assign", "--points", "8", "--simulate"]) == 0
    lines = [line.split(":")[0] for line in capsys.readouterr().out.splitlines()]
    assert [line for line in lines if "now" in line] == [
        *("Curve 21 is now 'CX'", "Input C2 now uses it."),
        *("Curve 22 is now 'CY'", "Input D5 now uses it."),
        *("Curve 21 is now 'DT'", "Input C now uses it."),
    ]


def test_an_input_picks_its_sensor_and_another_model_takes_them_all(run):
    ((place, (load,)),) = loads_from(run, Choice(), assign="d5")
    assert (place.model, load.calibration.origin.sensor) == ("lakeshore224", "CY")
    ((place, loads),) = loads_from(run, Choice(), model="lakeshore340", address="COM9")
    assert (place.address, [load.assign for load in loads]) == ("COM9", [None] * 3)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("", "--address"),
        ("--simulate --assign A", "--sensor"),
        ("--simulate --name X", "--sensor"),
        ("--simulate --model lakeshore340 --assign all", "Name the input"),
    ],
)
def test_what_the_run_cannot_tell_is_asked_for(run, extra, words, capsys):
    assert main(["upload", str(run), *extra.split()]) == 2
    assert words in capsys.readouterr().err


def test_another_unit_at_the_runs_address_is_refused():
    place = Destination("lakeshore336", "COM3", identity="LSCI,MODEL336,LSA1/#######,2.7")
    with pytest.raises(BadInput, match="The run used"):
        place.require_same(rig("lakeshore336").connect())


def test_a_free_slot_is_empty_and_used_by_no_input():
    store = rig("lakeshore372").connect()
    store.write_curve(21, replace(OLD, data_format=3))
    store.link.write("INSET 4,,,,22")
    first, second, *_ = list_slots(store)
    assert (first.name, second.name, second.inputs) == ("OLD", None, ("4",))
    assert [load.slot for load in with_slots(store, [Load(NTC)] * 2, None)] == [23, 24]
    with pytest.raises(BadInput, match="37 free slots for 38"):
        with_slots(store, [Load(NTC)] * 38, None)


UNUSABLE = replace(NTC, origin=Origin("BAD")).with_reasons(Reason("unusable", 60, 90, "it jumps"))


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (Load(UNUSABLE, 22), "(?s)BAD: .*it jumps.*force"),
        (Load(PLATINUM, 21), "Two curves are meant for slot 21"),
        (Load(PLATINUM, 22, "B"), "set for a diode"),
    ],
)
def test_one_refusal_keeps_every_curve_out(second, words):
    bench = rig("lakeshore336")
    with pytest.raises((BadInput, Unusable), match=words):
        upload_all(bench.connect(), [Load(NTC, 21, count=5), replace(second, count=5)])
    assert not [data for data in commands(bench) if data.strip()]


def test_an_unusable_curve_goes_in_by_force_or_in_its_sound_range():
    store = rig("lakeshore336").connect()
    assert "it jumps" in " ".join(upload_curve(store, UNUSABLE, 21, count=5, force=True).notes)
    assert upload_curve(store, UNUSABLE, 22, count=5, range_K=(3, 50)).curve.limit_K <= 50


@pytest.mark.parametrize("trouble", ["cancel", "dropped-connection"])
def test_a_broken_upload_puts_the_old_curve_back_and_says_what_was_loaded(trouble, tmp_path):
    bench = rig("lakeshore336", "si-diode", {"it": "B"})
    store = bench.connect()
    store.write_curve(22, OLD)
    store.assign_curve("B", 22)

    def progress(index, stage, done, most):
        if index == 1 and trouble == "cancel" and stage not in ("backing up", "erasing"):
            raise Cancelled
        if (index, stage, done) == (1, "writing", 2):
            bench.fault(trouble)

    loads = [Load(NTC, 21, count=8), Load(CURVED, 22, count=8)]
    with pytest.raises(JobFailed, match=r"22 is 'OLD' again.*before that: 'RX-1' as curve 21"):
        upload_all(store, loads, tmp_path, overwrite=True, progress=progress)
    assert (store.read_curve(22), store.input_curves()["B"]) == (OLD, 22)


def test_a_cancelled_upload_leaves_a_spline_whole_and_an_empty_slot_empty(tmp_path):
    store = rig("lakeshore372", quirks=["lakeshore-curves-in-order"]).connect()
    spline = StoredCurve("S", "1", 7, 40.0, ((1e3, 40.0), (2e3, 4.0), (9e3, 0.1)), (2e-4, 1e-5, 0))
    store.write_curve(21, spline)

    def cancel(index, stage, done, most):
        if (stage, done) == ("writing", 4):
            raise Cancelled

    for slot, held in ((21, spline), (22, None)):
        with pytest.raises(JobFailed, match=r"Cancelled.*as before"):
            upload_curve(
                store, NTC, slot, count=8, overwrite=True, backup_folder=tmp_path, progress=cancel
            )
        assert store.read_curve(slot) == held


@pytest.mark.parametrize(("model", "channel"), [("lakeshore350", "D2"), ("lakeshore340", "C")])
def test_a_loop_on_an_option_cards_input_keeps_its_curve(model, channel, tmp_path):
    store = rig(model, controller="it", control_input=channel).connect()
    upload_curve(store, DIODE, 21, count=5, assign=channel)
    store.set_heater_range(1, 1)
    with pytest.raises(BadInput, match=f"used by input {channel}, which an active control loop"):
        upload_curve(store, DIODE, 21, count=5, overwrite=True, backup_folder=tmp_path)
