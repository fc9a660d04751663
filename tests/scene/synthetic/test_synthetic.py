import subprocess
import sys
import tempfile

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cps_face_addon
from cps_face_addon import Cancelled, InputError, Progress, SceneSpec
from cps_face_addon.core.base.arrays import dot, length, transformed, unit
from cps_face_addon.core.base.files import capture_in
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.model.locating import locate_face
from cps_face_addon.core.geometry.subdivision import subdivide
from cps_face_addon.core.lab.synthetic import layout
from cps_face_addon.core.lab.synthetic.cameras import photograph
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.lab.synthetic.head_arrays import HeadArrays
from cps_face_addon.core.lab.synthetic.spectra import random_colours
from cps_face_addon.core.lab.synthetic.subject import random_subject
from cps_face_addon.core.photo.develop import Photo
from cps_face_addon.core.photo.rig import shading
from cps_face_addon.core.results.display import MeshArrays
from cps_face_addon.core.solve.joint.problem.hypotheses import IN_SRGB, ON_SENSOR
from cps_face_addon.scene.blender.meshes import new_mesh
from cps_face_addon.scene.synthetic.apart import Rendering
from cps_face_addon.scene.synthetic.build import build_scene
from cps_face_addon.scene.synthetic.render import render_cases, render_light
from cps_face_addon.workflow import state, synthetic_tasks
from tests.support import ROOT, SHARED, needs_shared, read
from tests.workflow.sidebar import census

ALBEDO = np.array([0.6, 0.4, 0.3])


def plain_head():
    model = builtin_model()
    matrix, quads = subdivide(model.polygons, 1)
    shapes = (model.at(np.zeros(80), model.pose_expression(jawOpen=jaw)) for jaw in (0, 0.5))
    rest, opened = (
        (matrix @ shape - model.landmarks.mean.mean(0)).astype("f4") for shape in shapes
    )
    return HeadArrays(
        MeshArrays.of(rest, quads), np.tile(ALBEDO, (len(rest), 1)).astype("f4"), opened
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"anisotropy": 15, "lamp_crosstalk": 0.2, "yaw": 15},
        {"orthographic": True, "distance": 5},
    ],
)
def test_a_matte_render_is_the_papers_image_equation(changes):
    spec = SceneSpec(height=400, **changes)
    scene = build_scene(spec, plain_head())
    scene.view_settings.view_transform, scene.view_settings.exposure = "AgX", 3
    before = scene.render.filepath, scene.render.image_settings.file_format, scene.cycles.samples
    image, truth = render_light(scene, Progress())
    assert before == (
        scene.render.filepath,
        scene.render.image_settings.file_format,
        scene.cycles.samples,
    )

    points, normals = truth.camera.unproject(truth.depth)[truth.mask], truth.normal[truth.mask]
    axes = truth.lights - layout.face_centre(spec)
    beam = dot(unit(truth.lights - points[:, None]), unit(axes)) ** spec.anisotropy
    light = np.maximum(shading(truth.lights, points, normals), 0) * beam * length(axes) ** 2
    predicted = ALBEDO * (light @ layout.crosstalk_matrix(spec.lamp_crosstalk).T)
    unshadowed = (light > 0.4).all(1) & (image[truth.mask] > 0.7 * predicted).all(1)
    assert unshadowed.mean() > 0.4
    assert np.abs(image[truth.mask] / np.maximum(predicted, 1e-9) - 1)[unshadowed].mean() < 0.01


def test_the_sensor_adds_the_asked_crosstalk_and_noise():
    spec = SceneSpec(sensor_crosstalk=0.25, noise=2)
    linear = Photo.of(photograph(np.full((200, 200, 3), (0.9, 0, 0)), np.ones(3), spec)).linear()
    assert np.allclose(linear.mean((0, 1)), (0.6, 0.15, 0.15), atol=0.002)
    assert linear[..., 1].std() == pytest.approx(2 / 255, rel=0.05)


@pytest.mark.parametrize(("lamps", "row"), [("led", 0), ("gel", 1)])
def test_made_up_cameras_mix_as_measured_ones_do(lamps, row):
    makes = [random_colours(lamps, np.random.default_rng(seed)) for seed in range(40)]
    for table, most, mixings in (
        (ON_SENSOR, 0.03, [make.mixing for make in makes]),
        (IN_SRGB, 0.08, [make.to_srgb @ make.mixing for make in makes]),
    ):
        mean = np.mean([mixing / np.diag(mixing) for mixing in mixings], 0)
        assert np.abs(mean[~np.eye(3, dtype=bool)] - table[row]).max() < most


def test_another_camera_replaces_a_cases_photo(tmp_path):
    for camera, name in (("raw", "capture.dng"), ("phone", "capture.jpg")):
        spec = SceneSpec(height=200, camera=camera, hair="fringe", expression="grin")
        cps_face_addon.synthesise(tmp_path, spec)
        assert [path.name for path in tmp_path.glob("capture*")] == [name]
        assert Photo.of(read(capture_in(tmp_path))).linear().shape == (200, 150, 3)


def test_an_animation_gives_a_case_per_frame_and_follows_edits(tmp_path):
    scene = build_scene(SceneSpec(height=200, frames=3, yaw=20), plain_head())
    next(item for item in scene.objects if item.name.endswith("red")).location.x += 0.05
    rendering = Rendering(scene)
    scene.frame_end = 1  # too late to count
    folders = rendering.run(tmp_path, Progress())
    assert [folder.name for folder in folders] == ["0001", "0002", "0003"]
    truths = [Truth.read(read(folder / "truth.npz")) for folder in folders]
    turns = [truth.normal[truth.mask][:, 0].mean() for truth in truths]
    assert turns[0] + 0.1 < turns[1] + 0.05 < turns[2]
    assert truths[0].lights[0, 0] == pytest.approx(0.05, abs=1e-5)
    assert sorted(tmp_path.iterdir()) == folders


def test_rendering_in_this_blender_leaves_the_frame(tmp_path):
    scene = build_scene(SceneSpec(height=200, frames=2), plain_head())
    assert len(render_cases(scene, tmp_path, Progress())) == 2
    assert scene.frame_current == 1


def test_a_render_that_is_cancelled_or_refused_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    scene = build_scene(SceneSpec(height=200, frames=500), plain_head())
    before, progress = census(), Progress(lambda _, done: done and progress.cancel())
    with pytest.raises(Cancelled):
        synthetic_tasks.render_and_reconstruct(scene, tmp_path / "case").work(progress)
    assert census() == before
    scene.camera = None
    with pytest.raises(InputError, match="lost its head, its camera or a lamp"):
        synthetic_tasks.render_and_reconstruct(scene, tmp_path / "case").run()
    assert census() == before
    assert not list(tmp_path.iterdir())


def test_subjects_follow_their_seed_and_tone():
    one, again, dark = (
        random_subject(builtin_model(), *choice, levels=1) for choice in ((1, 1), (1, 1), (2, 0))
    )
    assert np.array_equal(one.albedo, again.albedo)
    assert not np.allclose(one.identity, dark.identity)
    assert np.median(one.albedo) > 6 * np.median(dark.albedo)


def test_colouring_and_lips_change_the_skins_colour_and_nothing_else():
    plain, coloured, painted, light = (
        random_subject(builtin_model(), 1, 0.2, levels=1, **looks)
        for looks in ({}, {"colouring": 1}, {"lip_colour": "lipstick"}, {"lip_colour": "light"})
    )
    for other in (coloured, painted, light):
        assert np.array_equal(other.relief, plain.relief)
    broad, red, pale = (np.log(one.albedo / plain.albedo) for one in (coloured, painted, light))
    assert np.mean(np.abs(broad).max(1) > 0.05) > 0.2
    assert 0 < red.any(1).mean() < 0.2 and red[:, 1].min() < -0.45
    assert pale.min() == 0 and pale.max() > 0.7
    assert 0.2 < np.mean(pale[red.any(1)].max(1) > 0.1) < 0.7  # the lower lip alone


def test_a_face_is_located_in_any_units_and_axes():
    model = builtin_model()
    turned = Rotation.from_euler("xz", (90, 97), degrees=True).apply(model.mean) * 40 + 5
    found = transformed(locate_face(turned, model.triangles, Progress()), turned)
    assert length(found - model.mean)[model.face_region > 0].mean() < 0.008


def test_a_mesh_without_a_face_is_refused(tmp_path):
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "cube.obj"))
    with pytest.raises(InputError, match="No face was found on the mesh"):
        cps_face_addon.synthesise(tmp_path / "case", mesh=tmp_path / "cube.obj")
    assert not (tmp_path / "case").exists()
    assert len(bpy.data.scenes) == 1


@pytest.mark.parametrize("own", [False, True])
def test_the_panel_builds_renders_and_shows_errors(tmp_path, own):
    home, panel = bpy.context.scene, bpy.context.scene.cps_face.test
    panel.height, panel.orthographic, panel.folder = 400, own, str(tmp_path)
    if own:
        panel.head = bpy.data.objects["Cube"]
        panel.head.data, panel.head.scale = new_mesh("head", plain_head().mesh), (9, 9, 9)
    before = home.objects.keys(), home.render.engine, home.view_settings.view_transform
    bpy.ops.cps_face.build_test_scene()
    with bpy.context.temp_override(scene=bpy.data.scenes["Test Scene 0"]):
        bpy.ops.cps_face.render_test_scene()
    assert before == (home.objects.keys(), home.render.engine, home.view_settings.view_transform)
    assert (tmp_path / "truth.npz").exists()
    capture = state.active_capture(bpy.data.scenes["Test Results"])
    assert list(state.statuses(capture).values()) == [state.DONE] * 4 + [state.MISSING]
    assert state.Stored.of(capture).records["face"]["errors"]["surface"] < 7
    assert capture.view == "error"
    stage = state.stage_of(capture)
    assert (stage.find("true red").location - stage.find("red").location).length < 0.12


@needs_shared
@pytest.mark.skipif(sys.platform == "win32", reason="the scorer runs only on Unix")
def test_a_scan_becomes_a_case_that_the_scorer_accepts(tmp_path):
    scan = SHARED / "scans/lee-perry-smith"
    cps_face_addon.synthesise(
        tmp_path, SceneSpec(height=480), mesh=scan / "head.obj", texture=scan / "albedo.jpg"
    )
    scores = subprocess.check_output(
        [sys.executable, SHARED / "score.py", tmp_path], cwd=ROOT, text=True
    )
    assert float(scores.split("mean")[-1].split()[1]) < 8
