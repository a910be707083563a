"""What the window remembers between starts."""

import json
import os
from pathlib import Path
from typing import Any

import platformdirs
from PySide6.QtCore import QByteArray, QSettings

_MOST_RECENT = 12


class Preferences:
    """An INI file in the user's settings folder, or wherever CRYOCAL_SETTINGS says."""

    def __init__(self) -> None:
        usual = platformdirs.user_config_path("cryocal", appauthor=False) / "window.ini"
        path = os.environ.get("CRYOCAL_SETTINGS") or str(usual)
        self._store = QSettings(path, QSettings.Format.IniFormat)

    def get(self, key: str, default: Any) -> Any:
        """`default` also stands in for a damaged entry."""
        try:
            value = json.loads(str(self._store.value(key, "")))
        except ValueError:
            return default
        return value if isinstance(value, type(default)) else default

    def put(self, key: str, value: object) -> None:
        self._store.setValue(key, json.dumps(value))
        self._store.sync()  # A window that is killed must still find its run again.

    def layout(self, key: str) -> QByteArray:
        return QByteArray.fromHex(self.get(f"layout/{key}", "").encode("ascii", "ignore"))

    def put_layout(self, key: str, state: QByteArray) -> None:
        self.put(f"layout/{key}", bytes(state.data()).hex())

    def recent(self, kind: str) -> list[Path]:
        return [Path(str(path)) for path in self.get(f"recent/{kind}", [])]

    def remember(self, kind: str, path: Path) -> None:
        paths = dict.fromkeys([path.resolve(), *self.recent(kind)])
        self.put(f"recent/{kind}", [str(each) for each in paths][:_MOST_RECENT])

    def folder(self, purpose: str) -> Path:
        """Where the user last went for this purpose."""
        return Path(self.get(f"folder/{purpose}", str(platformdirs.user_documents_path())))
