"""Noticing that an artist has worked on an object of ours, which is then theirs to keep.

An object is stamped with a checksum of all that would be lost with it. What the sidebar itself
changes does not count: whether it shows, which view, and the values of its shape keys. Nor does a
pose of its controls until it is keyed, or the place of a lamp, which the solver reads.
"""

import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any

import bpy
import numpy as np

from ..blender.compat import deprecated, fcurves_of, modifier_inputs
from ..blender.meshes import numbers
from ..blender.tags import HELD, MATERIALS, ROLE
from .companions import companions

STAMP = "cps_face_stamp"
# How the interface shows a thing, and paths, which saving the file may rewrite.
_PASSING = {"select", "location", "location_absolute", "width", "height", "hide", "show_expanded",
            "is_active", "filepath", "frame_current"}  # fmt: skip
# And those of a camera, a lamp or a material.
_PASSING_OF_DATA = {"name", "tag", "use_extra_user", "sensor_fit", "paint_active_slot",
                    "paint_clone_slot", "preview_render_type", "use_preview_world"}  # fmt: skip
_OF_OBJECTS = ("delta_", "visible_", "is_holdout", "is_shadow_catcher", "pass_index", "color")
_PLACE = "location", "rotation_euler", "rotation_quaternion", "scale"
_HOLDERS = ("Collection", "Scene", "Screen", "WorkSpace", "WindowManager")
# By an attribute's type: the name of its values, and their number.
_VALUES = {"FLOAT_VECTOR": ("vector", 3), "FLOAT2": ("vector", 2), "INT32_2D": ("value", 2),
           "FLOAT_COLOR": ("color", 4), "BYTE_COLOR": ("color", 4), "FLOAT": ("value", 1),
           "INT": ("value", 1), "BOOLEAN": ("value", 1)}  # fmt: skip


def stamp(item: bpy.types.Object) -> None:
    """As it is now, it is all ours."""
    item[STAMP] = f"{_blender()} {_checksums(item)[-1]}"


def is_edited(item: bpy.types.Object) -> bool | None:
    """None if that cannot be told, because an earlier release or another Blender made it."""
    if is_used(item) or any(group.name[:4] != "cps_" for group in item.vertex_groups):
        return True
    if item.data is None:
        return False
    blender, _, checksum = item.get(STAMP, "").partition(" ")
    return checksum not in _checksums(item) if blender == _blender() else None


def is_used(item: bpy.types.Object) -> bool:
    """By the artist's objects, as a parent or a target. Or it follows one, or is a keyed empty."""
    family = [item, *companions(item).values()]
    users = set().union(*bpy.data.user_map(subset=family).values()) - {*family}
    ours = (user for user in users if ROLE in user and not isinstance(user, bpy.types.Object))
    keys = (own.data.shape_keys for own in family[1:] if own.type == "MESH")
    strangers = {type(user).__name__ for user in users - {*ours, *keys}} - {*_HOLDERS}
    return bool(strangers or item.constraints or (item.data is None and item.animation_data))


def _blender() -> str:
    """Each has settings of its own."""
    return "{}.{}".format(*bpy.app.version)


def _checksums(item: Any) -> list[str]:
    """Of its shape and maps, which is the stamp of format 2, and then of the rest as well."""
    value, values = 0, []
    first = chain(_parts(item), _character(item)) if item.type == "MESH" else ()
    for parts in (first, _rest(item)):
        for part in parts:
            value = zlib.crc32(
                part if isinstance(part, bytes | memoryview) else repr(part).encode(), value
            )
        values.append(f"{value:08x}")
    return values


def _rest(item: Any) -> Iterator[object]:
    data = item.data
    names = (entry.identifier for entry in item.bl_rna.properties)
    yield [_plain(getattr(item, name)) for name in names if name.startswith(_OF_OBJECTS)]
    yield item.parent and item.parent.get(ROLE), _own_properties(item), _own_properties(data)
    if item.type == "MESH":
        yield len(data.edges), len(data.polygons)
        yield [key.vertex_group for key in data.shape_keys.key_blocks] if data.shape_keys else ()
        for name in (
            name for name in (".sculpt_mask", ".sculpt_face_set") if name in data.attributes
        ):
            yield _numbers(data.attributes[name].data, "value", 1)
    else:
        yield from (part for owner in (item, data) for part in _animation(owner))
        yield from _block(data)
    if item.type == "CAMERA":
        yield [tuple(getattr(item, name)) for name in _PLACE], _settings(data.dof)
        yield from (part for shown in data.background_images for part in _image(shown.image))
    for own in (item, *(own for _, own in sorted(companions(item).items()))):
        views = dict(own.data.get(MATERIALS, {})).values() if own.data else ()
        for material in filter(None, (*views, *_slots(own))):
            yield from _block(material)
        for modifier in (m for m in own.modifiers if m.type == "NODES" and m.node_group):
            yield [_plain(value) for value in modifier_inputs(modifier)]
            yield from _tree(modifier.node_group)
            yield _wiring(modifier.node_group)


def _block(block: Any) -> Iterator[object]:
    yield _settings(block, _PASSING | _PASSING_OF_DATA | deprecated(block))
    if tree := getattr(block, "node_tree", None):
        yield from _tree(tree)
        yield _wiring(tree)


def _wiring(tree: Any) -> list[tuple[str, ...]]:
    ends = ((k.from_node.name, k.from_socket, k.to_node.name, k.to_socket) for k in tree.links)
    return sorted((a, b.identifier, c, d.identifier) for a, b, c, d in ends)


def _slots(item: Any) -> list[Any]:
    """Its materials, less the view that the sidebar has chosen."""
    views = list(item.data.get(MATERIALS, {}).values()) if item.data else []
    return [slot.material for slot in item.material_slots if slot.material not in views]


def _own_properties(owner: Any) -> list[str]:
    return sorted(key for key in owner.keys() if key[:4] != "cps_" and key != "cycles")  # noqa: SIM118


def _parts(item: Any) -> Iterator[object]:
    mesh, keys = item.data, item.data.shape_keys
    keyed = {curve.data_path for curve in fcurves_of(item)}
    yield [tuple(getattr(item, name)) for name in _PLACE if name not in keyed]
    yield item.parent and item.parent.type, sorted(k for k in item.keys() if k[:4] != "cps_")  # noqa: SIM118
    yield [(modifier.type, _settings(modifier)) for modifier in item.modifiers]
    yield from _attributes(mesh)
    for key in keys.key_blocks if keys else ():
        yield key.name, key.mute, key.slider_min, key.slider_max, key.relative_key.name
        yield _numbers(key.points, "co", 3)
    for owner in filter(None, (item, mesh, keys)):
        yield from _animation(owner)
    held = [block for _, block in sorted(mesh.get(HELD, {}).items())]
    for block in (*_slots(item), *held):
        if isinstance(block, bpy.types.Material):
            yield from _tree(block.node_tree)
        elif isinstance(block, bpy.types.ImageTexture):
            yield from _image(block.image)


def _attributes(data: Any) -> Iterator[object]:
    for attribute in sorted(data.attributes, key=lambda attribute: attribute.name):
        if attribute.name in (".corner_vert", ".uv_seam") or attribute.name[0] != ".":
            name, width = _VALUES.get(attribute.data_type, ("", 0))
            yield attribute.name
            kind = "i4" if attribute.data_type[:3] == "INT" else "f4"
            yield _numbers(attribute.data, name, width, kind) if width else b""


def _character(item: Any) -> Iterator[object]:
    """Nothing for a head of an earlier release, whose stamp must still hold."""
    if item.vertex_groups:
        yield [[(own.group, own.weight) for own in vertex.groups] for vertex in item.data.vertices]
    for part, own in sorted(companions(item).items()):
        yield part, len(own.constraints), [tuple(row) for row in own.matrix_basis]
        yield from _animation(own)
        if own.type == "MESH":
            yield from _parts(own)
        elif own.type == "CURVES":
            yield [(modifier.type, _settings(modifier)) for modifier in own.modifiers]
            yield from _attributes(own.data)
            for material in filter(None, own.data.materials):
                yield from _tree(material.node_tree)
        else:
            yield [(bone.name, len(bone.constraints)) for bone in own.pose.bones]
            for end in ("head_local", "tail_local"):
                yield (np.round([getattr(bone, end) for bone in own.data.bones], 5) + 0.0).tolist()


def _animation(owner: Any) -> Iterator[object]:
    if data := owner.animation_data:
        yield len(data.drivers), len(data.nla_tracks)
    for curve in fcurves_of(owner):
        yield curve.data_path, curve.array_index, curve.mute, len(curve.modifiers)
        yield [point.interpolation for point in curve.keyframe_points]
        for name in ("co", "handle_left", "handle_right"):
            yield _numbers(curve.keyframe_points, name, 2)


def _tree(tree: Any) -> Iterator[object]:
    if tree is None:
        return
    yield from _animation(tree)
    yield sorted((link.from_node.name, link.to_socket.identifier) for link in tree.links)
    for node in sorted(tree.nodes, key=lambda node: node.name):
        inputs = [_plain(getattr(socket, "default_value", None)) for socket in node.inputs]
        yield _settings(node), inputs
        if node.type == "TEX_IMAGE":
            yield _settings(node.image_user)
            yield from _image(node.image)


def _image(image: bpy.types.Image | None) -> Iterator[object]:
    if image:
        packed = image.packed_file
        yield image.is_dirty, image.source
        yield bytes(packed.data)[: packed.size] if packed else bpy.path.basename(image.filepath)


def _settings(owner: Any, passing: set[str] = _PASSING) -> list[object]:
    """Those that can be set, and of the data that it points to, only whether it does."""
    return [
        bool(value) if entry.type == "POINTER" else _plain(value)
        for entry in owner.bl_rna.properties
        if not (entry.is_readonly or entry.identifier in passing or entry.identifier[:3] == "bl_")
        for value in [getattr(owner, entry.identifier)]
    ]


def _plain(value: Any) -> object:
    if isinstance(value, set):
        return sorted(value)
    if isinstance(value, bpy.types.ID):
        return True
    return value if isinstance(value, str) or not hasattr(value, "__len__") else tuple(value)


def _numbers(items: Any, name: str, width: int, kind: str = "f4") -> memoryview:
    """Blender is quick only if `kind` is their own type."""
    values = numbers(items, name, width, kind).astype("f4", copy=False).ravel()
    values += 0.0  # no negative zeros
    return values.data
