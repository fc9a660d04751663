"""Studio Look: white portrait lamps, a camera and a turntable round a head."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import radians, tau
from typing import Any

import bpy
from mathutils import Matrix, Vector

from ..blender.colour import in_scene, show_plainly
from ..blender.compat import fcurves_of, node_of, node_tree
from ..blender.overrides import overridden
from ..stage.stage import FACE_FRAME, ROLE, family_of, in_world, posing_of

MIDDLE = (0, -0.045, 0.002)  # of the picture, in metres in the head's frame
# Each lamp's place from there, its watts and its width in metres.
LAMPS = {
    "key": ((-0.62, -0.8, 0.5), 10.5, 0.55),
    "fill": ((0.95, -0.7, 0.0), 2.6, 1.0),
    "rim": ((0.65, 0.75, 0.45), 7.0, 0.35),
}
BACKDROP = (0.035, 0.037, 0.043)
CAMERA, LENS_MM, PICTURE = (0, -0.92, 0.03), 105.0, (1080, 1350)
FIRST_TURN, FRAMES, SAMPLES = radians(14), 120, 64


def studio_scene(head: bpy.types.Object, like: bpy.types.Scene) -> bpy.types.Scene:
    """A new scene that shares the head, so that nothing of the artist's has to change."""
    scene, root = bpy.data.scenes.new("Studio Look"), head
    while root.parent and not root.parent.get(ROLE):
        root = root.parent
    others = family_of(head) if FACE_FRAME in head else ()
    for item in {root, *root.children_recursive, *filter(None, [root.parent]), *others}:
        scene.collection.objects.link(item)
    moving = any(own and fcurves_of(own) for own in (head, head.data.shape_keys, *head.children))
    scene.render.fps, scene.render.fps_base = like.render.fps, like.render.fps_base
    scene.frame_start, scene.frame_end = like.frame_start, like.frame_end
    scene.render.engine = (
        "CYCLES" if like.render.engine == "BLENDER_WORKBENCH" else like.render.engine
    )
    _light(scene, head, turning=not moving)
    return scene


@contextmanager
def studio_look(scene: bpy.types.Scene, head: Any, turning: bool = True) -> Iterator[None]:
    """In a scene of our own, while it is saved. Its coloured lamps are switched off."""
    with ExitStack() as stack:
        for lamp in (item for item in scene.objects if item.type == "LIGHT"):
            lamp.hide_viewport = lamp.hide_render = True
        stack.enter_context(overridden(scene, world=None))
        stack.callback(bpy.data.batch_remove, _light(scene, head, turning))
        yield


def _light(scene: bpy.types.Scene, head: Any, turning: bool) -> list[Any]:
    """Returns all that it makes."""
    studio, table = bpy.data.collections.new("Studio Look"), bpy.data.objects.new("Turntable", None)
    scene.collection.children.link(studio)
    scene.world = bpy.data.worlds.new("Studio Look")
    node_of(node_tree(scene.world), "BACKGROUND").inputs["Color"].default_value = (
        *in_scene(BACKDROP),
        1,
    )
    frame = posing_of(head) @ in_world(head) @ Matrix(head.get(FACE_FRAME, Matrix()))
    size, ahead = frame.median_scale, frame.to_3x3() @ Vector((0, -1, 0))
    table.location, table.empty_display_size = frame @ Vector(MIDDLE), 0.05 * size
    upright = (frame.to_3x3() @ Vector((0, 0, 1))).normalized().z > 0.7
    ahead = Vector((ahead.x, ahead.y, 0))
    table.delta_rotation_euler = (
        ahead.to_track_quat("-Y", "Z") if upright else frame.to_quaternion()
    ).to_euler()
    made = [studio, scene.world, table]

    def stand(data: Any, place: tuple[float, ...]) -> Any:
        item = bpy.data.objects.new(data.name, data)
        item.parent, item.location = table, Vector(place) * size
        item.rotation_euler = item.location.to_track_quat("Z", "Y").to_euler()
        studio.objects.link(item)
        made.extend((item, data))
        return item

    studio.objects.link(table)
    for name, (place, watts, width) in LAMPS.items():
        lamp = bpy.data.lights.new(f"Studio {name}", "AREA")
        lamp.shape, lamp.energy, lamp.size = "DISK", watts * size**2, width * size
        lamp.use_shadow_jitter = True
        stand(lamp, place)
    camera = bpy.data.cameras.new("Studio camera")
    camera.lens, camera.clip_start, camera.clip_end = LENS_MM, 0.1 * size, 20 * size
    camera.display_size, scene.camera = 0.1 * size, stand(camera, CAMERA)
    table.rotation_euler.z = FIRST_TURN
    if turning:
        scene.frame_start, scene.frame_end, scene.frame_current = 1, FRAMES, 1
        for number, angle in ((FRAMES + 1, FIRST_TURN + tau), (1, FIRST_TURN)):
            table.rotation_euler.z = angle
            table.keyframe_insert("rotation_euler", index=2, frame=number)
        for point in fcurves_of(table)[0].keyframe_points:
            point.interpolation = "LINEAR"
        made.append(table.animation_data.action)
    render = scene.render
    render.resolution_x, render.resolution_y, render.hair_type = *PICTURE, "STRIP"
    scene.cycles.samples = scene.eevee.taa_render_samples = SAMPLES
    scene.eevee.use_raytracing = True
    show_plainly(scene)
    return made
