"""Around a run: telling the owner, the drive, staying awake, and the computer's clock."""

import json
import sys
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import wakepy

from cryocal.app.system.awake import kept_awake
from cryocal.app.system.drives import drive_hazard
from cryocal.drivers import RealClock
from tests.app.nights import brief, spend
from tests.support import posix_only, windows_only

ONE = {"sweep.temperatures": ["10 K"]}
KEEP = (
    "import os, sys, pathlib; "
    "pathlib.Path(sys.argv[1]).write_text(sys.stdin.read() + '\\n' + os.environ['CRYOCAL_STATE'])"
)


@pytest.mark.parametrize(("fault", "state"), [("glitch", "complete"), ("sensor-open", "failed")])
def test_the_profiles_command_gets_the_details_as_data(fault, state, tmp_path):
    name, news = "$(touch x) & %PATH% Ω", tmp_path / "news"
    changes = {"notify.command": [sys.executable, "-c", KEEP, str(news)], "sensors.1.name": name}
    changes |= {"simulation.faults": [{"kind": fault, "at": 0}]}
    night = spend(brief(ONE | changes), tmp_path / "run")
    given, variable = news.read_text(encoding="ascii").splitlines()
    assert json.loads(given) == {
        "state": state,
        "message": night.ending.message,
        "safe": True,
        "run": str((tmp_path / "run").resolve()),
        "simulated": True,
        "points": len(night.record.points()),
    }
    assert variable == state
    assert (name in night.ending.message) == (state == "failed")


def test_a_command_that_cannot_be_run_only_warns(tmp_path):
    night = spend(brief(ONE | {"notify.command": [str(tmp_path / "absent")]}), tmp_path)
    night.assert_complete(4)
    assert "notify.command failed" in night.log


def test_a_synced_folder_is_warned_of(tmp_path):
    night = spend(brief(ONE), tmp_path / "OneDrive - Lab" / "run")
    night.assert_complete(4)
    assert "on a synced drive" in night.log


@posix_only
@pytest.mark.parametrize(("kind", "hazard"), [("nfs4", "network"), ("ext4", None)])
def test_a_network_mount_is_recognised(kind, hazard, tmp_path, monkeypatch):
    mount = SimpleNamespace(mountpoint=str(tmp_path.resolve()), fstype=kind)
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: [mount])
    assert drive_hazard(tmp_path / "run") == hazard


@windows_only
def test_a_drive_letter_that_leads_to_a_share_is_recognised(tmp_path):
    mapped = SimpleNamespace(resolve=lambda: Path("//server/lab/run"))
    assert (drive_hazard(mapped), drive_hazard(tmp_path)) == ("network", None)


@pytest.mark.parametrize("works", [True, False])
def test_the_computer_is_kept_awake_or_the_owner_is_told(works, monkeypatch):
    calls, warnings = [], []

    @contextmanager
    def running(on_fail):
        calls.append("awake")
        yield SimpleNamespace(active=works)
        calls.append("released")

    monkeypatch.setattr(wakepy.keep, "running", running)
    with kept_awake(warnings.append):
        assert calls == ["awake"]
    assert (calls[-1], bool(warnings)) == ("released", not works)


def test_changes_of_the_computers_clock_disturb_no_timing(tmp_path, monkeypatch):
    steady, clock, jumps = spend(brief(ONE), tmp_path / "steady"), RealClock(), count()
    monkeypatch.setattr(time, "time", lambda: 1e9 + 86400 * (-1) ** next(jumps))
    jumpy = spend(brief(ONE), tmp_path / "jumpy")
    assert [p.t_s for p in jumpy.record.points()] == [p.t_s for p in steady.record.points()]
    assert 0 < clock.now() < 600
