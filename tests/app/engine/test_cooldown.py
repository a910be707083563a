import numpy as np
import pytest

from benchmarks.cooldown import RESISTOR, relative_errors
from benchmarks.rehearsal import rehearsed
from cryocal.app import ProfileError, load_profile, run
from cryocal.app.analysis.run_series import series_of
from cryocal.app.interruptions import Stop
from cryocal.app.rig.context import Listeners
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import resume_run, start_run
from cryocal.app.units import Tolerance
from cryocal.fitting import Points
from cryocal.fitting.logs.bins import bin_log
from cryocal.fitting.logs.thermal_lag import correct_lag

SHORT = {"simulation.start": "90 K", "cooldown.warm_to": "85 K"}
PASSIVE = {"simulation.start": "40 K", "cooldown.warm_to": None, "cooldown.ramp": None}


def lagging(t_s, sensor_K, lag_s):
    """The reference and the reading, for a sensor that truly follows `sensor_K`."""
    return sensor_K + lag_s * np.gradient(sensor_K, t_s), 100 * np.exp((20 / sensor_K) ** 0.4)


@pytest.mark.parametrize(("lag_s", "sign"), [(30, 1), (30, -1), (-10, 1), (0, 1)])
def test_the_lag_is_found_whichever_branch_comes_first(lag_s, sign):
    t_s = np.arange(0, 6000, 10.0)
    true_K = 60 + sign * 50 * np.cos(t_s / 1000)
    T_K, reading = lagging(t_s, true_K, lag_s)
    reading *= 1 + 1e-5 * np.random.default_rng(0).normal(size=len(t_s))
    corrected_K, _, lag = correct_lag(t_s, T_K, reading)
    assert np.median(lag.lag_s) == pytest.approx(lag_s, abs=0.3)
    assert np.median(lag.before_K) == pytest.approx(lag_s * 0.088, abs=0.4)
    assert np.abs(corrected_K - true_K).mean() < 0.02


def test_one_branch_is_left_as_it_is_and_says_so():
    t_s = np.arange(0, 3300, 10.0)
    T_K, reading = lagging(t_s, 60 + 50 * np.cos(t_s / 1000), 30)
    bins = bin_log(
        t_s[:320], Points(T_K[:320], reading[:320], "R_ohm"), Tolerance(relative=0.05).at
    )
    assert bins.lag is None
    assert "NOT corrected" in bins.notes[1]
    assert (np.diff(bins.points.reading) < 0).all()
    assert sorted(np.concatenate(bins.members)) == list(range(T_K[:320].argmin() + 1))


def test_correction_removes_most_of_the_error_and_no_limit_is_passed():
    profile = load_profile("cooldown", SHORT | RESISTOR | {"sensors.1.simulate": "cernox"})
    with rehearsed(profile) as (ending, bench):
        plain, corrected = relative_errors(ending.record, bench)
        assert corrected < 0.2 * plain
        assert bench.peaks().sensors["diode"].voltage_V <= 0.01
        assert not any(output.on for output in bench.outputs().values())


def test_without_a_ramp_the_controller_is_only_asked(tmp_path):
    result = run(load_profile("cooldown", PASSIVE), tmp_path, simulate=True, traffic_log=True)
    address = result.instruments["controller"]["address"]
    lines = (tmp_path / "traffic.log").read_text(encoding="utf-8").splitlines()
    sent = [line for line in lines if address in line and " > " in line]
    assert len(sent) > 50
    assert [
        line
        for line in sent
        if "?" not in line and "*CLS" not in line and "> b'\\r\\n'" not in line
    ] == []
    assert result.points()[-1].T_K < 8.5
    (lag,) = (part for part in result.calibration().budget if part.name == "thermal lag")
    assert lag.missing


def test_a_sweep_follows_at_base_and_takes_over_the_curve():
    sweep = {"sweep.temperatures": [10, 12, 14, 16], "stability.hold": "20 s"}
    with rehearsed(load_profile("cooldown", PASSIVE | sweep)) as (ending, _):
        steps = [point.step for point in ending.record.points()]
        assert steps[-5:] == [None, 1, 2, 3, 4]
        (series,) = series_of(ending.record)
        assert series.points.T_K == pytest.approx([10, 12, 14, 16], abs=0.05)


def test_a_resume_takes_up_the_warming_branch(tmp_path):
    seen = []

    def interrupt(point):
        seen.append(point.T_K)
        if min(seen) < 9 and point.T_K > 15:
            raise Stop("Stopped by the test.")

    profile = load_profile("cooldown", {"simulation.start": "30 K", "cooldown.warm_to": "25 K"})
    start_run(
        profile,
        tmp_path,
        simulate=True,
        options=Options(listeners=Listeners([interrupt]), derive=False),
    )
    later = resume_run(tmp_path, Options(derive=False)).record.points(after=len(seen))
    assert len(later) > 10
    assert later[-1].T_K > 24
    assert max(point.T_K for point in later) < 26


def test_the_duration_ends_it():
    changes = PASSIVE | {"cooldown.base": None, "cooldown.duration": "5 min"}
    with rehearsed(load_profile("cooldown", changes)) as (ending, _):
        assert ending.state == "complete"
        assert 280 < ending.record.status().t_s < 320


@pytest.mark.parametrize("change", [{"warm_to": None}, {"base": None}, {"warm_to": "5 K"}])
def test_half_a_warming_branch_is_refused(change):
    with pytest.raises(ProfileError, match=r"cooldown .*warm_to"):
        load_profile("cooldown", {f"cooldown.{key}": value for key, value in change.items()})
