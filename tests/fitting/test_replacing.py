"""Files that another program has open. Windows' refusals are real there, and imitated elsewhere."""

import sys
import threading
from pathlib import Path

import pytest

from cryocal.fitting import replacing
from cryocal.fitting.replacing import read_file, remove_file, replace_file


@pytest.fixture
def held(tmp_path, monkeypatch):
    path = tmp_path / "curve.340"
    path.write_bytes(b"old")
    with path.open("rb") as reader:
        if sys.platform != "win32":
            monkeypatch.setattr(replacing, "_READERS_BLOCK", True)
            for name in ("replace", "unlink"):
                monkeypatch.setattr(Path, name, _refusing(getattr(Path, name), path, reader))
        yield path, reader


def _refusing(method, path, reader):
    def refuse(*paths, **options):
        if path in paths and not reader.closed:
            raise PermissionError(13, "Access denied")
        return method(*paths, **options)

    return refuse


@pytest.mark.parametrize("remove", [False, True])
def test_a_reader_is_waited_for(held, remove, monkeypatch):
    path, reader = held
    monkeypatch.setattr(replacing, "_PATIENCE_S", 60)
    threading.Timer(0.1, reader.close).start()
    remove_file(path) if remove else replace_file(path, b"new")
    assert [read_file(left) for left in path.parent.iterdir()] == ([] if remove else [b"new"])


def test_a_file_that_stays_open_is_named_with_the_remedy_and_kept(held, monkeypatch):
    path, _ = held
    monkeypatch.setattr(replacing, "_PATIENCE_S", 0.05)
    with pytest.raises(PermissionError, match=r"open in another program.*curve\.340"):
        replace_file(path, b"new")
    assert [left.read_bytes() for left in path.parent.iterdir()] == [b"old"]


def test_a_folder_is_not_taken_for_an_open_file(tmp_path):
    (tmp_path / "curves").mkdir()
    with pytest.raises(IsADirectoryError):
        replace_file(tmp_path / "curves", b"new")
