"""The face on an artist's own character: MakeHuman's rigged body, and meshes made from it."""

import json

import bmesh
import bpy
import cv2
import numpy as np
import pytest
from mathutils import Matrix

import cps_face_addon
from benchmarks.body import rigged_body
from benchmarks.onto import distance_mm, edges_mm, folds_and_drift, largest_piece
from cps_face_addon import HeadOptions, InputError, Onto, Progress, Settings
from cps_face_addon.core.base.arrays import length, transformed
from cps_face_addon.core.character import matching
from cps_face_addon.core.character.finding import find_face
from cps_face_addon.core.face.landmarks.topology import KEY_POINTS
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.scene.blender.compat import node_tree
from cps_face_addon.scene.blender.meshes import numbers
from cps_face_addon.scene.character import reading
from cps_face_addon.scene.character.reading import opened
from cps_face_addon.scene.export.exporters import exporter_for
from cps_face_addon.scene.stage.stage import HEAD, ROLE
from tests.scene.head.test_head import ARKIT, pose
from tests.scene.read_back import glb_content, points
from tests.support import contents
from tests.workflow.sidebar import OPS, capture, census, load

BODY_COLOUR = (40, 90, 160)  # as OpenCV orders it
SCRIPTED = "__import__('pathlib').Path({!r}).touch() or 0"


@pytest.fixture(scope="module")
def body_file(tmp_path_factory):
    """In centimetres and lying down, with a texture, two keys of its own, and a driver's script."""
    folder = tmp_path_factory.mktemp("body")
    bpy.ops.wm.read_homefile(use_empty=True)
    body = rigged_body()
    body.parent.matrix_world = Matrix.Rotation(1, 4, "X") @ Matrix.Scale(100, 4)
    cv2.imwrite(str(folder / "skin.png"), np.full((64, 64, 3), BODY_COLOUR, "u1"))
    body.data.materials.append(material := bpy.data.materials.new("Skin"))
    node_tree(material)
    texture = material.node_tree.nodes.new("ShaderNodeTexImage")
    texture.image = bpy.data.images.load(str(folder / "skin.png"))
    material.node_tree.links.new(
        texture.outputs[0], material.node_tree.nodes["Principled BSDF"].inputs[0]
    )
    rest = numbers(body.shape_key_add(name="Basis").data, "co", 3)
    for name in ("tall", "cheekPuff_L"):
        key = body.shape_key_add(name=name, from_mix=False)
        key.data.foreach_set("co", (rest + (0, 0, 0.01)).ravel())
        key.value = 0
    body.driver_add("pass_index").driver.expression = SCRIPTED.format(str(folder / "ran"))
    bpy.data.libraries.write(str(folder / "body.blend"), {body})
    return folder / "body.blend"


@pytest.fixture(scope="module")
def given(body_file, baked, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    out, before = tmp_path_factory.mktemp("onto"), (census(), contents(body_file.parent))
    bpy.context.preferences.filepaths.use_scripts_auto_execute = True
    try:
        result = cps_face_addon.reconstruct(
            baked / "case/capture.png", out, onto=body_file, bake_size=512
        )
    finally:
        bpy.context.preferences.filepaths.use_scripts_auto_execute = False
    assert before == (census(), contents(body_file.parent))  # so no script has run
    return out, result._whole


@pytest.fixture
def body(given):
    bpy.ops.wm.open_mainfile(filepath=str(given[0] / "face.blend"))
    return next(item for item in bpy.data.objects if item.get(ROLE) == HEAD)


def appended(path):
    with bpy.data.libraries.load(str(path)) as (source, target):
        target.objects = source.objects
    for item in target.objects:
        item.animation_data_clear()
        bpy.context.scene.collection.objects.link(item)
    bpy.context.view_layer.update()
    return next(item for item in target.objects if item.type == "MESH")


def test_it_has_the_persons_shape_lids_and_lips_with_no_fold_and_a_still_body(
    given, body, body_file
):
    assert distance_mm(body, given[1]) < 0.2
    edges = edges_mm(body, given[1], largest_piece(body))
    assert len(edges) == 3 and max(edges) < 1
    assert folds_and_drift(body, numbers(appended(body_file).data.vertices, "co", 3)) == (0, 0)


def test_the_mesh_stays_theirs_and_its_keys_are_carried(body, body_file):
    assert (body.name, body.parent.name, body.active_material.name) == ("Body", "Rig", "Skin")
    assert not body.animation_data.drivers[0].mute
    own = appended(body_file)
    for mesh_part, name, width in (("loops", "vertex_index", 1), ("polygons", "loop_total", 1)):
        assert np.array_equal(
            *(numbers(getattr(o.data, mesh_part), name, width, "i4") for o in (body, own))
        )
    assert np.array_equal(*(numbers(o.data.uv_layers[0].data, "uv", 2) for o in (body, own)))
    assert body.vertex_groups.keys()[:-1] == own.vertex_groups.keys()
    assert body.modifiers[0].object == body.parent
    keys = body.data.shape_keys.key_blocks
    assert {*keys.keys()} == {"Basis", "tall", "cheekPuff_L", *ARKIT} - {"cheekPuff"}
    tall = numbers(keys["tall"].data, "co", 3) - numbers(keys["Basis"].data, "co", 3)
    assert np.abs(tall - (0, 0, 0.01)).max() < 1e-6


def eyeball(body, side):
    """Its vertices, and its middle less its bone's, in the mesh's frame."""
    group = body.vertex_groups[f"eye.{side}"].index
    vertices = body.data.vertices
    ball = [v.index for v in vertices if any(g.group == group and g.weight > 0.9 for g in v.groups)]
    middle = numbers(vertices, "co", 3)[ball].mean(0)
    return ball, middle, middle - body.parent.data.bones[f"eye.{side}"].head_local


def test_lids_close_and_eye_bones_go_with_their_eyeballs(body, body_file):
    pose(body, eyeBlinkLeft=1)
    for modifier in body.modifiers[1:]:
        modifier.show_viewport = False
    own, hits = appended(body_file), {}
    for side in "LR":
        (ball, middle, offset), (_, before, usual) = eyeball(body, side), eyeball(own, side)
        assert length(offset - usual) < 0.3 * length(middle - before)
        rays = (middle + (0, -0.05, z) for z in np.linspace(-0.006, 0.006, 25))
        polygons = (body.ray_cast(start, (0, 1, 0))[3] for start in rays)
        hits[side] = sum(body.data.polygons[index].vertices[0] in ball for index in polygons)
    assert hits["L"] == 0 and hits["R"] > 8


def test_all_of_its_skin_has_the_faces_tone_and_the_glb_has_its_rig(given, body):
    albedo, mask = (cv2.imread(str(given[0] / f"head_{name}.png")) for name in ("albedo", "mask"))
    face, rest = (np.median(albedo[mask[..., 2] == level], 0) for level in (255, 0))
    assert np.abs(face - BODY_COLOUR).max() > 15 > np.abs(face - rest).max()
    content = glb_content(given[0] / "head.glb")[0]
    assert len(content["skins"][0]["joints"]) == len(body.parent.data.bones)
    (own,) = (mesh for mesh in content["meshes"] if "cards" not in mesh["name"])
    assert len(own["extras"]["targetNames"]) == 53 and len(content["meshes"]) > 1
    skin = content["materials"][own["primitives"][0]["material"]]["pbrMetallicRoughness"]
    assert {"baseColorTexture", "metallicRoughnessTexture"} <= skin.keys()


def test_the_sidebar_makes_a_copy_or_one_key_from_the_stored_match(
    given, body_file, photo, monkeypatch, tmp_path
):
    monkeypatch.setattr(matching, "_matched", None)
    own, panel = appended(body_file), bpy.context.scene.cps_face.character
    load(photo)
    panel.mesh, capture().bake_size, rest = own, "512", points(own, 1)
    panel.new_uvs, capture().head.hair = True, False
    OPS.put_onto()
    copy = bpy.context.view_layer.objects.active
    assert copy != own and copy.parent != own.parent and copy.find_armature() == copy.parent
    assert len(copy.data.uv_layers) == 2 and len(own.data.shape_keys.key_blocks) == 3
    assert np.array_equal(points(own, 1), rest) and len(own.active_material.node_tree.nodes) == 3
    OPS.export_head(filepath=str(tmp_path / "a.glb"))
    assert len(glb_content(tmp_path / "a.glb")[0]["meshes"]) == 1
    OPS.add_pins()
    with opened(own) as cast:
        nose = cast.character.pins[KEY_POINTS["nose tip"]]
    assert nose[1] == pytest.approx(
        min(v.co.y for v in own.data.vertices if v.co.z > 0.6), abs=0.004
    )
    bpy.data.batch_remove(own.children)
    panel.as_key = True
    OPS.put_onto()
    assert len(own.data.shape_keys.key_blocks) == 4 and len(own.modifiers) == 1
    assert 0.2 < length(points(own, 1) - rest).max() < 4


@pytest.fixture
def cut_up(body_file):
    """Its head alone, in triangles, on its side, and with its back in a second UDIM tile."""
    own = appended(body_file)
    own.shape_key_clear()
    own.modifiers.clear()
    own.parent, mesh = None, bmesh.new()
    mesh.from_mesh(own.data)
    bmesh.ops.delete(mesh, geom=[v for v in mesh.verts if v.co.z < 0.55])
    bmesh.ops.triangulate(mesh, faces=mesh.faces[:])
    layer = mesh.loops.layers.uv[0]
    for loop in (loop for face in mesh.faces for loop in face.loops):
        loop[layer].uv.x += loop.face.calc_center_median().y > -0.06
    mesh.transform(Matrix.Rotation(np.pi / 2, 4, "Y"))
    mesh.to_mesh(own.data)
    return own


def onto_gltf(item, photo, folder):
    """The character in `face.blend`, of a glTF that splits the item at its seams."""
    item.select_set(True)
    bpy.data.objects["Cube"].select_set(False)
    bpy.ops.export_scene.gltf(filepath=str(path := folder / "a.glb"), use_selection=True)
    result = cps_face_addon.reconstruct(
        photo,
        folder / "out",
        settings=Settings(quality="preview"),
        onto=path,
        bake_size=512,
        head_options=HeadOptions(hair=False),
        export=["fbx"],
    )
    bpy.ops.wm.open_mainfile(filepath=str(folder / "out/face.blend"))
    head = next(item for item in bpy.data.objects if item.get(ROLE) == HEAD)
    assert distance_mm(head, result._whole) < 0.25
    return head


def test_a_cut_up_gltf_gets_maps_in_each_of_its_tiles(cut_up, photo, tmp_path):
    head = onto_gltf(cut_up, photo, tmp_path)
    assert len(head.material_slots) == len(head.data.uv_layers) == 1
    assert (tmp_path / "out/head_albedo.1002.png").exists()
    materials = glb_content(tmp_path / "out/head.glb")[0]["materials"]
    assert len({m["pbrMetallicRoughness"]["baseColorTexture"]["index"] for m in materials}) == 2


def test_mirrored_halves_get_new_uvs_and_keep_their_pictures_in_exports(cut_up, photo, tmp_path):
    corners = numbers(cut_up.data.loops, "vertex_index", 1, "i4")
    up, back, aside = numbers(cut_up.data.vertices, "co", 3)[corners].T
    folded = np.c_[np.arctan2(abs(aside), -back) / 3.2, (up - 0.54) * 3]
    cut_up.data.uv_layers[0].data.foreach_set("uv", folded.ravel())
    mesh = onto_gltf(cut_up, photo, tmp_path).data
    own, new = (numbers(layer.data, "uv", 2) for layer in mesh.uv_layers)
    face = np.repeat(numbers(mesh.polygons, "material_index", 1, "i4") == 1, 3)
    assert len(mesh.materials) == 2 and (new[face] > 0.002).any(1).all() and 0.2 < face.mean() < 0.8
    sides = numbers(mesh.vertices, "co", 3)[numbers(mesh.loops, "vertex_index", 1, "i4")][face]
    assert (
        np.abs([np.corrcoef(axis, uv)[0, 1] for axis in sides.T for uv in new[face].T]).max() > 0.8
    )
    gltf = glb_content(tmp_path / "out/head.glb")[0]
    colours = [own["pbrMetallicRoughness"]["baseColorTexture"] for own in gltf["materials"]]
    assert sorted(colour.get("texCoord", 0) for colour in colours) == [0, 1]
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.fbx(filepath=str(tmp_path / "out/head.fbx"))
    back = next(mesh for mesh in bpy.data.meshes if len(mesh.loops) == len(own))
    first = numbers(back.uv_layers[0].data, "uv", 2)
    assert first == pytest.approx(np.where(face[:, None], new, own), abs=1e-5)


@pytest.mark.parametrize("extension", ["fbx", "glb"])
def test_a_rigged_file_is_read_with_its_bones_and_leaves_nothing(body_file, tmp_path, extension):
    bones = len(appended(body_file).parent.data.bones)
    bpy.data.batch_remove([bpy.data.objects["Cube"], bpy.data.images["skin.png"]])
    exporter_for(f".{extension}")(filepath=str(path := tmp_path / f"a.{extension}"))
    before = census()
    with opened(path) as cast:
        assert len(cast.meshes[0].find_armature().data.bones) >= bones
        assert len(np.unique(cast.character.pieces)) == 6  # body, eyes, teeth and tongue
    assert census() == before


def test_pins_place_a_face_that_is_not_found(cut_up):
    with opened(cut_up) as cast:
        found = find_face(cast.character, Progress())[0]
        placed = transformed(found, cast.character.vertices)
    marks = builtin_model().landmarks.mean
    pins = {mark: int(length(placed - marks[mark]).argmin()) for mark in KEY_POINTS.values()}
    with opened(cut_up, reading.Wishes(pins)) as cast:
        pinned = transformed(find_face(cast.character, Progress())[0], cast.character.vertices)
    assert length(pinned - placed).mean() < 0.008


def test_a_bad_character_is_refused_before_the_photo_is_solved(
    body_file, given, photo, tmp_path, monkeypatch
):
    (tmp_path / "torn.fbx").write_bytes(b"Kaydara")
    (tmp_path / "pins.json").write_text(json.dumps({"ear": 3}))
    bare, cube = appended(body_file), bpy.data.objects["Cube"]
    monkeypatch.setattr("cps_face_addon.core.jobs.photo_job.run_photo", None)
    before = census()

    def refused(onto, why):
        with pytest.raises(InputError, match=why):
            cps_face_addon.reconstruct(photo, tmp_path / "out", onto=onto)
        assert census() == before and not (tmp_path / "out").exists()

    refused(tmp_path / "none.obj", "no file")
    refused(tmp_path / "torn.fbx", "damaged. Export it again")
    refused(photo, "not a mesh that can be read")
    refused(cube, "No face was found on Cube")
    refused(Onto(bare, tmp_path / "pins.json"), "no pin 'ear'")
    refused(Onto(bare, {"chin": 10**6}), "pin is on vertex")
    monkeypatch.setattr(reading, "MOST_VERTICES", 1000)
    refused(body_file, "the most is 1,000")
