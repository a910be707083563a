"""Whether a window can open here. Qt aborts the whole process where it cannot, so ask first.

This file imports only the standard library: `start.py` uses it before anything is installed.
"""

import ctypes
import os
import shutil
import sys

# What Qt loads on Linux: the library, and its package for apt, dnf and pacman.
_LIBRARIES = (
    ("libEGL.so.1", "libegl1", "libglvnd-egl", "libglvnd"),
    ("libGL.so.1", "libgl1", "libglvnd-glx", "libglvnd"),
    ("libglib-2.0.so.0", "libglib2.0-0", "glib2", "glib2"),
    ("libdbus-1.so.3", "libdbus-1-3", "dbus-libs", "dbus"),
    ("libfontconfig.so.1", "libfontconfig1 fonts-dejavu-core", "fontconfig", "fontconfig"),
    ("libxkbcommon.so.0", "libxkbcommon0", "libxkbcommon", "libxkbcommon"),
    ("libxkbcommon-x11.so.0", "libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
    ("libxcb-cursor.so.0", "libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    ("libxcb-icccm.so.4", "libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    ("libxcb-keysyms.so.1", "libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    ("libxcb-shape.so.0", "libxcb-shape0", "libxcb", "libxcb"),
)
_XVFB = ("xvfb-run", "xvfb xauth", "xorg-x11-server-Xvfb", "xorg-server-xvfb")
_INSTALLERS = ("apt-get install -y", "dnf install -y", "pacman -S --noconfirm")


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_command(xvfb: bool = False) -> list[str]:
    """What installs the system libraries that Qt lacks here; empty if it lacks none."""
    missing = [row for row in _LIBRARIES if sys.platform == "linux" and not _loads(row[0])]
    if xvfb and sys.platform == "linux" and not shutil.which("xvfb-run"):
        missing.append(_XVFB)
    present = (n for n, line in enumerate(_INSTALLERS) if shutil.which(line.split()[0]))
    choice = next(present, 0)
    packages = dict.fromkeys(name for row in missing for name in row[choice + 1].split())
    return [*_INSTALLERS[choice].split(), *packages] if packages else []


def _x_server_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # Left open: a bare X server restarts when its last client leaves, and would then refuse Qt.
    return not xcb.xcb_connection_has_error(connection)


def why_no_window() -> str | None:
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return None
    wayland, x11 = os.environ.get("WAYLAND_DISPLAY"), os.environ.get("DISPLAY")
    if not wayland and not x11:
        return "there is no display."
    if command := install_command():
        return f"Qt lacks system libraries. Install them with: sudo {' '.join(command)}"
    return None if wayland or _x_server_answers() else f"the display {x11} does not answer."
