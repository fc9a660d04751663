import json

import bpy
import pytest

from cps_face_addon import InputError
from cps_face_addon.scene.character.reading import opened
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
        opened(tmp_path / "a.blend", {}, False),
    ):
        pass


def test_a_compression_that_blender_lacks_is_named(tmp_path):
    needs = {key: ["EXT_new_compression"] for key in ("extensionsUsed", "extensionsRequired")}
    (tmp_path / "a.gltf").write_text(json.dumps({"asset": {"version": "2.0"}} | needs))
    with (
        pytest.raises(InputError, match="EXT_new_compression"),
        opened(tmp_path / "a.gltf", {}, False),
    ):
        pass


@needs_shared
def test_meshopt_is_read_or_named():
    try:
        with opened(SHARED / "files/meshopt.glb", {}, False) as cast:
            assert len(cast.character.vertices) > 5000
    except InputError as error:
        assert "EXT_meshopt_compression" in str(error)
