"""Real processes on real sockets: killed, hung, in each other's way, and taken over."""

import subprocess
import sys
from functools import partial

import psutil
import pytest

from benchmarks.kills import begin, served, wait_for
from benchmarks.nights import TOLERANCE, judge_points, left_on, limits_exceeded
from cryocal.app import InUse, JobFailed, Record, Run, load_profile, resume, run
from cryocal.app.cli.main import main
from cryocal.app.profile import change_text
from cryocal.app.rig.context import Listeners
from cryocal.app.supervisor import watchdog
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.app.system.locks import Owner
from cryocal.app.system.processes import find_process, kill, start_mark
from cryocal.drivers import LinkError
from cryocal.simulators import Fault
from tests.app.nights import brief
from tests.support import never_left_running, watchdogs_of

# It holds one temperature for an hour, so it is at work whenever it is wanted.
WAITING = {"stability.hold": "1 h", "stability.timeout": "2 h"}
# A served rig's clock runs on while it is being read, and under Wine each reading is slow.
SPEED = 30 if sys.platform == "win32" else 150
# Longer than the sweep's own silences, as when it loads a library on a busy machine.
HUNG_S = 15 if sys.platform == "win32" else 6


@pytest.fixture(autouse=True)
def tidy(tmp_path):
    with never_left_running(tmp_path / "run"):
        yield


def _all_ended(processes):
    return not any(find_process(*each) for each in processes)


def _hang(folder, bench):
    assert wait_for(lambda: "controller:1" in left_on(bench))
    sweep = psutil.Process(Record(folder).status().pid)
    sweep.suspend()
    return sweep


def test_a_sweep_through_pyvisa_py_against_cryocal_simulate(tmp_path, capsys):
    models = {"controller": "lakeshore336", "source": "keithley224", "meter": "keithley182"}
    speed = f"--speed={SPEED}"
    command = [sys.executable, "-m", "cryocal.app", "simulate", *models.values(), speed]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            addresses = {
                f"instruments.{n}.address": server.stdout.readline().strip() for n in models
            }
            path, out = tmp_path / "rig.toml", tmp_path / "run"
            path.write_text(change_text(brief().text, addresses), encoding="utf-8")
            assert main(["run", str(path), "--out", str(out), speed, "--traffic"]) == 0
            assert main(["safe", str(path)]) == 0
        finally:
            server.terminate()
    assert "controller output 1 off: confirmed" in capsys.readouterr().out
    record = Record(out)
    assert record.simulated
    assert [point.usable for point in record.points()] == [True] * 8
    point = record.points()[2]  # The paper's quadratic for 10 µA.
    volts = 5.7179 - 0.180131 * point.T_K + 1.78169e-3 * point.T_K**2
    assert point.reading == pytest.approx(volts, rel=1e-3)
    assert "++read eoi" in (out / "traffic.log").read_text(encoding="utf-8")


@pytest.mark.long
def test_kills_lose_and_double_nothing(tmp_path):
    changes = {"sensors.1.currents": ["1 µA", "10 µA"], "sweep.temperatures": [10, 11, 12, 13]}
    profile, lines = brief(changes), []
    with served(profile, tmp_path, SPEED) as (bench, path):
        for killed in (True, True, False):
            with begin(path, SPEED) as sweep:
                if killed:  # Just after a point, not after a time: a slow machine may need longer.
                    lines.append(sweep.stdout.readline())
                    assert left_on(bench)
                    process = psutil.Process(Record(tmp_path / "run").status().pid)
                    children = [(each.pid, start_mark(each)) for each in process.children()]
                    kill(process)
                    assert sweep.wait() != 0
                    # The watchdog keeps the instruments until it has given their settings back.
                    assert wait_for(lambda: not watchdogs_of(tmp_path / "run"), 120)
                    assert left_on(bench) == []
                    assert children and wait_for(partial(_all_ended, children), 120)
                lines += [line for line in sweep.stdout if line.endswith("\n")]
        told = [tuple(line.split()) for line in lines]
        tally = judge_points(Record(tmp_path / "run"), bench, told, TOLERANCE["diode"])
        assert (sweep.returncode, left_on(bench), limits_exceeded(profile, bench)) == (0, [], [])
    assert [tally[key] for key in ("points", "lost", "duplicated", "wrong")] == [8, 0, 0, 0]


def test_a_resume_finds_instruments_at_new_addresses(tmp_path, capsys):
    profile, out = brief({"sensors.1.currents": ["10 µA"]}, "diode"), tmp_path / "run"
    options = Options(SPEED, listeners=Listeners([lambda _: Run(out).stop()]), derive=False)
    with served(profile, tmp_path, SPEED) as (_, path):
        assert (
            start_run(load_profile(path), out, simulate=False, options=options).state == "stopped"
        )
    assert main(["resume", str(out), "--address=metre=COM5"]) == 2
    assert "Did you mean 'meter'?" in capsys.readouterr().err
    with served(profile, tmp_path, SPEED) as (_, path):
        moved = {name: entry.address for name, entry in load_profile(path).instruments.items()}
        assert main(["resume", str(out), *(f"--address={n}={at}" for n, at in moved.items())]) == 0
    assert len(Record(out).points()) == 2
    assert Record(out).profile.instruments["meter"].address == moved["meter"]


def test_the_watchdog_kills_a_hung_sweep_and_a_resume_wants_the_same_instruments(tmp_path):
    profile = brief(WAITING | {"limits.watchdog": f"{HUNG_S} s"})
    with served(profile, tmp_path, speed=50) as (bench, path), begin(path, 50) as process:
        try:
            _hang(tmp_path / "run", bench)
            record = Record(tmp_path / "run")
            assert wait_for(lambda: record.status().safe)
        finally:
            process.kill()
        assert left_on(bench) == []
        assert record.status().state == "interrupted"
        assert f"hung for {HUNG_S} s and was killed" in record.status().activity
        bench._lab.instruments["controller"].serial = "CRYOSIM9"
        with pytest.raises(JobFailed, match="One run cannot mix instruments"):
            resume(record.folder, quiet=True)


def test_instruments_have_one_owner_and_safe_takes_them_from_a_hung_one(tmp_path, monkeypatch):
    monkeypatch.setattr("cryocal.app.supervisor.rescue._GRACE_S", 0.3)
    with served(brief(WAITING), tmp_path, speed=50) as (bench, path), begin(path, 50) as process:
        try:
            sweep = _hang(tmp_path / "run", bench)
            with pytest.raises(InUse, match=rf"in use by the run in .*run \(process {sweep.pid}"):
                run(path, tmp_path / "second", quiet=True)
            assert main(["check", str(path)]) == 1
            assert main(["safe", str(tmp_path / "run")]) == 0
            assert left_on(bench) == []
            assert process.wait(120) != 0
        finally:
            process.kill()
        assert Record(tmp_path / "run").status().safe


def test_an_ending_process_may_give_any_error(monkeypatch):
    def refuse(_):
        raise OSError(87, "Invalid parameter")

    me = psutil.Process()
    monkeypatch.setattr(psutil.Process, "kill", refuse)
    kill(me)
    assert find_process(me.pid, start_mark(me)) == me
    monkeypatch.setattr(psutil.Process, "status", refuse)
    assert find_process(me.pid, start_mark(me)) is None


def test_the_watchdog_waits_for_a_dying_sweeps_locks_but_gives_way_to_another(monkeypatch):
    def make_safe(wait_s):
        if refusals:
            raise refusals.pop()
        return ["confirmed"]

    monkeypatch.setattr(watchdog, "owners", lambda _: {Owner(pid=7)})
    refusals = [InUse("held")] * 3
    assert watchdog._once_let_go(make_safe, ["COM3"], sweep_pid=7) == ["confirmed"]
    refusals = [InUse("held")]
    with pytest.raises(InUse):
        watchdog._once_let_go(make_safe, ["COM3"], sweep_pid=8)


def test_a_failed_connect_holds_nothing_and_safe_names_what_it_cannot_reach(tmp_path, capsys):
    with served(brief({"instruments.source.timeout_s": 0.05}), tmp_path) as (bench, path):
        bench.inject(Fault("dead-instrument", 0, target="source"))
        for _ in range(2):
            with pytest.raises(LinkError, match="Keithley 224"):
                run(path, tmp_path / "run", speed=200, quiet=True)
        assert main(["safe", str(path)]) == 1
    out, err = capsys.readouterr()
    assert "output 1 off: confirmed\nsource off: FAILED" in out
    assert "MAY NOT BE SAFE" in err
