"""A take as one animated head, as Blender plays, exports and imports it."""

import csv
import json
import shutil
from pathlib import Path

import bpy
import cv2
import numpy as np
import pytest
import zstandard

import cps_face_addon
from benchmarks.acting import FOCAL_MM, Actor, in_camera, slips_mm
from benchmarks.body import rigged_body
from cps_face_addon.core.solve.joint.frames import JointFrameSolver
from cps_face_addon.core.take.performance.observation import FrameObservation
from cps_face_addon.core.take.sharpness import BLURRED
from cps_face_addon.scene.blender.compat import HAS_SOUND, fcurves_of, sound_strips
from cps_face_addon.scene.stage.edits import is_edited
from cps_face_addon.scene.stage.stage import HEAD, ROLE
from cps_face_addon.workflow import runner
from cps_face_addon.workflow.take_tasks import stage_of_take
from tests.core.take.test_sound import PLACE, beep_in, film
from tests.scene.read_back import assert_holds, shapes_of
from tests.support import contents
from tests.workflow.sidebar import census

COUNT, GONE = 6, 2
FRAMES = range(1, COUNT + 1)
OPTION = {"abc": "alembic", "usda": "usd"}
EXPORTS = ["fbx", *(name for name in OPTION if getattr(bpy.app.build_options, OPTION[name]))]


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """From a video with sound, one of whose frames has no face. Its folder is then moved."""
    folder, actor = tmp_path_factory.mktemp("played"), Actor(520, speed=3)
    actor.film(folder / "frames", COUNT, {"gone": [GONE]})
    pictures = [cv2.imread(str(path)) for path in sorted((folder / "frames").iterdir())]
    film(folder / "a.mkv", pictures, "ffv1", "pcm_s16le", picture_start=0.3, beep=0.4)
    before = census()
    options = ["--focal-mm", str(FOCAL_MM), "--bake-size", "512", "--no-frame-maps"]
    options += ["--export", ",".join(EXPORTS)]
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
    (item,) = (item for item in bpy.data.objects if item.get(ROLE) == HEAD)
    return item


def test_the_head_sticks_to_the_skin_also_after_the_face_was_gone(played, head):
    slips = slips_mm(head, played[1], COUNT)
    assert np.delete(slips, GONE).mean() < 0.6 and slips[GONE + 1] < 0.7
    head.modifiers["Skin Cache"].show_viewport = False
    assert (
        2 > np.delete(slips_mm(head, played[1], COUNT), GONE).mean() > np.delete(slips, GONE).mean()
    )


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
    shutil.copy(folder / "result.json", tmp_path)
    new, old = (FrameObservation.read(place).marks for place in (folder, tmp_path))
    shift, peak = cv2.phaseCorrelate(new, old)
    assert np.hypot(*shift) < 0.1 and peak > 0.9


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


def test_frames_are_only_traced_and_each_still_has_its_normal_map(played, tmp_path):
    out = shutil.copytree(played[0] / "out", tmp_path / "out")
    assert not any(FrameObservation.read(path.parent).surface for path in out.glob("*/skin.npz"))
    maps = [cv2.imread(str(out / f"animation/normal_{n:04}.png")).astype(float) for n in FRAMES]
    changes = np.abs(np.diff(maps, axis=0)).mean((1, 2, 3))
    assert list(changes > 0) == [n != GONE for n in FRAMES[:-1]] and changes.max() < 1
    settings = cps_face_addon.Settings(focal_mm=FOCAL_MM)
    (report,) = cps_face_addon.sequence(
        played[0] / "a.mkv", out, settings=settings, frame_maps=False, frames=(1, 1)
    )
    assert report.status == "done" and FrameObservation.read(out / "0001").surface


def assert_beeps_in_step(path):
    if not HAS_SOUND:
        pytest.skip("this Blender has no sound")
    bpy.ops.sound.mixdown(filepath=str(path), container="WAV", codec="PCM", format="S16")
    assert beep_in(path) == pytest.approx((0.1, 0.15), abs=0.01)


def test_take_blend_plays_its_sound_in_step(head, tmp_path):
    assert_beeps_in_step(tmp_path / "a.wav")
    (strip,) = sound_strips(bpy.context.scene)
    assert (getattr(strip, "duration", None) or strip.frame_final_duration) == COUNT


def test_the_files_tell_nothing_of_the_machine_or_of_where_the_video_was_shot(played):
    with zstandard.open(played[0] / "out/take.blend", "rb") as file:
        data = file.read()
    assert f"//{Path('animation/skin.pc2')}".encode() in data
    assert PLACE.encode() in (played[0] / "a.mkv").read_bytes()
    heads = (f"head.{extension}" for extension in ("glb", *EXPORTS))
    for name in (*heads, "animation/sound.wav", "animation/footage_0001.jpg"):
        data += (played[0] / "out" / name).read_bytes().replace(b"</root/", b"")  # USD's top prim
    for private in (PLACE, "a.mkv", "played0", str(played[0].parents[1]), str(Path.home())):
        assert private.encode() not in data


def test_the_glb_and_the_curves_have_the_same_motion(played, head):
    rows = list(csv.DictReader((played[0] / "out/curves.csv").read_text().splitlines()))
    assert [row["Timecode"] for row in rows[:2]] == ["00:00:00:00.000", "00:00:00:02.000"]
    bpy.context.scene.frame_set(5)
    jaw = head.data.shape_keys.key_blocks["jawOpen"].value
    assert float(rows[4]["JawOpen"]) == pytest.approx(jaw)
    assert_holds(played[0] / "out/head.glb", shapes_of(head, FRAMES, modifiers=False), 30)


@pytest.mark.parametrize("extension", EXPORTS)
def test_the_command_and_its_files_sidebar_export_the_motion(played, head, tmp_path, extension):
    shapes = shapes_of(head, FRAMES, modifiers=extension != "fbx")
    bpy.ops.cps_face.export_take(filepath=str(path := tmp_path / f"a.{extension}"))
    for own in (path, played[0] / f"out/head.{extension}"):
        assert_holds(own, shapes, 30)


def test_neutral_stills_the_face_and_as_captured_plays_it_again(head):
    captured = shapes_of(head, FRAMES)
    bpy.ops.cps_face.pose_head(pose="NEUTRAL")
    jaw = np.linalg.norm(shapes_of(head, FRAMES) - shapes_of(head, FRAMES)[:, :1], axis=2)
    assert np.ptp(jaw, axis=0).max() < 1e-5  # it only turns
    assert not any(key.value for key in head.data.shape_keys.key_blocks[1:])
    bpy.ops.cps_face.pose_head(pose="CAPTURED")
    assert np.array_equal(shapes_of(head, FRAMES), captured)


def test_without_its_cache_it_renders_as_its_keys_and_its_own_maps_do(played, tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(shutil.copy(played[0] / "out/take.blend", tmp_path)))
    scene, pictures = bpy.context.scene, []
    (head,) = (item for item in bpy.data.objects if item.get(ROLE) == HEAD)
    scene.render.resolution_percentage, scene.render.filepath = 15, str(tmp_path / "a.png")
    scene.cycles.samples, scene.cycles.use_denoising, scene.frame_current = 4, False, 5
    for cached in (True, False):
        head.modifiers["Skin Cache"].show_render = cached
        bpy.ops.render.render(write_still=True)
        pictures.append(cv2.imread(scene.render.filepath).astype(float))
    assert np.abs(pictures[0] - pictures[1]).mean() < 0.1 and pictures[0].std() > 10


def test_a_posed_and_mirrored_character_sticks_to_the_skin_too(played, tmp_path):
    out, body = shutil.copytree(played[0] / "out", tmp_path / "out"), rigged_body()
    for name in ("spine01", "neck02", "head"):
        body.parent.pose.bones[name].rotation_quaternion = (1, 0.1, 0.1, 0)
    body.parent.scale.x, settings = -1, cps_face_addon.Settings(focal_mm=FOCAL_MM)
    cps_face_addon.sequence(
        played[0] / "a.mkv", out, settings=settings, frame_maps=False, bake_size=512, onto=body
    )
    bpy.ops.wm.open_mainfile(filepath=str(out / "take.blend"))
    (head,) = (item for item in bpy.data.objects if item.get(ROLE) == HEAD)
    head.modifiers["Subdivision"].levels = 1
    assert np.delete(slips_mm(head, played[1], COUNT), GONE).mean() < 0.8


@pytest.fixture(scope="module")
def animated_file(played, tmp_path_factory):
    """A saved scene in which the sidebar has animated a head from the done frames."""
    folder = tmp_path_factory.mktemp("animated")
    shutil.copytree(played[0] / "out", folder / "out")
    bpy.ops.wm.read_homefile(use_empty=True)
    cps_face_addon.register()
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "a.blend"))
    panel = bpy.context.scene.cps_face.take
    panel.input, panel.out, panel.focal_mm = str(played[0] / "a.mkv"), "//out", FOCAL_MM
    panel.bake_size, panel.use_neutral, panel.neutral = "512", True, 9
    with pytest.raises(RuntimeError, match="no frame 9"):
        bpy.ops.cps_face.animate_head()
    panel.neutral = 2
    bpy.ops.cps_face.animate_head()
    bpy.ops.wm.save_mainfile()
    cps_face_addon.unregister()
    return folder / "a.blend"


@pytest.fixture
def animated(animated_file):
    bpy.ops.wm.open_mainfile(filepath=str(animated_file))
    return stage_of_take(bpy.context.scene).find(HEAD)


def test_the_sidebar_animates_a_head_and_leaves_the_cache_of_take_blend(played, animated):
    scene, out = bpy.context.scene, Path(bpy.path.abspath("//out"))
    assert json.loads((out / "animation-2/animation.json").read_text())["neutral"] == 2
    assert contents(out / "animation") == contents(played[0] / "out/animation")
    scene.camera = stage_of_take(scene).find("camera")
    assert in_camera(animated, 1)[:, 2].max() < -0.5 and scene.render.fps == 30
    assert "1 of 6 frames failed" in scene.cps_face.take.notes


def test_the_sidebars_saved_file_plays_its_sound_in_step(animated, tmp_path):
    assert_beeps_in_step(tmp_path / "a.wav")


def test_animating_again_replaces_an_untouched_head_and_spares_an_edited_one(animated):
    scene, out = bpy.context.scene, Path(bpy.path.abspath("//out"))
    before, actions = census(), len(bpy.data.actions)
    bpy.ops.cps_face.animate_head()
    assert census() == before and len(bpy.data.actions) == actions
    assert not (out / "animation-3").exists()
    first = stage_of_take(scene).find(HEAD)
    fcurves_of(first)[0].keyframe_points[2].co.y += 0.001
    shapes, maps = shapes_of(first, FRAMES), contents(out / "animation-2")
    scene.cps_face.take.neutral = 1
    bpy.ops.cps_face.animate_head()
    assert stage_of_take(scene).find(HEAD) != first and first.visible_get()
    assert np.array_equal(shapes_of(first, FRAMES), shapes)
    assert contents(out / "animation-2") == maps
    paths = [
        node.image.filepath
        for node in first.active_material.node_tree.nodes
        if node.type == "TEX_IMAGE"
    ]
    assert "//out/animation-2/normal_0001.png" in paths


@pytest.mark.parametrize(
    ("extension", "fps"),
    [(extension, fps) for extension in ("glb", "fbx", "abc", "usda") for fps in (24, 30, 60)],
)
def test_an_export_has_the_scenes_vertices_at_its_times(animated, tmp_path, extension, fps):
    scene, path = bpy.context.scene, tmp_path / f"a.{extension}"
    if extension in ("abc", "usda") and not getattr(bpy.app.build_options, OPTION[extension]):
        pytest.skip(f"this Blender has no {extension} export")
    scene.render.fps, scene.render.fps_base, animated.name = fps, 1.001, "Renamed"
    shapes = shapes_of(animated, FRAMES, modifiers=extension in ("abc", "usda"))
    before = census(), scene.render.fps_base, is_edited(animated), animated.parent
    bpy.ops.cps_face.export_take(filepath=str(path))
    assert before == (census(), scene.render.fps_base, False, animated.parent)
    assert_holds(path, shapes, fps / 1.001)


def test_a_folder_that_starts_out_of_focus_gets_a_sharp_head_at_the_scenes_rate(played, tmp_path):
    (frames := tmp_path / "frames").mkdir()
    for number, source, sigma in ((1, 1, 1.8), (2, 1, 0.01), (3, 2, 0.01)):
        picture = cv2.imdecode(np.fromfile(played[0] / f"frames/{source:04}.png", "u1"), -1)
        cv2.imwrite(str(frames / f"{number}.png"), cv2.GaussianBlur(picture, (0, 0), sigma))
    scene, panel = bpy.context.scene, bpy.context.scene.cps_face.take
    scene.render.fps, scene.render.fps_base = 30, 1.001
    panel.input, panel.out, panel.focal_mm = str(frames), str(tmp_path), FOCAL_MM
    panel.bake_size, panel.quality = "512", "preview"
    (tmp_path / "curves.csv").write_text("mine")
    bpy.ops.cps_face.animate_head()

    assert (scene.render.fps, scene.render.fps_base) == pytest.approx((30, 1.001))
    assert (tmp_path / "curves.csv").read_text().split()[2].startswith("00:00:00:02.002,")
    assert "curves-kept-1.csv" in runner.status.moves[0]

    reports = json.loads((tmp_path / "summary.json").read_text())["frames"]
    assert [BLURRED in report["warnings"] for report in reports] == [True, False, False]
    assert json.loads((tmp_path / "calibration.json").read_text())["reference"]["frame"] == 2
    assert json.loads((tmp_path / "animation/animation.json").read_text())["neutral"] == 2
    head, scene.camera = map(stage_of_take(scene).find, (HEAD, "camera"))
    assert not list(tmp_path.glob("animation/normal_*"))  # a preview keeps the neutral's relief
    pictures = [
        node.image for node in head.active_material.node_tree.nodes if node.type == "TEX_IMAGE"
    ]
    assert all(picture.packed_file for picture in pictures)
    soft, sharp = (in_camera(head, frame) for frame in (1, 2))
    front = sharp[:, 2] > sharp[:, 2].max() - 0.06
    slip = (soft[:, :2] / soft[:, 2:] * sharp[:, 2:] - sharp[:, :2])[front]
    assert np.linalg.norm(slip, axis=1).mean() < 0.00035  # 0.42 mm by landmarks alone


def test_a_rerun_keeps_a_lit_take_playing_as_it_did(played, tmp_path, capfd):
    out = shutil.copytree(played[0] / "out", tmp_path / "out")
    bpy.ops.wm.open_mainfile(filepath=str(out / "take.blend"))
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Key Light", None))
    bpy.ops.wm.save_mainfile()
    lit, cache = (out / "take.blend").read_bytes(), contents(out / "animation")
    options = ["--focal-mm", str(FOCAL_MM), "--bake-size", "512", "--no-frame-maps"]
    options += ["--neutral", "2", "--frames", "1-2", "--fps", "23.976", "--jobs", "2"]
    assert (
        cps_face_addon.main(["sequence", str(played[0] / "a.mkv"), "--out", str(out), *options])
        == 0
    )
    assert "It is now take-kept-1.blend" in capfd.readouterr().err
    assert {path.name: path.read_bytes() for path in out.rglob("*-kept-*")} == {
        "take-kept-1.blend": lit
    }
    assert contents(out / "animation") == cache
    bpy.ops.wm.open_mainfile(filepath=str(out / "take.blend"))
    (head,) = (item for item in bpy.data.objects if item.get(ROLE) == HEAD)
    assert head.modifiers["Skin Cache"].filepath.replace("\\", "/") == "//animation-2/skin.pc2"
    assert not bpy.data.sounds  # which would run at another speed
    assert_holds(out / "head.glb", shapes_of(head, (1, 2), modifiers=False), 24 / 1.001)


def test_the_cache_is_whole_before_take_blend_names_it_and_the_old_one_stays(
    played, tmp_path, monkeypatch
):
    out = shutil.copytree(played[0] / "out", tmp_path / "out")
    cache, replace = contents(out / "animation"), Path.replace

    def killed(path, target):
        moved = replace(path, target)
        if target == out / "take.blend" != path:
            shutil.copytree(out, tmp_path / "left")
        return moved

    monkeypatch.setattr(Path, "replace", killed)
    monkeypatch.setattr(JointFrameSolver, "leap", lambda *_: 1 / 0)  # which costs only the relief
    options = f"--focal-mm {FOCAL_MM} --bake-size 512 --no-frame-maps --frames 5-6".split()
    assert (
        cps_face_addon.main(["sequence", str(played[0] / "a.mkv"), "--out", str(out), *options])
        == 0
    )
    assert contents(out / "animation") == cache  # which a copy that was saved elsewhere plays
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "left/take.blend"))
    (head,) = (item for item in bpy.data.objects if item.get(ROLE) == HEAD)
    assert head.modifiers["Skin Cache"].filepath == f"//{Path('animation-2/skin.pc2')}"
    assert contents(tmp_path / "left/animation-2") == contents(out / "animation-2")
    assert beep_in(out / "animation-2/sound.wav") == pytest.approx((0, 0.15 - 4 / 30), abs=0.002)
