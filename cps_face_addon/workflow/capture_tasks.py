"""A capture's actions, as tasks."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import bpy

from ..core.base.errors import InputError
from ..core.base.files import File
from ..core.base.progress import Progress
from ..core.settings import BAKE_SIZE, Settings
from ..scene.sources import image_file
from ..scene.stage import remove_if_unused
from . import memory, preview, state
from .plan import SHOTS, Plan
from .preferences import chosen_model
from .state import DONE, STEPS, Stored
from .task import Task


def load_photo(scene: bpy.types.Scene, file: File) -> Task:
    plan = Plan(scene.session_uid, uuid.uuid4().hex, ("photo",), Settings(), Stored(), {}, True)
    return _task(_with_file(plan, "photo", file))


def load_case(
    render: Callable[[Progress], tuple[File, File, float | None]],
    home: Callable[[], bpy.types.Scene],
) -> Task:
    """Reconstruct a test case and compare it with its truth.

    `render` is work that gives the photo, the truth and the focal length, or None if orthographic.
    `home` gives the scene for the result, once there is one.
    """
    model = chosen_model()

    def work(progress: Progress) -> tuple[Plan, Any]:
        photo, truth, focal_mm = render(progress.part(0, 0.7))
        lens = focal_mm and round(focal_mm, 2)
        settings = Settings(focal_mm=lens, orthographic=lens is None, **model)
        plan = Plan(0, uuid.uuid4().hex, STEPS[:-1], settings, Stored(), {}, True)
        _with_file(_with_file(plan, "photo", photo), "truth", truth)
        return plan, _task(plan).work(progress.part(0.7, 1))

    def apply(done: tuple[Plan, Any]) -> None:
        _task(replace(done[0], scene=home().session_uid)).apply(done[1])

    return Task(work, apply)


def next_photo(
    scene: bpy.types.Scene, read: Callable[[], File], quality: str, before_preview: bool = False
) -> Task:
    """Load and reconstruct a photo with the settings and the rig of the one before. `read` is work.

    With `before_preview`, a face that would have a preview is left for `run_until`.
    """
    settings, stored, kept = Settings(**chosen_model()), Stored(), None
    if last := _last_calibrated(scene):
        settings, before = state.settings_of(last), Stored.of(last)
        stored = Stored(decrosstalk=before.decrosstalk, lamps=state.given_lamps(last, before))
        lights = before.records.get("lights")
        kept = lights if lights and lights["proxy"]["fitter"] == "joint" else None
    settings = replace(settings, quality=quality, face=1)
    size = int(last.bake_size) if last else BAKE_SIZE
    uid = uuid.uuid4().hex
    plan = Plan(scene.session_uid, uid, STEPS[:-1], settings, stored, {}, True, size, kept)
    if before_preview and plan.previews:
        plan = replace(plan, steps=STEPS[:-2])
    task = _task(plan)

    def work(progress: Progress) -> Any:
        _with_file(plan, "photo", read())
        return task.work(progress)

    return Task(work, task.apply)


def run_until(capture: Any, last: str, *, guess_face: bool = False) -> Task:
    """Run a step, and whichever earlier ones are missing or out of date."""
    return _task(_plan(capture, last), guess_face)


def place_lamps(capture: Any, lamps: list[list[float]] | None) -> Task:
    """Put the lamps at known positions, or with None, estimate them afresh."""
    plan = _plan(capture, "lights")
    plan.stored.lamps = lamps
    return _task(plan)


def use_rig(
    capture: Any, lamps: list[list[float]] | None, decrosstalk: list[list[float]] | None
) -> Task:
    plan = _plan(capture, "lights" if lamps else "photo")
    if decrosstalk != plan.stored.decrosstalk:
        plan = replace(plan, steps=STEPS[: STEPS.index(plan.steps[-1]) + 1])
    plan.stored.lamps, plan.stored.decrosstalk = lamps or plan.stored.lamps, decrosstalk
    return _task(plan)


def use_shot(capture: Any, shot: str, file: File | None) -> Task:
    """Set or clear the lamps-off frame or the mask. Reading the photo with it checks it."""
    return _task(_with_file(_plan(capture, "photo"), shot, file))


def move_pin(capture: Any, landmark: int | None, x: float = 0, y: float = 0) -> Task:
    """Pin a landmark at image coordinates and refit. None clears all pins."""
    plan = _plan(capture, "proxy")
    face = str(plan.settings.face)
    others = [pin for pin in plan.stored.pins.pop(face, []) if pin[0] != landmark]
    if landmark is not None:
        plan.stored.pins[face] = [*others, [landmark, x, y]]
    return _task(plan, guess_face=True)


def measure_crosstalk(capture: Any, files: list[File]) -> Task:
    plan = _plan(capture, "photo")
    reading = _task(plan)

    def work(progress: Progress) -> Any:
        from ..core.photo.crosstalk import decrosstalk_matrix

        with progress.stage("crosstalk", 0, 0.5) as stage:
            plan.stored.decrosstalk = decrosstalk_matrix(
                files, plan.settings.encoding, stage
            ).tolist()
        return reading.work(progress.part(0.5, 1))

    return Task(work, reading.apply)


def save_rig(capture: Any, path: Path) -> None:
    import numpy as np

    from ..core.io.rig_file import RigFile, write_rig

    stored = Stored.of(capture)
    estimated = [light["position"] for light in stored.records.get("lights", {}).get("lights", [])]
    parts = (state.given_lamps(capture, stored) or estimated, stored.decrosstalk)
    write_rig(path, RigFile(*(np.array(part) if part else None for part in parts)))


def remove_capture(capture: Any) -> None:
    """With its objects and pictures. What the artist added to its collection stays."""
    captures, stage = capture.id_data.cps_face.captures, state.stage_of(capture)
    images = [getattr(capture, name) for name in (*SHOTS, "backdrop")]
    if stage:
        stage.remove()
    captures.remove([other.uid for other in captures].index(capture.uid))
    for image in images:
        remove_if_unused(image)
    if not captures:
        memory.forget()


def _last_calibrated(scene: bpy.types.Scene) -> Any:
    """The active capture, or if its lamps are not known, the newest whose are."""
    captures = filter(None, [state.active_capture(scene), *reversed(scene.cps_face.captures)])
    usable = [capture for capture in captures if not Stored.of(capture).too_new]
    calibrated = [capture for capture in usable if "lights" in Stored.of(capture).records]
    return next(iter(calibrated or usable), None)


def _plan(capture: Any, last: str) -> Plan:
    stored, statuses = Stored.of(capture), state.statuses(capture)
    if stored.too_new:
        raise InputError("This capture was made by a newer CPS Face. Update CPS Face.")
    if capture.photo is None:
        raise InputError("The photo was deleted from this file. Load it again.")
    stored.lamps = state.given_lamps(capture, stored)
    first = next(step for step in STEPS if statuses[step] != DONE or step == last)
    steps = STEPS[STEPS.index(first) : STEPS.index(last) + 1]
    stored.files = {shot: known for shot, known in stored.files.items() if getattr(capture, shot)}
    files = {
        shot: File(known[0], image_file(getattr(capture, shot)).data)
        for shot, known in stored.files.items()
    }
    scene, settings = capture.id_data.session_uid, state.settings_of(capture)
    return Plan(scene, capture.uid, steps, settings, stored, files, False, int(capture.bake_size))


def _with_file(plan: Plan, shot: str, file: File | None) -> Plan:
    plan.files.pop(shot, None)
    plan.stored.files.pop(shot, None)
    if file:
        plan.files[shot] = file
        plan.stored.files[shot] = [file.name, file.digest]
    return plan


def _task(plan: Plan, guess_face: bool = False) -> Task:
    @cache
    def steps() -> Any:
        from . import background  # numpy, scipy and OpenCV load here, off the main thread

        stored, files = plan.stored, plan.files
        pins = {int(index): (x, y) for index, x, y in stored.pins.get(str(plan.settings.face), [])}
        prints = state.fingerprints(stored, plan.settings, stored.lamps, plan.bake_size)
        request = background.Request(
            plan.steps, files["photo"], plan.settings, prints, files.get("dark"), files.get("mask"),
            stored.decrosstalk, pins, stored.lamps, stored.records, guess_face, files.get("truth"),
            plan.bake_size, plan.kept,
        )  # fmt: skip
        return background.Steps(request)

    def apply(outcome: Any) -> None:
        from .scene_update import apply_outcome

        apply_outcome(plan, outcome)

    early = Task(lambda progress: steps().preview(progress), lambda face: preview.show(plan, face))
    return Task(lambda progress: steps().run(progress), apply, early if plan.previews else None)
