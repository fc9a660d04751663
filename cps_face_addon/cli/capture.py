"""The `capture` command."""

import argparse
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .. import api
from ..core.base.errors import InputError, SetupError
from ..core.base.files import reachable, result_names
from ..core.capture.saving import SIDES, side_of
from ..core.settings import Settings
from ..workflow.inbox import Inbox
from .bar import progress_bar
from .head import print_head
from .options import add_options, values_of
from .reconstruct import print_result

if TYPE_CHECKING:
    from ..core.capture.server import PageServer

PAUSE = 0.2  # seconds between looks at the folder
ANIMATE = "'cps-face sequence --bake' animates it, and '--colour' gives it a sitting's colours."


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
                _solve(page, name, inbox.lamps_off_frame(name), settings, options.blend)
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


def _solve(
    page: "PageServer", name: str, dark: Path | None, settings: Settings, blend: bool
) -> None:
    """A bad picture costs only itself."""
    front, side = side_of(name) or ("", "")
    try:
        if front not in page.items:
            page.tell("The face is being made.", name, "working")
            page.tell(_face(page.folder / name, dark, settings, blend), name)
        elif side == SIDES[0]:
            page.tell("It is kept for the whole head.", name)
        else:
            sides = [own for own in list(page.items) if (side_of(own) or [""])[0] == front]
            page.tell(_head([page.folder / own for own in (front, *sides)], settings), name)
    except (InputError, SetupError) as error:
        if isinstance(error, SetupError) and not side:  # only a head needs more than the last did
            raise
        print(f"error: {name}: {error}", file=sys.stderr)
        page.tell(str(error), name, "failed")
    sys.stdout.flush()


def _face(photo: Path, dark: Path | None, settings: Settings, blend: bool) -> str:
    out = photo.with_name(result_names([photo.name])[0])
    with progress_bar() as progress:
        result = api.reconstruct(
            photo, out, settings=settings, dark=dark, blend=blend, progress=progress
        )
    print_result(result, str(out))
    return f"The face is in {out}. {result.shot['advice']['text'] if result.shot else ''}"


def _head(sittings: list[Path], settings: Settings) -> str:
    out = sittings[0].with_name(f"{sittings[0].stem}-head")
    with progress_bar(quiet_until=0.05) as progress:
        head = api.head(sittings, out, settings=settings, progress=progress)
    print_head(head, str(out))
    reasons = (f"{name} is left out. {why}" for name, why in head.left_out.items())
    return " ".join([f"The whole head is in {out}.", *reasons])
