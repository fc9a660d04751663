"""Giving a character the person's face: as a copy with maps and keys, or as one new shape key."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector
from scipy.spatial import KDTree

from ...core.base.arrays import Array, length
from ...core.character.baking import BakedCharacter, Shape
from ..blender.bones import edit_bones
from ..blender.materials import packed_image
from ..blender.meshes import numbers
from ..blender.tags import NEW_UVS, SWATCHES
from ..head.placing import DISPLACEMENT, SUBDIVISION, add_displacement
from ..stage.stage import CAPTURED, FACE_FRAME, HEAD, HEAD_BONE, HELD, ROLE
from .copying import copied, copy_cast
from .materials import give_maps, give_swatches, give_tone, load_images
from .reading import Cast, corner_order, offsets_of, played_keys
from .supplying import AT_EYE, LEAST_MOVE, add_supplies

FACE_GROUP = "cps_face"
MOST_QUADS = (700_000, 5_000_000)  # of a whole mesh, in the viewport and in renders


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
    from_head = np.linalg.solve(cast.character.frames, baked.shape.from_head[None])
    frames = list(map(Matrix, from_head.tolist()))
    smooth = cast.character.subdivided[main]
    if smooth and images:  # its own levels stay, and the normal map then has all of the relief
        bpy.data.images.remove(images.pop("fine normal"))
    corners, layer = np.cumsum([0, *(len(item.data.loops) for item in meshes)]), ""
    for index, item in enumerate(meshes):
        _reshape(item, cast, index, baked)
        if not (images and len(on_face[index])):
            continue
        layer = next((own.name for own in item.data.uv_layers if own.active_render), "")
        if baked.character.new_uvs:
            added = item.data.uv_layers.new(name=NEW_UVS, do_init=False)
            order = corners[index] + corner_order(item.data, cast.character.frames[index])
            added.data.foreach_set("uv", baked.layout.uvs[order].ravel())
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
        _move_bones(rig, head[HEAD_BONE], original.matrix_world.inverted() @ cast.to_world, baked)
    if baked.supplies:
        add_supplies(head, baked.supplies, starts[main])
    return head


def _dress(
    meshes: list[Any], cast: Cast, baked: BakedCharacter, images: Any, layer: str, label: str
) -> None:
    """The materials that get maps or swatches are copies too."""
    character, shape, made, faces = baked.character, baked.shape, {}, {}
    swatches = np.zeros((len(character.vertices), 3), "f4")
    swatches[shape.vertices] = shape.swatches
    on_parts = np.unique(character.materials[character.owners[swatches[character.corners, 2] > 0]])
    blank = [index for index in on_parts.tolist() if character.looks[index]["albedo"].is_blank]
    picture = packed_image(f"{label} swatches", baked.swatch_picture) if blank else None
    for index in dict.fromkeys([*baked.layout.materials, *baked.albedos, *blank]):
        own = cast.materials[index]
        made[own] = copied(own, cast) if own else bpy.data.materials.new(f"{label} skin")
        if index in baked.albedos:
            give_tone(made[own], baked.albedos[index], character.looks[index]["albedo"].is_blank)
        if index in baked.layout.materials:
            mapped = made[own]
            if character.new_uvs and character.looks[index]["albedo"].linked:
                faces[index] = mapped = mapped.copy()  # so that an export keeps its pictures too
                mapped.name = f"{made[own].name} face"
            give_maps(mapped, images, layer)
        if index in blank:
            give_swatches(made[own], picture)
    for item, (start, end) in zip(meshes, pairwise(character.starts), strict=True):
        if not item.material_slots and None in made:
            item.data.materials.append(None)
        for slot in item.material_slots:
            slot.material = made.get(slot.material, slot.material)
        if blank and swatches[start:end, 2].any():
            places = item.data.attributes.new(SWATCHES, "FLOAT_VECTOR", "POINT")
            places.data.foreach_set("vector", swatches[start:end].ravel())
    for index, material in faces.items():
        _assign(material, meshes, baked.layout.placed(character) & (character.materials == index))


def _assign(material: bpy.types.Material, meshes: list[Any], chosen: Array) -> None:
    """In a new slot, to those of all the meshes' polygons."""
    ends = np.cumsum([len(item.data.polygons) for item in meshes])
    for item, own in zip(meshes, np.split(chosen, ends[:-1]), strict=True):
        if own.any():
            indices = numbers(item.data.polygons, "material_index", 1, "i4")
            indices[own] = len(item.material_slots)
            item.data.materials.append(material)
            item.data.polygons.foreach_set("material_index", indices)


def _basis(item: Any) -> bpy.types.ShapeKey:
    keys = item.data.shape_keys
    return keys.reference_key if keys else item.shape_key_add(name="Basis")


def _own(cast: Cast, index: int, shape: Shape, offsets: Array) -> Array:
    """Those of one mesh, for all of its vertices and in its own frame."""
    start, end = cast.character.starts[index : index + 2]
    chosen = (shape.vertices >= start) & (shape.vertices < end)
    own = np.zeros((end - start, 3), "f4")
    back = np.linalg.inv(cast.character.frames[index])[:3, :3]
    own[shape.vertices[chosen] - start] = offsets[chosen] @ back.T
    return own


def _reshape(item: Any, cast: Cast, index: int, baked: BakedCharacter) -> None:
    shape, mesh = baked.shape, item.data
    moves = _own(cast, index, shape, shape.moves)
    named, size = played_keys(mesh.shape_keys), length(shape.from_head[:3, 0])
    played = {key: names for key, names in named.items() if offsets_of(key).any()}
    empty = {names[0]: key for key, names in named.items() if key not in played}
    start, end = cast.character.starts[index : index + 2]
    own, had = (shape.vertices >= start) & (shape.vertices < end), [*chain(*played.values())]
    # The face's own mesh has them all, for programs that expect that.
    added = [
        name
        for name, offsets in shape.keys.items()
        if name not in had
        and (index == baked.main or np.abs(offsets[own]).max(initial=0) > LEAST_MOVE * size)
    ]
    if not (moves.any() or added or played):
        return
    for key in mesh.shape_keys.key_blocks if mesh.shape_keys else ():
        points: Array = numbers(key.data, "co", 3) + moves
        for name in played.get(key, ()):
            points += _own(cast, index, shape, shape.growth[name]) / had.count(name)
            key.value = baked.expression[name]
        key.data.foreach_set("co", points.ravel())
    rest: Array = numbers(mesh.vertices, "co", 3) + moves
    rest = numbers(_basis(item).data, "co", 3) if mesh.shape_keys else rest
    mesh.vertices.foreach_set("co", rest.ravel())
    for name in added:
        _basis(item)
        key = empty.get(name) or item.shape_key_add(name=name, from_mix=False)
        key.data.foreach_set("co", (rest + _own(cast, index, shape, shape.keys[name])).ravel())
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
    lift.vertex_group, lift.uv_layer, lift.strength = group.name, layer, size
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
            is_held = bone.use_connect and bone.parent.name == head_bone
            start = Vector() if is_held else shift(bone.head)
            places[bone] = bone.head + start, bone.tail + (shift(bone.tail) if joined else start)
        for bone, (start, end) in places.items():
            bone.head, bone.tail = start, end
    for child, socket in _sockets(rig):  # its own vertices have moved already
        back_again = socket.inverted() @ before[child]
        child.matrix_parent_inverse = back_again @ child.matrix_parent_inverse


def _sockets(rig: Any) -> Iterator[tuple[Any, Matrix]]:
    """What hangs on a bone, and the frame that it hangs in."""
    for child in rig.children:
        if child.parent_type == "BONE" and (bone := rig.data.bones.get(child.parent_bone)):
            yield child, bone.matrix_local @ Matrix.Translation((0, bone.length, 0))
