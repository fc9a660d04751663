"""Characters as artists have them: scaled, posed, dressed and stylised."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from benchmarks.body import rigged_body
from benchmarks.onto import distance_mm
from cps_face_addon import HeadOptions, InputError, Progress
from cps_face_addon.core.base.arrays import length, transformed
from cps_face_addon.core.character import baking
from cps_face_addon.core.character.character import BakeOnto
from cps_face_addon.core.character.checking import Check
from cps_face_addon.core.character.likeness import Likeness
from cps_face_addon.core.character.loose_parts import Kind, whole_motion
from cps_face_addon.core.character.matching import match_of
from cps_face_addon.core.character.toning import decoded
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.face.model.locating import similarity
from cps_face_addon.core.head.baking import Views
from cps_face_addon.core.io.png import encode_png
from cps_face_addon.core.settings import CharacterOptions
from cps_face_addon.scene.blender.materials import packed_image, textured_material
from cps_face_addon.scene.blender.meshes import numbers
from cps_face_addon.scene.character.reading import Wishes, offsets_of, opened
from cps_face_addon.scene.character.staging import place_character
from cps_face_addon.scene.face.placing import place_camera
from cps_face_addon.scene.stage.stage import FACE_FRAME, Stage, family_of, posing_of
from tests.support import SHARED, needs_shared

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


def put_on(person, cast, posed=True):
    """The copy's meshes by their first letters, and what was baked."""
    baked = baking.put_on(*person[:2], BakeOnto(512, character=cast.character), Progress())
    stage = Stage.create(bpy.context.scene, "Face")
    place_camera(stage, bpy.context.scene, person[2].proxy.camera, None)
    head = place_character(stage, cast, baked, posed)
    bpy.context.view_layer.update()
    return {own.name.split(".")[0]: own for own in family_of(head)}, baked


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
    assert bend_mm(copies["Glasses"], bpy.data.objects["Glasses"]) < 0.01
    assert bend_mm(copies["Cap"], bpy.data.objects["Cap"]) > 0.3  # it follows the skull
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

    blink[good.vertices] = good.keys["eyeBlinkLeft"] - good.growth["eyeBlinkLeft"]
    weak, bad = (
        shape_for(person, replace(own, keys={"eyeBlinkLeft": share * blink}), match)
        for share in (0.75, 0.1)
    )
    assert not weak.warnings and (weak.growth["eyeBlinkLeft"] != good.growth["eyeBlinkLeft"]).any()
    assert len(bad.warnings) == 1 and "left eye stays" in bad.warnings[0]


def test_faces_that_turn_over_are_told_with_their_place(person, hero):
    with opened(hero) as cast:
        likeness = Likeness(cast.character, match_of(cast.character, Progress()), person[1])
    likeness.moves[likeness.before[:, 2].argmax()] += (0.02, 0, 0)
    (warning,) = baking.shape_of(cast.character, likeness, person[1]).warnings
    assert "turned over, near its nose." in warning


@needs_shared
def test_teeth_that_are_joined_to_the_skin_drop_whole_and_new_uvs_do_not_overlap(person):
    with opened(SHARED / "meshes/body.obj", Wishes(new_uvs=True)) as cast:
        own = cast.character
        likeness = Likeness(own, match_of(own, Progress()), person[1])
    assert not baking.layout_of(own, likeness).warnings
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
def test_an_anime_head_is_found_by_its_keys_and_counts_as_stylised(person):
    with opened(SHARED / "meshes/anime.glb") as cast:
        copies, baked = put_on(person, cast)
        assert not (baked.files or baked.warnings or copies["Hair"].data.shape_keys)
        toned = sorted(cast.materials[index].name.split("_")[3] for index in baked.albedos)
        assert toned == ["Body", "Face"]  # though the mouth and the eyes' whites are joined to it
