"""Starts a module with this process's pipes, and ends.

The module then has no parent, and is spared when an editor's stop button or `taskkill /T` kills
a process with all its descendants.
"""

import sys

from .processes import spawn

if __name__ == "__main__":
    spawn(*sys.argv[1:], stdin=0, stdout=1)
