"""Our eyes, teeth and hair as objects of a character. Its own keys and bones move them."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.base.arrays import Array, length, smoothstep, transformed
from ...core.character.supplying import Supplies, Supply
from ..blender.materials import packed_image
from ..blender.meshes import add_shape_keys, new_mesh, numbers, point_cloud
from ..head.groom import add_scalp_hair
from ..head.hair import add_hair
from ..head.shading import wet_material
from ..stage.companions import drive, key_value
from ..stage.stage import FACE_FRAME, SUPPLIED, WIG, in_world
from .reading import offsets_of, played_keys

LEAST_MOVE = 5e-5  # metres: a key that moves no more is empty
SKULL = (0.08, 0.065)  # the heights over which expressions come to move hair: not the scalp's
AT_EYE = 0.013  # metres from an eyeball's centre, so inside it, within which a bone is its own


def add_supplies(head: Any, supplies: Supplies, start: int) -> None:
    """`start` is the number of the head's first vertex among the character's."""
    frame, count = np.array(head[FACE_FRAME]), len(head.data.vertices)
    keys = {key: offsets_of(key) for key in head.data.shape_keys.key_blocks[1:]}
    for name, supply in supplies.parts.items():
        anchors = (supply.anchors - start).clip(0, count - 1)
        item = _add_part(head, name, supply, {key: own[anchors] for key, own in keys.items()})
        _copy_weights(item, head, anchors)
        for centre in supplies.eyes if name == "eyes" else ():
            _bind_eye(item, head, centre, length(supply.mesh.vertices - centre) < 2 * AT_EYE)
    if wig := supplies.wig:
        under, back = supplies.under[:, start : start + count], np.linalg.inv(frame)[:3, :3]
        item = _beside(head, WIG, point_cloud(wig.mesh.vertices), Matrix(frame.tolist()))
        on_face, played = (
            smoothstep(*SKULL, wig.mesh.vertices[:, 2:]),
            played_keys(head.data.shape_keys),
        )
        moves = {
            key: under @ own @ back.T * (on_face if key in played else 1)
            for key, own in keys.items()
        }
        _add_keys(item, head, moves, 1)
        _copy_weights(item, head, under.argmax(1).A1)
        if wig.hair:
            add_hair(item, wig)
        if wig.groom:
            add_scalp_hair(item, wig)
        item.hide_viewport = True
        for own in item.children:
            own.name = own.data.name = own.name.replace(item.name, head.name)


def _add_part(head: Any, name: str, supply: Supply, beside: dict[Any, Array]) -> Any:
    """In the head's own frame. `beside` is what each of the head's keys does to its anchors."""
    frame, played = np.array(head[FACE_FRAME]), played_keys(head.data.shape_keys)
    points = transformed(frame, supply.mesh.vertices).astype("f4")
    mesh = new_mesh("", replace(supply.mesh, vertices=points))
    if np.linalg.det(frame) < 0:
        mesh.flip_normals()
    item = _beside(head, name, mesh, Matrix())
    mesh.materials.append(
        wet_material(item.name, {"albedo": packed_image(item.name, supply.picture)})
    )
    ours = {
        key: sum((supply.keys.get(own, 0) for own in names), 0 * points) @ frame[:3, :3].T
        for key, names in played.items()
    }
    _add_keys(item, head, beside | ours, float(length(frame[:3, 0])))
    return item


def _beside(head: Any, part: str, mesh: Any, frame: Matrix) -> Any:
    """Exporters want a skin right under its armature."""
    mesh.name = f"{head.name} {part}"
    item = bpy.data.objects.new(mesh.name, mesh)
    item[SUPPLIED], item.parent, item.matrix_parent_inverse = part, head, frame
    for collection in head.users_collection:
        collection.objects.link(item)
    if rig := head.find_armature():
        item.modifiers.new("Armature", "ARMATURE").object = item.parent = rig
        item.matrix_parent_inverse = in_world(rig).inverted_safe() @ in_world(head) @ frame
    return item


def _add_keys(item: Any, head: Any, offsets: dict[Any, Array], metre: float) -> None:
    """Driven by the head's. It has the shape of those that stand as they did when it was made."""
    offsets = {key: own for key, own in offsets.items() if np.abs(own).max() > LEAST_MOVE * metre}
    rest, played = numbers(item.data.vertices, "co", 3), played_keys(head.data.shape_keys)
    rest -= sum(key.value * own for key, own in offsets.items() if not (key.mute or key in played))
    item.data.vertices.foreach_set("co", rest.ravel())
    shapes = {key.name: rest + own for key, own in offsets.items()}
    for key, own in zip(offsets, add_shape_keys(item, shapes), strict=True):
        own.slider_min, own.slider_max = key.slider_min, key.slider_max
        own.value, own.mute = key.value, key.mute
        drive(own, "value", "value", value=key_value(head, bpy.utils.escape_identifier(key.name)))


def _copy_weights(item: Any, head: Any, anchors: Array) -> None:
    rig, weighted = head.find_armature(), defaultdict(list)
    for index, anchor in enumerate(anchors.tolist() if rig else ()):
        weighted[anchor].append(index)
    for anchor, vertices in weighted.items():
        for share in head.data.vertices[anchor].groups:
            if (name := head.vertex_groups[share.group].name) in rig.data.bones:
                group = item.vertex_groups.get(name) or item.vertex_groups.new(name=name)
                group.add(vertices, share.weight, "REPLACE")


def _bind_eye(item: Any, head: Any, centre: Array, ball: Array) -> None:
    """To the bone that the rig has for it, if any."""
    if not (rig := head.find_armature()):
        return
    back = (in_world(head) @ Matrix(head[FACE_FRAME])).inverted() @ in_world(rig)
    bones = (own for own in rig.data.bones if own.use_deform and "lid" not in own.name.lower())
    apart = {own.name: (back @ own.head_local - Vector(centre)).length for own in bones}
    if names := [name for name in apart if apart[name] < AT_EYE and "eye" in name.lower()]:
        vertices = np.flatnonzero(ball).tolist()
        for group in item.vertex_groups:
            group.remove(vertices)
        item.vertex_groups.new(name=min(names, key=apart.__getitem__)).add(vertices, 1, "REPLACE")
