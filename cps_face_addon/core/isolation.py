"""Reading a file in another process, where a library can do Blender no harm."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import ModuleType

import numpy as np

from .arrays import Array
from .native import child_environment
from .progress import Progress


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
