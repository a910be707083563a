"""Checks that the jobs make before they write a file."""

from pathlib import Path

from ..errors import BadInput


def protect(out: Path | None, *sources: Path) -> None:
    """Refuse to write over a file that is being read, or over a run's record."""
    if out is None or not out.exists():
        return
    if out.is_dir():
        raise BadInput(f"{out} is a folder: give a file name")
    if out.suffix == ".sqlite" or any(s.exists() and out.samefile(s) for s in sources):
        raise BadInput(f"{out} holds the data that is being read: write to another file")


def means_folder(out: Path) -> bool:
    return out.is_dir() or not out.suffix
