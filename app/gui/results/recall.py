"""What the window remembers of a file, for as long as the file stays the same."""

import hashlib
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ....fitting.files import ReadOptions
from ..data.traces import version_of
from ..preferences import Preferences


def key_for(purpose: str, path: Path, options: ReadOptions) -> str:
    mark = repr((str(path), version_of(path, options), _plain(options)))
    return f"{purpose}/{hashlib.sha256(mark.encode('utf-8', 'replace')).hexdigest()[:20]}"


def _plain(options: ReadOptions) -> dict[str, object]:
    found = {key: str(v) if isinstance(v, Path) else v for key, v in asdict(options).items()}
    return found | {"joined": [str(path) for path in options.joined]}


def remember_options(path: Path, options: ReadOptions) -> None:
    Preferences().put(key_for("read", path, ReadOptions()), _plain(options))


def remembered_options(path: Path) -> ReadOptions:
    stored = Preferences().get(key_for("read", path, ReadOptions()), {})
    with suppress(TypeError, KeyError):
        stretches = stored["stretches"] and tuple(map(tuple, stored["stretches"]))
        joined = tuple(map(Path, stored["joined"]))
        return ReadOptions(**stored | {"stretches": stretches, "joined": joined})
    return ReadOptions()
