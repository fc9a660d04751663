"""The pieces by which a take's skin is followed."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import blur, length
from cps_face_addon.core.face.model.face_model import Part, builtin_model
from cps_face_addon.core.face.model.openings import lid_loops, openings, smooth_head
from cps_face_addon.core.face.proxy.key_prior import key_prior
from cps_face_addon.core.geometry.flow import flow_between
from cps_face_addon.core.geometry.laplacian import solve_sparse
from cps_face_addon.core.geometry.subdivision import subdivide
from cps_face_addon.core.head.parts.pieces import Piece
from cps_face_addon.core.take.marks import marks_of
from cps_face_addon.core.take.performance.fitting import smoothest, stiffness
from cps_face_addon.core.take.performance.lids import Lids
from cps_face_addon.core.take.performance.reshaping import FrameResiduals, reshaped
from cps_face_addon.core.take.reference import ReferenceFrame
from tests.support import known_proxy, shade

HEAD = builtin_model()


def test_the_flow_follows_the_skin_and_not_a_shadow_that_stays_behind():
    skin = np.exp(0.15 * blur(np.random.default_rng(0).standard_normal((120, 120), "f4"), 1))
    light = np.full((120, 120, 3), 150, "f4")
    light[:, 60:, 0] = 30
    before, after = (
        marks_of((light * np.roll(skin, x, 1)[..., None]).astype("u1"), np.ones_like(skin), 0.35)
        for x in (0, 3)
    )
    flow, trust = flow_between(before, after, 0.35, False)
    assert length(flow[20:100, 55:65] - (3, 0)).mean() < 0.2
    assert trust[20:100, 55:65].mean() > 0.7


def test_a_reference_frame_says_when_it_does_not_know_the_skin():
    proxy = known_proxy()
    noise = np.random.default_rng(0).random((480, 360, 3), "f4")
    reference = ReferenceFrame(shade(proxy), proxy)
    assert reference.posed(noise, proxy.landmarks)[1] < 0.03
    found = reference.posed(shade(proxy), proxy.landmarks * 1.01 - 2)[0]
    assert found.translation == pytest.approx(proxy.translation, abs=0.002)


def test_turning_corrects_a_tilt_that_all_frames_depths_share():
    face = (HEAD.face_region > 0) & (HEAD.parts == Part.SKIN)
    true, mix = HEAD.mean[face].astype(float), sparse.identity(len(face), format="csr")[face]
    tilt, linearised = 0.08 * true[:, 0], []
    for yaw in (-20, 0, 20):
        turn = Rotation.from_euler("y", yaw, degrees=True).as_matrix()
        seen, points = true @ turn.T, (true + tilt[:, None] * (0, 0, 1)) @ turn.T
        residuals = seen - points + 0.08 * seen[:, :1] * (0, 0, 1)
        turns = np.cross(np.eye(3)[:, None], points).transpose(1, 2, 0)
        pose_jacobian = np.dstack([turns, np.broadcast_to(np.eye(3), turns.shape)])
        weights = np.tile([1e5, 1e5, 5e3], (len(true), 1))
        linearised.append(
            FrameResiduals(
                points, residuals, weights, np.tile(turn[:, 2], (len(true), 1)), pose_jacobian
            )
        )
    shape = reshaped(mix, linearised, np.zeros(len(face)), stiffness(HEAD.mean, 0.005, 0.025))
    assert (shape[face] + tilt).std() < 0.25 * tilt.std()


def test_a_smile_makes_a_frown_less_likely():
    names = HEAD.expression_names.tolist()
    at_rest, smiling = (
        key_prior(names, HEAD.pose_expression(mouthSmile=value))[1][names.index("mouthFrownLeft")]
        for value in (0, 0.8)
    )
    assert smiling > 1.5 * at_rest


def test_lids_are_lifted_only_where_an_eyeball_would_show_through():
    shut, eyes = HEAD.pose_expression(eyeBlink=1), []
    for side in (0, 1):
        own = (HEAD.parts == Part.EYE) & ((HEAD.mean[:, 0] > 0) == side)
        quads = (np.cumsum(own) - 1)[HEAD.polygons[own[HEAD.polygons].all(1)]]
        eyes.append(Piece(HEAD.mean[own], HEAD.expression[own], quads, None, None, None))
    sunk = HEAD.mean + HEAD.expression @ shut - (0, 0, 0.005)
    moves = Lids(eyes).lifts(sunk, shut)
    assert not moves[lid_loops() > 13].any()
    for eye, socket in zip(eyes, openings(), strict=False):
        ball = subdivide(eye.quads, 2)[0] @ eye.rest
        apex = ball[ball[:, 2].argmax()]
        before, after = (socket.lid @ vertices for vertices in (sunk, sunk + moves))
        over = length(before[:, :2] - apex[:2]) < 0.0015
        assert before[over, 2].max() < apex[2] < after[over, 2].max()


@pytest.mark.parametrize("seed", range(3))
def test_a_few_iterations_find_the_smoothest_motion_across_a_hole(seed):
    random, mix = np.random.default_rng(seed), smooth_head()[0][: 4 * len(HEAD.mean)]
    points, prior = mix @ HEAD.mean, stiffness(HEAD.mean, 0.0008, 0.01)
    weights = 0.03 / 0.0002**2 * (length(points - random.normal((0, 0, 0.08), 0.02)) > 0.02)
    wanted = 0.001 * np.sin(points @ random.normal(0, 80, (3, 2)))
    weighted = mix.T @ sparse.diags(weights)
    exact = solve_sparse(weighted @ mix + prior, weighted @ wanted)
    error = mix @ (smoothest(mix, prior, weights, wanted).values - exact)
    assert length(error).mean() < 0.01 * length(wanted).mean()
    earlier = smoothest(mix, prior, weights * random.uniform(0.8, 1.2, len(weights)), 0.7 * wanted)
    later = smoothest(mix, prior, weights, wanted, earlier)
    assert later.nearly is earlier.nearly
    assert length(mix @ (later.values - exact)).mean() < 0.01 * length(wanted).mean()
    assert not smoothest(mix, prior, 0 * weights, wanted).values.any()
