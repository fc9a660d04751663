"""Writing a finished task into the scene."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from ..core.base.errors import InputError
from ..core.head.baked_head import BakedHead
from ..core.results import records
from ..core.settings import HEAVY_VERTICES
from ..scene.blender.materials import packed_image
from ..scene.blender.sources import scene_by_uid
from ..scene.face import placing
from ..scene.head.placing import place_head
from ..scene.stage import viewport
from ..scene.stage.stage import LAMPS, Stage, remove_if_unused
from . import state
from .background import Outcome, photo_camera
from .plan import SHOTS, Plan
from .properties import set_values, show_chosen
from .state import Stored

USUAL_DISTANCE = 0.7  # metres from camera to root until there is a proxy


def apply_outcome(plan: Plan, outcome: Outcome) -> None:
    scene = scene_by_uid(plan.scene)
    capture = scene and (
        _new_capture(scene, plan) if plan.is_new else state.capture_by_uid(scene, plan.uid)
    )
    if not capture:
        raise InputError(
            "The capture was removed while it was being worked on. Load the photo again."
        )
    stage = state.stage_of(capture)
    if stage is None:
        stage = Stage.create(scene, capture.name)
        capture.collection = stage.collection
        stage.centre_on((0, 0, -USUAL_DISTANCE))
    before = Stored.of(capture)
    for shot in SHOTS:
        if before.files.get(shot) != plan.stored.files.get(shot):
            file = plan.files.get(shot)
            _set_image(capture, shot, file and packed_image(stage.label(f"{shot} file"), file.data))
    _set_more_photos(capture, stage, plan)
    if outcome.backdrop:
        _set_image(capture, "backdrop", packed_image(stage.label("photo"), outcome.backdrop))

    _place(capture, stage, plan, outcome)
    stage.stamp()
    current = plan.fingerprints
    steps, onto = plan.steps, outcome.head and not isinstance(outcome.head, BakedHead)
    if onto:  # the capture's own head stays as it was
        steps, own = steps[:-1], plan.stored.records.get("head")
        outcome.records.pop("head")
        outcome.records |= {"head": own} if own else {}
    plan.stored.records = outcome.records
    plan.stored.fingerprints |= {step: current[step] for step in steps}
    if plan.is_whole:
        plan.stored.fingerprints |= dict.fromkeys(state.SOLVED_TOGETHER, current[state.TOGETHER])
    plan.stored.save(capture)
    show_chosen(capture)
    viewport.keep_in_view(stage, bpy.context)


def _place(capture: Any, stage: Stage, plan: Plan, outcome: Outcome) -> None:
    done = outcome.records
    fitted = next((done[step] for step in ("lights", "proxy") if step in plan.steps), None)
    if fitted and not (plan.stored.lamps and all(map(stage.find, LAMPS))):
        stage.centre_on(fitted["centre"])  # but never pull about the lamps that the artist placed
    if fitted or "photo" in plan.steps:
        known = (fitted or done.get("lights") or done.get("proxy") or {}).get("camera", {})
        camera = photo_camera(done["photo"], known.get("focal_mm", plan.settings.focal_mm))
        placing.place_camera(stage, capture.id_data, camera, capture.backdrop)
    if outcome.proxy:
        placing.place_proxy(stage, outcome.proxy)
        capture.show_proxy = True
    # A colour photo changes the albedo, and so the powers with which the lamps give the photo back.
    skin, before = (steps.get("face", {}).get("skin") for steps in (done, plan.stored.records))
    if "lights" in plan.steps or skin != before:
        rig = records.rig_from_record(done["lights"])
        rig = rig.for_skin(np.array(skin)) if skin else rig
        placing.place_lamps(stage, rig, Vector(done["lights"]["centre"]))
    if outcome.face:
        placing.place_face(stage, outcome.face, done["lights"]["response"]["gloss"])
        capture.show_full = done["face"]["vertices"] <= HEAVY_VERTICES
        capture.show_proxy = capture.show_head = False
        if true_lamps := done["face"].get("true_lamps"):
            placing.place_true_lamps(stage, true_lamps)
            capture.view = "error"
        if capture.view not in ("clay", *outcome.face.pictures):
            capture.view = "clay"
    if isinstance(outcome.head, BakedHead):
        place_head(stage, outcome.head)
        capture.show_head, capture.show_proxy = True, False


def _new_capture(scene: bpy.types.Scene, plan: Plan) -> Any:
    capture = scene.cps_face.captures.add()
    capture.name, capture.uid = Path(plan.files["photo"].name).stem, plan.uid
    state.set_settings(capture, plan.settings)
    capture.bake_size = str(plan.bake.size)
    set_values(capture.head, plan.bake.options)
    scene.cps_face.active = len(scene.cps_face.captures) - 1
    return capture


def _set_more_photos(capture: Any, stage: Stage, plan: Plan) -> None:
    photos = capture.more_photos
    had = {photo.digest: photo.image for photo in photos}
    photos.clear()
    for name, digest in plan.stored.more_photos:
        photo = photos.add()
        photo.name, photo.digest, photo.image = name, digest, had.get(digest)
        if not photo.image and (file := plan.more_photos.get(digest)):
            photo.image = packed_image(stage.label(f"{Path(name).stem} file"), file.data)
    for image in had.values():
        remove_if_unused(image)


def _set_image(capture: Any, name: str, image: bpy.types.Image | None) -> None:
    old = getattr(capture, name)
    setattr(capture, name, image)
    remove_if_unused(old)
