"""A take on the timeline. It plays through Blender's own Mesh Cache modifier, with no handler."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy
from mathutils import Matrix, Vector

from ...core.base.errors import InputError
from ..blender.overrides import overridden
from ..blender.sources import stored_path
from ..export.exporters import KEYED, assembly, export_head, export_objects
from ..stage.stage import HEAD, Stage

if TYPE_CHECKING:
    from ...core.take.playback import Playback

RANGE = "cps_face_frames"  # on a take's collection: its first and last frame


def place_take(stage: Stage, scene: bpy.types.Scene, playback: "Playback") -> Stage:
    from ...core.take.playback import PICTURE, POINTS
    from ..blender.materials import image_sequence, textured_material
    from ..blender.meshes import new_mesh
    from ..face import placing

    first, count = playback.proxies[playback.first], playback.last - playback.first + 1
    stage.centre_on(first.centre.tolist())
    placing.place_camera(stage, scene, first.camera, None)
    placing.place_lamps(stage, playback.rig, Vector(first.centre))
    _place_keyed_proxy(stage, playback)

    mesh = new_mesh(stage.label("face"), playback.mesh)
    material = textured_material(stage.label("albedo"), None, playback.rig.response.gloss)
    texture, path = material.node_tree.nodes.active, playback.folder / PICTURE.format(1)
    texture.image = image_sequence(stored_path(path), playback.first, count, texture.image_user)
    mesh.materials.append(material)
    face = stage.put("face", mesh)
    cache = next((m for m in face.modifiers if m.type == "MESH_CACHE"), None) or face.modifiers.new(
        "Take", "MESH_CACHE"
    )
    cache.cache_format, cache.filepath = "PC2", stored_path(playback.folder / POINTS)
    cache.frame_start = playback.first
    stage.collection[RANGE] = scene.frame_start, scene.frame_end = playback.first, playback.last
    scene.frame_current = playback.first
    return stage


def export_take(stage: Stage, scene: bpy.types.Scene, path: Path) -> None:
    """The animated head if there is one, and else the moving grid. GLB and FBX take the head's pose
    and keys. Alembic, if the name ends in .abc, and USD take all of the motion.
    """
    alembic, keyed = path.suffix.lower() == ".abc", path.suffix.lower() in KEYED
    if not (keyed or (bpy.app.build_options.alembic if alembic else bpy.app.build_options.usd)):
        raise InputError(
            f"This Blender was built without {path.suffix} export. Use another format."
        )
    head, (first, last) = stage.artists(HEAD), stage.collection[RANGE]
    if (face := head or stage.artists("face")) is None:
        raise InputError("The take's face was deleted. Run the take again.")
    if keyed and not head:
        raise InputError(f"A {path.suffix} file needs a head. Press Animate Head first.")
    with overridden(scene, frame_start=first, frame_end=last):
        if keyed:
            export_head(stage, scene, path)
            return
        # With keys or a skin, USD's exporter would write no points of its own for each frame.
        usd = {"export_shapekeys": False, "export_armatures": False, "export_materials": False}
        exporter = (
            partial(bpy.ops.wm.alembic_export, start=first, end=last, as_background_job=False)
            if alembic
            else partial(bpy.ops.wm.usd_export, export_animation=True, **usd)
        )
        with assembly(face, centred=False) as items:
            export_objects(items, scene, path, exporter)


def _place_keyed_proxy(stage: Stage, playback: "Playback") -> None:
    """The whole head, with a shape key for each expression unit."""
    from ...core.results.display import MeshArrays
    from ..blender.meshes import add_shape_keys
    from ..face.placing import place_proxy

    person = playback.proxies[playback.first]
    model = person.model
    rest = model.at(person.identity, 0 * person.expression)
    place_proxy(stage, MeshArrays.of(rest, model.polygons))
    head: Any = stage.find("proxy")
    head.animation_data_clear()
    head.hide_viewport, head.rotation_mode = True, "QUATERNION"
    names = enumerate(model.expression_names.tolist())
    keys = add_shape_keys(head, {name: rest + model.expression[..., i] for i, name in names})
    for key in keys:
        key.slider_min = model.expression_floor
    for frame, proxy in playback.proxies.items():
        turn = Matrix(proxy.rotation.tolist()).to_quaternion()
        turn.make_compatible(head.rotation_quaternion)
        head.location, head.rotation_quaternion, head.scale = (
            proxy.translation,
            turn,
            (proxy.scale,) * 3,
        )
        for channel in ("location", "rotation_quaternion"):
            head.keyframe_insert(channel, frame=frame)
        for key, value in zip(keys, proxy.expression.tolist(), strict=True):
            key.value = value
            key.keyframe_insert("value", frame=frame)
