import sys
from pathlib import Path

import pytest

from cryocal.app.system import shortcut
from tests.support import posix_only, windows_only


@pytest.mark.skipif(sys.platform == "darwin", reason="no shortcuts there")
@pytest.mark.parametrize("where", ["desktop", "menu"])
def test_it_goes_where_it_is_asked_to(where, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("platformdirs.user_desktop_path", lambda: tmp_path / "desktop")
    monkeypatch.setattr(shortcut, "_menu_folder", lambda: tmp_path / "menu")
    shortcut.main([where])
    assert list(tmp_path.glob("*/*")) == [Path(capsys.readouterr().out.strip())]
    assert [folder.name for folder in tmp_path.iterdir()] == [where]


@posix_only
def test_a_folders_name_stays_text_in_a_desktop_entry(tmp_path):
    entry = shortcut.write_shortcut(tmp_path, Path('/a b/$x "100%"/python'))
    command = r'Exec="/a b/\\$x \\"100%%\\"/python" -P -m cryocal.app gui'
    assert command in entry.read_text(encoding="utf-8").splitlines()


@windows_only
def test_a_link_opens_the_window_without_a_console(tmp_path):
    link = shortcut.write_shortcut(tmp_path, Path(sys.executable)).read_bytes()
    assert b"pythonw.exe" in link
    assert "-m cryocal.app gui".encode("utf-16-le") in link
