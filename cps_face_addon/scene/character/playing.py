"""Apply Take: a performance's curves on any character that has ARKit's keys."""

from itertools import pairwise
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Quaternion

from ...core.base.arrays import Array
from ...core.base.errors import InputError
from ...core.take.recording import Recording
from ..blender.compat import fcurves_of
from ..stage.stage import FACE_FRAME, in_world
from ..stage.viewport import rate_of
from .reading import around, played_keys


def apply_take(
    item: bpy.types.Object,
    take: Recording,
    scene: bpy.types.Scene,
    head_bone: str,
    eye_bones: tuple[str, str],
) -> list[str]:
    """From the scene's first frame. `eye_bones` are the right and the left, or empty. Returns the
    take's keys that the character lacks.
    """
    family = around(item)
    played = (own for keys in shape_keys(family) for own in played_keys(keys).values())
    found = {name for own in played for name in own}
    if not found & take.values.keys():
        raise InputError(
            f"{item.name} has no shape key with an ARKit name, such as jawOpen. Choose a character "
            "that has, or put a face onto it first."
        )
    bones = [name for name in (head_bone, *eye_bones) if name]
    rigs = [own for own in family if own.type == "ARMATURE"]
    rig = next((own for own in rigs if all(name in own.pose.bones for name in bones)), None)
    if bones and rig is None:
        raise InputError(
            f"No armature of {item.name} has the bones {', '.join(bones)}. Check their names."
        )
    frames = scene.frame_start + take.seconds * rate_of(scene)
    sides = tuple(side for side, bone in zip(("Right", "Left"), eye_bones, strict=True) if bone)
    values = {
        n: v for n, v in take.values.items() if not (n.startswith("eyeLook") and n.endswith(sides))
    }
    play_keys(family, values, frames, take.name)
    if rig and bones:
        faces = (in_world(own) @ Matrix(own[FACE_FRAME]) for own in family if FACE_FRAME in own)
        face = next(faces, Matrix())
        new_action(rig, take.name)
        for name, turns in zip((head_bone, *eye_bones), take.turns, strict=True):
            if name:
                turn_bone(rig, name, face.inverted() @ in_world(rig), turns, frames)
    return [name for name in values if name not in found]


def shape_keys(family: list[Any]) -> list[bpy.types.Key]:
    """Of the meshes that render, if any does."""
    meshes = [item for item in family if item.type == "MESH"]
    keys = (item.data.shape_keys for item in [m for m in meshes if not m.hide_render] or meshes)
    return list(dict.fromkeys(filter(None, keys)))


def play_keys(family: list[Any], values: dict[str, Array], frames: Array, name: str) -> None:
    for keys in shape_keys(family):
        matched = {key: own for key, own in played_keys(keys).items() if {*own} <= values.keys()}
        if matched:
            new_action(keys, name)
        for key, own in matched.items():
            key_curves(key, "value", frames, np.mean([values[one] for one in own], 0)[:, None])


def new_action(owner: Any, name: str) -> None:
    """The one that it has is stashed in a muted track, as Blender's own Stash does."""
    data = owner.animation_data_create()
    if old := data.action:
        track = data.nla_tracks.new()
        track.name, track.mute = "[Action Stash]", True
        track.strips.new(old.name, int(old.frame_range[0]), old)
    data.action = bpy.data.actions.new(name)


def turn_bone(rig: Any, name: str, to_head: Matrix, turns: Array, frames: Array) -> None:
    """`turns` (frames, 3, 3) are in the frame of an upright head that looks along -y."""
    bone = rig.pose.bones[name]
    axes = (to_head @ bone.bone.matrix_local).to_3x3().normalized()
    local = [(axes.inverted() @ Matrix(turn.tolist()) @ axes).to_quaternion() for turn in turns]
    if bone.rotation_mode == "QUATERNION":
        key_curves(bone, "rotation_quaternion", frames, continuous(local))
    elif bone.rotation_mode == "AXIS_ANGLE":
        key_curves(
            bone, "rotation_axis_angle", frames, np.array([(q.angle, *q.axis) for q in local])
        )
    else:
        angles = np.unwrap([own.to_euler(bone.rotation_mode) for own in local], axis=0)
        key_curves(bone, "rotation_euler", frames, angles)


def key_poses(item: bpy.types.Object, frames: Array, matrices: Any) -> None:
    """Their places and turns, in the frame of its parent."""
    places, turns, _ = zip(
        *(Matrix(np.array(own).tolist()).decompose() for own in matrices), strict=True
    )
    item.rotation_mode, item.location, item.rotation_quaternion = "QUATERNION", places[0], turns[0]
    key_curves(item, "location", frames, np.array(places))
    key_curves(item, "rotation_quaternion", frames, continuous(list(turns)))


def continuous(turns: list[Quaternion]) -> Array:
    for before, turn in pairwise(turns):
        turn.make_compatible(before)
    return np.array(turns)


def key_curves(owner: Any, name: str, frames: Array, values: Array) -> None:
    """`values` are (frames, the property's length)."""
    owner.keyframe_insert(name, frame=float(frames[0]))
    path = owner.path_from_id(name)
    for curve in (own for own in fcurves_of(owner.id_data) if own.data_path == path):
        points = curve.keyframe_points
        points.add(len(frames) - len(points))
        points.foreach_set("co", np.c_[frames, values[:, curve.array_index]].astype("f4").ravel())
        points.foreach_set("interpolation", np.ones(len(frames), "i4"))  # linear
        curve.update()
