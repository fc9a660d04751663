from dataclasses import replace

import cv2
import numpy as np
import OpenEXR
import pytest
from scipy.spatial.transform import Rotation

from cps_face_addon import Progress
from cps_face_addon.core.base.arrays import length, masked, scatter, smoothstep
from cps_face_addon.core.face.landmarks.topology import LIPS, SIDES
from cps_face_addon.core.face.matte import Matte, Region, cropped, framing
from cps_face_addon.core.face.model.ears import ears
from cps_face_addon.core.face.model.face_model import Part, builtin_model
from cps_face_addon.core.face.model.openings import openings
from cps_face_addon.core.face.model.skin import IRIS, paint, skin_attributes
from cps_face_addon.core.face.proxy.features import filled_outline
from cps_face_addon.core.face.proxy.offset_prior import offset_prior
from cps_face_addon.core.face.proxy.wrapping import Wrap
from cps_face_addon.core.geometry.camera import Window
from cps_face_addon.core.geometry.raster import rasterise, triangles_of, vertex_normals
from cps_face_addon.core.geometry.subdivision import subdivide
from cps_face_addon.core.head.parsing import parsed
from cps_face_addon.core.head.parts.teeth import Bite, arches
from cps_face_addon.core.head.shape.build import without_build
from cps_face_addon.core.head.shape.fitting import fitted_head
from cps_face_addon.core.head.shape.rest import at_rest, folded_lids
from cps_face_addon.core.head.skin.subdivided import SubdividedMesh
from cps_face_addon.core.head.source import Source
from cps_face_addon.core.head.tint import BLOOD, MOST_DRIFT, calm_lips, destained
from cps_face_addon.core.io.exr_writer import encode_grey_exr
from cps_face_addon.core.solve.surface import Surface
from tests.support import known_proxy

HEAD = builtin_model()
NAMES = HEAD.expression_names.tolist()
QUAD_OF = np.unique(HEAD.polygons, return_index=True)[1] // 4


def exact_surface(proxy):
    smooth, quads = subdivide(HEAD.polygons, 2)
    vertices, camera = smooth @ proxy.vertices, proxy.camera
    seen = rasterise(camera, vertices, triangles_of(quads))
    mask = seen.draw(smooth @ HEAD.face_region) > 0
    albedo = scatter(paint(HEAD, seen.interpolate(smooth @ skin_attributes(HEAD))), seen.mask)
    maps = seen.draw(-vertices[:, 2]), albedo.astype("f4")
    window = Window(0, 0, camera.width, camera.height)
    return Surface(window, camera, mask, *(masked(values, mask) for values in maps))


def matte_of(proxy, vertices, hair=False):
    """The true one of a head with these vertices, under a mask of hair."""
    camera = proxy.camera
    head = rasterise(camera, vertices, HEAD.triangles).mask
    labels = np.where(hair, Region.SCALP_HAIR, np.where(head, Region.SKIN, Region.BACKGROUND))
    to_crop, shares = framing(proxy.landmarks), np.eye(len(Region), dtype="f4")[labels]
    shares = np.dstack([cropped(share, to_crop)[0] for share in cv2.split(shares)])
    return Matte(shares, 0 * shares[..., 0], to_crop, (camera.width, camera.height))


def fitted(proxy, surface=None, matte=None):
    surface, anatomy = parsed(surface or exact_surface(proxy), proxy)
    source = replace(Source.of(surface, anatomy, proxy, 0.5), matte=matte)
    fit = fitted_head([source], anatomy, proxy, Progress(), rest_pose=False)
    return fit.wrap, fit.values, fit.pieces, anatomy


@pytest.fixture(scope="module", autouse=True)
def prior():
    """Held, so that it is made once for all of the fits."""
    return offset_prior()


@pytest.fixture(scope="module")
def smiling():
    true = known_proxy(
        4, Rotation.from_euler("y", 0.2).as_matrix(), (600, 800), jawOpen=0.4, mouthSmile=0.5
    )
    true = replace(true, scale=1.1, translation=true.translation * 1.1)
    return true, *fitted(true)


def test_the_expression_goes_into_the_keys_and_not_into_the_rest_shape(smiling):
    true, wrap, *_ = smiling
    assert wrap.proxy.expression == pytest.approx(true.expression, abs=0.2)
    face = (HEAD.face_region > 0) & (HEAD.uvs[:, 0, 1] > 0.18)[QUAD_OF]
    neutral = replace(true, expression=0 * true.expression).vertices
    rest, motion = wrap.posed(0 * true.expression), true.vertices - neutral
    missed_motion = wrap.posed(wrap.proxy.expression) - rest - motion
    assert length(missed_motion)[face].mean() < 0.3 * length(motion)[face].mean()
    misses = length(rest - neutral)
    assert misses[face].mean() < 0.0015
    assert misses[~face].mean() < 0.008


def test_lumps_that_came_with_a_smile_leave_the_basis_and_return_with_its_keys(smiling):
    _, wrap, values, *_ = smiling
    lips = np.abs(openings()[2].loops - 3) < 3
    lumps = np.outer(lips * np.sin(HEAD.mean[:, 0] / 0.002), (0, 0, 0.001))
    lumpy = replace(wrap, rest=wrap.rest + lumps)
    calm = at_rest(lumpy, values)
    assert calm.posed(values) == pytest.approx(lumpy.posed(values), abs=1e-6)
    left = length(calm.rest - at_rest(wrap, values).rest)
    assert left[lips].mean() < 0.35 * length(lumps)[lips].mean()
    assert at_rest(lumpy, 0 * values).rest == pytest.approx(lumpy.rest)


def test_lids_and_lips_lie_on_the_photos_edges_and_lids_shut_over_the_cornea(smiling):
    _, wrap, values, pieces, anatomy = smiling
    assert len(anatomy.eyeballs) == 2 and anatomy.parts.mouth.parted
    for opening, aperture in zip(openings(), anatomy.parts.openings, strict=True):
        rim = aperture.patch.to_mm(wrap.proxy.camera.project(opening.smooth @ wrap.posed(values)))
        assert np.abs(aperture.patch.read(aperture.distance, *rim.T)).mean() < 0.35
    shut = wrap.rest + wrap.keys @ HEAD.pose_expression(eyeBlink=1)
    for socket, eye in zip(openings(), pieces[:2], strict=False):
        rim, lid = socket.smooth @ shut, socket.lid @ shut
        middle = np.abs(socket.along - 0.5) < 0.2
        assert (
            abs(rim[middle & socket.upper, 1].mean() - rim[middle & ~socket.upper, 1].mean()) < 1e-3
        )
        apex = eye.rest[eye.rest[:, 2].argmax()]
        assert lid[length(lid[:, :2] - apex[:2]) < 0.001, 2].max() > apex[2] + 0.0004


def test_the_pieces_face_outwards_move_rigidly_and_have_the_persons_iris(smiling):
    *eyes, upper, lower = smiling[3]
    jaw = NAMES.index("jawOpen")
    assert not upper.keys.any() and lower.keys[:, 1, jaw].mean() < -0.015
    for piece in (*eyes, lower):
        moved = piece.rest[..., None] + piece.keys
        spans = np.linalg.norm(moved - moved[0], axis=1)
        assert np.ptp(spans, axis=1).max() < 1e-6
    for piece in smiling[3]:
        normals = vertex_normals(piece.rest, triangles_of(piece.quads))
        assert (normals[np.argsort(piece.rest[:, 2])[-6:], 2] > 0).all()
        one, other = piece.uvs[:, 2] - piece.uvs[:, 0], piece.uvs[:, 3] - piece.uvs[:, 1]
        assert (one[:, 0] * other[:, 1] > one[:, 1] * other[:, 0]).all()
    turns = np.linspace(0, 2 * np.pi, 50)
    ring = 0.5 + 0.16 * np.column_stack([np.cos(turns), np.sin(turns)])
    assert eyes[0].paint(ring).mean(0) == pytest.approx(IRIS, rel=0.4)


def test_the_neck_follows_the_photos_outline():
    true = known_proxy(size=(600, 800))
    wide = true.vertices.copy()
    wide[:, 0] *= 1 + 0.15 * smoothstep(-0.07, -0.09, HEAD.mean[:, 1]) * (HEAD.mean[:, 2] < 0.03)
    masks = [rasterise(true.camera, at, HEAD.triangles).mask for at in (true.vertices, wide)]
    wrap, values, *_ = fitted(true, matte=matte_of(true, wide))
    found = rasterise(true.camera, wrap.posed(values), HEAD.triangles).mask
    row = int(true.camera.project(true.translation + (0, -0.093, 0))[1])
    plain, wanted, found = (int(mask[row].sum()) for mask in (*masks, found))
    assert abs(found - wanted) < 0.4 * (wanted - plain)


def test_ears_take_the_photos_place_and_size_as_a_pair_and_keep_their_form():
    true, ear = known_proxy(size=(600, 800)), ears(HEAD)
    own, left = true.vertices.copy(), HEAD.mean[:, 0] > 0
    own[:, 0] += ear * 0.4 * (np.abs(HEAD.mean[:, 0]) - 0.07).clip(0) * np.sign(HEAD.mean[:, 0])
    own[:, 1] -= ear * 0.005
    middle = true.camera.project(true.translation + (0.06, 0, 0))[0]
    hair = np.broadcast_to(np.arange(600) > middle, (800, 600))  # it hides the left ear
    wrap, values, *_ = fitted(true, matte=matte_of(true, own, hair))
    for side in (left, ~left):
        at = side & (ear > 0.9)
        found, wanted, plain = (v[at, :2] for v in (wrap.posed(values), own, true.vertices))
        assert length(found - wanted).mean() < 0.5 * length(plain - wanted).mean()
        affine = np.c_[HEAD.mean[at], np.ones(at.sum())]
        bent = wrap.rest[at] - affine @ np.linalg.lstsq(affine, wrap.rest[at], rcond=None)[0]
        assert length(bent).max() < 0.003  # the thickness of its rim


def test_hair_neither_squeezes_the_skull_nor_swells_it():
    true = known_proxy(size=(600, 800))
    head = rasterise(true.camera, true.vertices, HEAD.triangles).mask
    face = rasterise(true.camera, true.vertices, HEAD.triangles).draw(HEAD.face_region) > 0
    hair = cv2.dilate(head.view("u1"), np.ones((61, 61))).view(bool) & ~face
    heads = [
        fitted(true, matte=matte)[0].rest for matte in (matte_of(true, true.vertices, hair), None)
    ]
    assert length(heads[0] - heads[1]).max() < 0.001


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"browInnerUp": 0.7}, False),
        ({"mouthSmile": 0.12}, False),
        ({"browInnerUp": 0.7, "browOuterUp": 0.6}, True),
        ({"mouthSmile": 0.5}, True),
    ],
)
def test_a_build_goes_into_the_basis_and_an_expression_stays_in_its_keys(keys, kept):
    true = known_proxy(size=(600, 800), **keys)
    surface, anatomy = parsed(exact_surface(true), true)
    wrap = Wrap(true, HEAD.at(true.identity, 0 * true.expression))
    told = without_build(wrap, Source.of(surface, anatomy, true, 0.5))
    assert told.proxy.expression == pytest.approx(true.expression * kept)
    assert told.posed(told.proxy.expression) == pytest.approx(true.vertices, abs=1e-6)


def test_a_furrowed_forehead_tells_raised_brows():
    true = known_proxy(size=(600, 800), browInnerUp=0.7)
    surface, anatomy = parsed(exact_surface(true), true)
    furrows = 0.0003 * np.sin(np.arange(800)[:, None] * true.metres_per_pixel * 2 * np.pi / 0.009)
    source = Source.of(
        replace(surface, depth=surface.depth + furrows.astype("f4")), anatomy, true, 0.5
    )
    told = without_build(Wrap(true, HEAD.mean), source)
    assert told.proxy.expression == pytest.approx(
        HEAD.pose_expression(browInnerUp=0.7, browOuterUp=0.7)
    )


@pytest.mark.parametrize(("redness", "wanted"), [(0.2, 0.2), (0.6, 0.35), (1.0, 1.0)])
def test_bare_lips_lose_the_lamps_redness_and_pale_or_painted_ones_keep_their_own(redness, wanted):
    proxy, skin = known_proxy(size=(600, 800)), np.array([0.5, 0.33, 0.26], "f4")
    lips = filled_outline(proxy, proxy.camera, LIPS)
    albedo = skin * np.exp(redness * lips[..., None] * BLOOD)
    calm_lips(albedo, proxy.camera, proxy, skin)
    assert np.median(np.log(albedo[lips == 1] / skin) @ (1, -1, 0)) == pytest.approx(
        wanted, abs=0.05
    )
    assert albedo[lips == 0] == pytest.approx(np.tile(skin, ((lips == 0).sum(), 1)))


def test_teeth_take_the_photos_shade(smiling):
    true, anatomy = smiling[0], smiling[4]
    mouth, shades = anatomy.parts.mouth, []
    for brightness in (0.4, 0.55):
        even = np.full_like(mouth.teeth, brightness / anatomy.skin.mean())
        own = replace(mouth, teeth=1 + 0 * even, delit=replace(mouth.delit, brightness=even))
        bite = Bite.of(
            replace(anatomy, parts=replace(anatomy.parts, mouth=own)), true.rotation[:, 1]
        )
        upper = arches(*smiling[1:3], bite)[0]
        shades.append(upper.paint(np.array([[6.67 / 7, 0.15]])).mean())
    assert shades == pytest.approx([0.4, 0.55], rel=0.05)


@pytest.mark.parametrize(("gum", "shown", "wanted"), [(2, 9, 9), (0, 12, 12), (0, 6, 10.5)])
def test_front_teeth_are_as_long_as_the_photo_shows_them(smiling, gum, shown, wanted):
    """In mm. Of teeth that the lip half covers, it cannot tell."""
    true, wrap, values, _, anatomy = smiling
    mouth = anatomy.parts.mouth
    down = mouth.lips.patch.ys - mouth.lips.upper - gum
    lips = replace(mouth.lips, lower=mouth.lips.lower + 8 * (mouth.lips.gap > 0))
    own = replace(mouth, lips=lips, teeth=((down > 0) & (down < shown)).astype("f4"))
    bite = Bite.of(replace(anatomy, parts=replace(anatomy.parts, mouth=own)), true.rotation[:, 1])
    uppers = (arches(wrap, values, one)[0].rest for one in (bite, Bite(None, {})))
    front = [np.ptp(rest[np.abs(rest[:, 0] - rest[:, 0].mean()) < 0.008, 1]) for rest in uppers]
    assert 10.5 + 1000 * (front[0] - front[1]) == pytest.approx(wanted, abs=0.6)


def test_only_the_upper_lids_of_open_eyes_count_as_folded(smiling):
    _, wrap, values, *_ = smiling
    folded = folded_lids(wrap, values) > 0.5
    assert all(folded[eye.loops < 12].sum() > eye.upper.sum() for eye in openings()[:2])
    assert HEAD.mean[folded, 1].min() > HEAD.landmarks.mean[145, 1]
    assert not folded_lids(wrap, np.maximum(values, HEAD.pose_expression(eyeBlink=1))).any()


@pytest.mark.parametrize("shut", [["Left"], ["Right", "Left"]])
def test_shut_eyes_are_told_from_open_ones(shut):
    parted = known_proxy(size=(600, 800))  # the landmarks say that both are open
    blinks = np.isin(NAMES, [f"eyeBlink{side}" for side in shut]).astype(float)
    anatomy = parsed(exact_surface(replace(parted, expression=blinks)), parted)[1]
    assert [SIDES[eye.side] for eye in anatomy.parts.eyes] == sorted({*SIDES} - {*shut})


def test_shut_eyes_in_view_are_a_full_blink_whatever_the_landmarks_say():
    parted = known_proxy(size=(600, 800))
    blink = HEAD.pose_expression(eyeBlink=1)
    assert (
        fitted(parted, exact_surface(replace(parted, expression=blink)))[1][blink > 0] == 1
    ).all()


def test_an_eye_outside_the_mask_is_not_taken_for_shut():
    proxy = known_proxy(size=(600, 800))
    half = np.broadcast_to(np.arange(600) < 300, (800, 600)).copy()
    values = fitted(proxy, exact_surface(proxy).within(half))[1]
    assert values[NAMES.index("eyeBlinkLeft")] < 0.2


def test_a_fill_keeps_what_is_known_and_fades_without_overshoot():
    subdivided = SubdividedMesh.of(HEAD)
    vertices = subdivided.mix @ HEAD.mean
    inside, skin = subdivided.mix @ HEAD.face_region, subdivided.mix @ HEAD.parts == Part.SKIN
    filled = subdivided.filled(vertices, np.ones((len(vertices), 1)), inside > 0, 0.0005, 0.01)[
        :, 0
    ]
    assert filled[skin & (inside > 0.005)].min() > 0.9
    assert 0.2 < np.median(filled[np.abs(inside + 0.008) < 0.001]) < 0.6
    assert np.median(filled[inside < -0.08]) < 0.01
    assert filled.min() >= 0 and filled.max() <= 1


def test_the_uv_layout_has_no_overlap_and_favours_the_face():
    corners = HEAD.uvs.reshape(-1, 2)
    assert corners.min() > 0 and corners.max() < 1
    one, other = HEAD.uvs[:, 2] - HEAD.uvs[:, 0], HEAD.uvs[:, 3] - HEAD.uvs[:, 1]
    areas = (one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]) / 2
    assert areas.min() > 0
    sheet = np.column_stack([corners - 0.5, -np.ones(len(corners))])
    camera = replace(
        known_proxy().camera, width=1000, height=1000, focal_px=1000, centre=(500, 500)
    )
    covered = rasterise(camera, sheet, triangles_of(np.arange(len(corners)).reshape(-1, 4))).mask
    assert covered.mean() == pytest.approx(areas.sum(), abs=0.001)
    assert areas[(HEAD.face_region[HEAD.polygons] > 0).all(1)].sum() > 0.25


def test_destaining_keeps_brightness_and_freckles_and_tames_a_lamps_cast():
    albedo = np.full((200, 200, 3), (0.5, 0.33, 0.26), "f4")
    albedo[150:] *= np.array([1.3, 0.7, 1.1], "f4")
    albedo[48:52, 48:52] *= np.array([0.7, 0.55, 0.5], "f4")
    ones = np.ones((200, 200), "f4")
    clean = destained(albedo, ones, 0.7)
    assert clean.prod(2) == pytest.approx(albedo.prod(2), rel=1e-3)
    assert clean[50, 50] / clean[50, 60] == pytest.approx((0.7, 0.55, 0.5), rel=0.02)
    assert np.log(clean[190, 100] / clean[100, 100]).std() < 1.2 * MOST_DRIFT


def test_a_grey_exr_keeps_every_bit(tmp_path):
    values = np.random.default_rng(0).standard_normal((40, 33)).astype("f4") * 1e-4
    values[:16] = 0
    (tmp_path / "a.exr").write_bytes(encode_grey_exr(values))
    assert (OpenEXR.File(str(tmp_path / "a.exr")).channels()["Y"].pixels == values).all()
