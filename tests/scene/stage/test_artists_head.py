"""A head that the artist has worked on: it is kept, and exported as they have it."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from cps_face_addon.scene.blender.compat import node_of
from cps_face_addon.scene.head.placing import retire_head
from cps_face_addon.scene.stage.companions import companions
from cps_face_addon.scene.stage.edits import STAMP, is_edited
from cps_face_addon.scene.stage.stage import HEAD
from cps_face_addon.workflow import state
from tests.scene.read_back import (
    assert_holds,
    assert_same_points,
    glb_content,
    imported,
    points,
    shapes_of,
)
from tests.workflow.sidebar import OPS, capture, census, find


@pytest.fixture
def head(sidebar_head):
    return sidebar_head


def new_object(name, data=None, parent=None):
    item = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(item)
    item.parent = parent
    return item


def shader(head):
    return node_of(head.data.materials[0].node_tree, "BSDF_PRINCIPLED")


EDITS = {
    "a vertex": lambda h: setattr(h.data.shape_keys.key_blocks[0].data[9].co, "x", 0.5),
    "a key's shape": lambda h: setattr(h.data.shape_keys.key_blocks[7].data[9].co, "x", 0.5),
    "a new key": lambda h: h.shape_key_add(name="Mine"),
    "a driver": lambda h: h.data.shape_keys.key_blocks[3].driver_add("value"),
    "a UV": lambda h: setattr(h.data.uv_layers[0].data[9].uv, "x", 0.123),
    "a colour layer": lambda h: h.data.color_attributes.new("Mine", "BYTE_COLOR", "POINT"),
    "its place": lambda h: setattr(h.location, "z", 1),
    "a modifier's setting": lambda h: setattr(h.modifiers["Displacement"], "strength", 2),
    "its roughness": lambda h: setattr(shader(h).inputs["Roughness"], "default_value", 0.9),
    "paint": lambda h: h.data.materials[0].node_tree.nodes.active.image.pixels.__setitem__(0, 0.3),
    "a weight": lambda h: h.vertex_groups[0].add([9], 0.5, "REPLACE"),
    "a groomed hair": lambda h: setattr(
        companions(h)["upper lashes"].data.points[3].position, "x", 0
    ),
    "a keyed control": lambda h: (
        companions(h)["rig"].pose.bones["chin"].keyframe_insert("location")
    ),
    "an earring on a bone": lambda h: new_object("Earring", parent=companions(h)["rig"]),
    "a child": lambda h: new_object("Hat", parent=h),
    "a follower": lambda h: setattr(new_object("Hat").constraints.new("TRACK_TO"), "target", h),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_noticed(head, edit):
    EDITS[edit](head)
    assert is_edited(head) is True


def test_looking_posing_and_exporting_are_no_edits(head, tmp_path):
    bpy.context.view_layer.objects.active = head
    head.select_set(True)
    for mode in ("EDIT", "OBJECT"):
        bpy.ops.object.mode_set(mode=mode)
    OPS.pose_head(pose="NEUTRAL")
    companions(head)["rig"].pose.bones["corner.L"].location.y = 0.005
    capture().show_head, head.parent.location = False, (1, 2, 3)
    place = head.matrix_parent_inverse.copy(), head.matrix_basis.copy(), head.name
    for name in ("a.glb", "a.fbx"):
        OPS.export_head(filepath=str(tmp_path / name))
    assert is_edited(head) is False and head.hide_viewport
    assert place == (head.matrix_parent_inverse, head.matrix_basis, head.name)


@pytest.mark.parametrize("rigged", [False, True])
def test_a_head_of_an_earlier_release_is_never_removed(head, rigged):
    del head[STAMP]
    if rigged:
        head.modifiers.new("Mine", "SMOOTH")
    retire_head(state.stage_of(capture()))
    assert find(HEAD) is None and head.visible_get() == rigged


def rig(head):
    """As Parent > With Weights leaves it, renamed and in a collection of the artist's."""
    armature = new_object("Armature", bpy.data.armatures.new("Armature"))
    armature.location = 0, 0.02, -0.1
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    for name, height in (("neck", 0), ("skull", 0.08)):
        bone = armature.data.edit_bones.new(name)
        bone.head, bone.tail = (0, 0, height), (0, 0, height + 0.08)
    bpy.ops.object.mode_set(mode="OBJECT")
    world = head.matrix_world.copy()
    head.parent, head.matrix_parent_inverse, head.name = armature, Matrix(), "Hero"
    head.matrix_world = world
    groups = [head.vertex_groups.new(name=name) for name in ("neck", "skull")]
    for vertex in head.data.vertices:
        share = min(max(10 * vertex.co.z + 0.8, 0.1), 0.9)
        groups[0].add([vertex.index], 1 - share, "REPLACE")
        groups[1].add([vertex.index], share, "REPLACE")
    head.modifiers.new("Armature", "ARMATURE").object = armature
    bpy.context.scene.collection.objects.link(head)
    capture().collection.objects.unlink(head)
    return armature


@pytest.mark.parametrize("extension", ["glb", "fbx"])
def test_a_renamed_and_rigged_head_is_exported_with_its_armature(head, tmp_path, extension):
    skull, scene = rig(head).pose.bones["skull"], bpy.context.scene
    skull.rotation_mode, scene.frame_end = "XYZ", 3
    for frame in (1, 2, 3):
        skull.rotation_euler.x = 0.2 * (frame - 1)
        skull.keyframe_insert("rotation_euler", frame=frame)
    shapes, before = shapes_of(head, (1, 2, 3), modifiers=False), census()
    OPS.export_head(filepath=str(path := tmp_path / f"a.{extension}"))
    assert census() == before
    assert_holds(path, shapes, 24)
    hero = bpy.data.objects["Hero"]
    assert hero.find_armature().data.bones.keys() == ["neck", "skull"]
    assert {"neck", "skull"} <= {*hero.vertex_groups.keys()} and len(
        hero.data.shape_keys.key_blocks
    ) == 53


@pytest.mark.parametrize("extension", ["glb", "fbx"])
def test_a_plain_head_goes_to_the_origin_with_what_hangs_on_it(head, tmp_path, extension):
    bpy.ops.mesh.primitive_cube_add(size=0.02, location=(0, 0, 0.15))
    hat = bpy.context.object
    hat.parent = head
    bpy.context.view_layer.update()
    back = np.array(head.matrix_world.inverted())
    wanted = [shapes_of(item, [1], False)[0] @ back[:3, :3].T + back[:3, 3] for item in (head, hat)]
    OPS.export_head(filepath=str(path := tmp_path / f"a.{extension}"))
    found = [item for item in imported(path) if "cards" not in item.name]
    assert [item.name[:4] for item in found] == ["Head", "Cube"]
    for item, vertices in zip(found, wanted, strict=True):
        assert_same_points(points(item, 1), vertices)


def test_the_selected_head_is_the_one_exported_with_its_own_material(head, tmp_path):
    shader(head).inputs["Metallic"].default_value, head.name = 0.875, "Hero"
    OPS.bake()
    new = [find(HEAD), *companions(find(HEAD)).values()]
    assert not head.hide_render and all(own.hide_render for own in new)
    for chosen, metallic in ((find("camera"), 0), (head, 0.875)):
        bpy.context.view_layer.objects.active = chosen
        chosen.select_set(True)
        OPS.export_head(filepath=str(tmp_path / "a.glb"))
        skin = glb_content(tmp_path / "a.glb")[0]["materials"][0]
        assert skin["pbrMetallicRoughness"]["metallicFactor"] == metallic


@pytest.mark.parametrize("extension", ["glb", "fbx", "obj", "ply", "stl"])
def test_a_renamed_face_is_exported_with_its_vertices(head, tmp_path, extension):
    capture().show_head, face = False, find("face")
    face.name, vertices = "Mine", points(face, 1)
    OPS.export(filepath=str(path := tmp_path / f"a.{extension}"))
    used = np.unique([corner.vertex_index for corner in face.data.loops])
    found = points(imported(path)[0], 1)
    assert_same_points(found, vertices if len(found) == len(vertices) else vertices[used])
