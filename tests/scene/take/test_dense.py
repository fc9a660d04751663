import shutil
from fractions import Fraction

import bpy
import numpy as np
import pytest

from cps_face_addon.core.photo.develop import Photo
from cps_face_addon.workflow.take_tasks import stage_of_take
from tests.core.photo.phone_files import write_video
from tests.scene.read_back import points
from tests.support import read
from tests.workflow.test_sidebar import assert_reproduces, render


@pytest.fixture
def stage(take, tracked, tmp_path):
    """A take in a saved file, moved with its results to another folder and opened there."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    shutil.copytree(tracked[1], tmp_path / "here/out")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "here/a.blend"))
    panel = bpy.context.scene.cps_face.take
    panel.input, panel.out, panel.quality, panel.focal_mm = str(take), "//out", "preview", 84
    bpy.ops.cps_face.run_take()
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.open_mainfile(
        filepath=str((tmp_path / "here").rename(tmp_path / "there") / "a.blend")
    )
    return stage_of_take(bpy.context.scene)


def test_a_video_sets_the_scenes_rate_and_a_timecode_gets_an_offset(take, tmp_path):
    scene, frames = bpy.context.scene, sorted(take.iterdir())[:2]
    pictures = [Photo.of(read(frame)).pixels.values / 255 for frame in frames]
    write_video(tmp_path / "a.mov", pictures, rate=Fraction(60000, 1001))
    for number, frame in enumerate(frames, 2_073_600):
        shutil.copy(frame, tmp_path / f"a.{number}.png")
    panel = scene.cps_face.take
    for name, source in (("video", tmp_path / "a.mov"), ("frames", tmp_path)):
        panel.input, panel.out, panel.quality = str(source), str(tmp_path / name), "preview"
        bpy.ops.cps_face.run_take()
        assert (scene.frame_start, scene.frame_end) == (1, 2)
        assert (scene.render.fps, scene.render.fps_base) == pytest.approx((60, 1.001))
    assert "Frame 2073600 is frame 1" in panel.notes
    face = stage_of_take(scene).find("face")
    assert np.abs(points(face, 2) - points(face, 1)).max() > 0.001


def test_a_take_plays_and_renders_after_reopening(stage, take, tmp_path):
    scene, proxy = bpy.context.scene, stage.find("proxy")
    assert (scene.frame_start, scene.frame_end) == (7, 12)
    proxy.hide_viewport, scene.camera = False, stage.find("camera")
    scene.render.resolution_x, scene.render.resolution_y, scene.cycles.diffuse_bounces = 270, 360, 0
    jaws = []
    for frame in (7, 12):
        scene.frame_set(frame)
        jaws.append(proxy.data.shape_keys.key_blocks["jawOpen"].value)
        image, photo = (
            render(tmp_path / "a.png"),
            Photo.of(read(take / f"take2_{frame}.png")).linear(),
        )
        middle = np.zeros((360, 270), bool)
        middle[110:160, 105:165] = True
        assert_reproduces(image, photo, middle)
    assert jaws[1] > jaws[0] + 0.1
    assert proxy.rotation_quaternion.to_euler().y == pytest.approx(np.radians(10), abs=0.05)


@pytest.mark.parametrize("extension", ["abc", "usdc"])
def test_an_exported_take_moves_alike(stage, tmp_path, extension):
    path, before = str(tmp_path / f"take.{extension}"), set(bpy.data.objects)
    bpy.context.scene.unit_settings.scale_length = 0.001
    bpy.ops.cps_face.export_take(filepath=path)
    assert bpy.context.scene.unit_settings.scale_length == pytest.approx(0.001)
    bpy.context.scene.unit_settings.scale_length = 1
    (bpy.ops.wm.alembic_import if extension == "abc" else bpy.ops.wm.usd_import)(filepath=path)
    (imported,) = (item for item in set(bpy.data.objects) - before if item.type == "MESH")
    assert np.abs(points(imported, 12) - points(imported, 7)).max() > 0.005
    for frame in (7, 12):
        assert np.allclose(points(imported, frame), points(stage.find("face"), frame), atol=1e-5)
