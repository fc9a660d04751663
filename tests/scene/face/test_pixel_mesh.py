import bpy
import numpy as np
import pytest

from cps_face_addon import Progress
from cps_face_addon.core.base.arrays import opened
from cps_face_addon.core.geometry.camera import Camera, Window
from cps_face_addon.core.results import display
from cps_face_addon.core.solve.surface import Surface
from cps_face_addon.scene.blender.meshes import numbers
from cps_face_addon.scene.face.placing import place_face
from cps_face_addon.scene.stage.stage import Stage


def surface_of(seed, parts):
    """With holes, and with pixels on the window's edge."""
    random, (height, width) = np.random.default_rng(seed), (37 + 300 * seed, 53)
    mask = opened(random.random((height, width)) < 0.93)
    depth = (random.uniform(0.6, 0.61, mask.shape) * mask).astype("f4")
    extras = {"parts": random.integers(1, 7, mask.shape, "u1") * mask} if parts else {}
    camera, albedo = Camera(width, height, 900, (20, 9)), np.zeros((*mask.shape, 3), "f4")
    return Surface(Window(0, 0, width, height), camera, mask, depth, albedo, extras)


def placed(surface, hidden):
    stage = Stage.create(bpy.context.scene, f"hidden {hidden}")
    place_face(stage, display.face_display(surface, Progress(), hidden), 0.0)
    return stage


def shown(name):
    return bpy.data.objects[name].evaluated_get(bpy.context.evaluated_depsgraph_get()).data


@pytest.mark.parametrize(("seed", "parts"), [(0, True), (1, True), (2, False)])
def test_a_face_stored_without_quads_opens_as_the_same_mesh(seed, parts, monkeypatch, tmp_path):
    monkeypatch.setattr(display, "HEAVY_VERTICES", 100)
    names = [placed(surface_of(seed, parts), hidden).find("face").name for hidden in (False, True)]
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    plain, lean = map(shown, names)
    stored = bpy.data.objects[names[1]].data
    assert (len(stored.vertices), len(stored.polygons)) == (len(plain.vertices), 0)
    for read in (
        lambda mesh: numbers(mesh.vertices, "co", 3),
        lambda mesh: numbers(mesh.loops, "vertex_index", 1, "i4"),
        lambda mesh: numbers(mesh.attributes["UVMap"].data, "vector", 2),
        lambda mesh: numbers(mesh.polygons, "use_smooth", 1, "?"),
        lambda mesh: numbers(mesh.attributes["part"].data, "value", 1, "i4") if parts else 0,
    ):
        assert np.allclose(read(lean), read(plain), rtol=0, atol=1e-6)
    assert lean.uv_layers[0].active_render
    assert lean.materials[lean.polygons[0].material_index].name == "hidden True albedo"


def test_a_light_face_keeps_its_quads():
    assert len(placed(surface_of(0, True), True).find("face").data.polygons) > 500


def test_nothing_of_it_stays_behind(monkeypatch):
    monkeypatch.setattr(display, "HEAVY_VERTICES", 100)
    kinds = bpy.data.images, bpy.data.node_groups, bpy.data.materials, bpy.data.meshes
    before = [len(kind) for kind in kinds]
    placed(surface_of(0, True), True).remove()
    assert [len(kind) for kind in kinds] == before
