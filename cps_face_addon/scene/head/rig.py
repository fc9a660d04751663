"""The head's armature: joints with skin weights, a gaze target, and handles for `controls`."""

from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from ...core.head.baked_head import BakedHead
from ...core.head.shape.skeleton import JOINTS
from ..blender.bones import edit_bones
from ..stage.companions import RIG, add_companion
from ..stage.stage import ROLE
from .controls import HANDLES, TRAVEL, add_controls, handle_places
from .correctives import add_correctives

# With a prefix, so that the weights stay clear of an artist's own rig.
BONES = dict(zip(JOINTS, (f"cps_{joint}" for joint in JOINTS), strict=True))
PARENTS = {"neck": "root", "head": "neck", "jaw": "head", "eye.R": "head", "eye.L": "head"}
GAZE = "gaze"
GAZE_DISTANCE = 0.3  # metres
WEIGHT_STEPS = 255
UP, FORWARD = Vector((0, 0, 1)), Vector((0, -1, 0))


def add_rig(item: bpy.types.Object, head: BakedHead, corrected: bool) -> None:
    rig = add_companion(item, RIG, bpy.data.armatures.new(RIG))
    with edit_bones(rig) as bones:
        _add_bones(bones, head)
    _make_handy(rig)
    add_controls(item, head, rig, [BONES["eye.R"], BONES["eye.L"]])
    if corrected:
        add_correctives(item, head)
    for name, weights in zip(BONES.values(), head.skeleton.weights.T, strict=True):
        group, steps = item.vertex_groups.new(name=name), np.round(weights * WEIGHT_STEPS)
        for step in np.unique(steps[steps > 0]):
            group.add(np.flatnonzero(steps == step).tolist(), step / WEIGHT_STEPS, "REPLACE")
    item.modifiers.new("Face Rig", "ARMATURE").object = rig


def _add_bones(bones: Any, head: BakedHead) -> None:
    """A handle's x is the head's left, its y up, and its z forwards."""

    def add(
        name: str, start: Vector, end: Vector, parent: str | None, deforms: bool = False
    ) -> None:
        bone = bones.new(name)
        bone.head, bone.tail, bone.use_deform = start, end, deforms
        bone.parent = bones[parent] if parent else None
        bone.align_roll(FORWARD if abs(bone.vector.normalized().z) > 0.9 else UP)

    ends = {
        joint: [Vector(end) for end in own]
        for joint, own in zip(JOINTS, head.skeleton.bones.tolist(), strict=True)
    }
    for joint, name in BONES.items():
        add(name, ends[joint][0], ends[joint][1], BONES.get(PARENTS.get(joint, "")), True)
    aims = {
        side: a + (b - a).normalized() * GAZE_DISTANCE
        for side in "RL"
        for a, b in [ends[f"eye.{side}"]]
    }
    handles = [
        (GAZE, (aims["R"] + aims["L"]) / 2, BONES["root"]),
        *((f"{GAZE}.{side}", aim, GAZE) for side, aim in aims.items()),
        *((name, Vector(place), BONES["head"]) for name, place in handle_places(head)),
    ]
    for name, place, parent in handles:
        add(name, place, place + UP * TRAVEL, parent)


def _make_handy(rig: Any) -> None:
    pose, shapes = rig.pose.bones, {}
    for kind in ("SPHERE", "CIRCLE"):
        shapes[kind] = shape = bpy.data.objects.new(f"{rig.name} {kind.lower()}", None)
        shape.empty_display_type, shape[ROLE] = kind, "handle"
    shown, hidden = (rig.data.collections.new(name) for name in ("Controls", "Mechanism"))
    hidden.is_visible = False
    aimed = {"eye.R": f"{GAZE}.R", "eye.L": f"{GAZE}.L"}
    for joint, target in aimed.items():
        aim = pose[BONES[joint]].constraints.new("DAMPED_TRACK")
        aim.target, aim.subtarget = rig, target
    rings = {BONES["root"]: 0.11, BONES["neck"]: 0.08, BONES["head"]: 0.13}  # radii in metres
    for bone in pose:
        is_joint = bone.name in BONES.values()
        (hidden if is_joint and bone.name not in rings else shown).assign(bone.bone)
        bone.rotation_mode, bone.lock_scale, bone.use_custom_shape_bone_size = (
            "XYZ",
            (True,) * 3,
            False,
        )
        bone.lock_rotation = (not is_joint,) * 3
        bone.lock_location = (is_joint and bone.name != BONES["root"],) * 3
        bone.custom_shape = shapes["CIRCLE" if bone.name in rings else "SPHERE"]
        size = rings.get(bone.name) or {GAZE: 0.014, "chin": 0.006}.get(bone.name, 0.003)
        bone.custom_shape_scale_xyz = (size,) * 3
        bone.bone.color.palette = {".L": "THEME04", ".R": "THEME01"}.get(bone.name[-2:], "THEME09")
        if bone.name.partition(".")[0] in HANDLES:
            _limit(bone)


def _limit(bone: Any) -> None:
    limit = bone.constraints.new("LIMIT_LOCATION")
    limit.owner_space, limit.use_transform_limit = "LOCAL", True
    for axis in "xyz":
        for end, value in (("min", -TRAVEL), ("max", TRAVEL)):
            setattr(limit, f"use_{end}_{axis}", True)
            setattr(limit, f"{end}_{axis}", value)
