"""Face controls that add to the shape keys.

A driver on a key would stop anyone from setting it. So the controls drive the keys of a hidden
copy, and a modifier adds that copy's motion to the head.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import radians
from typing import Any

import bpy
import numpy as np

from ...core.base.arrays import Array
from ...core.head.baked_head import BakedHead
from ...core.head.parts.eyes import TURNS
from ..blender.meshes import add_shape_keys, point_cloud
from ..blender.nodes import Nodes, attribute, geometry_modifier, sampled
from ..stage.companions import CONTROLLED, add_companion, drive, key_value

TRAVEL = 0.01  # metres that a handle goes for a key's full value
STAND_OFF = 0.007  # from the skin
RELAX = "relax"
# By handle: its landmark, or that of the right and of the left one; its joint; and its keys by the
# way that it is moved.
HANDLES: dict[str, tuple[tuple[int, ...], str, dict[str, str]]] = {
    "brows": ((9,), "head", {"up": "browInnerUp", "down": "browDownLeft browDownRight"}),
    "brow": ((105, 334), "head", {"up": "browOuterUp{}", "down": "browDown{}"}),
    "lid": ((27, 257), "head", {"up": "eyeWide{}", "down": "eyeBlink{}"}),
    "squint": ((230, 450), "head", {"up": "eyeSquint{}"}),
    "cheek": ((50, 280), "head", {"up": "cheekSquint{}", "out": "cheekPuff"}),
    "nose": ((48, 278), "head", {"up": "noseSneer{}"}),
    "corner": (
        (57, 287),
        "head",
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
        "head",
        {"up": "mouthUpperUp{}", "down": "mouthPress{}", "back": "mouthRollUpper"},
    ),
    "lower lip": (
        (181, 405),
        "jaw",
        {"up": "mouthShrugLower", "down": "mouthLowerDown{}", "back": "mouthRollLower"},
    ),
    "mouth": (
        (0,),
        "head",
        {
            "out": "mouthLeft",
            "in": "mouthRight",
            "up": "mouthShrugUpper",
            "down": "mouthClose",
            "forward": "mouthFunnel",
            "back": "mouthPucker",
        },
    ),
    RELAX: ((454,), "head", {}),  # moved down, it takes away what the keys themselves hold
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


def _handles() -> Iterator[tuple[str, int, str, dict[str, str], str, int]]:
    for name, (marks, joint, keys) in HANDLES.items():
        sides = SIDES if len(marks) > 1 else (("", "", 1),)
        for mark, (suffix, side, sign) in zip(marks, sides, strict=True):
            yield name + suffix, mark, joint, keys, side, sign


def handle_places(head: BakedHead) -> Iterator[tuple[str, Array, str]]:
    """Name, place and joint."""
    for name, mark, joint, *_ in _handles():
        aside = (0.04, -0.05, -0.05) if name == RELAX else (0, -STAND_OFF, 0)
        yield name, head.landmarks[mark] + aside, joint


def add_control_shapes(item: bpy.types.Object, head: BakedHead, rig: Any, eyes: list[str]) -> None:
    """`eyes` are the right and the left one's bones, which the lids follow."""
    rest = head.mesh.vertices
    copy = add_companion(item, CONTROLLED, point_cloud(rest), shown=False)
    copy.add_rest_position_attribute = True
    moves = defaultdict(list)
    for name, _, _, keys, side, mirror in _handles():
        for way, names in keys.items():
            axis, sign = WAYS[way]
            for key in names.format(side).split():
                shared = 0.5 if side and side not in key else 1  # between the two sides' handles
                gain = shared * sign * (mirror if axis == "X" else 1) / TRAVEL
                moves[key].append((gain, (rig, name, f"LOC_{axis}")))
    shapes = {name: shape for name, shape in head.keys.items() if "eyeLook" not in name}
    for key in add_shape_keys(copy, shapes):
        sources: dict[str, tuple[Any, ...]] = {
            f"h{index}": source for index, (_, source) in enumerate(moves[key.name])
        }
        total = " + ".join(
            f"max(h{i} * {gain:g}, 0)" for i, (gain, _) in enumerate(moves[key.name])
        )
        gone = f"own * max(relax * {-1 / TRAVEL:g}, 0)"
        sources |= {"own": key_value(item, key.name), "relax": (rig, RELAX, "LOC_Y")}
        key.slider_min = -1
        drive(key, "value", f"min({total or 0} - {gone}, max(1 - own, 0))", **sources)
    on_ball = head.skeleton.weights[:, -2:].any(1)[:, None]
    for bone, (_, side, _) in zip(eyes, SIDES, strict=True):
        for way, sign in (("Up", 1), ("Down", -1)):
            key = copy.shape_key_add(name=f"lids{way}{side}", from_mix=False)
            key.points.foreach_set(
                "co", np.where(on_ball, rest, head.keys[f"eyeLook{way}{side}"]).astype("f4").ravel()
            )
            drive(key, "value", f"turn * {sign / radians(TURNS[way]):g}", turn=(rig, bone, "ROT_X"))

    def added(nodes: Nodes, own: Any) -> Any:
        before = attribute(nodes, "rest_position", "FLOAT_VECTOR")
        motion = nodes.vector("SUBTRACT", nodes("GeometryNodeInputPosition"), before)
        offset = sampled(nodes, copy, motion, nodes("GeometryNodeInputIndex"))
        return nodes("GeometryNodeSetPosition", {0: own, "Offset": offset})

    geometry_modifier(item, "Face Controls", added)
