"""The one way to start a second process: a Python, or a Blender, that runs our functions.

A child ends when its parent does, however that ends: see `child_script.py`. It does not hear
Ctrl-C, logs through its parent, and has a temporary folder that goes with it.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Self

from . import child_script
from .child_script import (
    FAULT,
    ITEM,
    LOGGED,
    PROGRESS,
    RAISED,
    READY,
    RETURNED,
    Request,
    remove_folder,
)
from .progress import LOGGER, Progress

POLL_SECONDS, LAST_WORDS_SECONDS = 0.1, 5
LOG_LINES = 200
_PACKAGE = __name__.removesuffix(".core.base.processes")
_OWN_FOLDERS = ("TMPDIR", "TEMP", "TMP", "BLENDER_USER_RESOURCES", "BLENDER_USER_EXTENSIONS")


class ChildError(Exception):
    """The child died, or its function raised what the caller cannot be expected to catch."""

    def __init__(self, why: str, log: str = "", code: int | None = None) -> None:
        super().__init__(why)
        self.log = log  # the traceback, or the last lines that a dead child printed
        self.code = code  # with which it died


class Child:
    """Starts at once, so make it early if it is slow to start. It takes one call at a time.

    Functions, arguments and results cross as pickles. `InputError`, `SetupError`, `ImportError`
    and `MemoryError` are raised here as they were there, and all else as `ChildError`.
    """

    def __init__(
        self, blender: str = "", preload: str = "", environment: Mapping[str, str] | None = None
    ) -> None:
        """`blender` is the path of Blender's program, to run in place of this Python. `preload` is
        a module of ours that it imports while it waits for the first call.
        """
        self.folder = Path(tempfile.mkdtemp(prefix="cps-face-"))  # for large inputs and outputs
        self._log = deque[bytes](maxlen=LOG_LINES)
        self._answers = queue.SimpleQueue[tuple[str, Any] | None]()
        try:
            with _interrupts_blocked():
                self.process = subprocess.Popen(
                    [*_command(blender), _PACKAGE, preload or _PACKAGE, str(self.folder)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    env=_environment(self.folder) | dict(environment or {}),
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # so no Ctrl-C
                )
        except OSError:
            remove_folder(self.folder)
            raise
        self.close = weakref.finalize(self, _end, self.process, self.folder)
        listening = self.process.stdout, self._answers
        threading.Thread(target=_listen, args=listening, daemon=True).start()
        logging = self.process.stderr, self._log
        self._logger = threading.Thread(target=_keep_lines, args=logging, daemon=True)
        self._logger.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        progress: Progress | None = None,
        seconds: float | None = None,
    ) -> Any:
        """With `progress`, the function gets one as its last argument, whose reports arrive here.

        The child is ended if the call is cancelled or interrupted, or takes over `seconds`.
        """
        (result,) = self._exchange(Request(function, arguments, bool(progress), seconds), progress)
        return result

    def stream(self, generator: Callable[..., Iterator[Any]], *arguments: Any) -> Iterator[Any]:
        """Each of its items, as soon as it is made."""
        return self._exchange(Request(generator, arguments, streaming=True), None)

    def _exchange(self, request: Request, progress: Progress | None) -> Iterator[Any]:
        assert self.process.stdin
        value: Any = 0.0
        kind, done, level = PROGRESS, 0.0, LOGGER.getEffectiveLevel()
        try:
            with suppress(OSError, ValueError):  # its death is noticed below
                message = pickle.dumps(request._replace(log_level=level), protocol=5)
                if self.process.poll() is None:
                    self.process.stdin.writelines([len(message).to_bytes(8), message])
                    self.process.stdin.flush()
            while kind in (PROGRESS, LOGGED, ITEM):
                if kind == ITEM:
                    yield value
                elif kind == LOGGED:
                    LOGGER.log(*value)
                elif progress:
                    progress.report(done := max(done, value))
                kind, value = self._next()
        except BaseException:
            self.close()
            raise
        if kind == RAISED:
            raise value
        if kind == FAULT:
            raise ChildError(*value)
        if kind == RETURNED and not request.streaming:
            yield value

    def _next(self) -> tuple[str, Any]:
        # Its pipes may outlive it, held by a process that it started, or by Windows' console host.
        alive = self.process.poll() is None
        try:
            answer = self._answers.get(timeout=POLL_SECONDS if alive else LAST_WORDS_SECONDS)
        except queue.Empty:
            if alive:
                return PROGRESS, 0.0
            answer = None
        if answer:
            return answer
        self._answers.put(None)  # for any later call
        with suppress(subprocess.TimeoutExpired):  # its own code says more than that of a kill
            self.process.wait(LAST_WORDS_SECONDS)
        self._logger.join(LAST_WORDS_SECONDS)
        code, log = self.process.returncode, b"".join(self._log.copy()).decode(errors="replace")
        raise ChildError(f"it stopped with code {code}", log, code)


def _command(blender: str) -> Sequence[str]:
    if not blender:
        return sys.executable, "-P", child_script.__file__
    options = "-b", "--factory-startup", "--python-use-system-env"
    return blender, *options, "--python", child_script.__file__, "--"


def _environment(folder: Path) -> dict[str, str]:
    """It imports what this process can, such as an extension's wheels, and writes to `folder`."""
    # The Python half of bpy would hide the module itself, which adds that path anyway.
    paths = os.pathsep.join(path for path in sys.path if not Path(path, "bpy/ops.py").exists())
    environment = os.environ | {"PYTHONPATH": paths} | dict.fromkeys(_OWN_FOLDERS, str(folder))
    if sys.flags.ignore_environment:  # as Blender does
        environment.pop("PYTHONHOME", None)
    return environment


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A child inherits this. Unlike a session of its own, it still lets Ctrl-Z pause the child."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _listen(pipe: IO[bytes], answers: queue.SimpleQueue) -> None:
    try:
        with pipe, suppress(OSError, EOFError, pickle.UnpicklingError):
            if any(line.endswith(READY) for line in pipe):  # Blender prints its name first
                while True:
                    answers.put(pickle.load(pipe))
    except MemoryError as error:
        answers.put((RAISED, error))
    finally:
        answers.put(None)


def _keep_lines(pipe: IO[bytes], lines: deque[bytes]) -> None:
    with pipe, suppress(OSError):
        for line in pipe:
            lines.append(line)


def _end(process: subprocess.Popen[bytes], folder: Path) -> None:
    assert process.stdin
    process.kill()
    process.wait()
    with suppress(OSError):
        process.stdin.close()
    remove_folder(folder)
