"""Reading a file in another process, where a library can do Blender no harm."""

import sys
from collections.abc import Callable
from contextlib import closing
from typing import Any

from .errors import SetupError
from .processes import Child, ChildError

_CRASHES = (0xC0000005, 0xC0000139)  # Windows' codes for a bad access, and for a missing function
_OLD_RUNTIME = (
    "A library that reads this file did not run. If the file opens elsewhere, install Microsoft's "
    "latest Visual C++ Redistributable, and try again."
)


class Decoders:
    """Calls functions that use OpenEXR, JPEG XL or FFmpeg: beside Blender, in a second process.

    On Linux, Blender's OpenEXR and FFmpeg take the place of a wheel's. On Windows, it loads a C++
    runtime that is older than some wheels need, and their first lock then crashes it.
    """

    def __init__(self) -> None:
        self._child: Child | None = None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if not sys.modules.get("bpy"):
            return function(*arguments)
        self._child = self._child or Child()
        try:
            return self._child.call(function, *arguments)
        except ChildError as error:
            if error.code in _CRASHES:
                raise SetupError(_OLD_RUNTIME) from error
            raise ValueError(f"its reader failed: {error}") from error
        except ImportError as error:
            if "DLL load" in str(error):
                raise SetupError(_OLD_RUNTIME) from error
            raise
        finally:
            if self._child.process.returncode is not None:  # the next call gets a new one
                self._child = None

    def close(self) -> None:
        if self._child:
            self._child.close()
        self._child = None


def read_apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with closing(Decoders()) as decoders:
        return decoders.call(function, *arguments)
