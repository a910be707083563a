"""A shortcut to the window: `python start.py shortcut`, with `desktop` or `menu`."""

import argparse
import re
import sys
from pathlib import Path

import platformdirs

_OPEN_WINDOW = "-P -m cryocal.app gui"
_DESCRIPTION = "Calibrate cryogenic thermometers"

if sys.platform == "win32":
    import ctypes
    import uuid
    from ctypes.wintypes import MAX_PATH

    _SHELL_LINK = "00021401-0000-0000-c000-000000000046"
    _I_SHELL_LINK = "000214f9-0000-0000-c000-000000000046"
    _I_PERSIST_FILE = "0000010b-0000-0000-c000-000000000046"
    # The methods' places in those two interfaces.
    _QUERY_INTERFACE, _SET_DESCRIPTION, _SET_FOLDER, _SET_ARGUMENTS, _SET_PATH = 0, 7, 9, 11, 20
    _SAVE = 6
    _IN_PROCESS, _START_MENU_PROGRAMS = 1, 2

    def _menu_folder() -> Path:
        name = ctypes.create_unicode_buffer(MAX_PATH)
        ctypes.OleDLL("shell32").SHGetFolderPathW(None, _START_MENU_PROGRAMS, None, 0, name)
        return Path(name.value)

    def _call(interface: ctypes.c_void_p, place: int, *arguments: object) -> None:
        methods = ctypes.cast(interface, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
        kind = ctypes.WINFUNCTYPE(ctypes.HRESULT, *[ctypes.c_void_p] * (1 + len(arguments)))
        kind(methods[place])(interface, *arguments)

    def write_shortcut(folder: Path, python: Path) -> Path:
        path, ole = folder / "cryocal.lnk", ctypes.OleDLL("ole32")
        kind, as_link, as_file = (
            uuid.UUID(name).bytes_le for name in (_SHELL_LINK, _I_SHELL_LINK, _I_PERSIST_FILE)
        )
        link, file = ctypes.c_void_p(), ctypes.c_void_p()
        ole.CoInitialize(None)
        ole.CoCreateInstance(kind, None, _IN_PROCESS, as_link, ctypes.byref(link))
        _call(link, _SET_PATH, str(python.with_name("pythonw.exe")))  # It opens no console.
        _call(link, _SET_ARGUMENTS, _OPEN_WINDOW)
        _call(link, _SET_FOLDER, str(Path.home()))
        _call(link, _SET_DESCRIPTION, _DESCRIPTION)
        _call(link, _QUERY_INTERFACE, as_file, ctypes.byref(file))
        _call(file, _SAVE, str(path), True)
        return path

else:

    def _menu_folder() -> Path:
        return platformdirs.user_data_path() / "applications"

    def write_shortcut(folder: Path, python: Path) -> Path:
        # A desktop entry is unescaped twice: as a value, and then as a command.
        quoted = re.sub(r'(["`$\\])', r"\\\1", str(python)).replace("%", "%%")
        value = quoted.replace("\\", "\\\\").replace("\n", "\\n")
        path = folder / "cryocal.desktop"
        path.write_text(
            f"[Desktop Entry]\nType=Application\nName=cryocal\nComment={_DESCRIPTION}\n"
            f'Exec="{value}" {_OPEN_WINDOW}\nIcon=applications-science\n'
            "Categories=Science;Physics;\n",
            encoding="utf-8",
        )
        path.chmod(0o755)
        return path


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python start.py shortcut")
    parser.add_argument("where", nargs="?", choices=("desktop", "menu"), default="desktop")
    in_menu = parser.parse_args(arguments).where == "menu"
    if sys.platform == "darwin":
        sys.exit("error: Shortcuts are made only on Windows and Linux.")
    try:
        folder = _menu_folder() if in_menu else platformdirs.user_desktop_path()
        folder.mkdir(parents=True, exist_ok=True)
        print(write_shortcut(folder, Path(sys.executable)))
    except OSError as error:
        sys.exit(f"error: The shortcut cannot be written: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
