import json
import struct

import bpy
import pytest

from cps_face_addon import InputError
from cps_face_addon.scene.character.reading import opened, played_keys
from tests.scene.read_back import glb_content
from tests.support import SHARED, needs_shared


def test_a_mesh_that_its_modifiers_make_too_large_is_refused_unevaluated(tmp_path):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=150, y_subdivisions=150)
    grid = bpy.context.object
    grid.modifiers.new("", "SUBSURF").levels = 6
    grid.modifiers.new("", "WEIGHTED_NORMAL")
    bpy.data.libraries.write(str(tmp_path / "a.blend"), {grid})
    bpy.data.objects.remove(grid)
    with (
        pytest.raises(InputError, match="92,160,000 faces"),
        opened(tmp_path / "a.blend"),
    ):
        pass


def test_a_compression_that_blender_lacks_is_named(tmp_path):
    needs = {key: ["EXT_new_compression"] for key in ("extensionsUsed", "extensionsRequired")}
    (tmp_path / "a.gltf").write_text(json.dumps({"asset": {"version": "2.0"}} | needs))
    with (
        pytest.raises(InputError, match="EXT_new_compression"),
        opened(tmp_path / "a.gltf"),
    ):
        pass


@pytest.mark.parametrize(
    "extension",
    [
        {
            "VRM": {
                "blendShapeMaster": {
                    "blendShapeGroups": [{"presetName": "a", "binds": [{"mesh": 0, "index": 1}]}]
                }
            }
        },
        {
            "VRMC_vrm": {
                "expressions": {"preset": {"aa": {"morphTargetBinds": [{"node": 0, "index": 1}]}}}
            }
        },
    ],
)
def test_a_vrm_is_read_with_its_own_words_for_its_keys(tmp_path, extension):
    cube = bpy.data.objects["Cube"]
    for name in ("Basis", "笑い", "あ"):
        cube.shape_key_add(name=name).data[0].co.x += len(name)
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"))
    content, binary = glb_content(tmp_path / "a.glb")
    text = json.dumps(content | {"extensions": extension, "extensionsUsed": [*extension]}).encode()
    text += b" " * (-len(text) % 4)
    chunks = (
        struct.pack("<I4s", len(text), b"JSON")
        + text
        + struct.pack("<I4s", len(binary), b"BIN")
        + binary
    )
    (tmp_path / "a.vrm").write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks)
    with opened(tmp_path / "a.vrm") as cast:
        played = played_keys(cast.meshes[0].data.shape_keys)
        assert {key.name: names for key, names in played.items()} == {"あ": ("jawOpen",)}


@needs_shared
def test_meshopt_is_read_or_named():
    try:
        with opened(SHARED / "files/meshopt.glb") as cast:
            assert len(cast.character.vertices) > 5000
    except InputError as error:
        assert "EXT_meshopt_compression" in str(error)
