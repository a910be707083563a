"""From a laboratory's raw log to a curve for each of its sensors."""

import numpy as np
import pytest

from cryocal.app.analysis.open_data import Choice, load_calibrations
from cryocal.app.gui.results.log_tools import including, without
from cryocal.fitting.files import read_calibration
from tests.app.gui.gestures import click_tab, drag

STEPS_K = (10, 13, 17, 22, 28, 36)
STEP_MIN = 15


def true_ohm(T_K, sensor):
    return (9000 + 2000 * sensor) * np.asarray(T_K, dtype=float) ** -0.8


def stepped_log(path, steps=slice(None)):
    """A row every 10 s. Its headings tell nothing, and its two sensors lag by a minute."""
    random, rows, T_K, lagging_K = np.random.default_rng(0), [], 10.0, 10.0
    for number, setpoint_K in enumerate(np.repeat(STEPS_K, 6 * STEP_MIN)):
        T_K += 0.4 * (setpoint_K - T_K)
        lagging_K += (T_K - lagging_K) / 6
        values = np.r_[1e3 * T_K, 4.2, true_ohm(lagging_K, 0), true_ohm(lagging_K, 1)]
        cells = [f"{value:.7g}" for value in values * random.normal(1, 5e-5, 4)]
        rows += [",".join([str(10 * number), *cells])] * (setpoint_K in STEPS_K[steps])
    path.write_text("\n".join(["Time (s),ch1,ch2,ch3,ch4", *rows]), encoding="utf-8")
    return path


def name_columns(user):
    reading = user.page.reading
    user.until(lambda: reading.rows and reading.isVisible())
    assert [row.role.value for row in reading.rows] == ["time", "", "", "", ""]
    user.choose(reading.rows[1].role, "Reference temperature")
    user.choose(reading.rows[1].unit, "mK")
    for row in reading.rows[3:]:
        user.choose(row.role, "Sensor's resistance")
    user.press("Read")
    return user.study(lambda study: study.complete)


def test_two_days_of_a_log_give_the_files_of_both_sensors(user, tmp_path):
    user.drop(first := stepped_log(tmp_path / "monday.csv", slice(0, 4)))
    assert len(name_columns(user).selected.points) == 4
    user.press("Read as…")
    user.press("Add…")
    user.name(stepped_log(tmp_path / "tuesday.csv", slice(4, None)))
    user.press("Read")
    study = user.study(lambda study: study.complete and study.request.options.joined)
    assert study.selected.points.T_K == pytest.approx(STEPS_K, rel=1e-3)
    by_job = load_calibrations(first, Choice(options=study.request.options))[0]
    assert [line.quality.verdict for line in study.sensors] == [each.verdict for each in by_job]

    user.press("Export…")
    form = user.dialog()
    user.choose(form.fields["Format"], "All 2 sensors: curve files and certificates")
    user.press("Export…", form)
    (folder := tmp_path / "curves").mkdir()
    user.name(folder)
    assert "files written" in user.outcome(form)
    for sensor, name in enumerate(("ch3", "ch4")):
        curve = read_calibration(folder / f"{name}.340")
        assert curve.temperature(true_ohm(20, sensor)) == pytest.approx(20, rel=1e-3)
        assert (folder / "certificates" / f"{name}.html").is_file()


def test_the_stretches_that_are_used_can_be_moved_dropped_and_added(user, tmp_path):
    user.drop(stepped_log(tmp_path / "day.csv"))
    name_columns(user)
    click_tab(user, "Log")
    plot = user.page.views.plots["log"][0]

    def used_K():
        return sorted(user.study().selected.points.T_K.round())

    found = list(plot.figure.stretches)
    assert len(found) == len(plot.stretches.regions) == 6
    assert all(n * STEP_MIN <= a < b <= (n + 1) * STEP_MIN for n, (a, b) in enumerate(found))
    drag(user, plot, (found[2][0], 30), (42, 30))
    user.study(lambda study: study.request.options.stretches)
    assert plot.figure.stretches[2] == pytest.approx((42, found[2][1]), abs=0.3)
    assert used_K() == list(STEPS_K)

    user.press("Leave out")
    drag(user, plot, (46.5, 12), (62, 15))
    assert used_K() == [10, 13, 17, 28, 36]
    user.press("Use a stretch")
    drag(user, plot, (56, 12), (59.5, 15))
    assert used_K() == list(STEPS_K)
    user.press("Leave out")
    drag(user, plot, (-2, 12), (91, 15))
    assert "nothing of the log would be left" in user.window.statusBar().currentMessage()
    user.press("Find again")
    assert user.study().request.options.kind is None
    assert plot.figure.stretches == found


def test_stretches_are_cut_and_never_overlap():
    spans = [(0, 10), (20, 30), (40, 50)]
    assert without(spans, 5, 45) == [(0, 5), (45, 50)]
    assert without(spans, 22, 24) == [(0, 10), (20, 22), (24, 30), (40, 50)]
    assert including(spans, 8, 35) == [(0, 8), (8, 35), (40, 50)]
