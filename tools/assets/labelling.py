"""Where the landmarks and the face's regions lie on a head. They are model-labelled."""

from typing import Any

from cps_face_addon.core.face.model.face_model import Head
from cps_face_addon.core.face.model.regions import face_regions
from cps_face_addon.core.geometry.raster import mixing_matrix

from .embedding import embed_landmarks


def labels_of(head: Head) -> dict[str, Any]:
    """The fields that a `FaceModel` adds."""
    corners, weights, sigma = embed_landmarks(head)
    landmarks = mixing_matrix(corners, weights, len(head.mean)) @ head.mean
    face, calibration = face_regions(head.mean, landmarks)
    return {
        "tie_corners": corners,
        "tie_weights": weights,
        "tie_sigma": sigma,
        "face_region": face,
        "calibration_region": calibration,
    }
