"""Calling a function in another process. In a thread, a fit would hold up every repaint."""

import io
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from ...errors import JobFailed, status_and_text
from ...system.processes import end, lower_priority, spawn
from .fields import with_fields

_Result = TypeVar("_Result")


def explain(error: BaseException) -> str:
    """An error's cause, place and remedy."""
    text = status_and_text(error)[1] if isinstance(error, Exception) else repr(error)
    return with_fields(text)


class Worker:
    """Starts when first called, and again if it has died. It ends when this process does."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()

    def call(
        self,
        function: Callable[..., _Result],
        *arguments: object,
        progress: Callable[[str], object] | None = None,
    ) -> _Result:
        """Blocks. Whatever goes wrong is raised as `JobFailed`.

        With `progress`, the function gets one more argument, which it calls with its stages.
        """
        with self._turn:
            if self._process is None or self._process.poll() is not None:
                self._process = spawn(
                    "gui.data.worker", stdin=subprocess.PIPE, stdout=subprocess.PIPE
                )
                pipes: Any = self._process
                self._questions = io.BufferedWriter(pipes.stdin)
                self._answers = io.BufferedReader(pipes.stdout)
            try:
                pickle.dump((function, arguments, bool(progress)), self._questions)
                self._questions.flush()
                while isinstance(heard := pickle.load(self._answers), str):
                    with suppress(RuntimeError):  # Whoever asked may have been closed.
                        if progress:
                            progress(heard)
                failure, result = heard
            except (OSError, EOFError, pickle.PickleError) as error:
                self.close()
                raise JobFailed("The window's fitting process ended. Try again.") from error
        if failure:
            raise JobFailed(failure)
        answer: _Result = result
        return answer

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            end(process)


def call_once(function: Callable[..., _Result], *arguments: object) -> _Result:
    """In a process of its own, so that a slow job delays no live fit and keeps no memory."""
    worker = Worker()
    try:
        return worker.call(function, *arguments)
    finally:
        worker.close()


def _serve() -> None:
    lower_priority()
    with os.fdopen(0, "rb") as questions, os.fdopen(1, "wb") as answers:
        sys.stdout = sys.stderr

        def tell(stage: str) -> None:
            pickle.dump(stage, answers)
            answers.flush()

        while questions.peek(1):
            try:
                function, arguments, telling = pickle.load(questions)
                answer = pickle.dumps(("", function(*arguments, *[tell] * telling)))
            except Exception as error:
                answer = pickle.dumps((explain(error), None))
            answers.write(answer)
            answers.flush()


if __name__ == "__main__":
    _serve()
