"""Giving a character the person's face: as a copy with maps and keys, or as one new shape key."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector
from scipy.spatial import KDTree

from ...core.base.arrays import Array, length
from ...core.character.baking import BakedCharacter, Shape
from ...core.character.spelling import arkit_name
from ..blender.bones import edit_bones
from ..blender.materials import packed_image
from ..blender.meshes import numbers
from ..head.placing import DISPLACEMENT, SUBDIVISION, add_displacement
from ..stage.stage import CAPTURED, FACE_FRAME, HEAD, HELD, ROLE
from .copying import copied, copy_cast
from .materials import SWATCHES, give_maps, give_swatches, load_images
from .reading import Cast

FACE_GROUP, NEW_UVS, HEAD_BONE = "cps_face", "CPS Face", "cps_face_head_bone"
MOST_QUADS = (700_000, 5_000_000)  # of a whole mesh, in the viewport and in renders
AT_EYE = 0.013  # metres from an eyeball's centre, so inside it, within which a bone is its own


def give_as_key(cast: Cast, shape: Shape, name: str) -> None:
    for index, item in enumerate(cast.meshes):
        if (moves := _own(cast, index, shape, shape.moves)).any():
            basis = _basis(item)
            key = item.shape_key_add(name=name, from_mix=False)
            key.data.foreach_set("co", (numbers(basis.data, "co", 3) + moves).ravel())
            key.value = 1


def give_to_copy(
    cast: Cast, baked: BakedCharacter, collection: bpy.types.Collection, label: str
) -> Any:
    """Puts the copy into the collection, and returns its mesh that has the face."""
    copies, starts = copy_cast(cast, collection), cast.character.starts
    meshes, images = [copies[item] for item in cast.meshes], load_images(baked, label)
    on_face = [baked.face[(baked.face >= a) & (baked.face < b)] - a for a, b in pairwise(starts)]
    main = baked.main
    frames = [
        Matrix(own.tolist())
        for own in np.linalg.solve(cast.character.frames, baked.shape.from_head[None])
    ]
    smooth = any(modifier.type in ("SUBSURF", "MULTIRES") for modifier in meshes[main].modifiers)
    if smooth:  # its own levels stay as they are, and the normal map then has all of the relief
        bpy.data.images.remove(images.pop("fine normal"))
    corners, layer = np.cumsum([0, *(len(item.data.loops) for item in meshes)]), ""
    for index, item in enumerate(meshes):
        _reshape(item, cast, index, baked)
        if not len(on_face[index]):
            continue
        layer = next((own.name for own in item.data.uv_layers if own.active_render), "")
        if cast.character.new_uvs:
            added = item.data.uv_layers.new(name=NEW_UVS, do_init=False)
            added.data.foreach_set(
                "uv", baked.layout.uvs[corners[index] : corners[index + 1]].ravel()
            )
            layer = added.name
        item.data[HELD] = images
        if not smooth:
            _displace(item, on_face[index], images["displacement"], layer, baked, frames[index])
    _dress(meshes, cast, baked, images, layer, label)
    head = meshes[main]
    head[FACE_FRAME] = [list(row) for row in frames[main]]
    head.data[ROLE], head[CAPTURED] = HEAD, baked.expression
    if rig := head.find_armature():
        head[HEAD_BONE] = _head_bone(head, rig, baked.skull - starts[main])
        original = cast.meshes[main].find_armature()
        _move_bones(
            rig,
            head[HEAD_BONE],
            original.matrix_world.inverted() @ cast.meshes[0].matrix_world,
            baked,
        )
    return head


def _dress(
    meshes: list[Any], cast: Cast, baked: BakedCharacter, images: Any, layer: str, label: str
) -> None:
    """The materials that get maps or swatches are copies too."""
    character, shape, made = cast.character, baked.shape, {}
    swatches = np.zeros((len(character.vertices), 3), "f4")
    swatches[shape.vertices] = shape.swatches
    on_parts = np.unique(character.materials[character.owners[swatches[character.corners, 2] > 0]])
    blank = [index for index in on_parts.tolist() if character.looks[index]["albedo"].is_blank]
    picture = packed_image(f"{label} swatches", baked.swatch_picture) if blank else None
    for index in dict.fromkeys([*baked.layout.materials, *blank]):
        own = cast.materials[index]
        made[own] = copied(own, cast) if own else bpy.data.materials.new(f"{label} skin")
        if index in baked.layout.materials:
            give_maps(made[own], images, baked, index, layer)
        if index in blank:
            give_swatches(made[own], picture)
    for item, (start, end) in zip(meshes, pairwise(character.starts), strict=True):
        if not item.material_slots and None in made:
            item.data.materials.append(None)
        for slot in item.material_slots:
            slot.material = made.get(slot.material, slot.material)
        if blank and swatches[start:end].any():
            places = item.data.attributes.new(SWATCHES, "FLOAT_VECTOR", "POINT")
            places.data.foreach_set("vector", swatches[start:end].ravel())


def _basis(item: Any) -> bpy.types.ShapeKey:
    return (
        item.data.shape_keys.reference_key
        if item.data.shape_keys
        else item.shape_key_add(name="Basis")
    )


def _own(cast: Cast, index: int, shape: Shape, offsets: Array) -> Array:
    """Those of one mesh, for all of its vertices and in its own frame."""
    start, end = cast.character.starts[index : index + 2]
    chosen = (shape.vertices >= start) & (shape.vertices < end)
    own = np.zeros((end - start, 3), "f4")
    own[shape.vertices[chosen] - start] = (
        offsets[chosen] @ np.linalg.inv(cast.character.frames[index])[:3, :3].T
    )
    return own


def _reshape(item: Any, cast: Cast, index: int, baked: BakedCharacter) -> None:
    shape, mesh = baked.shape, item.data
    moves = _own(cast, index, shape, shape.moves)
    if not moves.any():
        return
    basis = _basis(item)
    names = [arkit_name(key.name) for key in mesh.shape_keys.key_blocks]
    for key, name in zip(mesh.shape_keys.key_blocks, names, strict=True):
        points: Array = numbers(key.data, "co", 3) + moves
        if name:
            points += _own(cast, index, shape, shape.growth[name]) / names.count(name)
            key.value = baked.expression[name]
        key.data.foreach_set("co", points.ravel())
    rest = numbers(basis.data, "co", 3)
    mesh.vertices.foreach_set("co", rest.ravel())
    for name, offsets in shape.keys.items():
        if name not in names:
            key = item.shape_key_add(name=name, from_mix=False)
            key.data.foreach_set("co", (rest + _own(cast, index, shape, offsets)).ravel())
            key.value = baked.expression[name]
    if not numbers(mesh.polygons, "use_smooth", 1, "?").any():  # as an OBJ without normals comes
        mesh.shade_smooth()
    mesh.update()


def _displace(
    item: Any, face: Array, image: bpy.types.Image, layer: str, baked: BakedCharacter, frame: Matrix
) -> None:
    """After all of its own modifiers. `frame` is from our head's to its own."""
    group = item.vertex_groups.new(name=FACE_GROUP)
    group.add(face.tolist(), 1, "REPLACE")
    size, welded = frame.median_scale, baked.character.welded
    if (welded[baked.face] != baked.face).any():  # or subdividing would open its seams
        item.modifiers.new("Weld", "WELD").merge_threshold = 1e-6 * size
    smooth = item.modifiers.new(SUBDIVISION, "SUBSURF")
    most = (int(1 + np.log2(quads / len(item.data.loops)) / 2) for quads in MOST_QUADS)
    smooth.levels, smooth.render_levels = (
        int(np.clip(own, 1, top))
        for own, top in zip(most, (min(baked.levels, 2), baked.levels), strict=True)
    )
    lift = add_displacement(item, DISPLACEMENT, image)
    lift.vertex_group = group.name
    lift.uv_layer = layer
    lift.strength = size
    lift.texture.extension = "REPEAT"


def _head_bone(head: Any, rig: Any, skull: Array) -> str:
    totals = dict.fromkeys(rig.data.bones.keys(), 0.0)
    for vertex in skull[(skull >= 0) & (skull < len(head.data.vertices))][:200].tolist():
        for own in head.data.vertices[vertex].groups:
            if (name := head.vertex_groups[own.group].name) in totals:
                totals[name] += own.weight
    return max(totals, key=totals.__getitem__) if any(totals.values()) else ""


def _move_bones(rig: Any, head_bone: str, to_rig: Matrix, baked: BakedCharacter) -> None:
    """Those under the head's. Unless it is joined to another, a bone keeps its direction, so that
    its actions and constraints still suit it.
    """
    shape, back = baked.shape, to_rig.inverted()
    if not head_bone:
        return
    skin, size = KDTree(baked.character.vertices[shape.vertices]), length(shape.from_head[:3, 0])

    def shift(place: Vector) -> Vector:
        point = np.array(back @ place)
        apart, nearest = skin.query(point, 12)
        move = np.average(shape.moves[nearest], 0, 1 / (apart + 1e-3 * size) ** 2)
        move = next((b - a for a, b in shape.eyes if length(a - point) < AT_EYE * size), move)
        return to_rig.to_3x3() @ Vector(move)

    before = dict(_sockets(rig))
    with edit_bones(rig) as bones:
        places = {}
        for bone in bones[head_bone].children_recursive:
            joined = bone.use_connect or any(child.use_connect for child in bone.children)
            start = (
                Vector() if bone.use_connect and bone.parent.name == head_bone else shift(bone.head)
            )
            places[bone] = bone.head + start, bone.tail + (shift(bone.tail) if joined else start)
        for bone, (start, end) in places.items():
            bone.head, bone.tail = start, end
    for child, socket in _sockets(rig):  # its own vertices have moved already
        child.matrix_parent_inverse = (
            socket.inverted() @ before[child] @ child.matrix_parent_inverse
        )


def _sockets(rig: Any) -> Iterator[tuple[Any, Matrix]]:
    """What hangs on a bone, and the frame that it hangs in."""
    for child in rig.children:
        if child.parent_type == "BONE" and (bone := rig.data.bones.get(child.parent_bone)):
            yield child, bone.matrix_local @ Matrix.Translation((0, bone.length, 0))
