"""Scalp hair in Blender: its nodes, how it follows the head, its cards, and appending it."""

from types import SimpleNamespace

import bpy
import numpy as np
import pytest
from mathutils.bvhtree import BVHTree
from scipy.spatial import KDTree

from cps_face_addon.core.base.arrays import length, transformed
from cps_face_addon.core.head.baked_head import UPRIGHT
from cps_face_addon.scene.blender.tags import HAIR_COLOUR, SCALP_HAIR
from cps_face_addon.scene.export.exporters import export_head
from cps_face_addon.scene.head.groom import add_scalp_hair
from cps_face_addon.scene.stage.companions import companions
from cps_face_addon.scene.stage.stage import remove_object
from tests.core.head.hair.drawn import curtains, groomed, sight
from tests.scene.head.test_head import array, evaluated, pose
from tests.scene.read_back import glb_content, imported, points


@pytest.fixture(scope="module")
def groom():
    return groomed(sight(14, "parted", curtains(-120))).turned(UPRIGHT.T)


@pytest.fixture
def hair(head, groom):
    """Of the mean head, on the baked one."""
    rest = SimpleNamespace(vertices=array(head.data.vertices, "co"))
    add_scalp_hair(head, SimpleNamespace(groom=groom, mesh=rest))
    return companions(head)[SCALP_HAIR]


def strands(hair):
    """In the head's frame."""
    own, place = evaluated(hair), np.array(hair.parent.matrix_world.inverted() @ hair.matrix_world)
    return transformed(place, array(own.points, "position")).reshape(len(own.curves), -1, 3)


def test_a_blender_without_its_hair_assets_still_gets_hair(request, monkeypatch, groom):
    monkeypatch.setattr("cps_face_addon.scene.head.groom.ASSETS", "absent.blend")
    hair = request.getfixturevalue("hair")
    pose(hair.parent)
    found = array(evaluated(hair).points, "position")
    assert len(evaluated(hair).curves) > 4 * len(groom.guides)
    assert np.percentile(KDTree(groom.guides.reshape(-1, 3)).query(found)[0], 95) < 0.015


def test_guides_become_many_hairs_outside_the_scalp_which_follow_a_comb(head, hair):
    pose(head)
    before, scalp = strands(hair), companions(head)["scalp"].data
    assert "scalp hair" in hair.name and len(before) > 4 * len(hair.data.curves) > 1000
    tree = BVHTree.FromPolygons(
        [v.co for v in scalp.vertices], [p.vertices for p in scalp.polygons]
    )
    near = before[::5, 1:4].reshape(-1, 3)
    found = [tree.find_nearest(point) for point in near[near[:, 2] > 0.05].tolist()]
    over = [
        np.dot(p - np.array(f[0]), f[1])
        for p, f in zip(near[near[:, 2] > 0.05], found, strict=True)
    ]
    assert np.percentile(over, 2) > -0.001
    guides = array(hair.data.points, "position").reshape(len(hair.data.curves), -1, 3)
    guides[:, -4:, 1] += 0.03  # hairs end all along this part
    hair.data.attributes["position"].data.foreach_set("vector", guides.ravel())
    hair.data.update_tag()
    assert np.median((strands(hair) - before)[:, -1, 1]) == pytest.approx(0.03, abs=0.005)


def test_it_turns_with_the_skull_and_no_key_moves_it(head, hair):
    pose(head)
    rest, crown = strands(hair), array(head.data.vertices, "co")[:, 2].argmax()
    assert np.array(hair.matrix_world) == pytest.approx(np.array(head.matrix_world), abs=0.005)
    regrown = []

    def note(_, graph):
        regrown.extend(own.id.original for own in graph.updates if own.is_updated_geometry)

    bpy.app.handlers.depsgraph_update_post.append(note)
    pose(head, browInnerUp=1, jawOpen=1)
    moved = strands(hair)
    bpy.app.handlers.depsgraph_update_post.remove(note)
    assert length(moved - rest).max() < 0.001 and head in regrown and hair not in regrown
    nearest = length(rest[:, 0] - evaluated(head).vertices[crown].co).argmin()
    gap = length(rest[nearest, 0] - evaluated(head).vertices[crown].co)
    companions(head)["rig"].pose.bones["cps_head"].rotation_euler.x = 0.5
    moved = strands(hair)[nearest, 0]
    assert length(moved - rest[nearest, 0]) > 0.04
    assert length(moved - evaluated(head).vertices[crown].co) == pytest.approx(gap, abs=0.002)


def test_its_nodes_go_with_the_head(head, hair):
    assert not bpy.data.libraries and len(bpy.data.node_groups) > 10
    remove_object(head)
    assert not [group.name for group in bpy.data.node_groups if not group.users]
    assert not any("Hair" in group.name for group in bpy.data.node_groups)


@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_exports_have_cards_that_move_as_the_hair_does(head, hair, tmp_path, suffix):
    hair.data.materials[0].node_tree.nodes[HAIR_COLOUR].outputs[0].default_value = (0, 0, 0.5, 1)
    keys = head.data.shape_keys.key_blocks
    pose(head)
    for frame in (1, 2):
        keys["eyeBlinkLeft"].value = keys["browOuterUpRight"].value = frame - 1
        keys["eyeBlinkLeft"].keyframe_insert("value", frame=frame)
        keys["browOuterUpRight"].keyframe_insert("value", frame=frame)
    scene, wanted = bpy.context.scene, {}
    scene.frame_start, scene.frame_end = 1, 2
    scene.frame_set(2)
    for part in (SCALP_HAIR, "brows", "upper lashes"):
        own = companions(head)[part]
        wanted[part] = array((own.data if own == hair else evaluated(own)).points, "position")
    before = len(bpy.data.objects), len(bpy.data.images), len(bpy.data.materials)
    export_head(head, scene, path := tmp_path / f"a{suffix}")
    assert (len(bpy.data.objects), len(bpy.data.images), len(bpy.data.materials)) == before

    made = {item.data.name: item for item in imported(path)}
    for part, reach in ((SCALP_HAIR, 0.012), ("brows", 0.003), ("upper lashes", 0.0025)):
        cards = made[f"Head {part} cards"]
        assert np.percentile(KDTree(wanted[part]).query(points(cards, 2))[0], 95) < reach
        assert cards.find_armature() and all(vertex.groups for vertex in cards.data.vertices)
    nodes = made["Head scalp hair cards"].data.materials[0].node_tree.nodes
    texels = np.reshape(next(n.image for n in nodes if n.type == "TEX_IMAGE").pixels[:], (-1, 4))
    assert 0.2 < texels[:, 3].mean() < 0.8 and texels[:, 0].max() == 0 < texels[:, 2].min()
    if suffix == ".glb":
        content = glb_content(path)[0]
        modes = {own["name"]: own.get("alphaMode") for own in content["materials"]}
        assert (modes["Head scalp hair cards"], modes["Head brows cards"]) == ("MASK", "BLEND")
        assert len(content["animations"]) == 1


def test_appending_the_head_alone_brings_its_hair_and_wet_lines(head, hair, tmp_path):
    name, parts = head.name, companions(head).keys()
    bpy.ops.wm.save_as_mainfile(filepath=str(path := tmp_path / "a.blend"), compress=False)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.append(directory=str(path / "Object"), filename=name)
    found = companions(bpy.context.scene.objects[name])
    assert found.keys() == parts >= {SCALP_HAIR, "brows", "wet lines"}
    assert len(strands(found[SCALP_HAIR])) > 2000
