"""Keeping the computer from sleeping."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def kept_awake(warn: Callable[[str], None]) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            from wakepy import keep

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                awake = stack.enter_context(keep.running(on_fail="pass")).active
        except Exception:  # A desktop's power service can fail in any way.
            awake = False
        if not awake:
            warn("This computer cannot be kept awake from here: make sure that it does not sleep.")
        yield
