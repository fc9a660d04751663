"""A take on the timeline. Shape keys, a Mesh Cache and image sequences play it, with no handler."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from ...core.head.baked_head import BakedHead
from ...core.results.display import MeshArrays
from ...core.take import playback
from ...core.take.cache import SOUND, Take
from ...core.take.performance.heads import Performance
from ...core.take.performance.runs import FOOTAGE, NORMALS, POINTS
from ..blender.colour import tag_as_data
from ..blender.compat import HAS_SOUND, node_of, sound_strips
from ..blender.materials import image_sequence, textured_material
from ..blender.meshes import add_shape_keys, new_mesh
from ..blender.nodes import Nodes
from ..blender.offsets import CACHE
from ..blender.sources import stored_path
from ..character.playing import key_curves, key_poses
from ..character.reading import Cast
from ..character.staging import place_character, play_character
from ..export.paths import set_path
from ..face import placing
from ..head.placing import place_head, retire_head
from ..head.wrinkles import bumped_by_wrinkles
from ..stage.companions import drive
from ..stage.edits import stamp
from ..stage.stage import HELD, RANGE, Stage

STRIP = "CPS Face take"
Pictures = Callable[[str, Any], bpy.types.Image]  # the sequence of that name, for an image user


def place_take(
    stage: Stage,
    scene: bpy.types.Scene,
    take: playback.Playback | Performance,
    base: Path | None = None,
    cast: Cast | None = None,
) -> None:
    """Paths are relative to the folder `base`, or else to the open file. Set the scene's rate
    first: Blender measures a sound again when that changes.
    """
    first, count = take.first, len(take.to_camera)

    def path(name: str) -> str:
        return stored_path(take.folder / name, base)

    def pictures(name: str, user: Any) -> bpy.types.Image:
        return image_sequence(path(name.format(1)), first, count, user)

    if isinstance(take, Performance):
        retire_head(stage)  # first, so that one which stays is not moved
    stage.centre_on(take.centre.tolist())
    placing.place_camera(stage, scene, take.camera, None)
    if isinstance(take, Performance):
        _place_head(stage, take, path(POINTS), pictures, cast)
    else:
        _place_grid(stage, take, path(playback.POINTS), pictures)
    stage.collection[RANGE] = scene.frame_start, scene.frame_end = first, first + count - 1
    scene.frame_current = first
    if HAS_SOUND and (take.folder / SOUND).exists():
        _add_sound(scene, take.folder / SOUND, path(SOUND), first)


def _add_sound(scene: bpy.types.Scene, file: Path, stored: str, first: int) -> None:
    """A strip keeps the path that it was made with, out of our reach. So it is made with a bare
    name, and gets its length when the rate is set.
    """
    strips = sound_strips(scene)
    if STRIP in strips:
        strips.remove(strips[STRIP])
    sound = strips.new_sound(STRIP, file.name, 1, first).sound
    sound.filepath = str(file.absolute())
    scene.render.fps = scene.render.fps
    set_path(sound, stored)


def _place_grid(stage: Stage, take: playback.Playback, points: str, pictures: Pictures) -> None:
    """Each frame's own surface, the lamps, and the proxy with a key for each expression unit."""
    mesh = new_mesh(stage.label("face"), take.mesh)
    material = textured_material(stage.label("albedo"), None, take.rig.response.gloss)
    texture = material.node_tree.nodes.active
    texture.image = pictures(playback.PICTURE, texture.image_user)
    mesh.materials.append(material)
    modifiers = stage.put("face", mesh).modifiers
    cache = next((own for own in modifiers if own.type == "MESH_CACHE"), None)
    cache = cache or modifiers.new("Take", "MESH_CACHE")
    cache.cache_format, cache.filepath, cache.frame_start = "PC2", points, take.first
    placing.place_lamps(stage, take.rig, Vector(take.centre))

    model = take.proxy.model
    rest = model.at(take.proxy.identity, 0 * take.proxy.expression)
    placing.place_proxy(stage, MeshArrays.of(rest, model.polygons))
    proxy: Any = stage.find("proxy")
    proxy.animation_data_clear()
    proxy.hide_viewport, proxy.scale = True, (take.proxy.scale,) * 3
    shapes = {name: rest + model.expression[..., i] for i, name in enumerate(take.values)}
    for key in add_shape_keys(proxy, shapes):
        key.slider_min = model.expression_floor
    _key(proxy, take)


def _place_head(
    stage: Stage, take: Performance, points: str, pictures: Pictures, cast: Cast | None
) -> None:
    """Ours or a character, in front of the footage."""
    camera = stage.put("camera", None).data
    shown, camera.show_background_images = camera.background_images.new(), True
    shown.image, shown.alpha, shown.frame_method = pictures(FOOTAGE, shown.image_user), 1.0, "FIT"
    if isinstance(take.head, BakedHead):
        head = place_head(stage, take.head, points)
        drawn = (take.folder / NORMALS.format(1)).exists()
        _play_relief(head, partial(pictures, NORMALS) if drawn else None, len(take.to_camera))
        _key(head, take)
        stamp(head)
    else:
        assert cast
        head = place_character(stage, cast, take.head, posed=False)
        play_character(stage, head, take.values, take.to_camera, points)


def _key(item: bpy.types.Object, take: Take) -> None:
    frames = take.first + np.arange(len(take.to_camera))
    key_poses(item, frames, take.to_camera)
    for key, curve in zip(item.data.shape_keys.key_blocks[1:], take.values.values(), strict=True):
        key.value = curve[0]
        if np.ptp(curve):
            key_curves(key, "value", frames, curve[:, None])


def _play_relief(head: Any, sequence: Callable[[Any], bpy.types.Image] | None, count: int) -> None:
    """Each frame's own, while the cache plays and has any. Otherwise that at rest, with the
    wrinkles.
    """
    held = head.data[HELD]
    nodes = Nodes(held["skin"].node_tree)
    turn, albedo = node_of(nodes.tree, "NORMAL_MAP"), nodes.tree.nodes.active
    still, resting = turn.inputs["Color"].links[0].from_node, 1
    bpy.data.images.remove(held.pop("fine normal"))
    if sequence:
        frames = nodes.image(None)
        frames.image = sequence(frames.image_user)
        tag_as_data(frames.image)
        switch = nodes("Value", label="Captured Relief")
        cached, during = f'modifiers["{CACHE}"].show_render', f"0.5 < frame < {count + 0.5}"
        drive(switch.outputs[0], "default_value", f"cached * ({during})", cached=(head, cached))
        # Blender shows a missing picture as magenta, which has no green. A normal always has some.
        green = nodes("SeparateColor", {0: frames}).outputs[1]
        playing = nodes.math("MULTIPLY", switch, nodes.math("GREATER_THAN", green, 0))
        nodes.feed(turn, {"Color": nodes.mix(playing, still, frames)})
        resting = nodes.math("SUBTRACT", 1, playing)
    if "wrinkles 1" in held:
        target = turn.outputs[0].links[0].to_socket
        nodes.tree.links.new(bumped_by_wrinkles(nodes, turn, held, resting).outputs[0], target)
    nodes.arrange()
    nodes.tree.nodes.active = albedo
