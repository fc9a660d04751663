"""Noticing that an artist has worked on an object of ours, which is then theirs to keep.

An object is stamped with a checksum of all that would be lost with it. What the sidebar itself
changes does not count: whether it shows, and the values of its shape keys. Nor does
a pose of its controls, until it is keyed.
"""

import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any

import bpy
import numpy as np

from ..blender.compat import fcurves_of
from ..blender.meshes import numbers
from .companions import companions
from .stage import HELD, ROLE

STAMP = "cps_face_stamp"
# How the interface shows a thing, and paths, which saving the file may rewrite.
_PASSING = {"select", "location", "location_absolute", "width", "height", "hide", "show_expanded",
            "is_active", "filepath", "frame_current"}  # fmt: skip
_PLACE = "location", "rotation_euler", "rotation_quaternion", "scale"
_HOLDERS = ("Collection", "Scene", "Screen", "WorkSpace", "WindowManager")
# By an attribute's type: the name of its values, and their number.
_VALUES = {"FLOAT_VECTOR": ("vector", 3), "FLOAT2": ("vector", 2), "INT32_2D": ("value", 2),
           "FLOAT_COLOR": ("color", 4), "BYTE_COLOR": ("color", 4), "FLOAT": ("value", 1),
           "INT": ("value", 1), "BOOLEAN": ("value", 1)}  # fmt: skip


def stamp(item: bpy.types.Object) -> None:
    """As it is now, it is all ours."""
    item[STAMP] = f"{_blender()} {_checksum(item)}"


def is_edited(item: bpy.types.Object) -> bool | None:
    """None if that cannot be told, because an earlier release or another Blender made it."""
    family = [item, *companions(item).values()]
    users = set().union(*bpy.data.user_map(subset=family).values()) - {*family}
    ours = (user for user in users if ROLE in user and not isinstance(user, bpy.types.Object))
    keys = (own.data.shape_keys for own in family[1:] if own.type == "MESH")
    strangers = {type(user).__name__ for user in users - {*ours, *keys}} - {*_HOLDERS}
    if strangers or item.constraints or any(g.name[:4] != "cps_" for g in item.vertex_groups):
        return True
    blender, _, checksum = item.get(STAMP, "").partition(" ")
    return checksum != _checksum(item) if blender == _blender() else None


def _blender() -> str:
    """Each has settings of its own."""
    return "{}.{}".format(*bpy.app.version)


def _checksum(item: bpy.types.Object) -> str:
    value = 0
    for part in chain(_parts(item), _character(item)):
        value = zlib.crc32(part if isinstance(part, bytes) else repr(part).encode(), value)
    return f"{value:08x}"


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
    for block in (*(slot.material for slot in item.material_slots), *held):
        if isinstance(block, bpy.types.Material):
            yield from _material(block)
        elif isinstance(block, bpy.types.ImageTexture):
            yield from _image(block.image)


def _attributes(data: Any) -> Iterator[object]:
    for attribute in sorted(data.attributes, key=lambda attribute: attribute.name):
        if attribute.name in (".corner_vert", ".uv_seam") or attribute.name[0] != ".":
            name, width = _VALUES.get(attribute.data_type, ("", 0))
            yield attribute.name
            yield _numbers(attribute.data, name, width) if width else b""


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
                yield from _material(material)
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


def _material(material: bpy.types.Material) -> Iterator[object]:
    tree = material.node_tree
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


def _settings(owner: Any) -> list[object]:
    """Those that can be set, and of the data that it points to, only whether it does."""
    return [
        bool(value) if entry.type == "POINTER" else _plain(value)
        for entry in owner.bl_rna.properties
        if not (entry.is_readonly or entry.identifier in _PASSING or entry.identifier[:3] == "bl_")
        for value in [getattr(owner, entry.identifier)]
    ]


def _plain(value: Any) -> object:
    if isinstance(value, set):
        return sorted(value)
    return value if isinstance(value, str) or not hasattr(value, "__len__") else tuple(value)


def _numbers(items: Any, name: str, width: int) -> bytes:
    return (numbers(items, name, width) + 0.0).tobytes()  # with no negative zeros
