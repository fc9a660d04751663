"""Make `scanned_head.npz`: ICT-FaceKit's mean, modes and expressions, on our own mesh.

    python -m tools.assets.scanned ict-head.obj ict-facekit.npz

The first file is its generic neutral mesh. The second holds offsets of that mesh's first 24,591
vertices in steps of `unit_m`: `identity`, and `expression` with their `names`; and the 68
`landmarks`. The result is committed, so building the package needs neither.

ICT-FaceKit is copyright 2020 USC Institute for Creative Technologies: see LICENSE-ict-facekit.txt.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from cps_face_addon.core.base.arrays import Array, length
from cps_face_addon.core.face.landmarks.topology import SIDES
from cps_face_addon.core.face.model.face_model import BuiltinModel, Head, Part, builtin_model
from cps_face_addon.core.face.model.openings import openings_of
from cps_face_addon.core.geometry.laplacian import laplacian

from . import ict
from .labelling import labels_of
from .registration import Registration, aligned, polished, register

FILE = Path(__file__).with_name("scanned_head.npz")
STEP = 1e-5  # metres, in which `SHAPES` are stored
SHAPES = ("mean", "identity", "expression")
COMPONENTS = 80
SIZE_SPREAD = 0.3  # the share of the variation in the face's size that is kept
OUTER_WEIGHT = 0.3  # of the rest of the head against the face, in ranking the components
OVERLAP = 0.001  # metres, of a shut upper lid past the lower one, so that larger eyes shut too


def stored_arrays() -> dict[str, Array]:
    """The fields in which the built-in model differs from its first revision."""
    with np.load(FILE) as file:
        return {k: (v * STEP).astype("f4") if k in SHAPES else v for k, v in file.items()}


def scanned_head(kit: ict.FaceKit, template: BuiltinModel) -> Head:
    kit = aligned(kit, template)
    skin = register(kit, template)
    *sockets, lips = openings_of(template)
    mean = skin.vertices + lips.closing(skin.vertices)  # theirs are a little apart
    for side, theirs in enumerate(ict.EYES):
        ours, ball = _eyeball(template, side), kit.mean[theirs]
        own = template.mean[ours]
        mean[ours] = own - _front(own) + _front(ball)
    mouth = np.isin(template.parts, (Part.TEETH, Part.TONGUE))
    middle = lips.rim[np.abs(lips.along - 0.5) < 0.2]
    mean[mouth] = template.mean[mouth] + (mean - template.mean)[middle].mean(0)

    names = template.expression_names.tolist()
    theirs = np.stack([kit.expressions.get(name, 0 * kit.mean) for name in names], -1)
    identity, keys = (_carried(own, kit, skin, mean, template) for own in (kit.identity, theirs))
    out = names.index("tongueOut")  # which they lack
    keys[..., out] = template.expression[..., out]
    for side, socket in zip(SIDES, sockets, strict=True):
        blink = keys[..., names.index(f"eyeBlink{side}")]
        blink += socket.closing(mean + blink, OVERLAP, upper_share=1)
    closed = mean + keys @ template.pose_expression(jawOpen=1, mouthClose=1)
    keys[..., names.index("mouthClose")] += lips.closing(closed)
    for name in (name for name in names if name.startswith("eyeLook")):
        eyes, key = template.parts == Part.EYE, names.index(name)
        keys[eyes, :, key] = template.expression[eyes, :, key]
    shapes = mean, _components(identity, mean, template), keys
    return replace(template, **{k: v.astype("f4") for k, v in zip(SHAPES, shapes, strict=True)})


def _carried(
    offsets: Array, kit: ict.FaceKit, skin: Registration, mean: Array, template: BuiltinModel
) -> Array:
    """Eyes, teeth and tongue get the affine map that fits their counterpart's offsets."""
    carried = skin.carried(offsets)
    lower = length(template.expression @ template.pose_expression(jawOpen=1)) > 0.001
    teeth = np.arange(len(kit.mean))[ict.TEETH]
    drops = length(kit.expressions["jawOpen"][teeth]) > 0.001
    in_mouth = np.isin(template.parts, (Part.TEETH, Part.TONGUE))
    for ours, theirs in (
        *((_eyeball(template, side), ball) for side, ball in enumerate(ict.EYES)),
        (in_mouth & ~lower, teeth[~drops]),
        (in_mouth & lower, teeth[drops]),
    ):
        known, wanted = (np.c_[p, np.ones(len(p))] for p in (kit.mean[theirs], mean[ours]))
        carried[ours] = np.tensordot(wanted @ np.linalg.pinv(known), offsets[theirs], 1)
    return carried


def _components(modes: Array, mean: Array, template: BuiltinModel) -> Array:
    """Without the face's rigid motion and most of its size, which a photo cannot tell from the
    pose. They are ranked by what they do to the face, and carry the whole head along.
    """
    areas = laplacian(mean, template.polygons, (0, 1e-12))[1] * (template.parts == Part.SKIN)
    face = template.face_region > 0
    arms = mean - np.average(mean, 0, areas * face)
    turns, shifts = np.cross(np.eye(3)[:, None], arms), np.eye(3)[:, None] + 0 * arms
    motions = np.stack([*turns, *shifts, arms], -1)
    root = np.sqrt(areas * face)[:, None, None]
    rigid, whole = ((root * basis).reshape(mean.size, -1) for basis in (motions, modes))
    amounts = np.linalg.pinv(rigid) @ whole
    amounts[-1] *= 1 - SIZE_SPREAD
    modes = modes - motions @ amounts
    root = (np.sqrt(areas) * np.where(face, 1, OUTER_WEIGHT))[:, None, None]
    mixes = np.linalg.svd((root * modes).reshape(mean.size, -1), full_matrices=False)[2].T
    mixes = mixes * np.sign(mixes[np.abs(mixes).argmax(0), np.arange(len(mixes))])
    return modes @ mixes[:, :COMPONENTS]


def _eyeball(head: Head, side: int) -> Array:
    return (head.parts == Part.EYE) & ((head.mean[:, 0] > 0) == side)


def _front(points: Array) -> Array:
    """The middle of the front of their bounding box."""
    return np.append((points.min(0) + points.max(0))[:2] / 2, points[:, 2].max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path)
    parser.add_argument("offsets", type=Path)
    paths = parser.parse_args()
    kit, template = ict.FaceKit.read(paths.mesh, paths.offsets), builtin_model(1)
    head = scanned_head(kit, template)
    labels, head = labels_of(head), replace(head, mean=polished(aligned(kit, template), head))
    shapes = {name: np.round(getattr(head, name) / STEP).astype("i2") for name in SHAPES}
    np.savez_compressed(FILE, **shapes, **labels)


if __name__ == "__main__":
    main()
