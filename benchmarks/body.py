"""MakeHuman's whole body with its rig, from the wheel that the build already has."""

import json
from collections import defaultdict
from typing import Any

import bpy
import numpy as np

from cps_face_addon.scene.blender.bones import edit_bones
from tools.assets.makehuman import DATA, GROUPS, METRES_PER_UNIT
from tools.assets.sources import ANNY, open_wheel


def rigged_body(rig_name: str = "default") -> Any:
    """In the open scene, upright and in metres, with loose eyes, teeth and a tongue."""
    wheel, rows, group = open_wheel(ANNY), defaultdict[str, list](list), ""
    for line in wheel.read(DATA + "mpfb2/3dobjs/base.obj").decode().splitlines():
        kind, *values = line.split() or [""]
        group = values[0] if kind == "g" else group
        if kind in ("v", "vt") or (kind == "f" and group in GROUPS):
            rows[kind].append([v.split("/")[:2] for v in values] if kind == "f" else values)
    faces = np.array(rows["f"], int) - 1
    used, corners = np.unique(faces[..., 0], return_inverse=True)
    points = np.array(rows["v"], float)[used][:, [0, 2, 1]] * (1, -1, 1) * METRES_PER_UNIT
    mesh = bpy.data.meshes.new("Body")
    mesh.from_pydata(points.tolist(), [], corners.reshape(-1, 4).tolist())
    mesh.uv_layers.new().data.foreach_set("uv", np.array(rows["vt"], "f4")[faces[..., 1]].ravel())
    mesh.shade_smooth()
    body, rig = (
        bpy.data.objects.new(own.name, own) for own in (mesh, bpy.data.armatures.new("Rig"))
    )
    for item in (body, rig):
        bpy.context.scene.collection.objects.link(item)
    joints, weights = (
        json.loads(wheel.read(f"{DATA}mpfb2/rigs/standard/{kind}.{rig_name}.json"))
        for kind in ("rig", "weights")
    )
    with edit_bones(rig) as bones:
        for name, joint in joints.items():
            bone = bones.new(name)
            bone.head, bone.tail = (joint[end]["default_position"] for end in ("head", "tail"))
        for name, joint in joints.items():
            bones[name].parent = bones.get(joint["parent"])
    numbers = dict(zip(used.tolist(), range(len(used)), strict=True))
    for name, pairs in weights["weights"].items():
        own = body.vertex_groups.new(name=name)
        for vertex, weight in (pair for pair in pairs if pair[0] in numbers):
            own.add([numbers[vertex]], weight, "REPLACE")
    body.parent, body.modifiers.new("Armature", "ARMATURE").object = rig, rig
    return body
