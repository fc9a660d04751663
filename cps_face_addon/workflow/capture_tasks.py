"""A capture's actions, as tasks."""

import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import bpy

from ..core.base.errors import InputError
from ..core.base.files import File
from ..core.base.progress import Progress
from ..core.settings import ABILITIES, Bake, Settings
from ..scene.blender.sources import image_file
from ..scene.stage.stage import remove_if_unused
from . import memory, preview, state
from .plan import SHOTS, Plan
from .preferences import chosen_model
from .properties import bake_of
from .state import STEPS, Stored
from .task import Task


def load_photo(scene: bpy.types.Scene, file: File) -> Task:
    return _load(scene, lambda: file)


def load_sitting(scene: bpy.types.Scene, pictures: Iterable[File]) -> Task:
    """Pictures of one pose, each under one light. Going through them is work."""

    def read() -> File:
        from ..core.photo.sitting_file import is_sitting, sitting_of

        files = list(pictures)
        return files[0] if len(files) == 1 and is_sitting(files[0]) else sitting_of(files)

    return _load(scene, read)


def _load(scene: bpy.types.Scene, read: Callable[[], File]) -> Task:
    plan = Plan(scene.session_uid, uuid.uuid4().hex, ("photo",), Settings(), Stored(), {}, True)
    return _after(lambda _progress: _set_file(plan, "photo", read()), plan)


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
        _set_file(plan, "photo", photo)
        _set_file(plan, "truth", truth)
        return plan, _task(plan).work(progress.part(0.7, 1))

    def apply(done: tuple[Plan, Any]) -> None:
        _task(replace(done[0], scene=home().session_uid)).apply(done[1])

    return Task(work, apply)


def next_photo(
    scene: bpy.types.Scene,
    read: Callable[[], File],
    quality: str,
    before_preview: bool = False,
    afresh: bool = False,
    dark: Path | None = None,
) -> Task:
    """Load and reconstruct a photo with the settings and the rig of the one before. `read` is work.

    With `before_preview`, a face that would have a preview is left for `run_until`. A photo
    that is taken `afresh` gets nothing from the one before. `dark` is its lamps-off frame.
    """
    settings, stored, kept = Settings(**chosen_model()), Stored(), None
    if last := None if afresh else _last_calibrated(scene):
        settings, before = state.settings_of(last), Stored.of(last)
        stored = Stored(decrosstalk=before.decrosstalk, lamps=state.given_lamps(last, before))
        kept = before.records.get("lights") if ABILITIES[settings.method].keeps_rig else None
    settings = replace(settings, quality=quality, face=1)
    bake = bake_of(last) if last else Bake()
    uid = uuid.uuid4().hex
    plan = Plan(scene.session_uid, uid, STEPS[:-1], settings, stored, {}, True, bake, kept)
    if before_preview and plan.previews:
        plan = replace(plan, steps=STEPS[:-2])

    def add_files(_progress: Progress) -> None:
        _set_file(plan, "photo", read())
        _set_file(plan, "dark", File.read(dark) if dark else None)

    return _after(add_files, plan)


def run_until(capture: Any, last: str, *, guess_face: bool = False) -> Task:
    """Run a step, and whichever earlier ones are missing or out of date."""
    return _task(_plan(capture, last), guess_face)


def bake_for(capture: Any, bake: Bake) -> Task:
    """The steps up to a head that is not the capture's own."""
    return _task(replace(_plan(capture, "head"), bake=bake))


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
    """Set or clear the lamps-off frame, the mask or the colour photo, once it has been checked."""
    plan = _plan(capture, "photo")

    def check(progress: Progress) -> None:
        from ..core.solve.white_photo import WhitePhoto

        _set_file(plan, shot, file)
        if file and shot == "colour":
            WhitePhoto.of(plan.files[shot], progress)

    # The others are checked by reading the photo with them.
    return _after(check, replace(plan, steps=()) if shot == "colour" else plan)


def add_photos(capture: Any, files: Iterable[File]) -> Task:
    """All of them or none, less those that it has. Going through `files` is work."""
    plan = _plan(capture, "photo")
    added = plan.stored.more_photos

    def add(progress: Progress) -> None:
        from ..core.jobs.head_job import MOST
        from ..core.photo.develop import Photo, Shots
        from ..core.photo.sitting_file import unpacked
        from ..core.photo.stripping import stripped

        for original in files:
            file, known = stripped(original), (plan.stored.files["photo"], *added)
            if any(digest in (file.digest, original.digest) for _, digest in known):
                continue
            if len(added) + 1 == MOST:
                raise InputError(
                    f"A head takes at most {MOST} photos, this capture's own among them. Choose "
                    "fewer, or remove some first."
                )
            with progress.stage("reading", 0, (len(added) + 1) / MOST):
                Photo.of(unpacked(file, Shots())[0], plan.settings.encoding)
            added.append([file.name, file.digest])
            plan.more_photos[file.digest] = file
        if not plan.more_photos:
            raise InputError("This capture has those photos already. Choose ones from other sides.")

    return _after(add, replace(plan, steps=()))


def remove_photo(capture: Any, index: int) -> Task:
    """One of those that `add_photos` added, counted from 0."""
    plan = _plan(capture, "photo")
    if not 0 <= index < (count := len(plan.stored.more_photos)):
        raise InputError(f"There is no added photo {index}. This capture has {count}, from 0.")
    del plan.stored.more_photos[index]
    return _task(replace(plan, steps=()))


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

    def measure(progress: Progress) -> None:
        from ..core.photo.crosstalk import decrosstalk_matrix

        with progress.stage("crosstalk", 0, 1) as stage:
            matrix = decrosstalk_matrix(files, plan.settings.encoding, stage)
        plan.stored.decrosstalk = matrix.tolist()

    return _after(measure, plan, 0.5)


def save_rig(capture: Any, path: Path) -> None:
    import numpy as np

    from ..core.results.rig_file import RigFile, write_rig

    stored = Stored.of(capture)
    estimated = [light["position"] for light in stored.records.get("lights", {}).get("lights", [])]
    parts = (state.given_lamps(capture, stored) or estimated, stored.decrosstalk)
    write_rig(path, RigFile(*(np.array(part) if part else None for part in parts)))


def remove_capture(capture: Any) -> None:
    """With its objects and pictures. What the artist has added or worked on stays."""
    captures, stage = capture.id_data.cps_face.captures, state.stage_of(capture)
    images = [getattr(capture, name) for name in (*SHOTS, "backdrop")]
    images += [photo.image for photo in capture.more_photos]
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
    is_whole = last == "head" and bool(stored.more_photos)
    if is_whole or (last == "face" and stored.records.get("lights", {}).get(state.TOGETHER)):
        statuses["lights"] = state.STALE  # one photo's lamps and several photos' do not mix
    steps = stored.steps_until(last, statuses)
    stored.files = {shot: known for shot, known in stored.files.items() if getattr(capture, shot)}
    files = {
        shot: File(known[0], image_file(getattr(capture, shot)).data)
        for shot, known in stored.files.items()
    }
    scene, settings = capture.id_data.session_uid, state.settings_of(capture)
    plan = Plan(scene, capture.uid, steps, settings, stored, files, False, bake_of(capture))
    return replace(plan, more_photos=_more_photos(capture, stored)) if is_whole else plan


def _more_photos(capture: Any, stored: Stored) -> dict[str, File]:
    images, files = {photo.digest: photo.image for photo in capture.more_photos}, {}
    for name, digest in stored.more_photos:
        if not images.get(digest):
            raise InputError(
                f"{name} was deleted from this file. Remove it under More Photos, and add it again."
            )
        files[digest] = File(name, image_file(images[digest]).data)
    return files


def _set_file(plan: Plan, shot: str, file: File | None) -> None:
    """This is work. It will be packed, so a picture loses what the solver does not need."""
    from ..core.photo.stripping import stripped

    plan.files.pop(shot, None)
    plan.stored.files.pop(shot, None)
    if file:
        plan.files[shot] = file = file if shot == "truth" else stripped(file)
        plan.stored.files[shot] = [file.name, file.digest]


def _after(prepare: Callable[[Progress], None], plan: Plan, share: float = 0) -> Task:
    """`prepare` is work that fills in the plan, and takes that `share` of the time."""
    task, share = _task(plan), share if plan.steps else 1

    def work(progress: Progress) -> Any:
        prepare(progress.part(0, share))
        return task.work(progress.part(share, 1))

    return Task(work, task.apply)


def _task(plan: Plan, guess_face: bool = False) -> Task:
    @cache
    def steps() -> Any:
        from . import background  # numpy, scipy and OpenCV load here, off the main thread

        return background.Steps(plan, guess_face)

    def apply(outcome: Any) -> None:
        from .scene_update import apply_outcome

        apply_outcome(plan, outcome)

    early = Task(lambda progress: steps().preview(progress), lambda face: preview.show(plan, face))
    return Task(lambda progress: steps().run(progress), apply, early if plan.previews else None)
