"""Reading an export back, to compare it with the scene.

Blender's importers give the vertices. Times come from the file itself where an importer could
share its exporter's mistake.
"""

import json
import re
import struct
from contextlib import ExitStack

import bpy
import numpy as np
import pytest
from scipy.spatial import KDTree

from cps_face_addon.scene.blender.overrides import overridden
from cps_face_addon.scene.export.exporters import KEYED
from cps_face_addon.scene.stage.viewport import set_rate

FBX_SECOND = 46_186_158_000


def points(item, frame):
    """In the world, as its modifiers leave them."""
    bpy.context.scene.frame_set(int(frame), subframe=frame % 1)
    item = item.evaluated_get(bpy.context.evaluated_depsgraph_get())
    vertices = np.empty((len(item.data.vertices), 3), "f4")
    item.data.vertices.foreach_get("co", vertices.ravel())
    matrix = np.array(item.matrix_world)
    return vertices @ matrix[:3, :3].T + matrix[:3, 3]


def shapes_of(item, frames, modifiers=True):
    """Without subdivision, which exports leave to the reader, or with only keys and armatures."""
    with ExitStack() as stack:
        for modifier in item.modifiers:
            if modifier.type == "SUBSURF" or not (modifiers or modifier.type == "ARMATURE"):
                stack.enter_context(overridden(modifier, show_viewport=False))
        return np.array([points(item, frame) for frame in frames])


def imported(path, rate=24):
    """Its meshes by size and then any cards, in an empty file. A frame is one at that rate."""
    bpy.ops.wm.read_homefile(use_empty=True)
    set_rate(bpy.context.scene, rate)
    if path.suffix == ".glb":
        bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)
    elif path.suffix == ".fbx":
        bpy.ops.import_scene.fbx(filepath=str(path), anim_offset=0)
    else:
        kind = {".abc": "alembic", ".usda": "usd", ".usdz": "usd"}.get(path.suffix, path.suffix[1:])
        getattr(bpy.ops.wm, f"{kind}_import")(filepath=str(path))
    meshes = (item for item in bpy.data.objects if item.type == "MESH")
    return sorted(meshes, key=lambda item: ("cards" in item.name, -len(item.data.vertices)))


def assert_same_points(found, wanted):
    """glTF splits and reorders vertices."""
    for one, other in ((found, wanted), (wanted, found)):
        assert KDTree(one).query(other)[0].max() < 2e-5


def assert_holds(path, shapes, rate):
    """The file has these shapes, as frames from 1 at that rate."""
    item = imported(path, rate)[0]
    ends = [action.frame_range[1] for action in bpy.data.actions if path.suffix in KEYED]
    step = max(ends, default=len(shapes)) / len(shapes)  # their importers misread such a rate
    for frame, wanted in enumerate(shapes, 1):
        assert_same_points(points(item, frame * step), wanted)
    assert np.abs(shapes[0] - shapes[-1]).max() > 0.0005
    if times := SECONDS.get(path.suffix):
        assert times(path) == pytest.approx(np.arange(1, len(shapes) + 1) / rate, rel=1e-5)
    else:  # at another rate, it moves in the same seconds
        item = imported(path, 2 * rate)[0]
        assert_same_points(points(item, 2 * len(shapes) - 2), shapes[-2])


def glb_content(path):
    data = path.read_bytes()
    size = struct.unpack_from("<I", data, 12)[0]
    assert struct.unpack_from("<I", data, 8)[0] == len(data)
    return json.loads(data[20 : 20 + size]), data[28 + size :]


def glb_seconds(path):
    content, binary = glb_content(path)
    (clip,) = content["animations"]
    keys = max(
        (content["accessors"][s["input"]] for s in clip["samplers"]), key=lambda a: a["count"]
    )
    times = np.frombuffer(
        binary, "<f4", keys["count"], content["bufferViews"][keys["bufferView"]]["byteOffset"]
    )
    assert [*keys["min"], *keys["max"]] == pytest.approx(times[[0, -1]])
    return times


def fbx_seconds(path):
    from io_scene_fbx import parse_fbx

    (objects,) = (part for part in parse_fbx.parse(str(path))[0].elems if part.id == b"Objects")
    keys = (e.props[0] for part in objects.elems for e in part.elems if e.id == b"KeyTime")
    return np.array(max(keys, key=len)) / FBX_SECOND


def usd_seconds(path):
    """The importer takes time codes for frames."""
    text = path.read_text()
    samples = re.search(r"points.timeSamples = {(.*?)}", text, re.DOTALL)[1]
    rate = float(re.search(r"timeCodesPerSecond = ([\d.]+)", text)[1])
    return np.array(re.findall(r"(\d+): \[", samples), float) / rate


SECONDS = {".glb": glb_seconds, ".fbx": fbx_seconds, ".usda": usd_seconds}
