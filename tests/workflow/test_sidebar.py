import json
import shutil

import bpy
import numpy as np
import pytest
from mathutils import Vector

import cps_face_addon
from cps_face_addon import Progress, Settings, registration
from cps_face_addon.core.base.arrays import blur, length
from cps_face_addon.core.face.landmarks.topology import KEY_POINTS
from cps_face_addon.core.photo.develop import Photo
from cps_face_addon.workflow import capture_tasks, state
from cps_face_addon.workflow.state import DONE, MISSING, STALE, Stored
from tests.core.photo import writers as w
from tests.support import read, read_map, save_photo
from tests.workflow.sidebar import OPS, capture, census, find, load, statuses


def render(path):
    scene = bpy.context.scene
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.use_light_tree = 24, False, False
    scene.render.engine, scene.render.filepath = "CYCLES", str(path)
    scene.view_settings.view_transform = "Standard"
    bpy.ops.render.render(write_still=True)
    return Photo.of(read(path), "srgb").linear()


def assert_reproduces(image, linear, mask):
    assert (
        np.abs(blur(image, 2) - blur(linear, 2))[mask & image.any(2)].mean()
        < 0.05 * linear[mask].mean()
    )


def test_the_steps_one_by_one_give_the_command_lines_face(photo, result):
    OPS.load_photo(filepath=str(photo))
    capture().use_focal, capture().focal_mm = True, 84
    for done, step in enumerate((OPS.fit_proxy, OPS.estimate_lights, OPS.reconstruct), 2):
        step()
        assert statuses() == [DONE] * done + [MISSING] * (4 - done)
    mesh = find("face").data
    vertices = np.empty((len(mesh.vertices), 3), "f4")
    mesh.vertices.foreach_get("co", vertices.ravel())
    assert np.allclose(vertices, result[0].mesh()[0], atol=1e-5)
    for role in ("face", "viewport face", "proxy"):
        assert not find(role).data.validate()
    assert mesh.polygons[0].use_smooth and mesh.uv_layers.active.name == "UVMap"

    bpy.context.view_layer.update()
    width, _, height = np.ptp(
        [find("face").matrix_world @ Vector(c) for c in find("face").bound_box], 0
    )
    assert 0.11 < width < 0.15 < height < 0.22  # upright, and in metres
    assert find("camera").matrix_world.translation.y < -0.5
    assert find("red").matrix_world.translation.z > 0.1


def test_rendering_the_sidebars_result_gives_the_photo(photo, linear, truth, tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    OPS.load_photo(filepath=str(photo))
    OPS.reconstruct()
    find("root").rotation_euler, find("root").location = (0.3, 0.2, 1), (1, 2, 3)
    OPS.use_camera()
    bpy.context.scene.cycles.diffuse_bounces = 0
    assert statuses() == [DONE] * 4
    assert_reproduces(render(tmp_path / "a.png"), linear, truth.mask)


def test_face_blend_opens_ready_to_render(result, linear, truth, tmp_path):
    bpy.ops.wm.open_mainfile(filepath=shutil.copy(result[1] / "face.blend", tmp_path))
    kinds = sorted(item.type for item in bpy.context.scene.objects)
    assert kinds == ["CAMERA", "EMPTY", *["LIGHT"] * 3, *["MESH"] * 3]
    views = [a.spaces.active for s in bpy.data.screens for a in s.areas if a.type == "VIEW_3D"]
    assert views and all(view.region_3d.view_perspective == "CAMERA" for view in views)
    assert_reproduces(render(tmp_path / "a.png"), linear, truth.mask)


def test_a_change_marks_later_steps_and_one_button_reruns_only_those(reconstructed):
    before, lamp = census(), find("red").data
    capture().detail = 2
    assert statuses() == [DONE, DONE, DONE, STALE]
    OPS.reconstruct()
    assert find("red").data == lamp
    assert census() == before
    capture().use_focal = True
    assert statuses() == [DONE, STALE, STALE, STALE]
    capture().use_focal = False
    assert statuses() == [DONE] * 4


def test_a_given_skin_tone_is_used_and_the_face_knows_its_parts(reconstructed):
    capture().use_skin_tone, capture().skin_tone = True, (0.5, 0.376, 0.29)
    OPS.reconstruct()
    skin = Stored.of(capture()).records["lights"]["skin"]
    assert skin == pytest.approx([0.216, 0.117, 0.068], rel=0.01)
    assert {entry.value for entry in find("face").data.attributes["part"].data} == {1, 2, 5}
    capture().use_skin_tone = False
    assert statuses() == [DONE, DONE, STALE, STALE]


def test_a_moved_lamp_is_used_and_saved(reconstructed, tmp_path):
    find("green").location.x -= 0.03
    wanted = np.array(state.stage_of(capture()).lamp_positions())
    assert statuses() == [DONE, DONE, STALE, STALE]
    OPS.reconstruct()
    assert statuses() == [DONE] * 4
    assert np.allclose(
        [lamp["position"] for lamp in Stored.of(capture()).records["lights"]["lights"]], wanted
    )
    OPS.save_rig(filepath=str(tmp_path / "rig.json"))
    OPS.estimate_lights()
    assert find("green").location.x == pytest.approx(wanted[1, 0] + 0.03, abs=1e-4)
    OPS.load_rig(filepath=str(tmp_path / "rig.json"))
    assert np.allclose(state.stage_of(capture()).lamp_positions(), wanted, atol=1e-6)


def test_undo_and_redo_step_through_the_work(photo):
    bpy.ops.ed.undo_push()
    for step in (lambda: load(photo), OPS.fit_proxy, OPS.estimate_lights, OPS.reconstruct):
        step()
        bpy.ops.ed.undo_push()
    for done in (3, 2, 1):
        bpy.ops.ed.undo()
        assert statuses().count(DONE) == done
    for done in (2, 3, 4):
        bpy.ops.ed.redo()
        assert statuses().count(DONE) == done


def test_a_saved_file_works_without_the_photos_folder(photo, tmp_path):
    (tmp_path / "é 顔").mkdir()
    shutil.copy(photo, tmp_path / "é 顔/a.PNG")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    load("//é 顔/a.PNG")
    OPS.reconstruct()
    capture().view = "clay"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "b.blend"))
    shutil.rmtree(tmp_path / "é 顔")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "b.blend"))
    assert statuses() == [DONE] * 4
    assert capture().backdrop.size[:] == (420, 560)
    for view in ("albedo", "normal", "confidence", "parts"):
        capture().view = view
        (texture,) = (
            n for n in find("face").data.materials[0].node_tree.nodes if n.type == "TEX_IMAGE"
        )
        assert texture.image.name.endswith(view) and texture.image.size[0] > 100
    capture().detail = 2
    assert OPS.reconstruct() == {"FINISHED"}


def test_the_users_things_are_never_touched(photo, tmp_path):
    scene, before = bpy.context.scene, census()
    own = (
        scene.camera,
        scene.render.resolution_x,
        bpy.context.selected_objects,
        bpy.context.active_object,
    )
    cps_face_addon.reconstruct(photo, tmp_path, settings=Settings(quality="preview"), blend=True)
    assert census() == before
    load(photo)
    OPS.reconstruct()
    kept, mesh = find("face").copy(), find("face").data
    capture().collection.objects.link(kept)
    load(photo)
    OPS.fit_proxy()
    assert len(scene.cps_face.captures) == 2
    OPS.remove_capture()
    OPS.reconstruct()
    assert kept.data == mesh != find("face").data
    bpy.data.objects.remove(kept)
    OPS.remove_capture()
    assert census()["objects"] == before["objects"]
    assert census()["collections"] == before["collections"]
    assert own == (
        scene.camera,
        scene.render.resolution_x,
        bpy.context.selected_objects,
        bpy.context.active_object,
    )


def test_deleting_things_during_a_job_does_no_harm(reconstructed):
    task = capture_tasks.run_until(capture(), "face")
    outcome = task.work(Progress())
    bpy.data.batch_remove([*capture().collection.objects, capture().collection])
    task.apply(outcome)
    assert find("face")
    OPS.remove_capture()
    with pytest.raises(cps_face_addon.InputError, match="removed"):
        task.apply(outcome)


def test_a_failure_changes_nothing(linear, tmp_path):
    before = census()
    with pytest.raises(RuntimeError, match="blue lamp does not light"):
        load(save_photo(tmp_path / "a.png", linear * (1, 1, 0)))
    assert census() == before
    assert capture() is None


def test_points_rescue_a_face_that_is_not_found(linear, result, tmp_path):
    load(save_photo(tmp_path / "a.png", linear[::-1, ::-1]))
    stored = Stored.of(capture())
    stored.records["photo"] = stored.records["photo"] | {"faces": []}  # whether or not it was
    stored.save(capture())
    with pytest.raises(RuntimeError, match="Adjust Points"):
        OPS.reconstruct()
    true = result[0]._whole.proxy.landmarks  # the photo has been set upright
    for name in ("right eye, outer corner", "left eye, outer corner", "chin"):
        x, y = true[KEY_POINTS[name]]
        OPS.move_point(point=name.replace(",", "").replace(" ", "_").upper(), x=x, y=y)
    OPS.reconstruct()
    lights = Stored.of(capture()).records["lights"]
    assert length(lights["proxy"]["landmarks"] - true).mean() < 3
    assert lights["lights"][0]["position"][1] > 0.1


def test_the_artist_chooses_among_faces(linear, tmp_path):
    both = np.hstack([linear, np.pad(linear[::2, ::2], ((140, 140), (0, 0), (0, 0)))])
    load(save_photo(tmp_path / "a.png", both))
    for face, side in ((1, -1), (2, 1)):
        capture().face = face
        OPS.fit_proxy()
        assert side * Stored.of(capture()).records["proxy"]["centre"][0] > 0


def test_a_packed_image_is_read_from_its_file(linear, result, tmp_path):
    (tmp_path / "a.png").write_bytes(w.pillow(w.srgb(np.rot90(linear)), "PNG", exif=w.exif(6)))
    image = bpy.data.images.load(str(tmp_path / "a.png"))
    image.pack()
    (tmp_path / "a.png").unlink()
    OPS.load_photo(image=image.name)
    assert capture().backdrop.size[:] == (420, 560)
    cps_face_addon.reconstruct(image, tmp_path, settings=Settings(focal_mm=84))
    assert np.array_equal(read_map(tmp_path / "normal.exr"), read_map(result[1] / "normal.exr"))


def test_calibration_shots_join_the_capture(reconstructed, linear, tmp_path):
    OPS.load_shot(shot="dark", filepath=str(save_photo(tmp_path / "d.png", 0 * linear + 0.001)))
    assert statuses()[:2] == [DONE, STALE]
    OPS.clear_shot(shot="dark")
    assert statuses()[:2] == [DONE, DONE]
    for colour, leak in zip(("red", "green", "blue"), 0.45 * np.eye(3) + 0.05, strict=True):
        path = save_photo(tmp_path / f"{colour}.png", np.ones((40, 40, 1)) * leak)
        setattr(bpy.context.scene.cps_face, f"white_{colour}", str(path))
    OPS.measure_crosstalk()
    OPS.save_rig(filepath=str(tmp_path / "rig.json"))
    matrix = json.loads((tmp_path / "rig.json").read_text())["decrosstalk"]
    assert np.allclose(np.linalg.inv(matrix), 0.9 * np.eye(3) + 0.1, atol=0.003)


def test_exports_import_again_upright(reconstructed, tmp_path):
    importers = {
        "glb": bpy.ops.import_scene.gltf,
        "fbx": bpy.ops.import_scene.fbx,
        "obj": bpy.ops.wm.obj_import,
        "ply": bpy.ops.wm.ply_import,
        "stl": bpy.ops.wm.stl_import,
    }
    for extension, importer in importers.items():
        before = set(bpy.data.objects)
        OPS.export(filepath=str(tmp_path / f"a.{extension}"))
        importer(filepath=str(tmp_path / f"a.{extension}"))
        (item,) = set(bpy.data.objects) - before
        bpy.context.view_layer.update()
        size = np.ptp(
            [item.matrix_world @ vertex.co for vertex in list(item.data.vertices)[::50]], 0
        )
        assert size.argmax() == 2 and 0.15 < size[2] < 0.22


def test_every_control_has_a_tooltip_and_disabled_ones_say_why():
    private = {
        "rna_type",
        "name",
        "uid",
        "stored",
        "photo",
        "dark",
        "mask",
        "colour",
        "backdrop",
        "truth",
        "paper",
        "captures",
        "filter_glob",
        "test",
    }
    for cls in registration.CLASSES:
        if issubclass(cls, bpy.types.Operator):
            operator = getattr(OPS, cls.bl_idname.split(".")[1])
            kind = operator.get_rna_type()
            assert kind.description
            if not operator.poll():
                with pytest.raises(RuntimeError, match=r"first|Nothing is running"):
                    operator()
        elif issubclass(cls, bpy.types.PropertyGroup):
            kind = cls.bl_rna
        else:
            continue
        assert not [
            p.identifier
            for p in kind.properties
            if not p.description and p.identifier not in private
        ]
