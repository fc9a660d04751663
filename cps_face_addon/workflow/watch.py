"""Watch Folder: each photo that arrives becomes a capture, under the rig of the one before."""

import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy

from ..core.base.errors import Cancelled, InputError
from ..core.base.files import SITTING, File
from ..core.base.progress import Progress
from ..core.capture.saving import SIDES, side_of
from ..scene.blender.sources import scene_by_uid
from . import capture_tasks, state
from .inbox import Inbox
from .runner import explain, status
from .task import Task

if TYPE_CHECKING:
    from ..core.capture.server import PageServer, State

PAUSE = 0.2  # seconds between looks at the folder
LISTING_SHARE = 0.1  # of the time, at most, for a folder that is large or far away
LONGEST_PAUSE = 3.0
WHOLE = "The whole head is being made."


class Watch:
    """It is no part of the scene, so undo leaves it running and a file does not keep it."""

    def __init__(self, scene: bpy.types.Scene, folder: Path, page: "PageServer | None") -> None:
        """A capture `page` saves into the folder, and stops with the watch."""
        self.scene, self.inbox, self.page = scene.session_uid, Inbox(folder), page
        self._drained = False  # whether the folder has been seen since the page finished
        self.skipped: dict[str, str] = {}  # why, by file name
        self.count = 0
        # The uid of a capture whose face comes next, or whose head does, with its last side's name.
        self._unfinished: tuple[str, str | None] | None = None
        self._sittings: dict[str, str] = {}  # the uids of their captures, by file name
        self._stopped = threading.Event()
        self.thread = threading.Thread(target=self._look, name="CPS Face watch", daemon=True)
        self.thread.start()

    @property
    def has_work(self) -> bool:
        return bool(self._unfinished or self.inbox.waiting or (self.page and self.page.takes))

    @property
    def is_over(self) -> bool:
        """The page's Finish was pressed, and all its pictures have been taken."""
        return self._drained and not (self.has_work or self.inbox.arriving)

    @property
    def summary(self) -> str:
        if waiting := self.inbox.waiting:
            return f"{self.count} taken, {waiting} waiting"
        if arriving := self.inbox.arriving:
            return f"{arriving[0]} is arriving"
        if self.count:
            return f"Watching, {self.count} taken"
        return "Go on in your browser" if self.page else "Watching for photos"

    def next_task(self, in_two: bool = False) -> Task | None:
        """For the next photo, if one is ready.

        `in_two` leaves a full face to the task after, which has a capture to show its preview on.
        """
        scene = scene_by_uid(self.scene)
        if scene is None:
            stop()
            raise InputError("The scene that the photos went to is gone. Start the watch again.")
        (uid, last), self._unfinished = self._unfinished or ("", None), None
        if uid and (capture := state.capture_by_uid(scene, uid)):
            if last:
                return self._head_task(capture, last)
            return capture_tasks.run_until(capture, "face")
        if not (name := self.inbox.take()):  # a take comes after the sitting that may colour it
            takes = self.page and self.page.takes
            return self._take_task(takes.popleft()) if takes else None
        front, side = side_of(name) or ("", "")
        if front in self._sittings and (own := state.capture_by_uid(scene, self._sittings[front])):
            return self._side_task(own, name, side)
        return self._photo_task(scene, name, in_two)

    def stop(self) -> None:
        self._stopped.set()
        if self.page:
            self.page.stop()

    def _tell(self, text: str, name: str, outcome: "State" = "done") -> None:
        if self.page:
            self.page.tell(text, name, outcome)

    def _take_task(self, video: Path) -> Task:
        """It fills in the Take panel. Solving it takes minutes, so that is left to the artist."""

        def apply(_outcome: None) -> None:
            if scene := scene_by_uid(self.scene):
                take, last = scene.cps_face.take, next(reversed(self._sittings), None)
                take.input, take.out, take.focal_mm = str(video), str(video.with_suffix("")), 0
                take.colour = str(self.inbox.folder / last) if last else ""
                colour = f" Its Colour is that of {last}." if last else ""
                self._tell(f"In Blender, press Animate Head in the Take panel.{colour}", video.name)

        return Task(lambda _progress: None, apply)

    def _photo_task(self, scene: bpy.types.Scene, name: str, in_two: bool) -> Task:
        read, quality = partial(self._read, name), scene.cps_face.watch.quality
        dark = self.inbox.lamps_off_frame(name)
        task = capture_tasks.next_photo(scene, read, quality, in_two, bool(self.page), dark)

        def done(outcome: Any) -> str:
            self.count += 1
            uid = state.active_capture(scene_by_uid(self.scene)).uid
            if name.endswith(f".{SITTING}"):
                self._sittings[name] = uid
            if "face" not in outcome.records:
                self._unfinished = uid, None
            advice = outcome.records["lights"].get("shot", {}).get("advice", {}).get("text", "")
            return f"Blender has your face. {advice}"

        return self._reported(task, name, "The face is being made.", done)

    def _side_task(self, capture: Any, name: str, side: str) -> Task:
        """It joins the front's capture, which is baked once it has both."""
        task, uid = capture_tasks.add_photos(capture, map(self._read, [name])), capture.uid

        def done(_outcome: Any) -> str | None:
            self.count += 1
            if side == SIDES[0]:
                return "It is added to the face."
            self._unfinished = uid, name
            return None

        return self._reported(task, name, WHOLE, done)

    def _head_task(self, capture: Any, name: str) -> Task:
        def done(outcome: Any) -> str:
            reasons = outcome.records["head"]["left_out"].values()
            return " ".join(
                ["Blender has your head.", *(f"A side is left out. {w}" for w in reasons)]
            )

        return self._reported(capture_tasks.run_until(capture, "head"), name, WHOLE, done)

    def _read(self, name: str) -> File:
        if file := self.inbox.read(name):
            return file
        raise Cancelled

    def _reported(
        self, task: Task, name: str, doing: str, done: Callable[[Any], str | None]
    ) -> Task:
        """The page hears how it goes. `done` follows it, and may give its last word."""

        def work(progress: Progress) -> Any:
            self.skipped.pop(name, None)
            self._tell(doing, name, "working")
            try:
                return task.work(progress)
            except Cancelled:
                self._tell(f"Blender did not finish {name}.", name, "failed")
                raise
            except Exception as error:
                self.inbox.refused(name)
                why = explain(error)
                self.skipped[name] = why = why if name in why else f"{name} was skipped. {why}"
                self._tell(why, name, "failed")
                raise InputError(why) from error

        def apply(outcome: Any) -> None:
            task.apply(outcome)
            if text := done(outcome):
                self._tell(text, name)

        return Task(work, apply)

    def _look(self) -> None:
        pause = PAUSE
        while not self._stopped.wait(pause):
            began, finished = time.monotonic(), bool(self.page and self.page.finished.is_set())
            self.inbox.look(began)
            self._drained = finished
            pause = min(max((time.monotonic() - began) / LISTING_SHARE, PAUSE), LONGEST_PAUSE)


def start(scene: bpy.types.Scene, folder: Path, page: "PageServer | None" = None) -> None:
    new = Watch(scene, folder, page)
    stop()
    status.watch = new


def stop() -> None:
    """A job that is running goes on."""
    old, status.watch = status.watch, None
    if old:
        old.stop()
