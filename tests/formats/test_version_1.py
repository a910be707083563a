"""Files as format 1 stored them. They must open, whole, in every later release."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from cryocal.app import Run, load_profile, resume
from cryocal.app.record.schema import FORMAT_VERSION
from cryocal.app.rig.profile_rules import check_profile
from cryocal.fitting import Calibration

STORED = Path(__file__).with_name("v1")
READINGS = json.loads((STORED / "readings.json").read_text(encoding="utf-8"))


def test_a_profile():
    profile = load_profile(STORED / "profile.toml")
    check_profile(profile)
    assert profile.plan_K == [10, 12, 14, 16, 17.889, 20]
    assert (profile.limits.max_temperature_K, profile.sensors[0].max_power_W) == (60, 1e-6)


def test_a_profile_with_the_other_modes():
    profile = load_profile(STORED / "modes.toml")
    check_profile(profile, simulate=True)
    assert (profile.adaptive.deadline_s, profile.cooldown.duration_s) == (28800, 86400)


@pytest.mark.parametrize("name", READINGS)
def test_a_calibration(name):
    calibration = Calibration.load(STORED / "calibrations" / f"{name}.json")
    T_K, readings = READINGS[name]["T_K"], READINGS[name]["reading"]
    assert calibration.reading(T_K) == pytest.approx(readings, rel=1e-9)
    assert calibration.temperature(readings) == pytest.approx(T_K, rel=1e-7)


def test_a_stopped_run_opens_and_resumes(tmp_path):
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        database.executescript((STORED / "run.sql").read_text(encoding="utf-8"))
    run = Run(tmp_path)
    points = run.points()
    rows = points, run.readings(), run.samples(), run.events(), run.steps()
    assert [len(each) for each in rows] == [5, 119, 37, 5, 6]
    assert (points[0].T_K, points[0].reading) == pytest.approx((9.9981009, 2930.7556))
    assert (run.excluded(), run.simulated) == ({2: "by a click"}, True)
    assert "MODEL336" in run.instruments["controller"]["identity"]
    *earlier, last = resume(tmp_path, quiet=True).points()
    assert (earlier, last.setpoint_K) == (points, 20)
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (FORMAT_VERSION,)
