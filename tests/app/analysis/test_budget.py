import csv

import numpy as np
import pytest

from benchmarks.uncertainty import covered
from cryocal.app import BadInput, ProfileError, load_profile, run
from cryocal.app.profile.accuracy import Accuracy, parse_accuracy
from cryocal.app.rig.profile_rules import check_profile
from cryocal.fitting.budget import components

QUICK = {"sweep.temperatures": [60, 70, 80, 90, 100], "simulation.start": "60 K"}
QUICK |= {"stability.interval": "10 s"}
STATED = {"reference.uncertainty": "4 mK", "instruments.meter.accuracy": "50 ppm + 4 ppm of range"}


def parts_of(calibration):
    return {part.name: part for part in components(calibration)}


def test_a_diodes_budget_by_hand(tmp_path):
    result = run(load_profile("si-diode", QUICK | STATED), tmp_path, simulate=True, quiet=True)
    curve, other = (result.calibration(current=current) for current in ("10 µA", "1 µA"))
    parts, volts, per_K = parts_of(curve), curve.reading(80.0), abs(curve.sensitivity(80.0))
    assert parts["reference calibration"].at(80) == pytest.approx(0.004)
    meter_V = np.hypot(50e-6 * volts, 4e-6 * (10 if volts > 1 else 1))
    assert parts["meter accuracy"].at(80) == pytest.approx(meter_V / 3**0.5 / per_K, rel=0.02)
    # The 6221 at 10 µA: 0.05 % + 10 nA.
    source_V = np.hypot(5e-4, 1e-3) * (volts - other.reading(80.0)) / np.log(10)
    assert parts["source accuracy"].at(80) == pytest.approx(source_V / 3**0.5 / per_K, rel=0.02)
    assert 0 < parts["table interpolation"].at(80) < 0.002
    assert parts["self-heating"].missing
    with (tmp_path / "uncertainty.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 10
    assert rows[0]["u_self_heating_K"] == "missing"
    known = [float(v) for k, v in rows[0].items() if k[:2] == "u_" and v != "missing"]
    assert known[-1] == pytest.approx(np.linalg.norm(known[:-1]), rel=0.01)


def test_what_is_unknown_is_missing_and_says_what_would_supply_it(tmp_path):
    changes = QUICK | {"sensors.1.currents": ["10 µA"], "sensors.1.models": ["auto"]}
    parts = parts_of(run(load_profile("si-diode", changes), tmp_path, simulate=True).calibration())
    notes = {name: part.note for name, part in parts.items() if part.missing}
    assert "reference.uncertainty" in notes["reference calibration"]
    assert "instruments.meter.accuracy" in notes["meter accuracy"]
    assert "budget.gradient" in notes["gradient"]
    assert "second current" in notes["source accuracy"]


def test_instrument_errors_do_not_average_away():
    changes = {"sweep.temperatures": [{"from": 20, "to": 40, "step": 4}], "simulation.start": 20}
    changes["stability.interval"] = "15 s"
    whole, fit_alone = np.mean(
        [covered("ge-film", seed, changes) for seed in range(6)], axis=(0, 2)
    )
    assert whole > 0.8
    assert fit_alone < 0.6


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("±0.05 % + 10 nA", Accuracy(gain=5e-4, offset=1e-8, unit="A")),
        ("50 ppm of reading+4 ppm of range", Accuracy(gain=5e-5, of_range=4e-6)),
        ("1e+1 mohm", Accuracy(offset=0.01, unit="Ω")),
    ],
)
def test_accuracies_are_read_as_data_sheets_give_them(text, meant):
    assert parse_accuracy(text) == meant


@pytest.mark.parametrize("text", ["", 0.05, "1 % + 2 %", "-1 %", "5 mV of range", "3 digits"])
def test_an_unclear_accuracy_is_refused(text):
    with pytest.raises(BadInput):
        parse_accuracy(text)


@pytest.mark.parametrize(
    "key", ["instruments.source.accuracy", "instruments.controller.accuracy", "reference.accuracy"]
)
def test_an_accuracy_in_the_wrong_unit_or_place_is_refused(key):
    with pytest.raises(ProfileError) as refusal:
        check_profile(load_profile("si-diode", {key: "1 mV"}), simulate=True)
    assert [problem.key for problem in refusal.value.problems] == [key]
