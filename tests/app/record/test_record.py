"""The run folder: never overwritten, synced, and proof against Excel, full disks and torn lines."""

import csv
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from cryocal.app import BadInput, InUse, Record, resume
from cryocal.app.record import requests, writer
from tests.app.nights import brief, carry_on, spend


def table(folder):
    with (folder / "points.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def fail():
    raise RuntimeError("broken off")


def test_a_point_is_on_disk_and_in_the_table_before_anybody_is_told(tmp_path):
    seen = []
    spend(brief(), tmp_path, {3: lambda: seen.extend([Record(tmp_path).points(), table(tmp_path)])})
    assert [len(rows) for rows in seen] == [3, 3]


@pytest.mark.parametrize(("shared", "journal"), [(False, "wal"), (True, "delete")])
def test_every_commit_is_synced(shared, journal, tmp_path):
    writer.create_record(tmp_path, {}, [])
    with closing(writer.Writer(tmp_path, shared_drive=shared)) as writing:
        query = "SELECT * FROM pragma_synchronous, pragma_journal_mode"
        assert writing._database.execute(query).fetchone() == (2, journal)  # 2 is FULL.


def test_a_run_is_never_overwritten_and_its_folder_has_one_owner(tmp_path):
    def intrude():
        with pytest.raises(InUse, match=r"in use by a running sweep \(process \d+"):
            resume(tmp_path)

    spend(brief(), tmp_path, {1: intrude}).assert_complete(8)
    before = (tmp_path / "run.sqlite").read_bytes()
    with pytest.raises(BadInput, match="never overwritten"):
        spend(brief(), tmp_path)
    assert (tmp_path / "run.sqlite").read_bytes() == before


def test_a_table_that_excel_holds_open_stops_nothing_and_catches_up(tmp_path, monkeypatch):
    real = Path.open

    def locked(path, mode="r", *rest, **named):
        if path.name == "points.csv":
            raise PermissionError(13, "in use by another process")
        return real(path, mode, *rest, **named)

    after = {2: lambda: monkeypatch.setattr(Path, "open", locked), 6: monkeypatch.undo}
    night = spend(brief(), tmp_path, after)
    night.assert_complete(8)
    assert night.log.count("is it open in Excel?") == 1
    assert [row["point"] for row in table(tmp_path)] == list("12345678")


def test_a_torn_table_is_rebuilt_and_names_stay_text(tmp_path):
    broken = spend(brief({"sensors.1.name": '=1+1, "Ω"'}), tmp_path / "µ °", {3: fail})
    path = broken.record.folder / "points.csv"
    path.write_bytes(path.read_bytes()[:-40])
    carry_on(broken).assert_complete(8)
    rows = table(path.parent)
    assert [row["point"] for row in rows] == list("12345678")
    assert {row["sensor"] for row in rows} == {'\'=1+1, "Ω"'}


def test_a_full_disk_ends_the_run_safely_and_it_resumes(tmp_path, monkeypatch):
    opened, real = [], writer.open_database
    monkeypatch.setattr(writer, "open_database", lambda at: opened.append(real(at)) or opened[-1])
    freeing = writer.Writer.free_reserve

    def make_room(self):
        opened[0].execute("PRAGMA max_page_count = 100000")
        freeing(self)

    with monkeypatch.context() as while_full:
        while_full.setattr(writer.Writer, "free_reserve", make_room)
        full = spend(brief(), tmp_path, {2: lambda: opened[0].execute("PRAGMA max_page_count = 1")})
    assert "disk is full. Make room" in full.record.status().activity
    full.assert_sound()
    carry_on(full).assert_complete(8)
    assert not (tmp_path / ".reserve").exists()


def test_a_simulated_run_resumes_on_a_new_simulator_and_its_clock_goes_on(tmp_path):
    spend(brief(), tmp_path, {5: fail})
    points = resume(tmp_path, quiet=True).points()
    assert [(p.setpoint_K, p.slot) for p in points] == [(T, k) for T in (10, 12) for k in range(4)]
    assert points[5].t_s - points[4].t_s > 40  # It has settled again.


def test_a_record_from_a_newer_release_or_of_another_kind_is_refused(tmp_path):
    writer.create_record(tmp_path, {}, [])
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(BadInput, match="upgrade"):
        Record(tmp_path)
    (tmp_path / "run.sqlite").write_text("T,R\n" * 100, encoding="utf-8")
    with pytest.raises(BadInput, match="cannot be read as a run record"):
        Record(tmp_path)


def test_malformed_requests_are_dropped(tmp_path):
    requests.send(tmp_path, requests.Request("pause"))
    for number, text in enumerate(
        ["{", "[]", '{"action": "melt"}', '{"action": "add", "T_K": "x"}']
    ):
        (tmp_path / "requests" / f"{number}.json").write_text(text, encoding="utf-8")
    assert requests.collect(tmp_path) == [requests.Request("pause")]
    assert requests.collect(tmp_path) == []
