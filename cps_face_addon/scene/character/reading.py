"""An artist's objects as a `Character`. They are only read."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.base.arrays import Array, transformed
from ...core.base.errors import InputError
from ...core.character.character import MOST_VERTICES, Channel, Character
from ...core.character.spelling import arkit_name
from ...core.face.landmarks.topology import KEY_POINTS
from ..blender.importing import imported, passing_data
from ..blender.meshes import numbers
from ..blender.overrides import overridden
from ..stage.stage import ROLE

MOST_BYTES = 500 * 2**20
MOST_EVALUATED = 4_000_000  # faces, after the modifiers that show in the viewport
PIN = "pin "  # and then one of `KEY_POINTS`: the name of an empty that marks it
INPUTS = {
    "albedo": "Base Color",
    "roughness": "Roughness",
    "specular": "Specular IOR Level",
    "normal": "Normal",
}
USUAL = {"albedo": (0.8, 0.8, 0.8), "roughness": (0.5,), "specular": (0.5,), "normal": (0.0,)}


@dataclass(frozen=True)
class Cast:
    """A character's objects. Its frame is that of the first mesh, which is the largest."""

    character: Character
    objects: list[bpy.types.Object]
    meshes: list[bpy.types.Object]
    materials: list[bpy.types.Material | None]
    own_file: bool  # whether they were read from a file, and so are not the open file's


@contextmanager
def opened(source: Path | bpy.types.Object, pins: dict[int, int], new_uvs: bool) -> Iterator[Cast]:
    """`pins` are numbers of the largest mesh's vertices, by their landmarks."""
    if not isinstance(source, Path):
        yield cast_of(source.name, around(source), pins, new_uvs)
        return
    if source.is_file() and source.stat().st_size > MOST_BYTES:
        raise InputError(
            f"{source.name} is larger than {MOST_BYTES >> 20} MB. Save the character alone, "
            "without its sculpted levels."
        )
    with passing_data():
        yield cast_of(source.name, list(imported(source).objects), pins, new_uvs, own_file=True)


def around(item: bpy.types.Object) -> list[bpy.types.Object]:
    """All of its hierarchy and its armature's, and what lies inside it in its collection."""
    if item.type != "MESH" and not any(own.type == "MESH" for own in item.children_recursive):
        raise InputError(
            f"{item.name} is not a mesh. Choose the character's body, head or armature."
        )
    root = item
    while root.parent and ROLE not in root.parent:
        root = root.parent
    rigs = [m.object for m in item.modifiers if m.type == "ARMATURE" and m.object]
    found = [own for top in (root, *rigs) for own in (top, *top.children_recursive)]
    box, back = np.array(item.bound_box), item.matrix_world.inverted_safe()
    middle, half = box.mean(0), 0.55 * np.ptp(box, axis=0)
    for other in (o for own in item.users_collection for o in own.objects if ROLE not in o):
        corners = np.array(
            [back @ other.matrix_world @ Vector(corner) for corner in other.bound_box]
        )
        is_small = (np.ptp(corners, axis=0) < half).all()
        if other.find_armature() in rigs or (is_small and (np.abs(corners - middle) < half).all()):
            found.append(other)
    return list(dict.fromkeys([item, *found]))


def cast_of(
    name: str, objects: list[Any], pins: dict[int, int], new_uvs: bool, own_file: bool = False
) -> Cast:
    rigs = [item for item in objects if item.type == "ARMATURE"]
    shapes = {bone.custom_shape for rig in rigs if rig.pose for bone in rig.pose.bones}
    objects = [o for o in objects if o not in shapes and o.type not in ("LIGHT", "CAMERA")]
    meshes = [item for item in objects if item.type == "MESH" and item.data.polygons]
    meshes = [item for item in meshes if not item.hide_render] or meshes
    if not meshes:
        raise InputError(f"{name} has no polygons. Choose the character's body or head.")
    meshes.sort(key=lambda item: -len(item.data.vertices))
    starts = np.cumsum([0, *(len(item.data.vertices) for item in meshes)])
    if starts[-1] > MOST_VERTICES:
        raise InputError(
            f"{name} has {starts[-1]:,} vertices, and the most is {MOST_VERTICES:,}. Give its base "
            "mesh, before subdivision or sculpting."
        )
    if (faces := sum(map(_evaluated_faces, objects))) > MOST_EVALUATED:
        raise InputError(
            f"{name} has {faces:,} faces after its modifiers, and the most is {MOST_EVALUATED:,}. "
            "Lower the viewport levels of its Subdivision or Multiresolution, or its Array's count."
        )
    with ExitStack() as stack:
        stack.callback(_update, meshes[0])
        for rig in rigs:
            stack.enter_context(overridden(rig.data, pose_position="REST"))
        _update(meshes[0])
        back = meshes[0].matrix_world.inverted_safe()
        frames = [back @ item.matrix_world for item in meshes]
        marked = {
            _pin(o.name): np.array(back @ o.matrix_world.translation)
            for o in objects
            if _pin(o.name)
        }
    materials = list(
        dict.fromkeys(m for o in meshes for m in [s.material for s in o.material_slots] or [None])
    )
    parts = [_arrays(*own, materials) for own in zip(meshes, frames, starts, strict=False)]
    vertices, corners, sizes, uvs, slots = map(np.concatenate, zip(*parts, strict=True))
    if not np.isfinite(vertices).all():
        raise InputError(
            f"{name} has vertices that are not numbers. Clean it up, or export it again."
        )
    if (beyond := max(pins.values(), default=0)) >= starts[1]:
        raise InputError(
            f"A pin is on vertex {beyond}, but {meshes[0].name} has {starts[1]}. Correct it."
        )
    marked |= {mark: vertices[vertex] for mark, vertex in pins.items()}
    looks = [{kind: _channel(material, kind) for kind in INPUTS} for material in materials]
    character = Character(
        name, vertices, corners, sizes, uvs, slots, looks, starts, np.array(frames), marked, new_uvs
    )
    return Cast(character, [o for o in objects if not _pin(o.name)], meshes, materials, own_file)


def _evaluated_faces(item: Any) -> int:
    """Without evaluating it. Blender puts off a Subdivision that comes last until it is drawn."""
    if item.type != "MESH":
        return 0
    modifiers, faces = [m for m in item.modifiers if m.show_viewport], len(item.data.loops) // 4
    for modifier in modifiers[:-1] if modifiers and modifiers[-1].type == "SUBSURF" else modifiers:
        if modifier.type in ("SUBSURF", "MULTIRES"):
            faces *= 4**modifier.levels
        elif modifier.type == "MIRROR":
            faces *= 2 ** sum(modifier.use_axis)
        elif modifier.type == "ARRAY" and modifier.fit_type == "FIXED_COUNT":
            faces *= modifier.count
    return faces


def _update(item: bpy.types.Object) -> None:
    for scene in item.users_scene[:1]:
        scene.view_layers[0].update()


def _pin(name: str) -> int:
    """Its landmark, or 0."""
    return KEY_POINTS.get(re.sub(r"\.\d+$", "", name).removeprefix(PIN), 0) * name.startswith(PIN)


def _arrays(item: Any, frame: Matrix, start: int, materials: list[Any]) -> tuple[Array, ...]:
    """Its keys count as they stand, as do those that shape a body, but for ARKit's."""
    mesh = item.data
    keys = list(mesh.shape_keys.key_blocks) if mesh.shape_keys else []
    vertices = numbers(keys[0].data if keys else mesh.vertices, "co", 3).astype("f8")
    for key in (k for k in keys[1:] if k.value and not (k.mute or arkit_name(k.name))):
        vertices += key.value * (
            numbers(key.data, "co", 3) - numbers(key.relative_key.data, "co", 3)
        )
    corners = numbers(mesh.loops, "vertex_index", 1, "i4")
    sizes = numbers(mesh.polygons, "loop_total", 1, "i4")
    layer = next((own for own in mesh.uv_layers if own.active_render), None)
    uvs = numbers(layer.data, "uv", 2) if layer else np.full((len(corners), 2), np.nan, "f4")
    slots = np.array(
        [materials.index(m) for m in [s.material for s in item.material_slots] or [None]]
    )
    slots = slots.take(numbers(mesh.polygons, "material_index", 1, "i4"), mode="clip")
    return transformed(np.array(frame), vertices), corners + start, sizes, uvs, slots


def principled(material: bpy.types.Material | None) -> Any:
    """The one that is nearest its output."""
    tree = material.node_tree if material else None
    outputs = [
        n
        for n in (tree.nodes if tree else ())
        if n.type == "OUTPUT_MATERIAL" and n.is_active_output
    ]
    return next(
        (n for own in outputs for n in _upstream(own.inputs[0]) if n.type == "BSDF_PRINCIPLED"),
        None,
    )


def _upstream(socket: Any) -> Iterator[Any]:
    waiting, seen = [link.from_node for link in socket.links], set()
    for node in waiting:
        if node not in seen:
            seen.add(node)
            waiting += [link.from_node for own in node.inputs for link in own.links]
            yield node


def _channel(material: bpy.types.Material | None, kind: str) -> Channel:
    if not (shader := principled(material)):
        return Channel(
            tuple(material.diffuse_color)[:3] if material and kind == "albedo" else USUAL[kind]
        )
    socket = shader.inputs[INPUTS[kind]]
    value = tuple(np.atleast_1d(socket.default_value)[:3].tolist())
    nodes = list(_upstream(socket))
    image = next((node.image for node in nodes if node.type == "TEX_IMAGE" and node.image), None)
    if kind == "normal" and not any(node.type == "NORMAL_MAP" for node in nodes):
        image = None
    return Channel(value, _files(image) if image else {}, socket.is_linked)


def _files(image: bpy.types.Image) -> dict[int, bytes]:
    """By tile. One that repeats is under 0."""
    tiled = image.source == "TILED"
    files = {
        own.tile_number * tiled: bytes(own.packed_file.data)[: own.packed_file.size]
        for own in image.packed_files
    }
    path = bpy.path.abspath(image.filepath, library=image.library)
    for number in [tile.number for tile in image.tiles] if tiled else [0]:
        with suppress(OSError):
            files[number] = (
                files.get(number) or Path(path.replace("<UDIM>", str(number))).read_bytes()
            )
    return files
