"""A take as one animated head. Shape keys, a Mesh Cache and image sequences play it."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ..core.base.files import replacing
from ..core.base.native import no_native_messages
from ..core.takes.performance.animating import FOOTAGE, NORMALS, POINTS, Performance
from . import placing, views
from .compat import HAS_SOUND, node_of, sound_strips
from .head import SUBDIVISION, place_head
from .offsets import add_offsets
from .saving import save_scene
from .sources import stored_path
from .stage import HEAD, HELD, ROLE, Stage
from .takes import RANGE, export_take

SOUND = "CPS Face take"


def place_performance(
    stage: Stage, scene: bpy.types.Scene, found: Performance, base: Path | None = None
) -> None:
    """Paths are relative to the folder `base`, or else to the open file."""
    count = len(found.values)

    def sequence(name: str, user: Any) -> bpy.types.Image:
        image = bpy.data.images.load(str(found.folder / name.format(1)))
        image.source, image[ROLE] = "SEQUENCE", "picture"
        image.filepath_raw = stored_path(found.folder / name.format(1), base)
        user.frame_start, user.frame_duration, user.use_auto_refresh = 1, count, True
        return image

    stage.centre_on(found.to_camera[0, :3, 3].tolist())
    placing.place_camera(stage, scene, found.camera, None)
    camera = stage.put("camera", None).data
    shown, camera.show_background_images = camera.background_images.new(), True
    shown.image, shown.alpha, shown.frame_method = sequence(FOOTAGE, shown.image_user), 1.0, "FIT"

    head = place_head(stage, found.head)
    head.modifiers.clear()  # with no displacement: each frame's map has all of the relief
    add_offsets(head, stored_path(found.folder / POINTS, base))
    smooth = head.modifiers.new(SUBDIVISION, "SUBSURF")
    smooth.levels, smooth.render_levels = 1, 2
    turn = node_of(head.data[HELD]["skin"].node_tree, "NORMAL_MAP")
    texture = turn.inputs["Color"].links[0].from_node
    still, texture.image = texture.image, sequence(NORMALS, texture.image_user)
    texture.image.colorspace_settings.is_data = True
    bpy.data.images.remove(still)
    _key(head, found)
    stage.collection[RANGE] = 1, count

    scene.frame_start, scene.frame_end, scene.frame_current = 1, count, 1
    views.set_rate(scene, found.rate)
    if found.sound and HAS_SOUND:
        strips = sound_strips(scene)
        if SOUND in strips:
            strips.remove(strips[SOUND])
        strip = strips.new_sound(SOUND, str(found.sound), 1, 1 - found.skipped)
        strip.sound.filepath = stored_path(found.sound, base)


def write_performance(found: Performance, name: str, out: Path) -> None:
    """`take.blend` and `head.glb`. The open file is left as it was."""
    scene = views.dark_scene("CPS Face take")
    node_of(scene.world.node_tree, "BACKGROUND").inputs["Color"].default_value = (0.8, 0.8, 0.8, 1)
    stage, before = Stage.create(scene, name), {*bpy.data.sounds, *bpy.data.node_groups}
    try:
        place_performance(stage, scene, found, out)
        views.render_from(stage, scene, found.camera.width, found.camera.height)
        _export(stage, found.rate, out / "head.glb")
        with replacing(out / "take.blend") as draft, no_native_messages():  # of those paths
            save_scene(scene, draft, relative=True)
    finally:
        head = stage.find(HEAD)
        owners = (head, head.data.shape_keys) if head else ()
        actions = {owner.animation_data.action for owner in owners if owner.animation_data}
        stage.remove()
        bpy.data.batch_remove(
            [scene, scene.world, *actions, *{*bpy.data.sounds, *bpy.data.node_groups} - before]
        )


def _export(stage: Stage, rate: float, path: Path) -> None:
    """Exporters work in the open scene, and take their timing from it."""
    scene = bpy.context.scene
    before = scene.render.fps, scene.render.fps_base
    views.set_rate(scene, rate)
    try:
        export_take(stage, scene, path)
    finally:
        scene.render.fps, scene.render.fps_base = before


def _key(head: bpy.types.Object, found: Performance) -> None:
    head.rotation_mode, keys = "QUATERNION", head.data.shape_keys.key_blocks[1:]
    moving = np.flatnonzero(np.ptp(found.values, axis=0) > 0)
    for key, value in zip(keys, found.values[0].tolist(), strict=True):
        key.value = value
    for frame, (matrix, values) in enumerate(zip(found.to_camera, found.values, strict=True), 1):
        head.location, turn, _ = Matrix(matrix.tolist()).decompose()
        turn.make_compatible(head.rotation_quaternion)
        head.rotation_quaternion = turn
        for channel in ("location", "rotation_quaternion"):
            head.keyframe_insert(channel, frame=frame)
        for index in moving.tolist():
            keys[index].value = values[index]
            keys[index].keyframe_insert("value", frame=frame)
