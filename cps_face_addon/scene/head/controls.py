"""Face controls that add to the shape keys.

A driver on a key would stop anyone from setting it. So the controls drive the values of a hidden
companion's empty keys, and a modifier adds that much of each of the head's own. Geometry nodes
cannot read a shape key, but they can read an object that shares the head's mesh and is pinned to
one. So a key that is sculpted acts alike through its handle.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from math import radians
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Array
from ...core.head.baked_head import BakedHead
from ...core.head.parts.eyes import TURNS
from ..blender.meshes import add_shape_keys, point_cloud
from ..blender.nodes import Nodes, attribute, geometry_modifier
from ..blender.tags import ROLE
from ..stage.companions import CONTROLLED, add_companion, drive, key_value

TRAVEL = 0.01  # metres that a handle goes for a key's full value
STAND_OFF = 0.007  # from the skin
RELAX, VALUE = "relax", "cps_value"
LEAST_VALUE = 1e-4  # a key with less is not worth adding
Pull = tuple[float, tuple[Any, ...]]  # a key's value for each metre, and the handle's channel
# By handle: its landmark, or that of the right and of the left one, and its keys by the way that
# it is moved.
HANDLES: dict[str, tuple[tuple[int, ...], dict[str, str]]] = {
    "brows": ((9,), {"up": "browInnerUp", "down": "browDownLeft browDownRight"}),
    "brow": ((105, 334), {"up": "browOuterUp{}", "down": "browDown{}"}),
    "lid": ((27, 257), {"up": "eyeWide{}", "down": "eyeBlink{}"}),
    "squint": ((230, 450), {"up": "eyeSquint{}"}),
    "cheek": ((50, 280), {"up": "cheekSquint{}", "out": "cheekPuff"}),
    "nose": ((48, 278), {"up": "noseSneer{}"}),
    "corner": (
        (57, 287),
        {
            "up": "mouthSmile{}",
            "down": "mouthFrown{}",
            "out": "mouthStretch{}",
            "in": "mouthPucker",
            "back": "mouthDimple{}",
        },
    ),
    "upper lip": (
        (39, 269),
        {"up": "mouthUpperUp{}", "down": "mouthPress{}", "back": "mouthRollUpper"},
    ),
    "lower lip": (
        (181, 405),
        {"up": "mouthShrugLower", "down": "mouthLowerDown{}", "back": "mouthRollLower"},
    ),
    "mouth": (
        (0,),
        {
            "out": "mouthLeft",
            "in": "mouthRight",
            "up": "mouthShrugUpper",
            "down": "mouthClose",
            "forward": "mouthFunnel",
            "back": "mouthPucker",
        },
    ),
    "chin": (
        (199,),
        {"down": "jawOpen", "out": "jawLeft", "in": "jawRight", "forward": "jawForward"},
    ),
    RELAX: ((454,), {}),  # moved down, it takes away what the keys themselves hold
}
WAYS = {
    "out": ("X", 1),
    "in": ("X", -1),
    "up": ("Y", 1),
    "down": ("Y", -1),
    "forward": ("Z", 1),
    "back": ("Z", -1),
}
SIDES = ((".R", "Right", -1), (".L", "Left", 1))


def _handles() -> Iterator[tuple[str, int, dict[str, str], str, int]]:
    for name, (marks, keys) in HANDLES.items():
        sides = SIDES if len(marks) > 1 else (("", "", 1),)
        for mark, (suffix, side, sign) in zip(marks, sides, strict=True):
            yield name + suffix, mark, keys, side, sign


def handle_places(head: BakedHead) -> Iterator[tuple[str, Array]]:
    for name, mark, *_ in _handles():
        aside = (0.04, -0.05, -0.05) if name == RELAX else (0, -STAND_OFF, 0)
        yield name, head.landmarks[mark] + aside


def add_controls(item: bpy.types.Object, head: BakedHead, rig: Any, eyes: list[str]) -> None:
    """`eyes` are the right and the left one's bones, which the lids follow."""
    followed = {
        f"lids{way}{side}": (f"eyeLook{way}{side}", bone, sign / radians(TURNS[way]))
        for bone, (_, side, _) in zip(eyes, SIDES, strict=True)
        for way, sign in (("Up", 1), ("Down", -1))
    }
    names, nowhere = [name for name in head.keys if "eyeLook" not in name], np.zeros((1, 3))
    values = add_companion(item, CONTROLLED, point_cloud(nowhere), shown=False)
    shapes, pulls = bpy.data.collections.new(f"{values.name} keys"), _pulls(rig)
    shapes[ROLE] = "keys"
    for key in add_shape_keys(values, dict.fromkeys([*names, *followed], nowhere)):
        key.slider_min, shown = -1, key.name
        if key.name in followed:
            shown, bone, gain = followed[key.name]
            drive(key, "value", f"turn * {gain:g}", turn=(rig, bone, "ROT_X"))
            key.slider_min = 0
        else:
            _drive_by_handles(key, pulls[key.name], key_value(item, key.name), rig)
        shapes.objects.link(_pinned(item, shown, key_value(values, key.name)))
    geometry_modifier(item, "Face Controls", partial(_added, shapes, eyes))


def _pulls(rig: Any) -> dict[str, list[Pull]]:
    pulls = defaultdict(list)
    for name, _, keys, side, mirror in _handles():
        for way, names in keys.items():
            axis, sign = WAYS[way]
            gain = sign * (mirror if axis == "X" else 1) / TRAVEL
            for key in names.format(side).split():
                pulls[key].append((gain, (rig, name, f"LOC_{axis}")))
    return pulls


def _drive_by_handles(key: Any, pulls: list[Pull], own: tuple[Any, str], rig: Any) -> None:
    """The handle that pulls most counts, and the sum with the key's `own` value stops at 1."""
    sources = {f"h{index}": source for index, (_, source) in enumerate(pulls)}
    most = "".join(f"h{index} * {gain:g}, " for index, (gain, _) in enumerate(pulls)) or "0, "
    gone = f"own * max(relax * {-1 / TRAVEL:g}, 0)"
    sources |= {"own": own, "relax": (rig, RELAX, "LOC_Y")}
    drive(key, "value", f"min(max({most}0) - {gone}, max(1 - own, 0))", **sources)


def _pinned(item: bpy.types.Object, name: str, value: tuple[Any, str]) -> bpy.types.Object:
    """The head's own mesh, showing one key in full. Its x is the value that is to be added."""
    pinned = bpy.data.objects.new(f"{item.name} {name}", item.data)
    pinned[ROLE], pinned.show_only_shape_key, pinned.add_rest_position_attribute = "key", True, True
    pinned.active_shape_key_index = item.data.shape_keys.key_blocks.find(name)
    pinned.hide_viewport = pinned.hide_render = True  # for whoever appends all of a file's objects
    drive(pinned, "location", "value", 0, value=value)
    return pinned


def _added(shapes: bpy.types.Collection, eyes: list[str], nodes: Nodes, own: Any) -> Any:
    """offset(vertex) = Σ_keys value x (shape - basis). The eyeballs are left to their bones."""
    place, index = nodes("GeometryNodeInputPosition"), nodes("GeometryNodeInputIndex")
    keys = nodes("GeometryNodeCollectionInfo", {"Collection": shapes, "Separate Children": True})
    value = nodes("SeparateXYZ", {0: place})
    unused = nodes.math("LESS_THAN", nodes.math("ABSOLUTE", value), LEAST_VALUE)
    keys = nodes("GeometryNodeDeleteGeometry", {0: keys, 1: unused}, domain="INSTANCE")
    stored = {0: keys, "Name": VALUE, "Value": value}
    keys = nodes("GeometryNodeStoreNamedAttribute", stored, domain="INSTANCE")
    keys = nodes("GeometryNodeSetPosition", {0: keys, "Position": nodes("CombineXYZ")})
    keys = nodes("GeometryNodeRealizeInstances", {0: keys})

    motion = nodes.vector("SUBTRACT", place, attribute(nodes, "rest_position", "FLOAT_VECTOR"))
    motion = nodes.vector("MULTIPLY", motion, attribute(nodes, VALUE, "FLOAT"))
    vertex = nodes.math("MODULO", index, nodes("GeometryNodeAttributeDomainSize", {0: own}))
    sums = nodes("GeometryNodeAccumulateField", {0: motion, 1: vertex}, data_type="FLOAT_VECTOR")
    wanted = {"Geometry": keys, "Value": sums.outputs["Total"], "Index": index}
    offset = nodes("GeometryNodeSampleIndex", wanted, data_type="FLOAT_VECTOR")
    on_ball = nodes.math("ADD", *(attribute(nodes, bone, "FLOAT") for bone in eyes))
    skin = nodes.math("LESS_THAN", on_ball, 0.5)
    return nodes("GeometryNodeSetPosition", {0: own, "Selection": skin, "Offset": offset})
