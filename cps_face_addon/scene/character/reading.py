"""An artist's objects as a `Character`. They are only read."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.base.arrays import Array, transformed
from ...core.base.errors import InputError
from ...core.character.character import MOST_VERTICES, OPENING_KEYS, Channel, Character
from ...core.character.spelling import meanings
from ...core.face.landmarks.topology import KEY_POINTS
from ...core.settings import CharacterOptions
from ..blender.importing import PRESETS, imported, passing_data
from ..blender.meshes import numbers
from ..blender.overrides import overridden
from ..stage.stage import ROLE

MOST_BYTES = 500 * 2**20
MOST_EVALUATED = 4_000_000  # faces, after the modifiers that show in the viewport
PIN = "pin "  # and then one of `KEY_POINTS`: the name of an empty that marks it
HAIR = re.compile(r"(?<!c)hair(?![ _.-]?(band|pin|clip|acc))|ponytail|braid", re.IGNORECASE)
INPUTS = {
    "albedo": "Base Color",
    "roughness": "Roughness",
    "specular": "Specular IOR Level",
    "normal": "Normal",
}
USUAL = {"albedo": (0.8, 0.8, 0.8), "roughness": (0.5,), "specular": (0.5,), "normal": (0.0,)}


@dataclass(frozen=True)
class Cast:
    """A character's objects. The first mesh is the largest."""

    character: Character
    objects: list[bpy.types.Object]
    meshes: list[bpy.types.Object]
    materials: list[bpy.types.Material | None]
    own_file: bool  # whether they were read from a file, and so are not the open file's
    to_world: Matrix  # from the character's frame, at rest


@dataclass(frozen=True)
class Wishes:
    """What the artist says of their character."""

    pins: dict[int, int] = field(default_factory=dict)  # the largest mesh's vertices, by landmark
    new_uvs: bool = False
    leave_out: Sequence[str] = ()  # names of objects that come along unchanged
    options: CharacterOptions = field(default_factory=CharacterOptions)


@contextmanager
def opened(source: Path | bpy.types.Object, wishes: Wishes | None = None) -> Iterator[Cast]:
    wishes = wishes or Wishes()
    if not isinstance(source, Path):
        yield cast_of(source.name, around(source), wishes)
        return
    if source.is_file() and source.stat().st_size > MOST_BYTES:
        raise InputError(
            f"{source.name} is larger than {MOST_BYTES >> 20} MB. Save the character alone, "
            "without its sculpted levels."
        )
    with passing_data():
        yield cast_of(source.name, list(imported(source).objects), wishes, own_file=True)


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
        corners = transformed(np.array(back @ other.matrix_world), np.array(other.bound_box))
        is_small = (np.ptp(corners, axis=0) < half).all()
        if other.find_armature() in rigs or (is_small and (np.abs(corners - middle) < half).all()):
            found.append(other)
    return list(dict.fromkeys([item, *found]))


def cast_of(name: str, objects: list[Any], wishes: Wishes, own_file: bool = False) -> Cast:
    rigs = [item for item in objects if item.type == "ARMATURE"]
    shapes = {bone.custom_shape for rig in rigs if rig.pose for bone in rig.pose.bones}
    objects = [o for o in objects if o not in shapes and o.type not in ("LIGHT", "CAMERA")]
    meshes = [item for item in objects if item.type == "MESH" and item.data.polygons]
    # An object that was read from a file has a number if the open file has its name already.
    names = {item: {item.name, _unnumbered(item.name)} for item in meshes}
    if unknown := set(wishes.leave_out).difference(*names.values()):
        known = ", ".join(item.name for item in meshes)
        raise InputError(f"{name} has no mesh '{min(unknown)}' to leave out. It has {known}.")
    meshes = [item for item in meshes if names[item].isdisjoint(wishes.leave_out)]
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
        back = _stretch(meshes[0].matrix_world) @ meshes[0].matrix_world.inverted_safe()
        frames = [back @ item.matrix_world for item in meshes]
        pinned = (item for item in objects if _pin(item.name))
        marked = {_pin(o.name): np.array(back @ o.matrix_world.translation) for o in pinned}
        strands = [
            transformed(np.array(back @ o.matrix_world), _beside(o, meshes)) for o in objects
        ]
    materials = list(dict.fromkeys(material for item in meshes for material in _materials(item)))
    parts = [_arrays(*own, materials) for own in zip(meshes, frames, starts, strict=False)]
    vertices, corners, sizes, uvs, slots, hair = map(np.concatenate, zip(*parts, strict=True))
    if not np.isfinite(vertices).all():
        raise InputError(
            f"{name} has vertices that are not numbers. Clean it up, or export it again."
        )
    if (beyond := max(wishes.pins.values(), default=0)) >= starts[1]:
        raise InputError(
            f"A pin is on vertex {beyond}, but {meshes[0].name} has {starts[1]}. Correct it."
        )
    marked |= {mark: vertices[vertex] for mark, vertex in wishes.pins.items()}
    looks = [{kind: _channel(material, kind) for kind in INPUTS} for material in materials]
    smooth = [any(m.type in ("SUBSURF", "MULTIRES") for m in item.modifiers) for item in meshes]
    character = Character(
        *(name, vertices, corners, sizes, uvs, slots, looks, starts, np.array(frames)),
        *(np.array(smooth), hair, np.vstack(strands), marked, wishes.new_uvs),
        *(_opening_keys(meshes, frames, starts), wishes.options),
    )
    objects = [item for item in objects if not _pin(item.name)]
    return Cast(character, objects, meshes, materials, own_file, back.inverted_safe())


def _beside(item: Any, meshes: list[Any]) -> Array:
    """Points (n, 3) of an object that is none of these meshes, or of the hair particles of one."""
    if item.type == "CURVES":
        return numbers(item.data.points, "position", 3)
    if item.type == "CURVE":
        rows = (own.bezier_points or own.points for own in item.data.splines)
        return np.reshape([point.co[:3] for row in rows for point in row], (-1, 3))
    if item.type != "MESH" or item.hide_render:
        return np.zeros((0, 3))
    points, chosen = numbers(item.data.vertices, "co", 3), set[int]()
    for system in (own for own in item.particle_systems if own.settings.type == "HAIR"):
        group = item.vertex_groups.find(system.vertex_group_density)
        chosen |= {
            own.index
            for own in item.data.vertices
            if group < 0 or any(share.group == group and share.weight for share in own.groups)
        }
    return points[sorted(chosen)] if item in meshes else points


def _stretch(world: Matrix) -> Matrix:
    """What is left of it without its turn, place and size: a mirroring, or an uneven scale. The
    character's frame has that applied.
    """
    _, sizes, axes = np.linalg.svd(world.to_3x3())
    stretch = axes.T * (sizes / max(sizes[1], 1e-30)) @ axes
    stretch[0] *= -1 if world.is_negative else 1
    return Matrix((stretch.round(5) + 0.0).tolist()).to_4x4()


def corner_order(mesh: bpy.types.Mesh, frame: Any) -> Array:
    """Its corners, so that each polygon runs anticlockwise also in a `frame` that mirrors it."""
    order, sizes = np.arange(len(mesh.loops)), numbers(mesh.polygons, "loop_total", 1, "i4")
    mirrored = np.repeat(2 * sizes.cumsum() - sizes - 1, sizes) - order
    return mirrored if np.linalg.det(frame) < 0 else order


def _materials(item: Any) -> list[Any]:
    return [slot.material for slot in item.material_slots] or [None]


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
    return KEY_POINTS.get(_unnumbered(name).removeprefix(PIN), 0) * name.startswith(PIN)


def _unnumbered(name: str) -> str:
    return re.sub(r"\.\d+$", "", name)


def offsets_of(key: bpy.types.ShapeKey) -> Array:
    return numbers(key.data, "co", 3) - numbers(key.relative_key.data, "co", 3)


def _opening_keys(meshes: list[Any], frames: list[Matrix], starts: Array) -> dict[str, Array]:
    found = {name: np.zeros((starts[-1], 3), "f4") for name in OPENING_KEYS}
    for item, frame, start, end in zip(meshes, frames, starts, starts[1:], strict=False):
        for key, played in played_keys(item.data.shape_keys).items():
            if len(played) == 1 and played[0] in found:
                found[played[0]][start:end] += offsets_of(key) @ np.array(frame)[:3, :3].T
    return {name: offsets for name, offsets in found.items() if offsets.any()}


def _arrays(item: Any, frame: Matrix, start: int, materials: list[Any]) -> tuple[Array, ...]:
    """Its keys count as they stand, as do those that shape a body, but for ARKit's."""
    mesh = item.data
    keys = list(mesh.shape_keys.key_blocks) if mesh.shape_keys else []
    vertices = numbers(keys[0].data if keys else mesh.vertices, "co", 3).astype("f8")
    played = played_keys(mesh.shape_keys)
    for key in (own for own in keys[1:] if own.value and not (own.mute or own in played)):
        vertices += key.value * offsets_of(key)
    corners = numbers(mesh.loops, "vertex_index", 1, "i4")
    sizes = numbers(mesh.polygons, "loop_total", 1, "i4")
    layer = next((own for own in mesh.uv_layers if own.active_render), None)
    uvs = numbers(layer.data, "uv", 2) if layer else np.full((len(corners), 2), np.nan, "f4")
    own = np.minimum(numbers(mesh.polygons, "material_index", 1, "i4"), len(_materials(item)) - 1)
    slots = np.array([materials.index(material) for material in _materials(item)])[own]
    names = (f"{item.name} {getattr(material, 'name', '')}" for material in _materials(item))
    hair, order = np.array([bool(HAIR.search(n)) for n in names])[own], corner_order(mesh, frame)
    vertices = transformed(np.array(frame), vertices)
    return vertices, corners[order] + start, sizes, uvs[order], slots, hair


def played_keys(keys: bpy.types.Key | None) -> dict[Any, tuple[str, ...]]:
    """Those of a mesh that play ARKit's, and which."""
    if keys is None:
        return {}
    blocks, presets = keys.key_blocks, keys.get(PRESETS, {})
    found = meanings(blocks.keys()[1:], presets, lambda name: bool(offsets_of(blocks[name]).any()))
    return {blocks[name]: played for name, played in found.items()}


def _shading(material: bpy.types.Material | None) -> list[Any]:
    """Its nodes that count, from its output on."""
    nodes = material.node_tree.nodes if material and material.node_tree else ()
    outputs = (node for node in nodes if node.type == "OUTPUT_MATERIAL" and node.is_active_output)
    return [node for output in outputs for node in _upstream(output.inputs[0])]


def principled(material: bpy.types.Material | None) -> Any:
    return next((node for node in _shading(material) if node.type == "BSDF_PRINCIPLED"), None)


def picture_node(material: bpy.types.Material | None, kind: str = "albedo") -> Any:
    """The one of that input. Another kind of material, as an unlit one, has only an albedo."""
    shader = principled(material)
    nodes = list(_upstream(shader.inputs[INPUTS[kind]])) if shader else _shading(material)
    if kind == "normal" and not any(node.type == "NORMAL_MAP" for node in nodes):
        return None
    pictures = (node for node in nodes if node.type == "TEX_IMAGE" and node.image)
    return next(pictures, None) if shader or kind == "albedo" else None


def _upstream(socket: Any) -> Iterator[Any]:
    waiting, seen = [link.from_node for link in socket.links], set()
    for node in waiting:
        if node not in seen:
            seen.add(node)
            waiting += [link.from_node for own in node.inputs for link in own.links]
            yield node


def _channel(material: bpy.types.Material | None, kind: str) -> Channel:
    files = _files(node.image) if (node := picture_node(material, kind)) else {}
    if not (shader := principled(material)):
        value = material.diffuse_color[:3] if material and kind == "albedo" else USUAL[kind]
        return Channel(value, files, bool(files))
    socket = shader.inputs[INPUTS[kind]]
    return Channel(tuple(np.atleast_1d(socket.default_value)[:3].tolist()), files, socket.is_linked)


def _files(image: bpy.types.Image) -> dict[int, bytes]:
    """By tile. One that repeats is under 0."""
    tiled = image.source == "TILED"
    files = {
        own.tile_number * tiled: bytes(own.packed_file.data)[: own.packed_file.size]
        for own in image.packed_files
    }
    path = bpy.path.abspath(image.filepath, library=image.library)
    for number in [tile.number for tile in image.tiles] if tiled else [0]:
        if number not in files:
            with suppress(OSError):
                files[number] = Path(path.replace("<UDIM>", str(number))).read_bytes()
    return files
