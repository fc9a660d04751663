"""A take as one animated head, as Blender plays, exports and imports it."""

import csv
import json
import shutil
from pathlib import Path

import av
import bpy
import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cps_face_addon
from benchmarks.acting import FOCAL_MM, Actor, in_camera, slips_mm
from cps_face_addon.core.takes.performance.curves import live_link_rows
from cps_face_addon.core.takes.performance.sighting import Sighting
from cps_face_addon.scene.stage import HEAD
from cps_face_addon.workflow.take_tasks import stage_of_take
from tests.scene.test_head import ARKIT
from tests.support import SHARED, needs_shared
from tests.workflow.sidebar import census

COUNT, GONE = 6, 2


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """From a video with sound, one of whose frames has no face. Its folder is then moved."""
    folder, actor = tmp_path_factory.mktemp("played"), Actor(520, speed=3)
    actor.film(folder / "frames", COUNT, {"gone": [GONE]})
    with av.open(str(folder / "a.mkv"), "w") as file:
        video, sound = (
            file.add_stream("ffv1", rate=30),
            file.add_stream("pcm_s16le", rate=8000, layout="mono"),
        )
        video.width, video.height, video.pix_fmt = actor.camera.width, actor.camera.height, "bgr0"
        for path in sorted((folder / "frames").iterdir()):
            file.mux(video.encode(av.VideoFrame.from_ndarray(cv2.imread(str(path)), "bgr24")))
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 1600), "i2"), layout="mono")
        silence.sample_rate, silence.pts = 8000, 0
        file.mux([*video.encode(), *sound.encode(silence), *sound.encode()])
    before = census()
    options = ["--focal-mm", str(FOCAL_MM), "--bake-size", "512", "--no-frame-maps"]
    assert (
        cps_face_addon.main(
            ["sequence", str(folder / "a.mkv"), "--out", str(folder / "out"), *options]
        )
        == 1
    )
    assert census() == before
    return shutil.move(folder, tmp_path_factory.mktemp("moved") / "é"), actor


@pytest.fixture
def head(played):
    bpy.ops.wm.open_mainfile(filepath=str(played[0] / "out/take.blend"))
    (item,) = (item for item in bpy.data.objects if item.type == "MESH")
    return item


def test_the_head_sticks_to_the_skin_also_after_the_face_was_gone(played, head):
    slips = slips_mm(head, played[1], COUNT)
    assert np.delete(slips, GONE).mean() < 0.6 and slips[GONE + 1] < 0.7
    for modifier in head.modifiers[:3]:
        modifier.show_viewport = False
    assert np.delete(slips_mm(head, played[1], COUNT), GONE).mean() > np.delete(slips, GONE).mean()


def test_keys_have_their_real_strength(played, head):
    for index in (4, 5):
        bpy.context.scene.frame_set(index + 1)
        for name, wanted in played[1].keys(index).items():
            found = [
                key.value for key in head.data.shape_keys.key_blocks if key.name.startswith(name)
            ]
            assert np.mean(found) == pytest.approx(wanted, abs=0.2)


def test_a_blink_and_raised_brows_do_not_bring_the_frames_faces_nearer(played):
    records = sorted((played[0] / "out").glob("*/result.json"))
    depths = [json.loads(path.read_text())["proxy"]["translation"][2] for path in records]
    assert len(depths) == COUNT - 1 and np.ptp(depths) < 0.005


def test_a_frame_that_was_stored_with_only_its_footage_has_the_same_marks(played, tmp_path):
    folder = played[0] / "out/0001"
    with np.load(folder / "skin.npz") as file:
        np.savez(tmp_path / "skin.npz", **{name: file[name] for name in file if name != "picture"})
    record = json.loads((folder / "result.json").read_text())
    new, old = (Sighting.read(place, record).marks for place in (folder, tmp_path))
    middle = np.s_[80:160, 80:160]
    assert np.corrcoef(new[middle].ravel(), old[middle].ravel())[0, 1] > 0.7


def test_the_file_has_the_footage_its_rate_and_its_sound_and_frames_are_small(played, head):
    scene = bpy.context.scene
    assert (scene.frame_start, scene.frame_end, scene.render.fps) == (1, COUNT, 30)
    moving = [image for image in bpy.data.images if image.source == "SEQUENCE"]
    assert len(moving) == 2 and scene.camera.data.background_images[0].image in moving
    assert all(block.filepath.startswith("//") for block in (*moving, *bpy.data.sounds))
    assert all(
        Path(bpy.path.abspath(block.filepath)).is_file() for block in (*moving, *bpy.data.sounds)
    )
    assert len(bpy.data.sounds) == (1 if bpy.app.build_options.audaspace else 0)
    files = json.loads((played[0] / "out/0001/result.json").read_text())["files"]
    assert list(files) == ["skin.npz"]


def assert_imports_moving(path, travel, jaw):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    if path.suffix == ".abc":
        bpy.ops.wm.alembic_import(filepath=str(path))
    elif path.suffix == ".glb":
        bpy.ops.import_scene.gltf(filepath=str(path))
    else:
        bpy.ops.import_scene.fbx(filepath=str(path), anim_offset=0)
    (item,) = (item for item in bpy.data.objects if item.type == "MESH")
    turns = []
    for frame in (1, 5):
        bpy.context.scene.frame_set(frame)
        turns.append(item.matrix_world.to_quaternion())
    assert turns[0].rotation_difference(turns[1]).angle == pytest.approx(travel, abs=0.01)
    if path.suffix != ".abc":
        assert item.data.shape_keys.key_blocks["jawOpen"].value == pytest.approx(jaw, abs=0.01)


def turn_and_jaw(head):
    turns = []
    for frame in (1, 5):
        bpy.context.scene.frame_set(frame)
        turns.append(head.matrix_world.to_quaternion())
    return turns[0].rotation_difference(turns[1]).angle, head.data.shape_keys.key_blocks[
        "jawOpen"
    ].value


def test_the_glb_and_the_curves_have_the_same_motion(played, head):
    travel, jaw = turn_and_jaw(head)
    rows = list(csv.DictReader((played[0] / "out/curves.csv").read_text().splitlines()))
    assert [row["Timecode"] for row in rows[:2]] == ["00:00:00:00.000", "00:00:00:02.000"]
    assert float(rows[4]["JawOpen"]) == pytest.approx(jaw) and travel > 0.15
    assert_imports_moving(played[0] / "out/head.glb", travel, jaw)


def test_the_sidebar_animates_a_head_from_the_frames_that_are_done(played, tmp_path):
    scene, out = bpy.context.scene, shutil.copytree(played[0] / "out", tmp_path / "out")
    panel = scene.cps_face.take
    panel.input, panel.out, panel.focal_mm = str(played[0] / "a.mkv"), str(out), FOCAL_MM
    panel.bake_size, panel.use_neutral, panel.neutral = "512", True, 9
    with pytest.raises(RuntimeError, match="no frame 9"):
        bpy.ops.cps_face.animate_head()
    panel.neutral = 2
    bpy.ops.cps_face.animate_head()
    assert json.loads((out / "animation/animation.json").read_text())["neutral"] == 2
    head, scene.camera = map(stage_of_take(scene).find, (HEAD, "camera"))
    assert in_camera(head, 1)[:, 2].max() < -0.5 and "1 of 6 frames failed" in panel.notes
    motion, before = turn_and_jaw(head), census()
    for name in ("a.fbx", "a.abc"):
        bpy.ops.cps_face.export_take(filepath=str(tmp_path / name))
    assert census() == before
    for name in ("a.fbx", "a.abc"):
        assert_imports_moving(tmp_path / name, *motion)


def one_row(rotation, **keys):
    values = np.array([[keys.get(name, 0) for name in sorted(ARKIT)]], float)
    return next(
        csv.DictReader(
            live_link_rows(sorted(ARKIT), values, rotation.as_matrix()[None], 30).split()
        )
    )


@pytest.mark.parametrize(
    ("column", "axis", "sign"), [("HeadYaw", "y", -1), ("HeadPitch", "x", -1), ("HeadRoll", "z", 1)]
)
def test_the_curves_angles_have_the_apps_signs(column, axis, sign):
    row = one_row(Rotation.from_euler(axis, 0.2), eyeLookInLeft=0.5, eyeLookDownRight=0.5)
    assert float(row[column]) == pytest.approx(0.2 * sign)
    assert float(row["LeftEyeYaw"]) < 0 < float(row["RightEyePitch"])


@needs_shared
def test_the_curves_have_the_apps_columns():
    header = (SHARED / "take/live-link-face.csv").read_text().split()[0]
    assert ",".join(one_row(Rotation.identity())) == header
