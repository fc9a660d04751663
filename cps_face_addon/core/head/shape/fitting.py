"""The head's shape: its skin wrapped onto the face, its keys, and its eyes and teeth."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, smoothstep
from ...base.progress import Progress
from ...face.landmarks import topology
from ...face.model.ears import plain_skin
from ...face.model.face_model import builtin_model
from ...face.model.openings import smooth_head
from ...face.parts.anatomy import Anatomy
from ...face.parts.aperture import Aperture
from ...face.proxy.features import EYE_OPENING, opening
from ...face.proxy.key_prior import PARTING_LIPS
from ...face.proxy.proxy import Proxy
from ...face.proxy.wrapping import Guide, Hints, Wrap, wrap_head
from ...geometry.bending import Target, bend
from ...geometry.resampling import sample
from ..parts.eyes import Eyes, looking
from ..parts.pieces import Piece
from ..parts.teeth import Bite, arches
from ..source import Source
from .build import without_build
from .edges import apertures_of, edge_guides, with_lids_met, with_lips_met, with_lips_sealed
from .jawline import jawline
from .rest import at_rest
from .silhouette import Silhouette

RIM = (0.03, 0.015)  # metres inside the face's outline, over which other views take over
LEAST_KEY = 0.01  # smaller values are noise
RELAXED_GAP_MM = 7.0  # between lids that are not on their way to a blink
OPENING_KEYS = ("eyeBlink", *PARTING_LIPS)
# The keys of the usual expressions. They are fitted freely, and `without_build` then judges them.
READY = ("brow", "mouthSmile", "mouthFrown", "jawOpen", "mouthUpperUp", "mouthLowerDown")


@dataclass(frozen=True)
class Fit:
    wrap: Wrap
    values: Array  # of the keys, in the photo
    pieces: list[Piece]  # the right eye, the left, the upper teeth and the lower
    eyes: Eyes


def fitted_head(
    sources: list[Source],
    anatomy: Anatomy,
    proxy: Proxy,
    progress: Progress,
    relaxed: bool = False,
    rest_pose: bool = True,
) -> Fit:
    """Anatomy and proxy are those of the first view, in whose frame the head lies. Of a
    `relaxed` face, only shut eyes and parted lips count as an expression.
    """
    parts, bite = anatomy.parts, Bite.of(anatomy, proxy.rotation[:, 1])
    apertures, matte = apertures_of(parts, proxy), sources[0].matte
    lids = {eye.side: eye.lids for eye in parts.eyes}
    shut = _shut(sources[0], proxy, lids) + ([] if parts.mouth.parted else ["Mouth"])
    wide = (topology.SIDES[side] for side in lids if lids[side].gap.max() > RELAXED_GAP_MM)
    known = bite.jaw | {f"eyeBlink{side}": 0.0 for side in wide}
    names = builtin_model().expression_names.tolist()
    if relaxed:
        known |= {name: 0.0 for name in names if not name.startswith(OPENING_KEYS)}
    edges = edge_guides(apertures)

    def guides(vertices: Array) -> list[Guide]:
        outline = Silhouette(matte, proxy)(vertices) if matte else []
        return edges + jawline(proxy, vertices) + outline

    hints = Hints(known, guides, READY)
    marks = _sealed(proxy.landmarks, shut)
    wrap = wrap_head(proxy.camera, marks, *sources[0].samples(proxy), shut, progress, hints)
    if targets := [s.seam.coarse.target(s.seam.pose) for s in sources if s.seam]:
        wrap = _all_round(wrap, targets)
    wrap = without_build(wrap, sources[0])

    eyes = Eyes.of(anatomy, wrap)
    gaze = looking(eyes.balls[0].gaze)
    values = wrap.proxy.expression + [gaze.get(name, 0) for name in names]
    values = (values * (values > LEAST_KEY)).round(3)
    for side, ball in enumerate(eyes.balls):
        wrap = with_lids_met(wrap, values, side, lids.get(side), ball)
    if parts.mouth.parted:
        wrap = with_lips_met(wrap, values, parts.mouth.lips)
    if rest_pose:
        wrap = at_rest(wrap, values)
    wrap = with_lips_sealed(wrap)
    return Fit(wrap, values, [eyes.piece(0), eyes.piece(1), *arches(wrap, values, bite)], eyes)


def _all_round(wrap: Wrap, targets: list[Target]) -> Wrap:
    """The wrap has the face. This draws the rest of the head onto what the views show of it."""
    head, proxy = builtin_model(), wrap.proxy
    smooth = smooth_head()[0][: len(head.mean)]
    skin, posed = plain_skin(head), wrap.posed(proxy.expression)
    moves = bend(posed, head.triangles, skin, targets, smooth) @ proxy.rotation / proxy.scale
    return replace(wrap, rest=wrap.rest + moves * smoothstep(*RIM, head.face_region)[:, None])


def _shut(source: Source, proxy: Proxy, opened: dict[int, Aperture]) -> list[str]:
    """The eyes that show no iris. Of one outside the user's mask, only the landmarks can tell."""
    shut = []
    for index, (side, outline) in enumerate(zip(topology.SIDES, topology.EYES, strict=True)):
        marks = proxy.landmarks[outline]
        # The lashes of a shut eye are not trusted either, so the skin above and below is asked.
        around = marks.mean(0) + np.outer((-0.5, 0.5), (marks[8] - marks[0])[::-1] * (1, -1))
        in_view = sample(source.trust[..., 0], *source.camera.seeing(around, proxy.camera).T).all()
        if index not in opened and (in_view or opening(marks) < np.mean(EYE_OPENING)):
            shut.append(side)
    return shut


def _sealed(landmarks: Array, shut: list[str]) -> Array:
    """With the gaps closed that the detector leaves between shut lids and shut lips."""
    landmarks = landmarks.copy()
    for side, eye in zip(topology.SIDES, topology.EYES, strict=True):
        if side in shut:
            upper, lower = topology.lids(eye)
            landmarks[upper] = landmarks[lower]
    if "Mouth" in shut:
        upper, lower = topology.lids(topology.MOUTH)
        landmarks[upper] = landmarks[lower] = (landmarks[upper] + landmarks[lower]) / 2
    return landmarks
