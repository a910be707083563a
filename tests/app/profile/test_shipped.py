"""Shipped profiles against the simulator's truth. `benchmarks.profiles` runs them in full."""

import pytest

from benchmarks.profiles import curve_errors, self_heating_removed
from benchmarks.rehearsal import simulate
from cryocal.app import Run, load_profile
from cryocal.app.analysis.fits import refit

QUICK = {"reference.readings": 4, "stability.interval": "10 s"}


def span(low_K, high_K, points):
    segment = {"from": low_K, "to": high_K, "points": points, "spacing": "log"}
    return QUICK | {"sweep.temperatures": [segment], "sensors.1.readings": 4}


def _run(name, changes, folder):
    ending, bench = simulate(load_profile(name, changes), folder)
    assert ending.state == "complete"
    assert all(point.usable for point in ending.record.points())
    assert {step.state for step in ending.record.steps()} == {"done"}
    assert bench.complaints() == []
    return Run(folder), bench


# The GaAlAs sweep is tested in full with the demo, the others with their modes.
@pytest.mark.parametrize(
    ("name", "changes", "tolerance"),
    [
        ("gaalas-diode-leybold", span(10, 300, 8) | {"sensors.1.currents": ["10 µA"]}, 5e-4),
        ("si-diode", span(4.2, 400, 10) | {"sensors.1.models": ["auto"]}, 1e-3),
        ("ge-film", span(2.6, 310, 12) | {"sensors.1.models": ["auto"]}, 5e-4),
        ("ge-microsensor", span(1.7, 300, 12) | {"sensors.1.models": ["auto"]}, 1e-3),
        ("batch", span(10, 20, 6) | {f"sensors.{n}.models": ["auto"] for n in range(1, 9)}, 2e-3),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.long
def test_the_true_curve_comes_back_at_the_swept_temperatures(name, changes, tolerance, tmp_path):
    errors = curve_errors(*_run(name, changes, tmp_path))
    assert max(at_points for at_points, _ in errors.values()) < tolerance


# The silicon heats so little that noise is a good part of what is left.
@pytest.mark.parametrize(("name", "share"), [("ntd-germanium", 0.9), ("implanted-silicon", 0.7)])
@pytest.mark.long
def test_zero_power_removes_most_of_the_self_heating(name, share, tmp_path):
    run, bench = _run(name, {"stability.interval": "10 s"}, tmp_path)
    assert self_heating_removed(run, bench) > share
    ((_, anywhere),) = curve_errors(run, bench).values()
    assert anywhere < 2e-3
    assert all(fit.file for fit in refit(run))
    assert "self-heating was up to" in " ".join(run.calibration().notes)
