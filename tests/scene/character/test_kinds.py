"""Characters as artists have them: scaled, posed, dressed and stylised."""

import re
from dataclasses import replace

import bmesh
import bpy
import numpy as np
import pytest
from mathutils import Matrix
from scipy.spatial import KDTree

from benchmarks.body import rigged_body
from benchmarks.onto import distance_mm, largest_piece
from cps_face_addon import HeadOptions, InputError, Progress
from cps_face_addon.core.base.arrays import length, transformed, unit
from cps_face_addon.core.base.colour import srgb_to_linear
from cps_face_addon.core.character import baking, supplying
from cps_face_addon.core.character.character import BakeOnto
from cps_face_addon.core.character.checking import Check
from cps_face_addon.core.character.lacking import EYES, LASHES, SCALP, TEETH, TONGUE
from cps_face_addon.core.character.likeness import Likeness
from cps_face_addon.core.character.loose_parts import Kind, whole_motion
from cps_face_addon.core.character.matching import match_of
from cps_face_addon.core.character.toning import decoded, toned_albedos
from cps_face_addon.core.character.wearing import Worn, under_hat
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.model.locating import similarity
from cps_face_addon.core.head.baking import Views
from cps_face_addon.core.io.png import encode_png
from cps_face_addon.core.settings import CharacterOptions
from cps_face_addon.scene.blender.materials import packed_image, textured_material
from cps_face_addon.scene.blender.meshes import numbers
from cps_face_addon.scene.character.reading import Wishes, offsets_of, opened
from cps_face_addon.scene.character.staging import place_character
from cps_face_addon.scene.export.exporters import export_head
from cps_face_addon.scene.face.placing import place_camera
from cps_face_addon.scene.stage.stage import FACE_FRAME, Stage, family_of, posing_of
from tests.core.head.hair.drawn import curtains, groomed, sight
from tests.scene.read_back import glb_content
from tests.support import SHARED, needs_shared
from tests.workflow.sidebar import census

ORANGE, BLUE = (230, 140, 90), (40, 60, 200)


@pytest.fixture(scope="module")
def person(result):
    views = Views.of(result[0]._whole, 512)
    return views, views.fitted(HeadOptions(), Progress()), result[0]._whole


def coloured(name, colour):
    picture = encode_png(np.full((32, 32, 3), colour, "u1"))
    return textured_material(name, packed_image(name, picture))


@pytest.fixture
def hero():
    """Mirrored, unevenly scaled and posed, with glasses, a cap, a shirt and a loose hand."""
    body = rigged_body()
    body.data.materials.append(coloured("Skin", ORANGE))
    rig, eye = body.parent, body.parent.data.bones["eye.L"].head_local
    for name, colour, place, size in (
        ("Glasses", BLUE, (0, eye.y - 0.028, eye.z), (0.06, 0.003, 0.015)),
        ("Cap", ORANGE, (0, eye.y + 0.07, eye.z + 0.085), (0.08, 0.09, 0.04)),
        ("Shirt", BLUE, (0, eye.y + 0.1, eye.z - 0.3), (0.2, 0.12, 0.15)),
        ("Hand", ORANGE, (0.3, eye.y, eye.z - 0.7), (0.03, 0.03, 0.05)),
    ):
        bpy.ops.mesh.primitive_uv_sphere_add(segments=12, ring_count=8)
        item = bpy.context.object
        item.data.transform(Matrix.LocRotScale(place, None, size))
        item.name, item.parent = name, rig
        item.data.materials.append(coloured(name, colour))
    rig.scale, rig.pose.bones["spine01"].rotation_quaternion = (-0.9, 1, 1.1), (1, 0.1, 0.2, 0)
    bpy.context.view_layer.update()
    return body


@pytest.fixture(autouse=True)
def _coarse_maps(monkeypatch):
    monkeypatch.setattr(baking, "MOST_QUADS", 120_000)


def put_on(person, cast, posed=True, hair=False):
    """The copy's meshes by their names, and what was baked."""
    bake = BakeOnto(512, HeadOptions(hair=hair), character=cast.character)
    baked = baking.put_on(*person[:2], bake, Progress())
    stage = Stage.create(bpy.context.scene, "Face")
    stage.centre_on(person[2].proxy.centre.tolist())
    place_camera(stage, bpy.context.scene, person[2].proxy.camera, None)
    head = place_character(stage, cast, baked, posed)
    bpy.context.view_layer.update()
    return {re.sub(r"\.\d+", "", own.name): own for own in family_of(head)}, baked


def shape_for(person, character, match=None):
    match = match or match_of(character, Progress())
    return baking.shape_of(character, Likeness(character, match, person[1]), person[1])


def bend_mm(item, original):
    """The most by which a distance between two of its vertices has changed."""
    new, old = (numbers(own.data.vertices, "co", 3)[::3] for own in (item, original))
    return 1000 * np.abs(length(new - new[:, None]) - length(old - old[:, None])).max()


def albedo(item):
    image = next(n.image for n in item.active_material.node_tree.nodes if n.type == "TEX_IMAGE")
    return np.median(decoded(bytes(image.packed_file.data)).reshape(-1, 3), 0)


def test_it_has_the_face_as_it_stands_and_wears_its_things_unharmed(person, hero):
    with opened(hero) as cast:
        copies, baked = put_on(person, cast)
    body = copies["Body"]
    assert distance_mm(body, person[2]) < 0.2 and not baked.warnings
    to_head = np.linalg.inv(np.array(body[FACE_FRAME]))
    assert np.linalg.det(body.matrix_world @ Matrix(body[FACE_FRAME])) > 0
    moves = length(offsets_of(body.data.shape_keys.key_blocks["eyeBlinkLeft"]))
    assert transformed(to_head, np.array(body.data.vertices[int(moves.argmax())].co))[0] > 0.02
    assert not any(copies[name].data.shape_keys for name in ("Glasses", "Cap", "Shirt", "Hand"))
    for name in ("Glasses", "Cap"):
        assert bend_mm(copies[name], bpy.data.objects[name]) < 0.01
    assert baked.shape.lacks == {"brows", "beard", *LASHES}
    assert albedo(copies["Hand"]) == pytest.approx(albedo(body), abs=3) != ORANGE
    assert [*albedo(copies["Cap"]), *albedo(copies["Shirt"])] == [*ORANGE, *BLUE]


def test_a_stylised_head_keeps_its_eyes_and_pictures_and_a_take_rests_its_neck(person, hero):
    options = CharacterOptions(style="stylised", colour_likeness=0)
    with opened(hero, Wishes(leave_out=["Cap"], options=options)) as cast:
        copies, baked = put_on(person, cast, posed=False)
    body = copies["Body"]
    assert not baked.files and len(body.modifiers) == 1 and tuple(albedo(body)) == ORANGE
    assert np.allclose(posing_of(body), np.eye(4), atol=1e-5)
    assert bend_mm(copies["Cap"], bpy.data.objects["Cap"]) == 0
    before, after = baked.shape.eyes.swapaxes(0, 1)
    assert length(after - before).max() < 0.005
    # It moves by no more than the person differs from an average head, and for that not at all.
    head, fit, match = builtin_model(), person[1], match_of(cast.character, Progress())
    face, rest = head.face_region > 0, fit.wrap.rest
    apart = length(transformed(similarity(rest[face], head.mean[face]), rest) - head.mean)
    assert 0.0003 < length(baked.shape.moves @ match.to_model[:3, :3].T).max() < apart.max()
    average = replace(fit, wrap=replace(fit.wrap, rest=head.mean))
    assert length(Likeness(cast.character, match, average).moves).max() < 1e-5
    with (
        pytest.raises(InputError, match="no mesh 'Hat' to leave out"),
        opened(hero, Wishes(leave_out=["Hat"])),
    ):
        pass


def test_what_it_wears_is_told_apart_and_left_out_hair_still_counts(person, hero):
    bpy.data.objects["Cap"].name = "Hair"
    with opened(hero) as cast:
        own, match = cast.character, match_of(cast.character, Progress())
        wear = Likeness(own, match, person[1]).wear
        kinds = {
            item.name: wear.kinds[at]
            for item, at in zip(cast.meshes[1:], own.starts[1:], strict=False)
        }
    assert kinds == {
        "Hair": Worn.HAIR,
        "Glasses": Worn.TRINKET,
        "Shirt": Worn.CLOTHES,
        "Hand": Worn.NOTHING,
    }
    with opened(hero, Wishes(leave_out=["Hair"])) as cast:
        assert SCALP not in shape_for(person, cast.character).lacks
        assert SCALP in shape_for(person, replace(cast.character, others=np.zeros((0, 3)))).lacks


def test_no_skin_comes_through_a_hat():
    normals = unit(np.random.default_rng(0).normal(size=(4000, 3)))
    skin, top = 0.1 * normals, normals[:, 1] > 0.3
    moves = 0.006 * normals * normals[:, :1] ** 2 + (0, 0.004, 0)
    shift, moved = under_hat(1.02 * skin[top], skin, normals, moves, 1.0 * (normals[:, 2] < 0.5))
    assert length(skin + moves - shift)[top].max() > 0.102 > length(skin + moved - shift)[top].max()
    assert np.allclose(moved[normals[:, 1] < -0.2], moves[normals[:, 1] < -0.2])


def test_white_in_the_skins_picture_stays_and_red_ears_take_the_faces_hue(person, hero):
    with opened(hero) as cast:
        own = cast.character
        likeness = Likeness(own, match_of(own, Progress()), person[1])
    picture = np.full((64, 64, 3), ORANGE, "u1")
    picture[::8, ::8], picture[4::8, 4::8] = (235, 232, 228), (230, 115, 75)
    own.looks[0]["albedo"].tiles[0] = encode_png(picture)
    tone = np.array([0.2, 0.1, 0.06])
    toned = decoded(toned_albedos(own, likeness, tone)[0].tiles[0])
    assert np.array_equal(toned[::8, ::8], picture[::8, ::8])
    red, green, _ = np.median(srgb_to_linear(toned[4::8, 4::8] / 255), (0, 1)) / tone
    assert 1 < red / green < 1.12  # it was 1.5


def shown(item):
    """Its points in the world, as its modifiers leave them."""
    bpy.context.view_layer.update()
    own = item.evaluated_get(bpy.context.evaluated_depsgraph_get())
    points = numbers(own.data.attributes["position"].data, "vector", 3)
    return transformed(np.array(own.matrix_world), points)


def test_a_bare_skin_gets_eyes_teeth_and_hair_that_go_with_it_also_into_a_glb(
    person, hero, tmp_path, monkeypatch
):
    monkeypatch.setattr(
        supplying, "groom_of", lambda *_: groomed(sight(14, "parted", curtains(-120)))
    )
    bpy.data.batch_remove([bpy.data.objects[name] for name in ("Cap", "Glasses", "Shirt", "Hand")])
    mesh, skin = bmesh.new(), largest_piece(hero)
    mesh.from_mesh(hero.data)
    bmesh.ops.delete(mesh, geom=[own for own in mesh.verts if not skin[own.index]])
    mesh.to_mesh(hero.data)
    with opened(hero) as cast:
        copies, baked = put_on(person, cast, hair=True)
    assert baked.shape.lacks >= {*EYES, TEETH, TONGUE, SCALP, *LASHES}
    body, names = copies["Body"], ("eyes", "teeth", "brows", "upper lashes", SCALP)
    body.modifiers["Subdivision"].levels = 1
    keys, parts = body.data.shape_keys.key_blocks, {name: copies[f"Body {name}"] for name in names}
    for key in keys:
        key.value = 0
    rest, skin = {name: shown(item) for name, item in parts.items()}, KDTree(shown(body))
    for name, most in (("brows", 0.002), ("upper lashes", 0.002)):
        assert np.median(skin.query(rest[name][::5])[0]) < most
    keys["jawOpen"].value = keys["eyeBlinkLeft"].value = keys["browInnerUp"].value = 1
    moves = {name: length(shown(item) - rest[name]) for name, item in parts.items()}
    assert moves["teeth"].min() < 1e-5 < 0.015 < moves["teeth"].max()
    assert moves["brows"].max() > 0.003 < moves["upper lashes"].max()
    assert moves["eyes"].max() < 1e-5 and moves[SCALP].max() < 3e-4

    before = {name: shown(item) for name, item in parts.items()}, posing_of(body)
    body.parent.pose.bones["head"].rotation_quaternion = (1, 0.1, 0.3, 0)
    for name, most in (("eyes", 0.001), ("brows", 0.001), (SCALP, 0.01)):  # this scale shears
        now = shown(parts[name])
        turn = np.array(posing_of(body) @ before[1].inverted())
        assert length(now - transformed(turn, before[0][name])).mean() < most, name

    keys["jawOpen"].keyframe_insert("value", frame=1)
    keys["jawOpen"].value = 0
    keys["jawOpen"].keyframe_insert("value", frame=3)
    count = census()
    export_head(body, bpy.context.scene, tmp_path / "a.glb", (1, 3))
    assert census() == count and not parts["teeth"].data.shape_keys.animation_data.action
    content = glb_content(tmp_path / "a.glb")[0]
    nodes = {
        re.sub(r"\.\d+", "", n["name"]): i for i, n in enumerate(content["nodes"]) if "skin" in n
    }
    assert {"Body eyes", "Body teeth", "Body brows cards", "Body scalp hair cards"} < nodes.keys()
    assert nodes["Body teeth"] in {
        c["target"]["node"] for c in content["animations"][0]["channels"]
    }


def test_suzanne_is_found_without_pins_and_blinks_speaks_and_keeps_her_eyes_in_a_glb(
    person, tmp_path
):
    bpy.ops.mesh.primitive_monkey_add(location=(5, 0, 0))
    with opened(bpy.context.object) as cast:
        copies, baked = put_on(person, cast)
        (x, _, z), eyes = (
            cast.character.vertices.T,
            cast.character.pieces != np.bincount(cast.character.pieces).argmax(),
        )
    head = copies["Suzanne"]
    assert not (baked.warnings or baked.files) and not baked.supplies
    rest, keys = numbers(head.data.vertices, "co", 3), head.data.shape_keys.key_blocks
    shut = rest + offsets_of(keys["eyeBlinkLeft"])
    assert np.ptp(shut[eyes & (x > 0), 2]) < 0.2 * np.ptp(rest[eyes & (x > 0), 2])
    assert np.array_equal(shut[x < -0.1], rest[x < -0.1])
    drop = -offsets_of(keys["jawOpen"])[:, 2]
    lips = (np.abs(x) < 0.05) & (rest[:, 1] < -0.65)
    assert drop[lips & (z < -0.8)].min() > 0.2 and drop[lips & (z > -0.65)].max() < 0.08

    uvs = numbers(head.data.uv_layers[0].data, "uv", 2)
    export_head(head, bpy.context.scene, tmp_path / "a.glb")
    assert np.array_equal(uvs, numbers(head.data.uv_layers[0].data, "uv", 2))
    assert len(head.material_slots) == 1
    materials = glb_content(tmp_path / "a.glb")[0]["materials"]
    assert ["baseColorTexture" in own["pbrMetallicRoughness"] for own in materials] == [False, True]


def test_likeness_scales_the_shape(person, hero):
    with opened(hero) as cast:
        options = (CharacterOptions(shape_likeness=share) for share in (0, 0.5, 1))
        none, half, whole = (shape_for(person, replace(cast.character, options=o)) for o in options)
    assert length(none.moves).max() < 1e-6 and none.keys["jawOpen"].any()
    assert np.percentile(length(half.moves - whole.moves / 2), 95) < 1e-4 < length(half.moves).max()


def test_jutting_teeth_go_back_and_a_blink_is_mended_or_told(person, hero):
    with opened(hero) as cast:
        own, match = cast.character, match_of(cast.character, Progress())
    likeness = Likeness(own, match, person[1])
    motion, good = whole_motion(own, likeness, person[1]), shape_for(person, own)
    teeth, moves, blink = motion.kinds == Kind.TEETH, motion.moves.copy(), 0 * own.vertices
    for forward, least, most in ((0, 0, 0), (0.014, 0.001, 0.012)):
        motion.moves[teeth] = moves[teeth] + (0, 0, forward)
        before = motion.moves[teeth, 2]
        Check(own, match.to_model, motion).teeth(likeness.mouth.lips)
        assert least <= (before - motion.moves[teeth, 2]).mean() <= most

    blink[good.vertices] = good.keys["eyeBlinkLeft"]
    half = CharacterOptions(shape_likeness=0.5)
    whole, weak, bad = (
        shape_for(person, replace(own, keys={"eyeBlinkLeft": share * blink}, options=given), match)
        for share, given in ((0.1, own.options), (0.5, half), (-0.5, half))
    )
    mended = 0.1 * blink[good.vertices] + whole.growth["eyeBlinkLeft"]
    assert not whole.warnings and np.allclose(mended, good.keys["eyeBlinkLeft"], atol=1e-5)
    most = (length(key).max() for key in (weak.growth["eyeBlinkLeft"], blink))
    assert not weak.warnings and next(most) > 0.3 * next(most)
    assert len(bad.warnings) == 1 and "left eye stays" in bad.warnings[0]


def test_faces_that_turn_over_are_told_with_their_place(person, hero):
    with opened(hero) as cast:
        likeness = Likeness(cast.character, match_of(cast.character, Progress()), person[1])
    likeness.moves[likeness.before[:, 2].argmax()] += (0.02, 0, 0)
    (warning,) = baking.shape_of(cast.character, likeness, person[1]).warnings
    assert "turned over, near its nose." in warning


@needs_shared
def test_teeth_that_are_joined_to_the_skin_drop_whole_and_new_uvs_do_not_overlap(person):
    with opened(SHARED / "meshes/body.obj") as cast:
        own = cast.character
        likeness = Likeness(own, match_of(own, Progress()), person[1])
    own, layout = baking.laid_out(own, likeness)
    assert own.new_uvs and layout.sound
    motion = whole_motion(own, likeness, person[1])
    teeth, jaw = (
        motion.kinds == Kind.TEETH,
        person[1].wrap.proxy.model.expression_names == "jawOpen",
    )
    front = teeth & (
        transformed(likeness.match.to_model, own.vertices[motion.vertices])[:, 2] > 0.08
    )
    drops = length(motion.keys[front][..., jaw][..., 0])
    assert (drops < 1e-4).mean() > 0.3 and (drops > 0.015).mean() > 0.3
    assert ((drops > 1e-4) & (drops < 0.015)).mean() < 0.01
    upper = likeness.mouth.upper[likeness.mouth.teeth]  # and the molars too
    assert np.minimum(upper, 1 - upper).max() < 0.01


@needs_shared
def test_large_eyes_in_shallow_sockets_are_traced_though_the_landmarks_miss_them():
    with opened(SHARED / "meshes/avatar.glb") as cast:
        assert match_of(cast.character, Progress()).slits.all()


@needs_shared
def test_an_anime_head_is_found_by_its_keys_and_counts_as_stylised(person):
    with opened(SHARED / "meshes/anime.glb") as cast:
        copies, baked = put_on(person, cast)
        assert not (baked.files or baked.warnings or copies["Hair"].data.shape_keys)
        toned = sorted(cast.materials[index].name.split("_")[3] for index in baked.albedos)
        assert toned == ["Body", "Face"]  # though the mouth and the eyes' whites are joined to it
