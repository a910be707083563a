"""Profiles and records as release 0.2 stored them. They must open, whole, in every later one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from cryocal.app import Run, load_profile
from cryocal.app.analysis.run_series import series_of
from cryocal.app.jobs.monitor.log import Subject
from cryocal.app.record.tuning import Setting, Tuned, learned_in
from cryocal.app.rig.profile_rules import check_profile

STORED = Path(__file__).with_name("v0.2")


def restored(name, folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        database.executescript((STORED / name).read_text(encoding="utf-8"))
    return Run(folder)


def row_counts(run):
    return [len(rows()) for rows in (run.points, run.readings, run.samples, run.events, run.steps)]


def test_a_profile():
    profile = load_profile(STORED / "profile.toml")
    check_profile(profile, simulate=True)
    assert (profile.heater.tune, profile.sweep.return_checks) == (True, 1)
    assert profile.reference.uncertainty.at(77) == pytest.approx(0.016)
    assert [term.name for term in profile.budget.terms] == ["Leads", "Scale"]
    assert (profile.certificate.scale, profile.sensors[0].like) == ("ITS-90", "platinum.json")


def test_a_profile_with_the_other_keys():
    profile = load_profile(STORED / "other-keys.toml")
    check_profile(profile, simulate=True)
    assert (profile.adaptive.return_checks, profile.simulation.as_left) == (2, True)
    effects = profile.simulation.effects
    assert (len(effects), effects["sensor_lag_s"]) == (21, (20, 3))


def test_a_tuned_run_with_a_return_check_and_a_siblings_curve(tmp_path):
    run = restored("run.sql", tmp_path)
    assert row_counts(run) == [4, 153, 134, 7, 4]
    assert (run.status().state, run.status().heater_range, run.borrowed) == ("complete", 3, {})
    assert learned_in(run) == [Tuned(102, Setting(3, (2.2, 8.7, 0)))]
    assert run.meta("excitation")["Pt"]["text"] == "1 mA, set at the controller"
    (series,) = series_of(run)
    assert series.points.reading == pytest.approx([29.999, 30.845, 31.676])
    assert series.returned.reading == pytest.approx([30.844])
    # The sibling's file is not in the folder: its curve comes from the record.
    assert series.like.temperature(60.0) == pytest.approx(172.48383567205494, rel=1e-9)


def test_a_monitors_log(tmp_path):
    run = restored("monitor.sql", tmp_path)
    assert row_counts(run) == [3, 30, 5, 2, 0]
    subject = Subject.of(run)
    assert (subject.model, subject.reference) == ("lakeshore336", "B")
    assert [sensor.name for sensor in run.profile.sensors] == ["A", "C", "D"]
    first = run.points()[0]
    assert (first.T_K, first.reading) == pytest.approx((199.730714, 0.783974))
    assert run.status().state == "complete"
