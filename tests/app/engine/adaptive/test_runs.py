import numpy as np
import pytest

from benchmarks.fit_baselines import GERMANIUM, load
from benchmarks.rehearsal import curve_errors_K, rehearsed, rms
from cryocal.app import ProfileError, Record, load_profile
from cryocal.app.analysis.run_series import series_of
from cryocal.app.interruptions import Stop
from cryocal.app.rig.context import Listeners
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import resume_run, start_run
from cryocal.fitting import fit

SHORT = {"adaptive.from": "10 K", "adaptive.to": "30 K", "simulation.start": "10 K"}


def short(changes=None):
    return load_profile("ge-film-adaptive", SHORT | (changes or {}))


def curve_of(record):
    return fit(series_of(record)[-1].points)


@pytest.mark.long
def test_the_shipped_germanium_profile_gives_the_papers_points_back():
    with rehearsed(load_profile("ge-film-adaptive")) as (ending, _):
        assert "The target is met" in ending.message
        assert len(ending.record.steps()) <= 39
        paper = load(GERMANIUM)
        assert rms(curve_of(ending.record).temperature(paper.reading) / paper.T_K - 1) < 500e-6


def test_a_sensor_that_lags_its_reference_is_waited_for():
    loose = {"reference.channel": "A", "stability.hold": "6 s", "stability.drift": "1 K/min"}
    with rehearsed(short(loose)) as (ending, bench):
        T_K = np.geomspace(10, 30, 50)
        assert np.abs(curve_errors_K(curve_of(ending.record), bench, T_K) / T_K).max() < 5e-4
        assert min(point.n_readings for point in ending.record.points()) == 4
        assert bench.peaks().sensors["Ge-film"].voltage_V <= 0.01


def test_the_deadline_is_kept_and_the_miss_is_said():
    with rehearsed(short({"adaptive.deadline": "13 min"})) as (ending, _):
        assert ending.state == "complete"
        assert "NOT met" in ending.message
        assert 4 <= len(ending.record.points()) <= 10
        assert ending.record.status().t_s < 14 * 60


def test_a_target_beyond_the_rig_is_said_early():
    changes = {"adaptive.target": "1 ppm", "adaptive.max_temperatures": 4}
    with rehearsed(short(changes | {"reference.uncertainty": "5 mK"})) as (ending, _):
        said = {event.text: event.t_s for event in ending.record.events()}
        (noisy_s,) = (t_s for text, t_s in said.items() if "cannot reach the target" in text)
        assert noisy_s < ending.record.points()[3].t_s
        assert any("reference.uncertainty alone" in text for text in said)


def test_the_ends_are_overshot_only_within_the_limits():
    changes = {"limits.max_temperature": "30.03 K", "adaptive.max_temperatures": 7}
    with rehearsed(
        short(
            changes
            | {"adaptive.from": "30 K", "adaptive.to": "10 K"}
            | {"simulation.start": "29.99 K", "heater.zones": [{"range": 2, "pid": [50, 5, 0]}]}
        )
    ) as (ending, _):
        setpoints_K = [step.setpoint_K for step in ending.record.steps()]
        assert max(setpoints_K) == 30
        assert 9.9 < min(setpoints_K) < 10


def test_it_resumes(tmp_path):
    def interrupt(point):
        if point.id == 5:
            raise Stop("Stopped by the test.")

    options = Options(listeners=Listeners(point=[interrupt]), derive=False)
    assert start_run(short(), tmp_path, simulate=True, options=options).state == "stopped"
    first = Record(tmp_path).points()
    ending = resume_run(tmp_path, Options(derive=False))
    assert "The target is met" in ending.message
    points = ending.record.points()
    assert points[:5] == first
    own = [point.setpoint_K for point in points if "return" not in point.flags]
    assert len(set(own)) == len(own) == len(points) - 2


@pytest.mark.parametrize(
    ("change", "said"), [({"adaptive.to": "10.1 K"}, "apart"), ({"adaptive.target": 5}, "unit")]
)
def test_mistakes_are_named(change, said):
    with pytest.raises(ProfileError, match=f"adaptive .*{said}"):
        short(change)
