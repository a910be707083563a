"""Looking at an instrument from a thread, for as long as its inputs are on screen."""

import threading
from collections.abc import Callable

from ....drivers.listing import LiveReading, read_live
from ...jobs.inputs import Overview, looking_at
from ..data.worker import explain

_REST_S = 1.0


class Look:
    """It holds no widget: the page reads its attributes. `first` runs before it connects."""

    def __init__(self, address: str, first: Callable[[], object]) -> None:
        self.found: Overview | None = None
        self.readings: dict[str, LiveReading] = {}
        self.trouble = ""
        self.ending = threading.Event()
        self._thread = threading.Thread(target=self._look, args=(address, first), daemon=True)
        self._thread.start()

    def end(self) -> None:
        """Blocks until the instrument is free."""
        self.ending.set()
        self._thread.join()

    def _look(self, address: str, first: Callable[[], object]) -> None:
        try:
            first()
            with looking_at(address, "the window's set-up page") as (instrument, found):
                self.found = found
                channels = [each.channel for each in found.switched_on]
                while not self.ending.is_set():
                    self.readings = self.readings | read_live(instrument, channels)
                    self.ending.wait(_REST_S)
        except Exception as error:
            self.trouble, self.readings = explain(error), {}
