"""A take as one animated head. Shape keys, a Mesh Cache and image sequences play it."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.base.native import no_native_messages
from ...core.head.baked_head import BakedHead
from ...core.jobs.animating import BLEND, POINTS, Performance
from ...core.take.performance.playing import FOOTAGE, NORMALS
from ..blender.colour import tag_as_data
from ..blender.compat import HAS_SOUND, node_of, sound_strips
from ..blender.importing import passing_data
from ..blender.materials import image_sequence
from ..blender.nodes import Nodes
from ..blender.offsets import CACHE
from ..blender.overrides import overridden
from ..blender.sources import stored_path
from ..character.reading import Cast
from ..character.staging import place_character, play_character
from ..export.saving import save_scene
from ..face import placing
from ..head.placing import place_head, remove_head, retire_head
from ..head.studio import studio_look
from ..head.wrinkles import bumped_by_wrinkles
from ..stage import viewport
from ..stage.companions import drive
from ..stage.edits import stamp
from ..stage.stage import HEAD, HELD, Stage
from .dense import RANGE, export_take

SOUND = "CPS Face take"


def place_performance(
    stage: Stage,
    scene: bpy.types.Scene,
    found: Performance,
    base: Path | None = None,
    cast: Cast | None = None,
) -> None:
    """Paths are relative to the folder `base`, or else to the open file. The rate is not set."""
    count = len(found.values)

    def sequence(name: str, user: Any) -> bpy.types.Image:
        return image_sequence(stored_path(found.folder / name.format(1), base), 1, count, user)

    retire_head(stage)  # first, so that one which stays is not moved
    stage.centre_on(found.to_camera[0, :3, 3].tolist())
    placing.place_camera(stage, scene, found.camera, None)
    camera = stage.put("camera", None).data
    shown, camera.show_background_images = camera.background_images.new(), True
    shown.image, shown.alpha, shown.frame_method = sequence(FOOTAGE, shown.image_user), 1.0, "FIT"

    offsets = stored_path(found.folder / POINTS, base)
    if isinstance(found.head, BakedHead):
        head = place_head(stage, found.head, offsets)
        _play_relief(head, partial(sequence, NORMALS), count)
        _key(head, found)
        stamp(head)
    else:
        assert cast
        values = dict(zip(found.head.expression, found.values.T, strict=True))
        play_character(
            stage, place_character(stage, cast, found.head), values, found.to_camera, offsets
        )
    stage.collection[RANGE] = 1, count

    scene.frame_start, scene.frame_end, scene.frame_current = 1, count, 1
    if found.sound and HAS_SOUND:
        strips = sound_strips(scene)
        if SOUND in strips:
            strips.remove(strips[SOUND])
        strip = strips.new_sound(SOUND, str(found.sound), 1, 1 - found.skipped)
        strip.sound.filepath = stored_path(found.sound, base)


def write_performance(
    found: Performance, draft: Path, name: str, studio: bool = False, cast: Cast | None = None
) -> None:
    """`take.blend` and `head.glb` into a `draft` folder. The open file is left as it was."""
    scene = viewport.dark_scene("CPS Face take")
    world = scene.world
    node_of(world.node_tree, "BACKGROUND").inputs["Color"].default_value = (0.8, 0.8, 0.8, 1)
    stage, before = Stage.create(scene, name), {*bpy.data.sounds, *bpy.data.node_groups}
    extras = ExitStack()
    try:
        if cast:
            extras.enter_context(passing_data())
        with no_native_messages():  # of paths that are right only from the file's final place
            place_performance(stage, scene, found, found.folder.parent, cast)
        viewport.set_rate(scene, found.rate)
        viewport.render_from(stage, scene, found.camera.width, found.camera.height)
        # Exporters work in the open scene, and take their timing from it.
        timing = {"fps": scene.render.fps, "fps_base": scene.render.fps_base}
        with overridden(bpy.context.scene.render, **timing):
            export_take(stage, bpy.context.scene, draft / "head.glb")
        if studio:
            extras.enter_context(studio_look(scene, stage.find(HEAD), turning=False))
        with no_native_messages():
            save_scene(scene, draft / BLEND, relative=True)
    finally:
        extras.close()
        if head := stage.find(HEAD):
            remove_head(head)
        stage.remove()
        bpy.data.batch_remove([scene, world, *{*bpy.data.sounds, *bpy.data.node_groups} - before])


def _play_relief(head: Any, sequence: Callable[[Any], bpy.types.Image], count: int) -> None:
    """Each frame's own, while the cache plays. Otherwise that at rest, with the wrinkles."""
    held = head.data[HELD]
    nodes = Nodes(held["skin"].node_tree)
    turn, albedo = node_of(nodes.tree, "NORMAL_MAP"), nodes.tree.nodes.active
    still, frames = turn.inputs["Color"].links[0].from_node, nodes.image(None)
    still.image, frames.image = held["normal"], sequence(frames.image_user)
    tag_as_data(frames.image)
    bpy.data.images.remove(held.pop("fine normal"))
    playing = nodes("Value", label="Captured Relief")
    cached = head, f'modifiers["{CACHE}"].show_render'
    drive(
        playing.outputs[0],
        "default_value",
        f"cached * (0.5 < frame < {count + 0.5})",
        cached=cached,
    )
    nodes.feed(turn, {"Color": nodes.mix(playing, still, frames)})
    if "wrinkles 1" in held:
        target = turn.outputs[0].links[0].to_socket
        folded = bumped_by_wrinkles(nodes, turn, held, nodes.math("SUBTRACT", 1, playing))
        nodes.tree.links.new(folded.outputs[0], target)
    nodes.arrange()
    nodes.tree.nodes.active = albedo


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
