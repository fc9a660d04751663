"""The head as a character: its hair, eyes, skin, controls and wrinkles, with no add-on."""

import bpy
import cv2
import numpy as np
import pytest
from mathutils import Vector
from mathutils.bvhtree import BVHTree

import cps_face_addon
from cps_face_addon.core.base.arrays import degrees_between, length, transformed
from cps_face_addon.core.face.model.openings import openings
from cps_face_addon.core.head import regions
from cps_face_addon.core.head.baked_head import EYE
from cps_face_addon.scene.head.controls import HANDLES, SIDES, TRAVEL, WAYS
from cps_face_addon.scene.head.placing import RELIEF
from cps_face_addon.scene.head.shading import COARSE
from cps_face_addon.scene.stage.companions import companions
from tests.scene.head.test_head import (
    AJAR_MM,
    MODEL,
    SKIN,
    array,
    evaluated,
    pose,
    seen_inside,
    texels,
    values_of,
)
from tests.scene.read_back import assert_holds, glb_content, shapes_of
from tests.support import known_proxy, save_photo, shade
from tests.workflow.sidebar import OPS, census


def vertices(item):
    return array(evaluated(item).vertices, "co")[: len(item.data.vertices)]


def handles(head):
    return companions(head)["rig"].pose.bones


def weighted(head, bone):
    group = head.vertex_groups[bone].index
    return [v.index for v in head.data.vertices if any(g.group == group for g in v.groups)]


def test_hair_stays_on_the_skin_under_keys_and_bones(head):
    hair = {name: item for name, item in companions(head).items() if item.type == "CURVES"}
    assert {"brows", "upper lashes", "lower lashes"} <= hair.keys()
    roots = []
    for keys in ({}, {"eyeBlinkLeft": 1, "browOuterUpRight": 1, "jawOpen": 1}):
        pose(head, **keys)
        handles(head)["cps_head"].rotation_euler.y = 0.3 * len(keys) / 3
        skin = BVHTree.FromObject(head, bpy.context.evaluated_depsgraph_get())
        roots.append({n: array(evaluated(own).points, "position")[::5] for n, own in hair.items()})
        for own in roots[-1].values():
            assert np.mean([skin.find_nearest(root)[3] for root in own[::7].tolist()]) < 0.0003
    assert all(length(roots[1][name] - roots[0][name]).mean() > 0.005 for name in hair)


def test_a_handle_does_what_its_key_does_and_relax_gives_the_rest_pose(head):
    assert not bpy.context.preferences.filepaths.use_scripts_auto_execute
    drivers = companions(head)["control shapes"].data.shape_keys.animation_data.drivers
    assert all(curve.driver.is_simple_expression for curve in drivers)
    assert not head.data.shape_keys.animation_data
    captured = values_of(head)
    pose(head, mouthSmileLeft=0.5, **{k: v for k, v in captured.items() if "eyeLook" in k})
    wanted = vertices(head)
    pose(head, **captured)
    assert length(vertices(head) - wanted).max() > 0.005
    handles(head)["relax"].location.y, handles(head)["corner.L"].location.y = -TRAVEL, TRAVEL / 2
    assert vertices(head) == pytest.approx(wanted, abs=2e-5)


def without_subdivision(head):
    for modifier in head.modifiers:
        modifier.show_viewport &= modifier.type not in ("SUBSURF", "DISPLACE")
    for item in companions(head).values():
        item.hide_viewport |= item.type != "ARMATURE"


def test_a_centimetre_of_any_one_handle_gives_the_full_key_as_the_artist_has_sculpted_it(head):
    without_subdivision(head)
    head.modifiers["Correctives"].show_viewport = False
    pose(head)
    blocks = head.data.shape_keys.key_blocks
    blocks["jawOpen"].data[0].co.x += 0.01
    head.data.update()
    rest, basis = vertices(head), array(blocks[0].data, "co")
    for name, (marks, ways) in HANDLES.items():
        for suffix, side, mirror in SIDES if len(marks) > 1 else [("", "", 1)]:
            for way, keys in ways.items():
                (axis, sign), bone = WAYS[way], handles(head)[name + suffix]
                bone.location["XYZ".index(axis)] = TRAVEL * sign * (mirror if axis == "X" else 1)
                wanted = sum(array(blocks[k].data, "co") - basis for k in keys.format(side).split())
                assert np.abs(vertices(head) - rest - wanted).max() < 1e-5, (bone.name, way)
                bone.location = 0, 0, 0


def gap(head, opening):
    """Metres from its lower edge straight up to its upper one, along its middle."""
    model = np.zeros_like(MODEL.mean)
    model[:SKIN] = vertices(head)[:SKIN]
    rim, middle = opening.smooth @ model, np.abs(opening.along - 0.5) < 0.3
    (x, _, upper), lower = rim[opening.upper & middle].T, rim[~opening.upper]
    return upper - np.interp(x, lower[:, 0], lower[:, 2])


def test_lips_and_lids_neither_gape_nor_cross_under_pairs_of_keys(head):
    without_subdivision(head)
    eye, _, mouth = openings()
    pose(head)
    at_rest = gap(head, mouth)
    for jaw, close in ((0.3, 0.3), (1, 1), (0.5, 1), (0, 1)):
        pose(head, jawOpen=jaw, mouthClose=close)
        parted = gap(head, mouth) - at_rest
        assert parted.min() > -0.002 and parted.max() < 0.0002
    for other in ("eyeSquint", "eyeWide", "eyeLookDown", "eyeLookUp", "cheekSquint"):
        pose(head, eyeBlinkRight=1, **{f"{other}Right": 1})
        parted = gap(head, eye)  # they may overlap by a lid's thickness
        assert parted.min() > -0.0015 and parted.max() < 0.0003, other


def test_raised_brows_crease_a_forehead_that_the_photo_has_smooth(head):
    head.modifiers["Subdivision"].levels = 1

    def creased():
        depths = []
        for shown in (False, True):
            head.modifiers["Creases"].show_viewport = shown
            depths.append(array(evaluated(head).vertices, "co"))
        return length(depths[1] - depths[0]), depths[0]

    assert creased()[0].max() < 1e-6
    pose(head, browInnerUp=1)
    depths, places = creased()
    eye = handles(head)["cps_eye.L"].head
    assert depths.max() > 0.0002 and places[depths > 1e-5, 2].min() > eye.z


def test_the_whole_normal_map_shows_while_the_head_is_too_coarse_to_displace(head):
    assert array(evaluated(head).attributes[COARSE].data, "value", 1).all()
    head.modifiers["Subdivision"].levels = 2
    assert COARSE not in evaluated(head).attributes


def test_every_handle_moves_the_skin_near_it(head):
    pose(head)
    rest = vertices(head)
    for bone in (b for b in handles(head) if HANDLES.get(b.name.partition(".")[0], [0, 0])[1]):
        bone.location.y = -TRAVEL if bone.name == "chin" else TRAVEL
        moves = length(vertices(head) - rest)
        bone.location.y = 0
        assert moves[length(rest - bone.bone.head_local) < 0.02].max() > 0.0005, bone.name


def test_the_chin_opens_the_mouth_and_the_eyes_follow_the_gaze_target(head):
    pose(head, **{k: v for k, v in values_of(head).items() if "eyeLook" in k})
    handles(head)["chin"].location.y = -TRAVEL / 2
    assert seen_inside(head)[1] > AJAR_MM
    handles(head)["gaze"].location = 0.1, -0.05, 0
    ball = vertices(head)[weighted(head, "cps_eye.L")]
    iris = array(head.data.attributes["cps_iris"].data, "vector", 2)[weighted(head, "cps_eye.L")]
    centre, target = handles(head)["cps_eye.L"].head, handles(head)["gaze.L"].head
    assert degrees_between(ball[length(iris).argmin()] - centre, np.array(target - centre)) < 2


def test_lips_and_nose_are_smoother_than_cheeks_and_hair_has_no_sheen(baked, head):
    uvs = np.zeros((len(head.data.vertices), 2))
    uvs[array(head.data.loops, "vertex_index", 1, "i4")[:, 0]] = array(
        head.data.uv_layers[0].data, "uv", 2
    )
    roughness, specular = (
        texels(baked / f"head_{name}.png", uvs[:SKIN])[:, 0] for name in ("roughness", "specular")
    )
    cheeks = MODEL.calibration_region[:SKIN] > 0
    for part in (MODEL.lips, regions.blob("nose")):
        assert np.median(roughness[part[:SKIN] > 0.9]) < 0.92 * np.median(roughness[cheeks])
    roots = array(
        companions(head)["brows"].data.attributes["surface_uv_coordinate"].data, "vector", 2
    )
    assert np.median(texels(baked / "head_specular.png", roots)) < 0.6 * np.median(specular[cheeks])


def test_the_keys_bring_their_wrinkles_back(head):
    def depth():
        for modifier in (m for m in head.modifiers if m.name in ("Wrinkles 1", "Wrinkles 2")):
            modifier.show_viewport = not modifier.show_viewport
        return array(evaluated(head).vertices, "co")

    assert length(depth() - depth()).max() > 0.0001
    pose(head)
    assert length(depth() - depth()).max() < 1e-6


def pupil_aside(head, path):
    """Its middle in a picture from 45 degrees aside, in mm."""
    scene, eye = bpy.context.scene, handles(head)["cps_eye.L"].bone
    aside = head.matrix_world.to_3x3() @ Vector((0.3, -0.3, 0))
    camera, scene.camera.parent = scene.camera, None
    camera.location = head.matrix_world @ (eye.head_local + Vector((0, -0.012, 0))) + aside
    camera.rotation_euler = aside.to_track_quat("Z", "Y").to_euler()
    camera.data.type, camera.data.ortho_scale = "ORTHO", 0.008
    scene.render.resolution_x = scene.render.resolution_y = 40
    scene.cycles.samples, scene.cycles.use_denoising, scene.render.filepath = 1, False, str(path)
    bpy.ops.render.render(write_still=True)
    picture = cv2.imread(str(path)).max(2)
    return np.nonzero(picture < 0.6 * np.median(picture))[1].mean() / 5


def test_the_cornea_refracts_so_that_the_pupil_lies_behind_it(head, tmp_path):
    pose(head)
    head.modifiers["Subdivision"].render_levels = 1
    for item in companions(head).values():
        item.hide_render = True
    places = []
    for material in head.data.materials[EYE - 1], head.data.materials[EYE]:
        nodes = material.node_tree.nodes
        output = next(node for node in nodes if node.type == "OUTPUT_MATERIAL")
        material.node_tree.links.new(nodes.active.outputs[0], output.inputs[0])
        head.data.materials[EYE] = material
        places.append(pupil_aside(head, tmp_path / "eye.png"))
    assert 0.3 < places[1] - places[0] < 1.5


@pytest.mark.parametrize("extension", ["glb", "fbx"])
def test_animated_controls_are_exported_as_keys_and_bones(sidebar_head, tmp_path, extension):
    head, bpy.context.scene.frame_end = sidebar_head, 3
    moves = {"corner.L": (0, TRAVEL, 0), "chin": (0, -TRAVEL / 2, 0), "gaze": (0.05, 0, 0)}
    for frame in (1, 2, 3):
        for name, move in moves.items():
            handles(head)[name].location = Vector(move) * frame / 3
            handles(head)[name].keyframe_insert("location", frame=frame)
    for modifier in head.modifiers:
        modifier.show_viewport &= modifier.type != "DISPLACE"
    for key in companions(head)["control shapes"].data.shape_keys.key_blocks:
        key.mute = key.name.startswith("lids")  # no ARKit key moves them without the eyeball
    back = np.array(head.matrix_world.inverted())
    shapes, before = (
        transformed(back, shapes_of(head, (1, 2, 3))),
        (census(), values_of(head), head.parent),
    )
    OPS.export_head(filepath=str(path := tmp_path / f"a.{extension}"))
    assert (census(), values_of(head), head.parent) == before
    assert not head.data.shape_keys.animation_data and len(values_of(head)) == 52
    assert_holds(path, shapes, 24)


def test_the_glb_has_a_skin_a_roughness_texture_and_no_controls(baked):
    content = glb_content(baked / "head.glb")[0]
    assert len(content["skins"][0]["joints"]) == 6
    assert [mesh["name"] for mesh in content["meshes"] if "cards" not in mesh["name"]] == ["Head"]
    assert "metallicRoughnessTexture" in content["materials"][0]["pbrMetallicRoughness"]


def test_studio_look_lights_the_head_in_a_scene_of_its_own(sidebar_head, tmp_path):
    own = bpy.context.scene
    before = own.objects.keys(), own.camera, own.world, own.frame_end, own.render.resolution_x
    OPS.studio_look()
    assert before == (
        own.objects.keys(),
        own.camera,
        own.world,
        own.frame_end,
        own.render.resolution_x,
    )
    studio = bpy.data.scenes["Studio Look"]
    assert [tuple(o.data.color) for o in studio.objects if o.type == "LIGHT"] == [(1, 1, 1)] * 3
    sidebar_head.modifiers["Subdivision"].render_levels = 1
    studio.render.engine, studio.render.resolution_percentage = "CYCLES", 5
    studio.cycles.samples, studio.cycles.use_denoising = 4, False
    studio.render.filepath = str(tmp_path / "a.png")
    bpy.ops.render.render(write_still=True, scene=studio.name)
    picture = cv2.imread(studio.render.filepath)
    assert 70 < picture[25:45, 20:34].mean() < 210 and picture[:5, :5].mean() < 70


def test_each_part_can_be_left_out(tmp_path):
    photo = save_photo(tmp_path / "a.png", shade(known_proxy(jawOpen=0.5)))
    flags = [f"--no-{part}" for part in ("skin-maps", "hair", "wet-eyes", "rest-pose", "controls")]
    command = ["reconstruct", str(photo), "--out", str(tmp_path), "--bake-size", "512", "--studio"]
    before = census()
    assert cps_face_addon.main([*command, *flags]) == 0
    assert census() == before and len(list(tmp_path.glob("head_*"))) == 4
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "face.blend"))
    head = bpy.data.objects["a baked head"]
    assert head.modifiers.keys() == ["Subdivision", "Displacement", RELIEF] and not head.children
    lit = [o.data.type for o in bpy.data.objects if o.type == "LIGHT" and not o.hide_render]
    assert lit == ["AREA"] * 3 and bpy.context.scene.camera.parent.animation_data
