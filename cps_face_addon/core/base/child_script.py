"""The script that every second process runs: `child_script.py PACKAGE MODULE FOLDER`.

It answers the requests of `processes.Child`, which come on its standard input. The system closes
that pipe however the parent ends. A thread waits on it, and then ends this process at once.
"""

import faulthandler
import importlib.util
import logging
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import IO, Any, NamedTuple

READY = b"CPS Face is ready\n"
PROGRESS, LOGGED, ITEM = "progress", "logged", "item"  # and then one of these ends a call:
RETURNED, RAISED, FAULT = "returned", "raised", "fault"
PATIENCE = 2.0  # seconds for which Windows lets a dying process, or a virus scanner, hold a file


class Request(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    reporting: bool = False  # whether the function takes a `Progress`
    seconds: float | None = None  # after which it counts as stuck
    streaming: bool = False  # whether it is a generator
    log_level: int = logging.WARNING


def remove_folder(folder: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    shutil.rmtree(folder, ignore_errors=True)
    while folder.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
        shutil.rmtree(folder, ignore_errors=True)


def _main(name: str, preload: str, folder: Path) -> None:
    requests, answers = _private_pipes()
    _take_children_along()
    waiting, lock = queue.SimpleQueue[bytes](), threading.Lock()
    threading.Thread(target=_watch, args=(requests, waiting, folder), daemon=True).start()

    def send(kind: str, value: Any) -> None:
        with lock:
            try:
                pickle.dump((kind, value), answers, protocol=5)
                answers.flush()
            except OSError:  # the parent is gone
                _die(folder)

    package = _load_package(name)
    importlib.import_module(preload)
    answers.write(READY)
    while True:
        try:
            send(RETURNED, _run(pickle.loads(waiting.get()), package, send))
        except (package.InputError, package.SetupError) as error:
            send(RAISED, error)
        except (ImportError, MemoryError) as error:  # numpy's own kinds need not be loaded there
            kind = ImportError if isinstance(error, ImportError) else MemoryError
            send(RAISED, kind(str(error)))
        except Exception as error:
            send(FAULT, (repr(error), traceback.format_exc()))


def _run(request: Request, package: ModuleType, send: Callable[[str, Any], None]) -> Any:
    progress = package.Progress(lambda _stage, fraction: send(PROGRESS, fraction))
    logger = package.core.base.progress.LOGGER
    # The parent logs each record. A filter that returns None drops it here.
    logger.filters = [lambda record: send(LOGGED, (record.levelno, record.getMessage()))]
    logger.setLevel(request.log_level)
    if request.seconds:  # this timer also fires while a library holds the GIL
        faulthandler.dump_traceback_later(request.seconds, exit=True)
    try:
        result = request.function(*request.arguments, *[progress] * request.reporting)
        for item in result if request.streaming else ():
            send(ITEM, item)
        return None if request.streaming else result
    finally:
        faulthandler.cancel_dump_traceback_later()


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Libraries print to standard output. On Windows, they also cannot load while a read of
    standard input waits.
    """
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return pipes


def _take_children_along() -> None:
    """Windows makes a process suspended, and then starts it. One whose parent is killed in between
    would wait for ever. So this process joins a job whose members all end when it does.
    """
    if sys.platform == "win32":
        import ctypes

        system, handle = ctypes.WinDLL("kernel32"), ctypes.c_void_p
        system.CreateJobObjectW.restype = handle
        job, limits = handle(system.CreateJobObjectW(None, None)), (ctypes.c_uint32 * 36)()
        limits[4] = 0x2000  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION's flags: KILL_ON_JOB_CLOSE
        system.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
        system.AssignProcessToJobObject(job, handle(-1))


def _watch(requests: IO[bytes], waiting: queue.SimpleQueue, folder: Path) -> None:
    try:
        while size := int.from_bytes(requests.read(8)):
            waiting.put(requests.read(size))
    finally:
        _die(folder)


def _die(folder: Path) -> None:
    """With no teardown, in which bpy and some DLLs hang."""
    remove_folder(folder)
    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def _load_package(name: str) -> ModuleType:
    """Under the parent's name for it, which pickles use, and which only Blender could import."""
    parents = name.split(".")[:-1]
    for count in range(len(parents)):
        parent = ".".join(parents[: count + 1])
        sys.modules.setdefault(parent, ModuleType(parent))
    spec = importlib.util.spec_from_file_location(name, Path(__file__).parents[2] / "__init__.py")
    assert spec and spec.loader
    sys.modules[name] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    return package


if __name__ == "__main__":
    try:
        _main(sys.argv[-3], sys.argv[-2], Path(sys.argv[-1]))
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
    os._exit(1)
