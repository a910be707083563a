"""Scripts, and the examples as they ship."""

import runpy
import signal
import sys

import pytest

from benchmarks.kills import wait_for
from cryocal.app import BadInput, JobFailed, ProfileError, Run, resume, run, run_queue, start
from cryocal.app.analysis.fits import stored_fits
from cryocal.app.supervisor import conclusion
from tests.app.nights import brief
from tests.support import ROOT

ONE = {"sweep.temperatures": ["10 K"], "sensors.1.currents": ["10 µA"]}
pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def no_report(monkeypatch, request):
    """Drawing it takes longer than all the rest, and it has its own tests."""
    if "example" not in request.node.name:
        monkeypatch.setattr(conclusion, "write_products", lambda *_: None)


def _example(name, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return capsys.readouterr()


def test_the_overnight_example(tmp_path, monkeypatch, capsys):
    out, progress = _example("overnight.py", tmp_path, monkeypatch, capsys)
    assert out.startswith("Si-thermistor: 0.05")
    assert (tmp_path / "overnight" / "report.html").is_file()
    assert "/54 points" in progress
    assert "\x1b" not in progress


def test_the_custom_sweep_example(tmp_path, monkeypatch, capsys):
    out, _ = _example("custom_sweep.py", tmp_path, monkeypatch, capsys)
    points = Run(tmp_path / "knee").points()
    assert points[-1].setpoint_K == 40
    assert len(out.splitlines()) == len(points) + 1
    assert 15 < float(out.split()[-2]) < 25


def test_the_offline_example(tmp_path, monkeypatch, capsys):
    assert _example("offline_fit.py", tmp_path, monkeypatch, capsys).out.startswith("79 points")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["sensor.340", "sensor.json"]


def test_a_subscriber_that_fails_misses_nothing_and_breaks_nothing(tmp_path, capsys):
    seen = []
    result = run(brief(), tmp_path, simulate=True, on_point=lambda p: seen.append(p) or 1 / 0)
    assert seen == result.points() == list(result.follow())
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_calibrations_are_chosen_by_current_and_are_stamped(tmp_path):
    profile = brief({"sweep.temperatures": [10, 11, 12, 13, 14]})
    result = run(profile, tmp_path, simulate=True, quiet=True)
    origin = result.calibration(current="10 uA").origin
    assert (origin.sensor, origin.excitation_A, origin.simulated) == ("GaAlAs", 1e-5, True)
    assert len(result.calibrations()) == 4
    with pytest.raises(BadInput, match="Choose one of: GaAlAs at 10 nA"):
        result.calibration()


def test_a_planner_is_held_to_the_limits_and_is_needed_to_resume(tmp_path):
    with pytest.raises(JobFailed, match=r"refused: 77 K .* limits\.max_temperature"):
        run(brief(ONE), tmp_path, simulate=True, planner=lambda _: 77.0, quiet=True)
    with pytest.raises(BadInput, match="planner="):
        resume(tmp_path)
    result = resume(tmp_path, planner=lambda record: 11 if len(record.steps()) < 2 else None)
    assert [point.setpoint_K for point in result.points()] == [10, 11]


@pytest.mark.skipif(signal.getsignal(signal.SIGINT) == signal.SIG_IGN, reason="Ctrl-C is ignored")
def test_ctrl_c_reaches_the_script_once_the_rig_is_safe(tmp_path):
    def planner(_):
        signal.raise_signal(signal.SIGINT)
        return 11

    with pytest.raises(KeyboardInterrupt):
        run(brief(ONE), tmp_path, simulate=True, planner=planner, quiet=True)
    status = Run(tmp_path).status()
    assert (status.state, status.safe) == ("stopped", True)


def test_a_queue_is_checked_first_and_carries_on_when_started_again(tmp_path):
    good = brief(ONE)
    with pytest.raises(ProfileError):
        run_queue(
            [(good, tmp_path / "a"), (brief({"heater.output": 9}), tmp_path / "b")], simulate=True
        )
    assert not (tmp_path / "a").exists()
    (first,) = run_queue([(good, tmp_path / "a")], simulate=True, quiet=True)
    points = first.points()
    again, second = run_queue([(good, tmp_path / name) for name in "ab"], simulate=True, quiet=True)
    assert (again.points(), len(second.points())) == (points, 1)


def test_a_run_in_its_own_process_is_fitted_live_and_can_be_paused_and_stopped(tmp_path):
    sweep = {"sweep.temperatures": [{"from": 10, "to": 20, "points": 500}]}
    with start(brief(ONE | sweep), tmp_path, simulate=True, speed=400) as live:
        try:
            assert wait_for(lambda: any(fit.file for fit in stored_fits(live)))
            live.pause()
            assert wait_for(lambda: live.status().state == "paused")
            count, looks = len(live.points()), len(live.samples())
            assert wait_for(lambda: len(live.samples()) > looks + 5)
            assert len(live.points()) == count
            live.unpause()
            next(point for point in live.follow() if point.id > count)
        finally:
            live.stop()
    assert (live.status().state, live.status().safe) == ("stopped", True)
