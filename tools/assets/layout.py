"""The head's UV layout: MakeHuman's islands, laid out so that the face gets most of the texels."""

import numpy as np

from cps_face_addon.core.base.arrays import Array
from cps_face_addon.core.face.model.face_model import Part
from cps_face_addon.core.geometry.subdivision import island_labels

GAP = 0.014  # between islands: seven texels of the smallest map
STRIP = 0.17  # the height of the row of small islands, under the face
FACE_HALF = np.array([0.075, 0.075])  # of the middle of the face, in MakeHuman's layout
OUTER_DENSITY, FADE = 0.25, 0.022  # of texels beyond that, and the distance over which it falls
# UV units per metre of the small islands.
DENSITY = {Part.SKIN: 0.7, Part.EYE: 2.7, Part.TEETH: 1.2, Part.TONGUE: 0.7}
EYE_BACK_DENSITY = 0.6


def lay_out(vertices: Array, quads: Array, uvs: Array, parts: Array) -> Array:
    """New `uvs` (quads, 4, 2)."""
    labels = island_labels(quads, uvs)
    face, *others = (labels == label for label in np.argsort(-np.bincount(labels), kind="stable"))

    laid = np.zeros_like(uvs)
    upright = uvs[face] @ np.array([[0, -1], [1, 0]])
    tip = upright.reshape(-1, 2)[vertices[quads[face], 2].argmax()]
    laid[face] = _magnified(upright - tip - (0, 0.012))

    pieces = []
    for island in others:
        scale = np.sqrt(_area(vertices[quads[island]]) / _area(uvs[island]))
        part, front = Part(parts[quads[island][0, 0]]), vertices[quads[island], 2].mean()
        hidden = part == Part.EYE and front < vertices[parts == Part.EYE, 2].mean()
        piece = uvs[island] * scale * (EYE_BACK_DENSITY if hidden else DENSITY[part])
        pieces.append((island, piece - piece.min((0, 1))))
    left, top, right = GAP, GAP, GAP
    for island, piece in sorted(pieces, key=lambda pair: -round(float(pair[1][..., 0].max()), 3)):
        width, height = piece.max((0, 1))
        if top + height > STRIP:
            left, top = right, GAP
        laid[island] = piece + (left, top)
        top, right = top + height + GAP, max(right, left + width + GAP)
    if right > 1:
        raise RuntimeError("The small islands do not fit under the face.")
    return laid


def _magnified(offsets: Array) -> Array:
    """Each axis is stretched by a rising function, so no quad turns over."""
    beyond = FADE * (
        np.logaddexp(0, (offsets - FACE_HALF) / FADE)
        - np.logaddexp(0, (-offsets - FACE_HALF) / FADE)
    )
    warped = offsets - (1 - OUTER_DENSITY) * beyond
    warped -= warped.min((0, 1))
    return warped / warped.max((0, 1)) * (1 - 2 * GAP, 1 - 2 * GAP - STRIP) + (GAP, STRIP + GAP)


def _area(corners: Array) -> float:
    corners = np.pad(corners, ((0, 0), (0, 0), (0, 3 - corners.shape[2])))
    doubled = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    return float(np.linalg.norm(doubled, axis=1).sum() / 2)
