"""`demo`, `init`, `check`, `run`, `resume` and `control`."""

import csv
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest

from benchmarks.kills import served
from cryocal.app import Run, load_profile
from cryocal.app.analysis.fits import stored_fits
from cryocal.app.cli.main import main
from cryocal.app.profile import shipped_profiles, shipped_text
from tests.app.nights import brief

DEMO = """
import sys
from cryocal.app.cli.main import main
status = main(["demo", "--headless", "--out", sys.argv[1]])
sys.exit(status or any(name.startswith(("PySide6", "pyqtgraph")) for name in sys.modules) * 9)
"""


@pytest.mark.long
def test_the_demo_gives_the_papers_tables_back_without_qt(tmp_path):
    command = [sys.executable, "-c", DEMO, str(tmp_path)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert done.stdout.startswith("SIMULATED run")
    assert done.stdout.count("a0 + a1*T + a2*T^2") == 2
    run = Run(tmp_path)
    assert [point.n_readings for point in run.points()] == [50] * 506
    assert len(list((tmp_path / "curves").glob("*.340"))) == 11
    assert (tmp_path / "report.html").is_file()
    paper = (files("cryocal.simulators") / "data" / "gaalas_quadratics.csv").read_text("utf-8")
    rows = list(csv.DictReader(paper.splitlines()))
    assert len(rows) == 22
    for row in rows:
        span = f"{row['T_min_K']} K to {row['T_max_K']} K"
        (fit,) = (
            f for f in stored_fits(run) if f.nominal_A == float(row["I_A"]) and span in f.label
        )
        T_K = np.linspace(float(row["T_min_K"]), float(row["T_max_K"]), 50)
        volts = np.polyval([float(row[key]) for key in ("a2", "a1", "a0")], T_K)
        assert fit.load(run).reading(T_K, extrapolate=True) == pytest.approx(volts, rel=0.003)


def test_init_lists_and_writes_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == shipped_profiles()
    assert main(["init", "ge-film"]) == 0
    assert load_profile("ge-film.toml").text == shipped_text("ge-film")
    assert main(["init", "batch", "--out", "ge-film.toml"]) == 2
    assert load_profile("ge-film.toml").text == shipped_text("ge-film")
    assert main(["init", "ge-flim"]) == 2
    assert "Did you mean 'ge-film'?" in capsys.readouterr().err


def test_check_estimates_and_warns_where_there_is_no_cut_out(capsys):
    assert main(["check", "ntd-germanium", "--simulate"]) == 0
    out, err = capsys.readouterr()
    assert "54 points, about 7 h" in out
    assert "MODEL372" in out
    assert "no over-temperature cut-out" not in err
    assert main(["check", "gaalas-diode-leybold", "--simulate"]) == 0
    assert "no over-temperature cut-out" in capsys.readouterr().err


def test_check_switches_nothing_on_and_does_not_trigger_a_2400(tmp_path, capsys):
    changes = {"instruments.source.model": "keithley2400", "sensors.1.instrument": "source"}
    with served(brief(changes), tmp_path) as (bench, path):
        assert main(["check", str(path)]) == 0
    assert "MODEL 2400" in capsys.readouterr().out
    assert {output.changed_s for output in bench.outputs().values()} == {bench._lab.start_s}
    assert bench.complaints() == []


def test_an_unverified_controller_is_only_queried_and_only_with_its_heater_off(tmp_path, capsys):
    limits = {"limits.max_temperature": "310 K", "limits.max_heater_range": 4}
    with served(load_profile("leybold-ltc60", limits), tmp_path) as (bench, path):
        assert main(["check", str(path)]) == 2
        assert "Nothing was sent" in capsys.readouterr().err
        assert main(["check", str(path), "--heater-disconnected"]) == 0
    out, err = capsys.readouterr()
    assert "b'QSAMP?1;" in out
    assert "unverified" in err
    assert not any(output.on for output in bench.outputs().values())


def test_a_failed_run_says_why_and_how_to_resume(tmp_path, capsys):
    faults = {"simulation.faults": [{"kind": "heater-open", "at": 30}]}
    path, out = tmp_path / "rig.toml", str(tmp_path / "run")
    path.write_text(brief(faults).text, encoding="utf-8")
    assert main(["run", str(path), "--simulate", "--out", out]) == 1
    err = capsys.readouterr().err
    assert err.count("Heater fault on output 1") == 1
    assert f'cryocal resume "{out}"' in err
    assert main(["control", out, "status"]) == 0
    assert capsys.readouterr().out.startswith("failed, 0 points: Heater fault")
    assert main(["control", out, "pause"]) == 2
    assert main(["resume", out, "--quiet"]) == 0
    assert len(Run(out).points()) == 8


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run ge-film --out run", "Limits, max_temperature (line"),
        ("run ge-film --simulate --out run --speed 0", "--speed must be above zero"),
        ("run absent.toml --out run", "absent.toml"),
        ("resume run", "not a run folder"),
        ("safe ge-film", "no addresses"),
    ],
)
def test_bad_input_is_explained_and_leaves_nothing(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
