"""Drives on which a record is at risk."""

import re
import sys
from pathlib import Path

import psutil

_SYNCED = re.compile(r"onedrive|dropbox|google ?drive|my drive|icloud|nextcloud|owncloud|box sync")
_NETWORKED = re.compile(r"nfs|cifs|smb|sshfs|afs|9p|davfs|ceph|gluster")


def drive_hazard(folder: Path) -> str | None:
    """`network` or `synced`, if the folder is on such a drive."""
    path = folder.resolve()
    if _is_on_network(path):
        return "network"
    return "synced" if any(_SYNCED.match(part.lower()) for part in path.parts) else None


def _is_on_network(resolved: Path) -> bool:
    if sys.platform == "win32":
        # A mapped letter resolves to its share. Listing the drives would wait for any that is away.
        return resolved.drive.startswith("\\\\")
    mounts = [m for m in psutil.disk_partitions(all=True) if resolved.is_relative_to(m.mountpoint)]
    mount = max(mounts, key=lambda m: len(m.mountpoint), default=None)
    return bool(mount and _NETWORKED.search(mount.fstype))
