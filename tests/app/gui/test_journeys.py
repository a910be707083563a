"""Whole journeys through the window, with real sweep processes."""

import os
import subprocess
import sys
from contextlib import ExitStack
from datetime import datetime

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication

from benchmarks.kills import served
from benchmarks.nights import left_on
from cryocal.app import Record
from cryocal.app.gui.preferences import Preferences
from cryocal.app.profile import load_profile
from cryocal.app.record import is_run
from cryocal.fitting.files import read_calibration
from cryocal.simulators import serve
from tests.app.nights import brief
from tests.support import kill_sweep, never_left_running

ONE_CURRENT = {"sensors.1.currents": ["10 µA"], "sensors.1.models": ["polynomial"]}
SCRIPT = """
import sys
from cryocal.app import run

def planner(record):
    raise RuntimeError("the planner broke")

run(sys.argv[1], sys.argv[2], speed=200, quiet=True, planner=planner if sys.argv[3:] else None)
"""


def script(path, out, *more):
    command = [sys.executable, "-c", SCRIPT, str(path), str(out), *more]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL)


def offered(user):
    going = user.window.start_page.going
    return going.item(0).text() if going.isVisible() else ""


def resume_at(user, addresses):
    user.press("Resume")
    form = user.dialog()
    assert "cannot connect" in form.outcome.text()
    for name, field in form.fields.items():
        user.type(field, addresses[name])
    user.press("Resume", form)


def test_from_first_start_to_a_curve_in_the_controller(user, tmp_path, brisk_drivers):
    user.pick(user.window.start_page.profiles, "si-diode")
    setup = user.page
    assert user.window.badge.text() == "SIMULATED"
    user.pick(setup.sections, "Temperatures")
    while setup.draft.count(("sweep", "temperatures")) > 1:
        user.click(setup.sheet.buttons["remove sweep.temperatures.2"])
    for key, text in {"from": "60 K", "to": "130 K", "points": "", "step": "10 K"}.items():
        user.type(setup.sheet.fields[f"sweep.temperatures.1.{key}"], text)
    user.choose(setup.sheet.fields["sweep.temperatures.1.spacing"], "linear")
    user.until(lambda: setup.launcher.plan.text().startswith("8 temperatures from 60 to 130 K"))
    user.pick(setup.sections, "Sensors")
    user.type(setup.sheet.fields["sensors.1.name"], "<b>Ω&µ°")
    user.type(setup.sheet.fields["sensors.1.readings"], "4")
    user.type(setup.sheet.fields["sensors.1.currents"], "10uA")
    user.press("Save")
    user.name(path := tmp_path / "my rig.toml")
    assert load_profile(path).sensors[0].name == "<b>Ω&µ°"

    user.choose(setup.launcher.speed, "Flat out")
    setup.launcher.traffic.click()
    user.type(setup.starter.folder, str(out := tmp_path / "run Ω"))
    with never_left_running(out):
        user.press("Start the simulation")
        user.until(lambda: user.page is not setup)
        user.state("Complete")
    trace = user.study(lambda study: len(study.selected.points) == 8).selected
    assert "SETP" in (out / "traffic.log").read_text(encoding="utf-8")
    assert trace.title == "<b>Ω&µ° at 10 µA"
    assert user.page.readouts.progress.value.text() == "8 of 8"

    record, plot = Record(out), user.page.views.plots["curve"][0]
    measured = record.points(), record.readings()
    last = measured[0][-1]
    (locked,) = (out / "curves").glob("*.csv")
    locked.unlink()
    locked.mkdir()  # As stubborn as a file that Excel has open.
    user.click_at(plot, last.T_K, last.reading)
    user.study(lambda study: len(study.selected.points) == 7)
    user.page.exclusions.finish()
    assert f"{locked.name} is not written" in user.dialog().text()
    user.press("OK", user.dialog())
    assert list(record.excluded()) == [last.id]
    assert (record.points(), record.readings()) == measured

    user.press("Export…")
    user.press("Export…", form := user.dialog())
    user.name(curve := tmp_path / "diode.340")
    assert "simulated" in user.outcome(form)
    exported, middle = read_calibration(curve), measured[0][3]
    assert exported.T_max_K == pytest.approx(120, abs=0.5)
    assert exported.temperature(middle.reading) == pytest.approx(middle.T_K, abs=0.05)
    user.press("Close", form)

    with served(brief(), tmp_path) as (_, rig):
        address = load_profile(rig).instruments["controller"].address
        user.press("Upload…")
        form = user.dialog()
        user.outcome(form)
        form.rehearse.click()
        user.type(form.address, address)
        user.click(form.more)
        user.type(form.rows[0].more["points"], "6")
        user.choose(form.rows[0].slot, "25")
        user.press("Upload", form)
        assert "is curve 25" in user.outcome(form)
        user.press("Close", form)
        user.menu("Download from a controller…")
        user.choose((form := user.dialog()).slot, "25")
        user.press("Download…", form)
        user.name(back := tmp_path / "back.340")
        assert "6 points" in user.outcome(form)
    assert read_calibration(back).temperature(middle.reading) == pytest.approx(middle.T_K, abs=0.1)
    user.press("Close", form)

    # The run's own curve file must lose the point too.
    (own,) = (out / "curves").glob("*.340")
    assert read_calibration(own).T_max_K == pytest.approx(120, abs=0.5)
    user.click_at(plot, last.T_K, last.reading)
    user.study(lambda study: len(study.selected.points) == 8)
    assert record.excluded() == {}


def test_steering_a_scripts_run_then_rescuing_it_when_it_dies(user, tmp_path):
    profile = brief(ONE_CURRENT | {"stability.hold": "20 h", "stability.timeout": "40 h"})
    with ExitStack() as ports, never_left_running(tmp_path / "run") as out:
        bench, path = ports.enter_context(served(profile, tmp_path))
        process = script(path, out)
        user.until(lambda: "running" in offered(user))
        user.pick(user.window.start_page.going, offered(user))
        page = user.page
        user.until(lambda: "10 K" in page.controls.activity.text())
        user.press("Pause")
        user.state("Paused")
        user.press("Continue")
        user.state("Running")

        user.press("Add temperature…")
        form = user.dialog()
        user.type(form.fields["Temperature"], "9000 K")
        user.press("Add", form)
        assert "Not added" in form.outcome.text()
        user.type(form.fields["Temperature"], "11,5 K")
        user.press("Add", form)
        user.press("Skip")
        user.until(lambda: page.readouts.setpoint.value.text() == "11.5 K")
        user.press("Retake…")
        user.press("Retake", user.dialog())
        user.until(lambda: "Asked to retake 10 K" in page.cryostat.log.toPlainText())

        user.window.close()
        user.press("Cancel", user.dialog())
        assert user.window.isVisible()

        user.until(lambda: "controller:1" in left_on(bench))
        kill_sweep(out)
        process.wait()
        user.state("Interrupted")
        assert "OUTPUTS MAY STILL BE ON" in page.controls.alarm.text()
        assert left_on(bench)
        user.menu("Close tab")
        user.until(lambda: "DIED" in offered(user))
        user.menu("Open a file or profile…")
        picker = user.dialog()
        assert QApplication.activeModalWidget() is None
        user.click(user.window.safe)
        form = user.dialog()
        assert "controller output 1 off: confirmed" in user.outcome(form)
        assert left_on(bench) == []
        user.press("Close", form)
        picker.close()
        page = user.page
        user.until(lambda: "STILL BE ON" not in page.controls.alarm.text())

        with serve(bench) as moved:
            ports.close()
            resume_at(user, moved)
            user.until(lambda: "controller:1" in left_on(bench))
            user.state("Running")
            assert page.pulse.profile.instruments["meter"].address == moved["meter"]
            drawn = page.cryostat.heater
            user.until(lambda: any(np.isnan(mark.y).any() for mark in drawn.figure.marks))
            user.window.close()
            user.press("Stop safely", user.dialog())
            user.until(lambda: Record(out).status().state == "stopped")
        assert left_on(bench) == []
        assert not user.window.isVisible()


def test_outputs_safe_stops_a_run_that_was_still_starting(user, tmp_path):
    user.window.open_shipped("si-diode")
    setup = user.page
    user.choose(setup.launcher.speed, "Real time")
    user.type(setup.starter.folder, str(out := tmp_path / "run"))
    with never_left_running(out):
        user.press("Start the simulation")
        user.click(user.window.safe)
        user.until(lambda: user.page is not setup)
        user.state("Stopped")


def test_an_exception_in_the_sweep_is_shown_with_the_age_of_the_data(user, tmp_path, monkeypatch):
    profile = brief(ONE_CURRENT | {"sweep.temperatures": ["10 K"]})
    with served(profile, tmp_path) as (bench, path), never_left_running(tmp_path / "run") as out:
        process = script(path, out, "break")
        user.until(lambda: is_run(out))
        user.drop(out)
        page = user.page
        user.state("Failed")
        assert process.wait() != 0
        assert left_on(bench) == []
    assert "the planner broke" in page.controls.alarm.text()
    assert page.readouts.reference.value.property("role") == "stale"
    later_s = datetime.fromisoformat(Record(out).points()[-1].utc).timestamp() + 7200
    monkeypatch.setattr("time.time", lambda: later_s)
    user.until(lambda: page.readouts.sensor.note.text().endswith("2 h 00 min ago"))


def test_the_demo_outlives_its_killed_window_and_is_found_again(user, tmp_path):
    env = os.environ | {"QT_QPA_PLATFORM": QApplication.platformName()}
    with never_left_running(tmp_path / "demo") as out:
        command = [sys.executable, "-m", "cryocal.app", "demo", "--out", str(out)]
        with subprocess.Popen(command, env=env, stderr=subprocess.PIPE) as first:
            try:
                user.until(lambda: Preferences().recent("opened") and Record(out).points())
                assert first.poll() is None
            finally:
                first.kill()
            assert b"Traceback" not in first.stderr.read()
        before, sweep = Record(out).points(), Record(out).status().pid
        user.window.reattach()
        assert (user.page.path, user.window.badge.text()) == (out.resolve(), "SIMULATED")
        user.until(lambda: user.page.pulse.status.points_done > max(len(before), 44))
        user.press("Pause")  # However slow this machine's fits are, the run must not end.
        user.state("Paused")
        study = user.study(lambda study: all(trace.fit for trace in study.traces))
        assert len(study.traces) == 11
        assert len(user.page.views.plots["curve"][0].items.shown("line")) == 11
        assert Record(out).points()[: len(before)] == before
        assert Record(out).status().pid == sweep
        user.window.close()
        user.press("Leave it running", user.dialog())
        assert not user.window.isVisible()
        assert Record(out).status().state == "paused"
