"""A run of several sensors, at a glance."""

import re
import shutil
import time
from dataclasses import replace

import numpy as np
import pytest

from cryocal.app import Record, start
from cryocal.app.gui.data.follow import Follower
from cryocal.app.gui.plots import figures
from cryocal.app.gui.results.controls import _skip_button
from cryocal.app.profile import load_profile
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from tests.app.gui.gestures import click_tab
from tests.app.gui.test_analysis import labelled
from tests.support import never_left_running


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A cooldown and five steps. The second of three sensors breaks before the steps."""
    folder = tmp_path_factory.mktemp("night") / "run"
    changes = {f"sensors.{number}": None for number in range(8, 3, -1)}
    changes |= {
        f"sensors.{n}.{k}": v for n in (1, 2, 3) for k, v in (("readings", 3), ("models", ["auto"]))
    }
    changes |= {
        "cooldown": {"base": "12 K", "interval": "20 s"},
        "sweep.temperatures": ["12 K", "14 K", "16 K", "18 K", "20 K"],
        "simulation.start": "120 K",
        "heater.tune": False,
        "stability.hold": "20 s",
        "simulation.faults": [{"kind": "sensor-open", "at": "60 s", "target": "Si-2"}],
    }
    start_run(load_profile("batch", changes), folder, simulate=True, options=Options(derive=False))
    return folder


def test_each_sensor_has_a_line_and_the_open_one_a_banner(user, night, tmp_path):
    user.drop(shutil.copytree(night, tmp_path / "run"))
    study, page = user.study(lambda study: study.complete), user.page
    assert "No reading from Si-2: " in page.controls.sensor_alarm.text()
    assert "open" in page.sensors.text_at(1, "Remark")
    assert page.sensors.text_at(1, "Reading") == "no reading"
    last = [point for point in Record(night).points() if point.sensor == "GaAlAs"][-1]
    assert page.sensors.text_at(2, "Reading") == f"{last.reading:.6f} V"
    assert [page.sensors.text_at(row, "Points") for row in (0, 2)] == ["5", "5"]
    assert page.sensors.text_at(0, "Verdict").lower() == study.calibration.verdict.level
    assert page.sensors.text_at(0, "U (95 %)") in page.sidebar.headline.text()
    assert float(page.readouts.control.value.text().split()[0]) == pytest.approx(20, abs=0.1)
    assert page.readouts.progress.value.text() == "15 of 15"

    logged = [p.T_K for p in Record(night).points() if p.sensor == "Si-1" and p.step is None]
    plot = page.views.plots["curve"][0]
    assert list(labelled(plot)["Si-1 at 10 µA, cooldown"].x) == logged
    assert 10 ** plot.box.viewRange()[0][1] > max(logged) > 100

    assert page.cryostat.isVisible() and not page.readouts.isVisible()
    click_tab(user, "Points")
    assert not page.cryostat.isVisible()

    user.pick(page.sensors, "Si-2")
    assert user.study().sensor == "Si-2"
    user.until(lambda: page.readouts.sensor.name.text() == "Si-2")
    assert page.sidebar.buttons["upload"].isEnabled()  # The others still have curves.


def test_readouts_stay_live_while_it_settles_and_while_it_is_paused(user, tmp_path):
    changes = {"adaptive": None, "sweep.temperatures": ["20 K", "30 K"]}
    changes |= {"stability.hold": "20 h", "stability.timeout": "40 h"}
    (path := tmp_path / "rig.toml").write_text(load_profile("cernox-336", changes).text, "utf-8")
    with never_left_running(tmp_path / "run") as out:
        start(path, out, simulate=True, speed=30)
        user.drop(out)
        page = user.page

        def all_move_on():
            began_s = time.time()
            for name in "Cernox-C", "Cernox-D":
                user.until(lambda n=name: n in page.pulse.readings)
                user.until(lambda n=name: page.pulse.readings[n].unix_s > began_s)
            for name in "T_K", "control_K":
                user.until(lambda n=name: page.pulse.last(n)[1] > began_s)
            assert page.sensors.text_at(1, "Reading").endswith("Ω")
            assert page.readouts.reference.value.property("role") == "value"

        user.until(lambda: re.match("range [123] of 3", page.readouts.heater.note.text()))
        all_move_on()
        user.press("Pause")
        user.state("Paused")
        all_move_on()
        assert page.pulse.status.points_done == 0
        assert not page.controls.sensor_alarm.isVisible()


def test_the_rate_is_that_of_now_and_not_of_minutes_ago(night):
    t_s = np.arange(0.0, 400, 10)
    history = np.c_[t_s, 10 + np.maximum(300 - t_s, 0) / 20, np.zeros((len(t_s), 3))]
    pulse = Follower(night).look()
    assert replace(pulse, history=history[:30]).rate_K_per_min() == pytest.approx(-3)
    assert replace(pulse, history=history[:35]).rate_K_per_min() == pytest.approx(0)


def test_skip_says_when_it_starts_the_sweep(night):
    pulse = Follower(night).look()
    assert _skip_button(replace(pulse, cooldown_phase="cooling"))[0] == "Start the sweep"
    assert _skip_button(pulse)[0] == "Skip"


def test_a_real_run_is_plotted_against_the_clock_with_its_gaps(night):
    history = np.c_[[0.0, 50, 110, 160], np.full((4, 4), 4.2)]
    sittings = (0.0, 1e9), (100.0, 1e9 + 3600)
    pulse = replace(Follower(night).look(), history=history, sittings=sittings, speed=1.0)
    heater = figures.cryostat(pulse, None, "linear")[1]
    assert heater.x.kind == "clock"
    assert list(heater.marks[0].x - 1e9) == [0, 50, 3600, 3610, 3660]
    assert list(np.isnan(heater.marks[0].y)) == [False, False, True, False, False]
