"""The scan-derived model, and the proxies that were stored before it."""

import numpy as np
import pytest

from cps_face_addon.core.base.arrays import length
from cps_face_addon.core.face.landmarks import topology
from cps_face_addon.core.face.model.face_model import REVISION, builtin_model
from cps_face_addon.core.face.model.openings import openings
from cps_face_addon.core.results.records import proxy_from_record, proxy_record
from tests.support import SHARED, known_proxy, needs_shared
from tools.assets.ict import FaceKit

HEAD = builtin_model()


def posed(**values):
    return HEAD.mean + HEAD.expression @ HEAD.pose_expression(**values)


def test_a_proxy_of_format_2_keeps_its_face_and_its_record():
    record = proxy_record(known_proxy())
    assert record["proxy"].pop("revision") == REVISION
    identity, expression = np.sin(np.arange(80)), np.arange(52) / 200
    record["proxy"] |= {"identity": identity.tolist(), "expression": expression.tolist()}
    proxy = proxy_from_record(record)
    nose, chin = (-0.00105, -0.01541, 0.11217), (-0.00117, -0.09177, 0.07996)  # as released
    assert proxy.marks[[4, 152]] - proxy.translation == pytest.approx(
        np.array([nose, chin]), abs=0.001
    )
    assert proxy_record(proxy) == record


@pytest.mark.parametrize("revision", [0, 1.5, "2", REVISION + 1, None])
def test_an_unknown_revision_is_refused(revision):
    record = proxy_record(known_proxy())
    record["proxy"]["revision"] = revision
    with pytest.raises(ValueError, match="revision"):
        proxy_from_record(record)


def test_every_revision_has_the_same_vertices_uvs_and_key_names():
    for name in ("polygons", "uvs", "parts", "expression_names"):
        assert np.array_equal(getattr(builtin_model(1), name), getattr(HEAD, name))


def test_lips_meet_at_rest_and_under_an_open_jaw_with_a_closed_mouth():
    mouth = openings()[2]
    for amount in (0, 0.5, 1):
        gaps = mouth.across(posed(jawOpen=amount, mouthClose=amount))[:, 1]
        assert gaps.max() < 0.0003  # the corners may press, but no light passes
        assert np.abs(gaps[np.abs(mouth.along - 0.5) < 0.25]).max() < 0.0003


def test_a_smile_lifts_the_cheeks():
    lift = HEAD.embedding @ (posed(mouthSmile=1) - HEAD.mean)
    assert lift[[205, 425], 1].min() > 0.003 and lift[[61, 291], 1].min() > 0.007


@needs_shared
def test_the_keys_move_the_mouths_corners_and_the_chin_as_their_source_does():
    kit = FaceKit.read(SHARED / "meshes/ict-head.obj", SHARED / "models/ict-facekit.npz")
    corners = openings()[2].smooth[[0, -1]]
    for index, name in enumerate(HEAD.expression_names[:-1]):
        key = HEAD.expression[..., index]
        ours = length(np.vstack([corners @ key, HEAD.embedding[topology.CHIN] @ key]))
        theirs = length(kit.expressions[name][kit.landmarks[[60, 64, 8]]])
        assert ours == pytest.approx(theirs, rel=0.2, abs=0.0015), name  # a quad at a corner
