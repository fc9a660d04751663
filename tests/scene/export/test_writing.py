"""Ctrl-C and a full disk are told as what they are, and the earlier file stays."""

import importlib
import shutil
import signal
from contextlib import contextmanager

import bpy
import pytest

from cps_face_addon import InputError
from cps_face_addon.scene.export.exporters import export_objects
from cps_face_addon.scene.export.saving import write_scene
from tests.workflow.sidebar import OPS, census

USD = [".usdc", ".usdz"] if bpy.app.build_options.usd else []


@contextmanager
def room_for(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".obj", ".ply", ".stl", *USD])
def test_a_full_disk_is_named(tmp_path, suffix):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=150, y_subdivisions=150)
    (path := tmp_path / f"a{suffix}").write_text("earlier")
    with pytest.raises(InputError, match="have room") as caught, room_for(100_000):
        export_objects([bpy.context.object], bpy.context.scene, path)
    assert str(path) in str(caught.value)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


@pytest.mark.skipif(not bpy.app.build_options.alembic, reason="this Blender has no Alembic")
def test_alembic_is_not_begun_without_room_for_all_of_it(sidebar_head, tmp_path, monkeypatch):
    OPS.export_head(filepath=str(path := tmp_path / "a.abc"))
    usage = shutil.disk_usage(tmp_path)._replace(free=path.stat().st_size)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(RuntimeError, match="have room"):
        OPS.export_head(filepath=str(path))


def test_also_for_a_heads_pictures_and_for_a_scene(sidebar_head, tmp_path):
    with pytest.raises(RuntimeError, match="have room"), room_for(20_000):
        OPS.export_head(filepath=str(tmp_path / "a.glb"))
    with pytest.raises(InputError, match="have room"), room_for(20_000):
        write_scene(bpy.context.scene, tmp_path / "a.blend")


def test_ctrl_c_in_the_gltf_exporter_stays_ctrl_c(tmp_path, monkeypatch):
    name = "export" if bpy.app.version >= (4, 3) else "gltf2_blender_export"
    export = importlib.import_module(f"io_scene_gltf2.blender.exp.{name}")
    monkeypatch.setattr(export, "save", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    before, cube = census(), bpy.data.objects["Cube"]
    with pytest.raises(KeyboardInterrupt):
        export_objects([cube], bpy.context.scene, tmp_path / "a.glb")
    assert census() == before and not list(tmp_path.iterdir())
