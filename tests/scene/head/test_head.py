"""The baked head, as Blender evaluates, exports and imports it."""

import json

import addon_utils
import bpy
import cv2
import numpy as np
import pytest
from mathutils.bvhtree import BVHTree

import cps_face_addon
from benchmarks.bake import distances_mm
from cps_face_addon.core.base.arrays import degrees_between, dot, length, transformed, unit
from cps_face_addon.core.face.model.face_model import Part, builtin_model, unsided
from cps_face_addon.core.lab.synthetic.spec import EXPRESSION_UNITS
from cps_face_addon.core.results.records import proxy_from_record
from cps_face_addon.scene.blender.compat import node_of
from cps_face_addon.scene.head.rig import BONES
from cps_face_addon.scene.stage.companions import companions
from cps_face_addon.scene.stage.stage import HEAD, HELD
from cps_face_addon.workflow import state
from tests.support import known_proxy, read_map, save_photo, shade
from tests.workflow.sidebar import OPS, capture, census, find, load

SIDED = (
    "browDown browOuterUp cheekSquint eyeBlink eyeLookDown eyeLookIn eyeLookOut eyeLookUp "
    "eyeSquint eyeWide jaw mouth mouthDimple mouthFrown mouthLowerDown mouthPress mouthSmile "
    "mouthStretch mouthUpperUp noseSneer"
)
SINGLE = (
    "browInnerUp cheekPuff jawForward jawOpen mouthClose mouthFunnel mouthPucker mouthRollLower "
    "mouthRollUpper mouthShrugLower mouthShrugUpper tongueOut"
)
ARKIT = {stem + side for stem in SIDED.split() for side in ("Left", "Right")} | {*SINGLE.split()}
MODEL = builtin_model()
SKIN = (MODEL.parts == Part.SKIN).sum()  # the vertices that come first
# Each bound comes from what a viewer would notice, or from the fault that it is to catch.
UNSEEN_MM = 0.3  # a minute of arc at a metre, which is what an eye resolves
UNSEEN_LEVELS = 6  # of 255: about 2.3 in CIE 1976, the least difference that is noticed
HALF_A_STOP = 30  # such levels, at the skin's brightness
AJAR_MM = 4  # a third of an iris, or of a front tooth
PIXEL_MM = 0.55  # of the photos, in which the edges of the lips are traced
FALSE_KEY = 0.35  # from about here, a key that should be at rest reads as an expression


def values_of(item):
    return {key.name: key.value for key in item.data.shape_keys.key_blocks[1:]}


def pose(item, **values):
    for key in item.data.shape_keys.key_blocks:
        key.value = values.get(key.name, 0)


def array(items, name, width=3, kind="f4"):
    values = np.empty((len(items), width), kind)
    items.foreach_get(name, values.ravel())
    return values


def evaluated(item):
    return item.evaluated_get(bpy.context.evaluated_depsgraph_get()).data


def undisplace(item):
    for modifier in item.modifiers:
        modifier.show_viewport &= modifier.type != "DISPLACE"


def texels(path, uvs):
    picture = cv2.imread(str(path), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR)[::-1, :, ::-1]
    x, y = (uvs * len(picture)).astype(int).T
    return picture[y, x] * (255 / np.iinfo(picture.dtype).max)


def seen_inside(item):
    """The mean height in mm over which rays from the front reach an eyeball, and pass the lips."""
    mesh = evaluated(item)
    tree = BVHTree.FromObject(item, bpy.context.evaluated_depsgraph_get())
    marks = MODEL.embedding[:, :SKIN] @ array(item.data.vertices, "co")[:SKIN]
    counts = []
    for middle in ((marks[33] + marks[133]) / 2, marks[13]):
        hits = [
            tree.ray_cast(middle + (x, -0.1, z), (0, 1, 0))
            for x in np.linspace(-0.008, 0.008, 9)
            for z in np.linspace(-0.012, 0.008, 41)
        ]
        counts.append(
            sum(mesh.polygons[i].material_index or at.y > middle[1] + 0.02 for at, _, i, _ in hits)
        )
    return np.multiply(counts, 0.5 / 9)  # nine columns, with rows 0.5 mm apart


def test_the_displaced_head_lies_on_the_dense_face(baked, head):
    position = read_map(baked / "position.exr")
    vertices = position[position.any(2)]
    displaced = distances_mm(head, vertices)
    assert displaced.mean() < UNSEEN_MM
    undisplace(head)
    # A map at half strength would leave half of the distance.
    assert np.median(displaced) < 0.5 * np.median(distances_mm(head, vertices))
    assert {len(polygon.vertices) for polygon in head.data.polygons} == {4}


def array_of_pixels(image):
    values = np.empty((*image.size, 4), "f4")
    image.pixels.foreach_get(values.ravel())
    return values[..., 0]


def shading_normals(head, picture):
    """Points of the head as it renders, in the camera's frame: their normals, plain and mapped."""
    head.modifiers["Subdivision"].levels = head.modifiers["Subdivision"].render_levels
    mesh = evaluated(head)
    mesh.calc_tangents()
    to_camera, some = np.array(head.matrix_basis), slice(None, None, 7)
    axes = [
        array(mesh.loops, axis)[some] @ to_camera[:3, :3].T
        for axis in ("tangent", "bitangent", "normal")
    ]
    corners = array(mesh.loops, "vertex_index", 1, "i4")[some, 0]
    local = texels(picture, array(mesh.uv_layers[0].data, "uv", 2)[some]) / 127.5 - 1
    mapped = sum(axis * share[:, None] for axis, share in zip(axes, local.T, strict=True))
    return transformed(to_camera, array(mesh.vertices, "co")[corners]), axes[2], mapped


def test_both_normal_maps_give_the_dense_normals_in_blenders_tangent_frame(baked, head):
    points, displaced, fine = shading_normals(head, baked / "head_fine_normal.png")
    undisplace(head)
    _, smooth, whole = shading_normals(head, baked / "head_normal.png")
    camera = proxy_from_record(json.loads((baked / "result.json").read_text())).camera
    x, y = camera.project(points).clip(0, (camera.width - 1, camera.height - 1)).astype(int).T
    true, on_face = (read_map(baked / f"{kind}.exr")[y, x] for kind in ("normal", "position"))
    good = (length(on_face - points) < 0.0006) & (dot(true, unit(-points)) > 0.6)
    uvs = array(evaluated(head).uv_layers[0].data, "uv", 2)[::7]
    folds = np.abs(array_of_pixels(head.modifiers["Wrinkles 1"].texture.image))
    good &= (
        cv2.dilate(folds, np.ones((5, 5)))[tuple((uvs[:, ::-1] * len(folds)).astype(int).T)] < 3e-6
    )
    back = np.linalg.inv(head.matrix_basis)
    for eye in ("eye.L", "eye.R"):  # the lids' folds have no relief, so that a blink has no streaks
        centre = companions(head)["rig"].data.bones[BONES[eye]].head_local
        good &= length(transformed(back, points) - centre) > 0.02
    assert good.sum() > 1000

    def error(normals, wanted):
        return np.median(degrees_between(normals[good], wanted[good]))

    fine_map = cv2.imread(str(baked / "head_fine_normal.png"), cv2.IMREAD_UNCHANGED)
    assert len(np.unique(fine_map[np.abs(fine_map - 32768.0) < 1024])) > 1000
    # A map at half strength would leave half of the error, and one that had lost a slope 1/√2.
    assert error(whole, true) < 0.5 * error(smooth, true)
    assert error(fine, whole) < 0.5 * error(displaced, whole)


def test_the_maps_are_filled_and_agree_across_seams(baked, head):
    uvs = array(head.data.uv_layers[0].data, "uv", 2)
    vertices = array(head.data.loops, "vertex_index", 1, "i4")[:, 0]
    uvs, vertices = uvs[vertices < SKIN], vertices[vertices < SKIN]
    colours = texels(baked / "head_albedo.png", uvs)
    other = np.zeros((len(MODEL.mean), 3))
    other[vertices] = colours
    outer = (MODEL.face_region < -0.02)[vertices] & (MODEL.lips[vertices] == 0)
    assert np.abs(colours - other[vertices])[outer].max() <= UNSEEN_LEVELS
    cheeks = np.median(colours[MODEL.calibration_region[vertices] > 0], axis=0)
    assert np.abs(colours[outer] - cheeks).max() < HALF_A_STOP
    relief = head.modifiers["Displacement"].texture.image
    assert relief.is_float and relief.packed_file and tuple(relief.size) == (2048, 2048)


def test_the_head_is_neutral_at_rest_and_holds_the_captured_expression(baked, head):
    values = values_of(head)
    assert len(values) == 52 and set(values) == ARKIT
    assert values == pytest.approx(
        json.loads((baked / "result.json").read_text())["head"]["expression"]
    )
    assert values.pop("jawOpen") == pytest.approx(0.45, abs=0.1)  # 3 mm, which a thick lip hides
    posed = EXPRESSION_UNITS["open"]
    assert (
        sum(v for k, v in values.items() if unsided(k) not in posed and "Look" not in k) < FALSE_KEY
    )
    assert seen_inside(head)[1] > AJAR_MM
    pose(head)
    eye, mouth = seen_inside(head)
    assert eye > AJAR_MM and mouth < PIXEL_MM
    pose(head, eyeBlinkRight=1)
    assert seen_inside(head)[0] < UNSEEN_MM


def assert_imports_whole(path, values, size):
    bpy.ops.wm.read_homefile(use_empty=True)
    (bpy.ops.import_scene.gltf if path.suffix == ".glb" else bpy.ops.import_scene.fbx)(
        filepath=str(path)
    )
    keyed = (item for item in bpy.data.objects if item.type == "MESH" and item.data.shape_keys)
    (item,) = (item for item in keyed if "cards" not in item.name)
    assert sorted(item.vertex_groups.keys()) == sorted(BONES.values())
    assert sorted(item.find_armature().data.bones.keys()) == sorted(BONES.values())
    assert values_of(item) == pytest.approx(values, abs=1e-3)
    pose(item)
    rest = transformed(np.array(item.matrix_world), array(evaluated(item).vertices, "co"))
    assert np.ptp(rest, axis=0) == pytest.approx(size, rel=0.01)  # a wrong unit or axis is far more
    pose(item, jawOpen=1)
    moves = transformed(np.array(item.matrix_world), array(evaluated(item).vertices, "co")) - rest
    assert -0.05 < moves[:, 2].min() < -0.02  # a mouth opens so far, in metres and downwards
    nodes = item.data.materials[0].node_tree.nodes
    images = [node.image for node in nodes if node.type == "TEX_IMAGE"]
    assert len(images) == 4 and all(image.size[0] >= 512 for image in images)
    assert (
        node_of(item.data.materials[0].node_tree, "BSDF_PRINCIPLED").inputs["Roughness"].is_linked
    )
    assert any(node.type == "NORMAL_MAP" for node in nodes)
    assert not any("fine" in image.name for image in images)


def test_the_glb_imports_again(baked, head):
    size = np.ptp(array(head.data.vertices, "co"), axis=0)
    assert_imports_whole(baked / "head.glb", values_of(head), size)


def test_the_sidebar_bakes_exports_and_spares_an_animated_head(tmp_path):
    before = census()
    load(save_photo(tmp_path / "shut.png", shade(known_proxy(eyeBlink=1))))
    capture().bake_size = "512"
    OPS.reconstruct()
    assert not OPS.export_head.poll()
    OPS.bake()
    head, values = find(HEAD), values_of(find(HEAD))
    assert values["eyeBlinkLeft"] == values["eyeBlinkRight"] == 1
    assert find("face").hide_render and not head.hide_render
    vertices = array(find("face").data.vertices, "co")
    assert distances_mm(head, vertices).mean() < UNSEEN_MM
    OPS.pose_head(pose="NEUTRAL")
    assert not any(values_of(head).values()) and seen_inside(head)[0] > AJAR_MM
    OPS.pose_head(pose="CAPTURED")
    capture().show_head = False
    assert head.hide_render and not find("face").hide_render
    baked = census()
    bpy.context.scene.unit_settings.scale_length = 0.001  # exports are life-size all the same
    for name in ("head.fbx", "head.glb"):
        OPS.export_head(filepath=str(tmp_path / name))
    assert census() == baked
    size = np.ptp(array(head.data.vertices, "co"), axis=0)
    capture().bake_size = "1024"
    assert list(state.statuses(capture()).values()) == [state.DONE] * 4 + [state.STALE]

    capture().bake_size = "512"
    head.data.shape_keys.key_blocks["jawOpen"].keyframe_insert("value", frame=1)
    OPS.bake()
    assert find(HEAD) != head and head.data.shape_keys.animation_data
    OPS.remove_capture()
    kept = {item.name for item in (head, head.parent, *head.children)}
    assert set(bpy.context.scene.objects.keys()) == {*before["objects"], *kept}
    held = [block for block in head.data[HELD].values() if isinstance(block, bpy.types.Image)]
    assert len(census()["images"]) == len(before["images"]) + len(held)
    for name in ("head.fbx", "head.glb"):
        assert_imports_whole(tmp_path / name, values, size)


@pytest.fixture
def preferences():
    cps_face_addon.unregister()
    addon_utils.enable("cps_face_addon", default_set=True)
    yield bpy.context.preferences.addons["cps_face_addon"].preferences
    addon_utils.disable("cps_face_addon", default_set=True)
    cps_face_addon.register()


def test_the_preferences_choose_the_model_and_a_head_can_be_baked_on_it(preferences, basel, photo):
    load(photo)
    OPS.fit_proxy()
    preferences.model, before = str(photo), census()
    assert state.statuses(capture())["proxy"] == state.STALE
    for operator in (OPS.check_model, OPS.reconstruct):
        with pytest.raises(RuntimeError, match="not a face model"):
            operator()
    assert census() == before
    preferences.model, capture().bake_size = str(basel), "512"
    OPS.check_model()
    OPS.bake()
    assert len(find("proxy").data.polygons[0].vertices) == 3
    assert not find("proxy").data.validate()
    assert distances_mm(find(HEAD), array(find("face").data.vertices, "co")).mean() < UNSEEN_MM
