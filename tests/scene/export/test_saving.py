import subprocess
import sys

import bpy
import pytest

from cps_face_addon.scene.export import saving


@pytest.fixture
def scene():
    scene = bpy.data.scenes.new("Kept")
    scene.collection.objects.link(bpy.data.objects.new("Marker", None))
    return scene


@pytest.fixture
def started(monkeypatch):
    """Every process that is started."""
    processes, start = [], subprocess.Popen

    def noted(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", noted)
    return processes


def objects_in(path):
    with bpy.data.libraries.load(str(path)) as (content, _):
        return list(content.objects)


def test_a_saved_scene_opens_looking_through_its_camera(scene, tmp_path):
    path = tmp_path / "顔 'é' --python.blend"
    saving.save_scene(scene, path)
    assert list(tmp_path.iterdir()) == [path]
    bpy.ops.wm.open_mainfile(filepath=str(path))
    areas = [area for screen in bpy.data.screens for area in screen.areas if area.type == "VIEW_3D"]
    assert {area.spaces.active.region_3d.view_perspective for area in areas} == {"CAMERA"}
    assert bpy.data.objects.keys() == ["Marker"]


def test_the_file_is_complete_if_the_other_blender_dies(scene, tmp_path, started):
    with saving.started_early():
        started[0].kill()
        started[0].wait()
        saving.save_scene(scene, tmp_path / "a.blend")
    assert objects_in(tmp_path / "a.blend") == ["Marker"]


def test_the_file_is_complete_if_the_other_blender_cannot_start(scene, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    saving.save_scene(scene, tmp_path / "a.blend")
    assert objects_in(tmp_path / "a.blend") == ["Marker"]


def test_no_blender_stays_behind_if_nothing_is_saved(started):
    with saving.started_early():
        pass
    assert started[0].returncode is not None
