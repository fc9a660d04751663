"""The preview that comes first, and what later steps reuse."""

import bpy
import numpy as np
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

from cps_face_addon import Progress
from cps_face_addon.core.solve import pipeline
from cps_face_addon.workflow import background, capture_tasks, memory, runner
from cps_face_addon.workflow.state import DONE, MISSING
from tests.workflow.sidebar import OPS, calls_to, capture, census, find, statuses


def vertices_of(item):
    vertices = np.empty((len(item.data.vertices), 3), "f4")
    item.data.vertices.foreach_get("co", vertices.ravel())
    return vertices


def outline_in_view(item):
    bpy.context.view_layer.update()
    scene, camera, world = bpy.context.scene, find("camera"), item.matrix_world
    points = [
        world_to_camera_view(scene, camera, world @ Vector(v)) for v in vertices_of(item)[::7]
    ]
    return np.percentile(points, (1, 99), 0)[:, :2]


def test_the_preview_comes_first_and_the_command_lines_face_replaces_it(photo, result, monkeypatch):
    OPS.load_photo(filepath=str(photo))
    capture().use_focal, capture().focal_mm = True, 84
    opened = calls_to(monkeypatch, background, "open_again")
    lit = calls_to(monkeypatch, pipeline, "estimate_lights")
    job = runner.status.job = runner.Job(capture_tasks.run_until(capture(), "face"))
    job.thread.start()
    job.thread.join()
    job.show_preview()
    assert statuses() == [DONE, MISSING, MISSING, MISSING]
    outline = outline_in_view(find("preview"))
    runner.cancel()  # as the operator does, however the job ends
    job.task.apply(job.outcome)
    assert statuses() == [DONE] * 4 and not find("face").hide_viewport
    assert np.allclose(vertices_of(find("face")), result[0].mesh()[0], atol=1e-5)
    assert np.allclose(outline, outline_in_view(find("face")), atol=0.015)
    assert "preview" not in str(census())
    assert (len(opened), len(lit)) == (0, 1)


def test_a_preview_outlives_no_cancel_undo_or_save(reconstructed, tmp_path):
    capture().quality = "full"
    task, before, stored = capture_tasks.run_until(capture(), "face"), census(), capture().stored
    made = task.preview.work(Progress())

    def cancel():
        runner.status.job = runner.Job(capture_tasks.Task(Progress.cancel, print))
        OPS.cancel()

    def undo_and_redo_an_edit_made_meanwhile():
        bpy.ops.ed.undo_push()
        bpy.ops.ed.undo()
        bpy.ops.ed.redo()

    def save():
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
        with bpy.data.libraries.load(str(tmp_path / "a.blend")) as (saved, _):
            assert sorted(saved.objects) == before["objects"]

    bpy.ops.ed.undo_push()
    for end in (cancel, undo_and_redo_an_edit_made_meanwhile, save):
        task.preview.apply(made)
        assert find("face").hide_viewport and not find("preview").hide_viewport
        end()
        assert (census(), capture().stored) == (before, stored)
        assert not find("face").hide_viewport


def test_a_bake_takes_the_face_that_was_made_and_else_makes_the_same(reconstructed, monkeypatch):
    made, baked = calls_to(monkeypatch, pipeline, "recover_surface"), []

    def bake_head(result, *_):
        baked.append(result.surface)
        raise StopIteration

    def bake():
        try:
            capture_tasks.run_until(capture(), "head").run()
        except StopIteration:
            return baked[-1]

    monkeypatch.setattr(background, "bake_head", bake_head)
    capture().use_skin_tone = True  # so that the lamps, too, are new
    OPS.reconstruct()
    first = bake()
    assert len(made) == 1
    memory.forget()  # as opening a file does
    assert np.array_equal(bake().position, first.position)
    assert bake() is baked[1] and len(made) == 2


def test_memory_holds_the_newest_and_as_many_earlier_ones_as_fit():
    held = memory.Memory()
    for key, share in (("a", 0.6), ("b", 0.6), ("c", 5)):
        held.put(key, key, share * memory.EARLIER_BYTES)
    assert [held.get(key) for key in "abc"] == [None, "b", "c"]
