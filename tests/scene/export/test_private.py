"""No file that we write tells where it was made, or where its sources lie."""

import shutil

import bpy
import cv2
import numpy as np
import pytest
import zstandard

from cps_face_addon.scene.blender.importing import imported
from cps_face_addon.scene.blender.materials import packed_image, textured_material
from cps_face_addon.scene.export.saving import save_scene
from tests.workflow.sidebar import OPS, find


@pytest.fixture
def home(tmp_path):
    (folder := tmp_path / "a rather long name of a folder" / "Private").mkdir(parents=True)
    return folder


def assert_no_path(path):
    with path.open("rb") as file:
        packed = file.read(4) == b"\x28\xb5\x2f\xfd"
    with (zstandard.open if packed else open)(path, "rb") as file:
        data = file.read()
    assert [
        data[at - 80 : at + 40] for word in (b"Private", b"pytest-") if (at := data.find(word)) > 0
    ] == []


@pytest.mark.parametrize(
    "name", ["head.glb", "head.fbx", "a.glb", "a.fbx", "a.obj", "a.ply", "a.stl"]
)
def test_an_export(sidebar_head, home, name):
    bpy.ops.wm.save_as_mainfile(filepath=str(home / "a.blend"))
    (OPS.export_head if "head" in name else OPS.export)(filepath=str(home / name))
    assert_no_path(home / name)
    if name == "a.fbx":
        size, before = (
            find("face").data.materials[0].node_tree.nodes.active.image.size[:],
            {*bpy.data.images},
        )
        bpy.ops.import_scene.fbx(filepath=shutil.move(home / name, home.parent))
        assert [image.size[:] for image in {*bpy.data.images} - before] == [size]


@pytest.mark.parametrize("extension", ["abc", "usda", "usdz"])
def test_alembic_and_usd(sidebar_head, home, extension):
    if not getattr(bpy.app.build_options, "alembic" if extension == "abc" else "usd"):
        pytest.skip(f"this Blender has no {extension} export")
    bpy.ops.wm.save_as_mainfile(filepath=str(home / "a.blend"))
    OPS.export_head(filepath=str(home / f"a.{extension}"))
    assert_no_path(home / f"a.{extension}")


def test_a_scene_with_a_character_from_another_file(home):
    cv2.imwrite(str(home / "skin.png"), np.full((8, 4, 3), 99, "u1"))
    cube = bpy.data.objects["Cube"]
    cube.data.materials[0] = textured_material("Skin", bpy.data.images.load(str(home / "skin.png")))
    bpy.data.libraries.write(str(home / "body.blend"), {cube})
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(home / "open.blend"))
    scene, ours = (
        imported(home / "body.blend"),
        packed_image("ours", (home / "skin.png").read_bytes()),
    )
    scene.objects[0].data.materials.append(textured_material("Ours", ours))
    save_scene(scene, home / "a.blend")
    assert_no_path(home / "a.blend")
    (home / "skin.png").unlink()
    bpy.ops.wm.open_mainfile(filepath=str(home / "a.blend"))
    assert [image.size[:] for image in bpy.data.images] == [(4, 8)] * 2


def test_a_result_folder(result):
    for path in result[1].iterdir():
        assert_no_path(path)
