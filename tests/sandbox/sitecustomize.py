"""Keeps a test, and every Python process that it starts, away from real instruments.

tests/conftest.py puts this folder on PYTHONPATH, so Python runs this file as it starts. VISA then
lists nothing, and opens only loopback sockets and pseudo-terminals.
"""

import re
import sys
from importlib.machinery import PathFinder

_SIMULATED = re.compile(
    r"TCPIP\d*::127\.0\.0\.1::\d+::SOCKET"
    r"|ASRL(socket://127\.0\.0\.1:\d+|loop://|/dev/pts/\d+|/dev/ttys\d+)::INSTR"
)


def _refuse_real(name):
    if not _SIMULATED.fullmatch(name):
        raise OSError(f"tests may not open {name}, which could be a real instrument")


def _confine_visa(highlevel):
    manager = highlevel.ResourceManager
    open_any = manager.open_resource

    def open_resource(self, resource_name, *arguments, **options):
        _refuse_real(resource_name)
        return open_any(self, resource_name, *arguments, **options)

    manager.open_resource = open_resource
    manager.list_resources = lambda self, query="": ()


def _confine_locks(ports):
    """A serial device is opened to be locked, before VISA hears of it."""
    lock_any = ports._lock_device

    def lock_device(address, library):
        if address.port.startswith("ASRL/"):
            _refuse_real(address.port)
        return lock_any(address, library)

    ports._lock_device = lock_device


_CONFINED = {"pyvisa.highlevel": _confine_visa, "cryocal.drivers.links.ports": _confine_locks}


class _ConfineOnImport:
    """Importing them here would slow the start of every process."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        spec = PathFinder.find_spec(name, path) if name in _CONFINED else None
        if spec:
            load = spec.loader.exec_module

            def load_and_confine(module):
                load(module)
                _CONFINED[name](module)

            spec.loader.exec_module = load_and_confine
        return spec


for _name in _CONFINED.keys() & sys.modules.keys():
    _CONFINED[_name](sys.modules[_name])
sys.meta_path.insert(0, _ConfineOnImport)
