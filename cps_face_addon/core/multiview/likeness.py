"""One proxy for all views, bent onto what they have measured.

Landmarks put a turned face's nose several millimetres aside, and the solver would then find its
edge in the wrong place. The frontal view knows the nose, and the matches know the turn.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, degrees_between, transformed
from ..face.model.ears import plain_skin
from ..face.proxy.proxy import Proxy
from ..geometry.bending import bend
from ..solve.matching import CoarseView

MOST_TURN = 42.0  # degrees, beyond which the detector parts lips that are shut


def bent(proxy: Proxy, views: list[CoarseView], poses: Array) -> Proxy:
    """`poses` take the proxy's camera's frame to each coarse view's."""
    model = proxy.model
    targets = [view.target(pose) for view, pose in zip(views, poses, strict=True)]
    moves = bend(
        proxy.vertices, model.triangles, plain_skin(model), targets, None, model.face_region > 0
    )
    mean = (model.mean + moves @ proxy.rotation / proxy.scale).astype("f4")
    return replace(proxy, model=replace(model, mean=mean, measured=True))


def posed(proxy: Proxy, pose: Array, like: Proxy) -> Proxy:
    """In another view, whose camera it takes, and its landmarks unless that is turned far."""
    rotation, translation = pose[:3, :3] @ proxy.rotation, transformed(pose, proxy.translation)
    landmarks = like.landmarks
    if degrees_between(rotation[:, 2], -translation) > MOST_TURN:
        rays = (proxy.landmarks - proxy.camera.centre) * (1, -1) / proxy.camera.focal_px
        points = np.column_stack([rays, -np.ones(len(rays))]) * -proxy.marks[:, 2:]
        landmarks = like.camera.project(transformed(pose, points))
    own = replace(proxy, camera=like.camera, landmarks=landmarks)
    return replace(own, rotation=rotation, translation=translation)
