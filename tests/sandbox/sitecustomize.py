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


def _confine(manager):
    open_any = manager.open_resource

    def open_resource(self, resource_name, *arguments, **options):
        if not _SIMULATED.fullmatch(resource_name):
            raise OSError(f"tests may not open {resource_name}, which could be a real instrument")
        return open_any(self, resource_name, *arguments, **options)

    manager.open_resource = open_resource
    manager.list_resources = lambda self, query="": ()


class _ConfineOnImport:
    """Importing pyvisa here would slow the start of every process."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        spec = PathFinder.find_spec(name, path) if name == "pyvisa.highlevel" else None
        if spec:
            load = spec.loader.exec_module

            def load_and_confine(module):
                load(module)
                _confine(module.ResourceManager)

            spec.loader.exec_module = load_and_confine
        return spec


if "pyvisa.highlevel" in sys.modules:
    _confine(sys.modules["pyvisa.highlevel"].ResourceManager)
else:
    sys.meta_path.insert(0, _ConfineOnImport)
