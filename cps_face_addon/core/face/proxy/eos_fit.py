"""The paper's proxy fit: the iterative linear method of Huber et al. 2016, through eos-py."""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...geometry.camera import Camera
from ..model.face_model import FaceModel, Shapes
from .landmark_fit import facing_camera, fit_pose
from .proxy import Proxy

PIXELS_PER_METRE = 1000.0  # eos weighs its prior in pixels, so every face is shown at one size
# eos's default of 30 suits a few dozen landmarks in a small picture, and holds ours near the mean.
LAMBDA_IDENTITY = 4.0
# eos trusts all landmarks alike. The loosest tenth of them would bend a turned head.
TRUSTED_SHARE = 0.9
# eos fits pose and shape in turn. After its default of 5, part of an open jaw is still pose.
ITERATIONS = 40
PERSPECTIVE_ROUNDS = 2
# eos fits blendshapes with no prior. One extra point per blendshape, which that shape alone moves
# by this many pixels and which is observed at rest, supplies one.
EXPRESSION_PULL = 10.0


def eos_available() -> bool:
    return find_spec("eos") is not None


def fit_with_eos(model: FaceModel, camera: Camera, landmarks: Array) -> Proxy:
    """eos knows only a scaled orthographic camera. So we take the perspective out of the
    landmarks with the current fit's depths, let eos find the shape, and pose that in perspective.
    """
    import eos

    # eos's coefficients are never negative, so a principal component counts as two blendshapes.
    count = model.expression.shape[2]
    signs = np.hstack([np.eye(count), -np.eye(count)]) if model.expression_floor else np.eye(count)
    signs = signs if count else np.zeros((0, 1))  # it needs one, even if that moves nothing
    morphable = _morphable_model(
        replace(model.landmarks, expression=model.landmarks.expression @ signs)
    )
    proxy = fit_pose(facing_camera(model, camera, landmarks))
    rays = (landmarks - camera.centre) * (1, -1) / camera.focal_px
    trusted = model.tie_sigma <= np.quantile(model.tie_sigma, TRUSTED_SHARE)
    shown = np.flatnonzero(np.append(trusted, np.ones(signs.shape[1], bool)))
    for _ in range(PERSPECTIVE_ROUNDS):
        seen = rays * -proxy.place(model.landmarks)[:, 2:] - proxy.translation[:2]
        seen = np.vstack([seen, np.zeros((signs.shape[1], 2))])
        pixels = (seen * (1, -1) * PIXELS_PER_METRE + 500).astype("f4")
        marks = [eos.core.Landmark(str(index), pixels[index]) for index in shown]
        *_, identity, expression = eos.fitting.fit_shape_and_pose(
            morphable, marks, eos.core.LandmarkMapper(), 1000, 1000, ITERATIONS,
            lambda_identity=LAMBDA_IDENTITY,
        )  # fmt: skip
        shaped = replace(
            proxy, identity=np.array(identity), expression=signs @ np.clip(expression, 0, 1)
        )
        proxy = fit_pose(shaped)
    return replace(proxy, fitter="eos")


def _morphable_model(landmarks: Shapes) -> Any:
    """An eos model whose vertices are the landmarks, then one anchor per blendshape."""
    from eos.morphablemodel import Blendshape, MorphableModel, PcaModel

    count = landmarks.expression.shape[2]
    anchors = np.eye(count)[:, None] * np.array([1, 0, 0])[:, None] * EXPRESSION_PULL
    mean, identity = (
        np.concatenate([basis * PIXELS_PER_METRE, np.zeros((count, *basis.shape[1:]))], dtype="f4")
        for basis in (landmarks.mean, landmarks.identity)
    )
    expression = np.concatenate([landmarks.expression * PIXELS_PER_METRE, anchors], dtype="f4")
    basis = identity.reshape(mean.size, -1)
    shape = PcaModel(mean.ravel(), basis, np.ones(basis.shape[1], "f4"), [])
    blendshapes = [Blendshape(str(i), expression[..., i].ravel()) for i in range(count)]
    return MorphableModel(shape, blendshapes, PcaModel())
