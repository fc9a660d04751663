"""The parser, and the exit codes: 0 done, 2 bad input, 1 any other failure."""

import argparse
import io
import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from ..core.base.errors import OUT_OF_MEMORY, Cancelled, InputError, SetupError
from ..core.base.moves import moves_noted
from ..core.base.progress import LOGGER
from . import capture, crosstalk, experiments, head, reconstruct, sequence, synth

DONE, FAILED, BAD_INPUT = 0, 1, 2
COMMANDS = {
    reconstruct: "turn a photo into a face",
    capture: "light a face with this screen, and reconstruct each picture",
    head: "turn photos from several sides into one whole head",
    sequence: "turn a take into a face per frame",
    crosstalk: "measure how each lamp leaks into the other channels",
    synth: "render a test capture with ground truth",
    experiments: "repeat the paper's studies with every method",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See '{self.prog} --help'.")


def main(arguments: list[str] | None = None) -> int:
    parser = _Parser(prog="cps-face", description="One RGB-lit photo becomes a 3D face.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command, summary in COMMANDS.items():
        own = commands.add_parser(command.__name__.split(".")[-1], help=summary, allow_abbrev=False)
        own.set_defaults(run=command.run)
        command.add_arguments(own)
    for stream in (sys.stdout, sys.stderr):  # Windows gives a pipe a code page with few letters
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parser.parse_args(_own_arguments() if arguments is None else arguments)
        with _logging(getattr(options, "verbose", False)), _moves_printed():
            finished = options.run(options) is not False  # only a batch can end in part
    except SystemExit:  # --help
        return DONE
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except SetupError as error:
        return _fail(str(error))
    except (Cancelled, KeyboardInterrupt):
        return _fail("Cancelled.")
    except MemoryError:
        return _fail(OUT_OF_MEMORY)
    except OSError as error:
        return _fail(f"{error}. Check that the disk has room and is still connected.")
    except Exception:
        traceback.print_exc()
        return _fail("This is a fault in CPS Face. Please report it with the lines above.")
    return DONE if finished else FAILED


@contextmanager
def _logging(verbose: bool) -> Iterator[None]:
    handler, level = logging.StreamHandler(sys.stdout), LOGGER.level
    if verbose:
        LOGGER.addHandler(handler)
        LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


@contextmanager
def _moves_printed() -> Iterator[None]:
    """At the end, where no progress bar is in the way."""
    with moves_noted() as moves:
        try:
            yield
        finally:
            for move in moves:
                print(f"warning: {move}", file=sys.stderr)


def _own_arguments() -> list[str]:
    """Inside Blender's program, the arguments before `--` are Blender's."""
    if sys.modules.get("bpy") and sys.modules["bpy"].app.binary_path:
        return sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    return sys.argv[1:]


def _fail(message: str, code: int = FAILED) -> int:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    return code
