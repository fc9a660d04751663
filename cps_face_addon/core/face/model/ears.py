"""Where a head's ears are."""

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array, length, smoothstep
from ...geometry.raster import vertex_normals
from .face_model import FaceModel, Part

ASIDE = 0.055  # metres from the middle, beyond which they are sought
FOLDED = 0.45  # the length of the mean normal around a vertex, under which it is an ear's
AROUND, FADE = 0.008, (0.014, 0.004)  # metres


def ears(model: FaceModel) -> Array:
    """From 1 on them to 0 on the skin around. They are what is folded at the head's sides."""
    mean, normals = model.mean, vertex_normals(model.mean, model.triangles)
    aside = np.flatnonzero((np.abs(mean[:, 0]) > ASIDE) & (model.face_region < 0))
    near = KDTree(mean).query_ball_point(mean[aside], AROUND)
    folded = aside[np.array([length(normals[others].mean(0)) for others in near]) < FOLDED]
    if not len(folded):  # a model of the face alone
        return np.zeros(len(mean))
    return smoothstep(*FADE, KDTree(mean[folded]).query(mean, distance_upper_bound=1)[0].clip(0, 1))


def plain_skin(model: FaceModel) -> Array:
    """Without the ears, which shading shows as a low relief, though they stand out."""
    return (model.parts == Part.SKIN) * (1 - ears(model))
