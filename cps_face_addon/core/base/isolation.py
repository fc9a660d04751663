"""Reading a file in another process, where a library can do Blender no harm."""

import pickle
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from . import decoder_script
from .arrays import Array
from .errors import SetupError
from .native import child_environment
from .progress import Progress

_CRASHES = (0xC0000005, 0xC0000139)  # Windows' codes for a bad access, and for a missing function
_OLD_RUNTIME = (
    "A library that reads this file did not run. If the file opens elsewhere, install Microsoft's "
    "latest Visual C++ Redistributable, and try again."
)


class Decoders:
    """Calls the functions of `decoder_script`: beside Blender, in a process of their own.

    On Linux, Blender's OpenEXR and FFmpeg take the place of a wheel's. On Windows, it loads a C++
    runtime that is older than some wheels need, and their first lock then crashes it.
    """

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None

    def call(self, name: str, *arguments: Any) -> Any:
        if not sys.modules.get("bpy"):
            return getattr(decoder_script, name)(*arguments)
        if self._child is None:
            command, pipe = [sys.executable, "-P", decoder_script.__file__], subprocess.PIPE
            self._child = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=child_environment()
            )
            weakref.finalize(self, _end, self._child)
        assert self._child.stdin and self._child.stdout
        try:
            pickle.dump((name, arguments), self._child.stdin)
            self._child.stdin.flush()
            answer = pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            code, self._child = self._child.wait(), None
            if code in _CRASHES:
                raise SetupError(_OLD_RUNTIME) from error
            raise ValueError("its reader crashed") from error
        if isinstance(answer, ImportError) and "DLL load" in str(answer):
            raise SetupError(_OLD_RUNTIME) from answer
        if isinstance(answer, Exception):
            raise answer
        return answer


def read_apart(name: str, *arguments: Any) -> Any:
    return Decoders().call(name, *arguments)


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    with suppress(OSError), child:
        pass


def arrays_from_script(
    script: ModuleType, arguments: list[str], progress: Progress, seconds: float = np.inf
) -> dict[str, Array]:
    """Run a module's file in another Python, which saves arrays in the file that is named last.

    Raises `subprocess.CalledProcessError` or `subprocess.TimeoutExpired`.
    """
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        arrays, deadline = Path(folder, "arrays.npz"), time.monotonic() + seconds
        command = [sys.executable, "-P", str(script.__file__), *arguments, str(arrays)]
        environment = child_environment() | {"OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen(
            command, env=environment, stdout=output, stderr=subprocess.DEVNULL
        ) as child:
            try:
                while child.poll() is None:
                    progress.report(0)
                    if time.monotonic() > deadline:
                        raise subprocess.TimeoutExpired(command, seconds)
                    time.sleep(0.02)
            finally:
                child.kill()
        if child.returncode:
            output.seek(0)
            raise subprocess.CalledProcessError(
                child.returncode, command, output.read().decode(errors="replace")
            )
        with np.load(arrays) as file:
            return dict(file)
