import sqlite3
from contextlib import closing

from cryocal.app import Record
from cryocal.app.record.writer import Writer, create_record


def test_a_record_held_open_is_opened_once_and_still_follows_the_run(tmp_path, monkeypatch):
    record, opened, connect = create_record(tmp_path, {"speed": 1}, []), [], sqlite3.connect
    with closing(Writer(tmp_path)) as writer:
        monkeypatch.setattr(
            sqlite3, "connect", lambda *a, **k: opened.append(a) or connect(*a, **k)
        )
        with record.held_open():
            assert record.meta("speed") == 1
            writer.set_meta(speed=2)
            assert Record(tmp_path).meta("speed") == 2
        assert len(opened) == 1
        assert record.meta("speed") == 2
        assert len(opened) == 2
