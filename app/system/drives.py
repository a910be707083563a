"""Drives on which a record is at risk."""

import re
from pathlib import Path

import psutil

_SYNCED = re.compile(r"onedrive|dropbox|google ?drive|my drive|icloud|nextcloud|owncloud|box sync")
_NETWORKED = re.compile(r"nfs|cifs|smb|sshfs|afs|9p|davfs|ceph|gluster|remote")


def drive_hazard(folder: Path) -> str | None:
    """`network` or `synced`, if the folder is on such a drive."""
    path = folder.resolve()
    if path.drive.startswith("\\\\"):
        return "network"
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    mount = max(mounts, key=lambda m: len(m.mountpoint), default=None)
    if mount and (_NETWORKED.search(mount.fstype) or "remote" in mount.opts.split(",")):
        return "network"
    return "synced" if any(_SYNCED.match(part.lower()) for part in path.parts) else None
