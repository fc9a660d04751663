"""Running one task at a time on a worker thread, under a modal operator."""

import threading
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ..core.base.errors import OUT_OF_MEMORY, Cancelled, InputError, SetupError
from ..core.base.moves import moves_noted
from ..core.base.progress import Progress
from . import preview
from .task import Task

TICK = 0.05  # seconds between looks at the worker
REDRAW = 0.3  # and at least between drawings of its progress


class Job:
    def __init__(self, task: Task) -> None:
        self.task, self.stage, self.fraction = task, "starting", 0.0
        self.progress = Progress(self._hear)
        self.preview: Any = None  # until it is shown
        self.outcome: Any = None
        self.error: Exception | None = None
        self.moves: list[str] = []
        self.thread = threading.Thread(target=self._work, name="CPS Face", daemon=True)

    @property
    def label(self) -> str:
        stage = f"{self.stage[:1].upper()}{self.stage[1:]}  {self.fraction:.0%}"
        return f"{self.fraction:.0%}  {self.progress.pace}" if self.progress.pace else stage

    def show_preview(self) -> None:
        """On the main thread, if one has been made and not yet shown."""
        if self.task.preview and self.preview:
            made, self.preview = self.preview, None
            self.task.preview.apply(made)

    def _hear(self, stage: str, fraction: float) -> None:
        self.stage, self.fraction = stage or self.stage, fraction

    def _work(self) -> None:
        try:
            if self.task.preview:
                self.preview = self.task.preview.work(self.progress)
            with moves_noted() as self.moves:
                self.outcome = self.task.work(self.progress)
        except Exception as error:  # shown by the main thread
            self.error = error


class Status:
    """What the panel shows. It is no part of the scene, so a failure changes nothing there."""

    job: Job | None = None
    watch: Any = None  # the `watch.Watch`, while a folder is watched
    error = ""
    moves: tuple[str, ...] = ()  # the files and objects that the last action spared
    model = ""  # what the last check of the face model found


status = Status()


def cancel() -> None:
    """Abandon the job at once. Its thread holds only arrays, and ends at its next report."""
    job, status.job = status.job, None
    if job:
        job.progress.cancel()
        preview.clear()


def explain(error: Exception) -> str:
    if isinstance(error, InputError | SetupError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    if isinstance(error, ImportError):
        return f"A library could not be loaded ({error}). Reinstall CPS Face and restart Blender."
    traceback.print_exception(error)
    return f"This is a fault in CPS Face ({error!r}). Please report it with the console's output."


def fail(operator: bpy.types.Operator, error: Exception) -> set[str]:
    status.error = explain(error)
    redraw_panels(bpy.context)
    # For a script this raises. An artist reads the panel, and needs no pop-up as well.
    operator.report({"WARNING" if operator.options.is_invoke else "ERROR"}, status.error)
    return {"CANCELLED"}


@contextmanager
def moves_told(operator: bpy.types.Operator, earlier: Iterable[str] = ()) -> Iterator[None]:
    """Of the artist's files and objects that are spared meanwhile."""
    with moves_noted() as moves:
        try:
            yield
        finally:
            status.moves = (*earlier, *moves)
            for move in status.moves:
                operator.report({"WARNING"}, move)


def redraw_panels(context: bpy.types.Context) -> None:
    """Without the viewport, where a dense face is slow to draw."""
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            kind = {"VIEW_3D": "UI", "PREFERENCES": "WINDOW"}.get(area.type)
            for region in (region for region in area.regions if region.type == kind):
                region.tag_redraw()


class QuickOperator:
    """For what is done at once, on the main thread."""

    def act(self, context: bpy.types.Context) -> None:
        raise NotImplementedError

    def execute(self: Any, context: bpy.types.Context) -> set[str]:
        status.error = ""
        try:
            with moves_told(self):
                self.act(context)
        except Exception as error:
            return fail(self, error)
        redraw_panels(context)
        return {"FINISHED"}


class TaskOperator:
    """From the interface the task runs in the background. From a script it blocks."""

    bl_options = {"UNDO"}

    @property
    def in_background(self: Any) -> bool:
        return self.options.is_invoke and not bpy.app.background

    def task(self, context: bpy.types.Context) -> Task | None:
        """None if there is nothing to do."""
        raise NotImplementedError

    def finished(self, context: bpy.types.Context) -> None:
        """Called after a task from the interface has changed the scene."""

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        return self.execute(context)

    def execute(self: Any, context: bpy.types.Context) -> set[str]:
        status.error, status.moves = "", ()
        try:
            task = self.task(context)
            if task is None:
                return {"CANCELLED"}
            if not self.in_background:
                with moves_told(self):
                    task.run()
                return {"FINISHED"}
        except Cancelled:
            return {"CANCELLED"}
        except Exception as error:
            return fail(self, error)
        self._job = status.job = Job(task)
        self._drawn = "", 0.0  # the last label, and when
        self._timer = context.window_manager.event_timer_add(TICK, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        job: Job = self._job
        if event.type == "ESC" or status.job is not job:
            self.cancel(context)
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        # Only now, because the operator may have been called under `temp_override`. With Python
        # 3.11, Blender reads that without the GIL while another thread has it, and crashes.
        if job.thread.ident is None:
            job.thread.start()
        # Swapping a mesh under an edit would lose the edit, so the result waits for object mode.
        if job.thread.is_alive() or (context.mode != "OBJECT" and not job.error):
            if not job.thread.is_alive():
                job.stage = "waiting for Object Mode"
            elif context.mode == "OBJECT":
                job.show_preview()
            if job.label != self._drawn[0] and time.monotonic() > self._drawn[1] + REDRAW:
                self._drawn = job.label, time.monotonic()
                redraw_panels(context)
            return {"PASS_THROUGH"}
        self.cancel(context)
        try:
            with moves_told(self, job.moves):
                if job.error:
                    raise job.error
                job.task.apply(job.outcome)
        except Cancelled:
            return {"CANCELLED"}
        except Exception as error:
            return fail(self, error)
        with context.temp_override(
            scene=context.window.scene, view_layer=context.window.view_layer
        ):
            self.finished(context)
        return {"FINISHED"}

    def cancel(self: Any, context: bpy.types.Context) -> None:
        """Blender also calls this when another file is opened."""
        context.window_manager.event_timer_remove(self._timer)
        if status.job is self._job:
            cancel()
        redraw_panels(context)
