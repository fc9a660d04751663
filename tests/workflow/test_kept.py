"""Whatever the artist has worked on stays, and nothing else does."""

import bpy
import pytest

from cps_face_addon import Progress
from cps_face_addon.scene.blender.compat import node_of
from cps_face_addon.scene.stage.edits import STAMP, is_edited
from cps_face_addon.scene.stage.stage import FACES, LAMPS
from cps_face_addon.workflow import capture_tasks, state
from cps_face_addon.workflow.runner import status
from tests.workflow.sidebar import OPS, capture, census, find, load

ROLES = (*FACES, *LAMPS, "proxy", "camera")


def sculpt(item):
    item.data.vertices[9].co.z += 0.001


def albedo(item):
    return item.data.materials[0].node_tree


def paint(item):
    albedo(item).nodes.active.image.pixels[0] = 0.3


def rewire(item):
    texture, shader = albedo(item).nodes.active, node_of(albedo(item), "BSDF_PRINCIPLED")
    albedo(item).links.new(texture.outputs["Alpha"], shader.inputs["Base Color"])


def dress(item):
    item.data.materials[0] = bpy.data.materials.new("Mine")


EDITS = [
    *((role, sculpt) for role in (*FACES, "proxy")),
    *(("face", edit) for edit in (paint, rewire, dress)),
    ("face", lambda item: item.modifiers.new("Mine", "SMOOTH")),
    ("face", lambda item: item.data.attributes.new(".sculpt_mask", "FLOAT", "POINT")),
    ("face", lambda item: setattr(item.data.materials[0], "use_backface_culling", True)),
    ("face", lambda item: setattr(item, "visible_shadow", False)),
    ("face", lambda item: setattr(item.location, "x", 0.01)),
    ("red", lambda item: setattr(item.data, "energy", 3)),
    ("green", lambda item: item.keyframe_insert("location")),
    ("blue", lambda item: setattr(item, "parent", bpy.data.objects["Cube"])),
    ("camera", lambda item: setattr(item.data, "lens", 33)),
    ("camera", lambda item: setattr(item.data.dof, "use_dof", True)),
    ("camera", lambda item: setattr(item.location, "x", 0.1)),
]


@pytest.fixture
def again(reconstructed, _outcome=[]):  # noqa: B006  it is solved once
    """Runs every step again."""
    capture().use_focal, capture().focal_mm = True, 70
    _outcome[:] = _outcome or [capture_tasks.run_until(capture(), "face").work(Progress())]
    return lambda: capture_tasks.run_until(capture(), "face").apply(_outcome[0])


@pytest.mark.parametrize("remove", [False, True])
@pytest.mark.parametrize(("role", "edit"), EDITS)
def test_an_edited_object_is_neither_replaced_nor_removed(again, role, edit, remove):
    edit(item := find(role))
    capture().view = "clay"
    bpy.context.view_layer.update()
    before = item.name, item.data, item.matrix_world.copy(), item.hide_render, item.visible_get()
    (OPS.remove_capture if remove else again)()
    bpy.context.view_layer.update()
    assert before == (item.name, item.data, item.matrix_world, item.hide_render, item.visible_get())
    assert is_edited(item)
    if not remove:
        assert find(role) != item and state.statuses(capture())["face"] == state.DONE
        assert role == "camera" or item.hide_render or find(role).hide_render


def test_looking_saving_and_exporting_are_no_edits(again, tmp_path):
    bpy.context.view_layer.objects.active = find("face")
    for mode in ("EDIT", "SCULPT", "OBJECT"):
        bpy.ops.object.mode_set(mode=mode)
    capture().view, capture().show_full, find("root").location = "normal", False, (1, 2, 3)
    OPS.use_camera()
    OPS.export(filepath=str(tmp_path / "a.glb"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert {role: is_edited(find(role)) for role in ROLES} == dict.fromkeys(ROLES, False)
    before = census()
    again()
    assert census() == before and bpy.context.scene.camera == find("camera")


@pytest.mark.parametrize("keep", [sculpt, lambda item: setattr(item, "name", "Mine")])
def test_a_new_face_gives_way_until_it_is_asked_for(reconstructed, keep):
    keep(mine := find("face"))
    capture().detail = 2
    OPS.reconstruct()
    assert keep is not sculpt or mine.name in status.moves[0]
    capture().view, new = "clay", find("face")
    assert mine.visible_get() and not mine.hide_render and new.hide_render and new.hide_viewport
    OPS.show_new()
    assert new.visible_get() and not new.hide_render and mine.hide_render and mine.hide_viewport
    assert not OPS.show_new.poll()


def test_a_face_that_was_moved_aside_is_in_nobodys_way(again):
    find("face").location.x = 0.3
    again()
    assert find("face").visible_get() and not find("face").hide_render


def test_another_photos_face_shows_but_does_not_render_on_a_kept_one(reconstructed, photo):
    sculpt(find("face"))
    OPS.remove_capture()
    load(photo)
    OPS.reconstruct()
    assert find("face").visible_get() and find("face").hide_render


def test_what_an_earlier_release_made_is_kept_out_of_the_way(again):
    old = [find(role) for role in ROLES[:-1]]
    for item in old:
        del item[STAMP]
    again()
    assert all(item.hide_render and not item.visible_get() for item in old)
    assert not any(find(role).hide_render for role in ("face", *LAMPS))
