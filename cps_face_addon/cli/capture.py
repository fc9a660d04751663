"""The `capture` command."""

import argparse
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .. import api
from ..core.base.errors import InputError
from ..core.base.files import reachable, result_names
from ..core.capture.saving import lamps_off_frame
from ..core.settings import Settings
from ..workflow.inbox import Inbox
from .bar import progress_bar
from .options import add_options, values_of
from .reconstruct import print_result

if TYPE_CHECKING:
    from ..core.capture.server import PageServer

PAUSE = 0.2  # seconds between looks at the folder
ANIMATE = "'cps-face sequence --bake' animates it."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out", metavar="DIR", required=True, help="for the pictures, and a result folder for each"
    )
    add("--blend", action="store_true", help="also write face.blend (needs Blender or bpy)")
    add("--no-browser", action="store_true", help="only print the page's address")
    add_options(parser, Settings)


def run(options: argparse.Namespace) -> None:
    """Until the page's Finish, or Ctrl-C between two pictures."""
    from ..core.capture.server import PageServer

    settings = Settings(**values_of(options, Settings))
    page = PageServer(reachable(Path(options.out)), "the terminal")
    try:
        inbox = Inbox(page.folder)
        print(f"The capture page is at {page.url}\nPress its Finish button, or Ctrl-C.", flush=True)
        if not options.no_browser:
            page.open_in_browser()
        while _wait(page, inbox):
            if page.takes:
                take = page.takes.popleft()
                print(f"Saved {take}. {ANIMATE}", flush=True)
                page.tell(f"It is in {take.parent}. {ANIMATE}", take.name)
            elif name := inbox.take():
                _reconstruct(page, name, settings, options.blend)
    finally:
        page.stop()


def _wait(page: "PageServer", inbox: Inbox) -> bool:
    """For something to do. False if nothing more will come."""
    with suppress(KeyboardInterrupt):
        while True:
            finished = page.finished.is_set()
            inbox.look(time.monotonic())
            if inbox.waiting or page.takes or (finished and not inbox.arriving):
                return bool(inbox.waiting or page.takes)
            time.sleep(PAUSE)
    return False


def _reconstruct(page: "PageServer", name: str, settings: Settings, blend: bool) -> None:
    """A bad picture costs only itself."""
    photo = page.folder / name
    out, dark = page.folder / result_names([name])[0], lamps_off_frame(photo)
    page.tell("The face is being made.", name, "working")
    try:
        with progress_bar() as progress:
            result = api.reconstruct(
                photo, out, settings=settings, dark=dark, blend=blend, progress=progress
            )
    except InputError as error:
        print(f"error: {name}: {error}", file=sys.stderr, flush=True)
        page.tell(str(error), name, "failed")
        return
    print_result(result, str(out))
    sys.stdout.flush()
    advice = result.shot["advice"]["text"] if result.shot else ""
    page.tell(f"The face is in {out}. {advice}", name)
