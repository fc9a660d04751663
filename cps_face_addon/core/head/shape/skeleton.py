"""The head's joints and skin weights, in the model's frame."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array, dot, length, smoothstep
from ...face.landmarks.topology import CHIN
from ...face.model.eyeball import Eyeball
from ...face.model.face_model import Part, builtin_model
from ...face.proxy.wrapping import Wrap
from ..parts.pieces import Piece

# Metres on the mean head. They are model-labelled.
SPINE = ((0, -0.14, -0.025), (0, -0.105, -0.02), (0, -0.02, -0.005), (0, 0.12, -0.005))
NAPE, THROAT = (-0.075, -0.025), (0.035, -0.098)  # z and y of the line under the skull
SKULL_FADE, NECK_FADE = (-0.03, 0.012), (-0.075, -0.035)  # metres above that line
JOINTS = ("root", "neck", "head", "jaw", "eye.R", "eye.L")


@dataclass(frozen=True)
class Skeleton:
    """In the order of `JOINTS`."""

    bones: Array  # (joints, 2, 3) where each starts and ends
    weights: Array  # (vertices of the head and then of its pieces, joints)


def over_neck(points: Array) -> Array:
    """Metres by which points of the mean head lie above the line from its nape to its throat."""
    (z, y), (forward, down) = NAPE, np.subtract(THROAT, NAPE)
    return ((points[:, 1] - y) * forward - (points[:, 2] - z) * down) / np.hypot(forward, down)


def jaw_motion(wrap: Wrap, teeth: Piece) -> tuple[Array, Array, Array]:
    """The turn and shift of the lower teeth under `jawOpen`, and each vertex's share in them."""
    head = builtin_model()
    key = head.expression_names.tolist().index("jawOpen")
    before, after = teeth.rest, teeth.rest + teeth.keys[..., key]
    turn = Rotation.align_vectors(after - after.mean(0), before - before.mean(0))[0].as_matrix()
    shift = after.mean(0) - turn @ before.mean(0)
    rigid = wrap.rest @ turn.T + shift - wrap.rest
    shares = (dot(wrap.keys[..., key], rigid) / (length(rigid) ** 2 + 1e-6)).clip(0, 1)
    return turn, shift, np.where(head.parts == Part.TONGUE, 1, shares)


def skeleton_of(wrap: Wrap, pieces: list[Piece], balls: tuple[Eyeball, ...]) -> Skeleton:
    """`pieces` are the eyes and the two rows of teeth."""
    head, over = builtin_model(), over_neck(builtin_model().mean)
    spine = np.array(SPINE, float)
    for joint in spine:
        level = np.exp(-np.square((head.mean[:, 1] - joint[1]) / 0.02)) * (head.face_region < 0)
        joint += np.average(wrap.rest - head.mean, 0, level)

    turn, shift, jaw = jaw_motion(wrap, pieces[3])
    # The jaw turns about the point that this motion leaves in place.
    hinge = np.append(spine[2, 0], np.linalg.solve((np.eye(3) - turn)[1:, 1:], shift[1:]))

    skull = np.maximum(smoothstep(*SKULL_FADE, over), smoothstep(-0.01, 0, head.face_region))
    neck = smoothstep(*NECK_FADE, over)
    shares = np.c_[(1 - skull) * (1 - neck), (1 - skull) * neck, skull] * (1 - jaw[:, None])
    weights = [np.c_[shares, jaw, np.zeros((len(jaw), 2))]]
    for piece, joint in zip(pieces, ("eye.R", "eye.L", "head", "jaw"), strict=True):
        weights.append(np.tile(np.array(JOINTS) == joint, (len(piece.rest), 1)))
    chin = (head.embedding @ wrap.rest)[CHIN]
    bones = [*(spine[i : i + 2] for i in range(3)), (hinge, chin)]
    bones += [(ball.centre, ball.centre + 0.02 * ball.gaze) for ball in balls]
    return Skeleton(np.array(bones), np.vstack(weights))
