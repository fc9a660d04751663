"""Teeth and gums, standing where the photo shows them. Sizes are usual ones, in mm."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ...base.arrays import Array, length, smoothstep, unit
from ...face.model.face_model import Part, builtin_model
from ...face.model.openings import openings
from ...face.model.skin import TEETH, blended
from ...face.parts.anatomy import Anatomy
from ...face.parts.sculpting import CANINE
from ...face.proxy.wrapping import Wrap
from .pieces import Piece, capped_tube, rectangle_of, sheet_quads

# From the middle back: width, height of the crown, thickness, how blunt it is, the rise of its
# tip over the plane of the bite, and how far that tip stands out as a point.
UPPER = (
    (8.6, 10.5, 7.0, 0, 0, 0), (6.6, 8.8, 6.0, 0, 0.7, 0.15), (7.6, 9.8, 8.0, 0.2, 0.9, 1.5),
    (7.1, 8.2, 9.0, 0.9, 0.7, 1.1), (6.7, 7.4, 9.0, 1, 0.6, 0.9), (10.2, 7.0, 11.0, 1, 0.2, 0),
    (9.4, 6.5, 11.0, 1, 0.2, 0),
)  # fmt: skip
LOWER = (
    (5.3, 9.0, 6.0, 0, 0, 0), (5.8, 9.2, 6.2, 0, 0, 0), (6.8, 10.0, 7.5, 0.2, 0.6, 1.2),
    (7.0, 8.2, 7.5, 0.8, 1.1, 1.0), (7.1, 7.6, 8.0, 1, 1.4, 0.8), (11.2, 7.2, 10.5, 1, 1.4, 0),
    (10.5, 6.8, 10.0, 1, 1.4, 0),
)  # fmt: skip
# A tooth's rings from the tip to the root: height over the crown's, width, how far its front is
# set back in mm, and the thickness of a sharp and of a blunt one.
RINGS = np.array([
    (0, 0.88, 0.5, 0.16, 0.75), (0.08, 1.04, 0.2, 0.26, 0.92), (0.42, 1.06, -0.25, 0.6, 1),
    (0.8, 0.92, 0.15, 1, 1), (1.3, 0.6, 1.3, 0.9, 0.8),
])  # fmt: skip
BITE_SLOPE = 0.1  # by which the plane of the bite rises towards the back
LOWER_ARCH, LOWER_WIDTH = np.array([0, 0.002, -0.0026]), 0.93  # against the upper one
FROM_LIPS = np.array([0, -0.001, -0.0055])  # metres from where the lips meet to the upper tips
MOST_SHIFT = np.array([0.003, 0.003, 0.004])  # by which the photo may move them from there
CLEARANCE = 0.002  # behind the skin
FULL = 0.7  # of the gap between the lips: if teeth fill this much, the rest is the jaw's opening
GUM_SHOWN, CROWNS = 1.5, (8.5, 12.5)  # above a front tooth that shows whole; how long it can be
SHADES = (0.3, 0.65)  # the range of enamel's albedo
# Its log red over blue: the usual one, the range, and the share of the photo's that counts. The
# lips shade each lamp differently, so that is unsure.
WARMTH, WARMTHS, OWN_WARMTH = 0.35, (0.15, 0.6), 0.4
GUMS = np.array([0.44, 0.15, 0.15])
TEETH_SHARE = 0.6  # of a rectangle's height: two rows of seven teeth, under the gum


@dataclass(frozen=True)
class Bite:
    """What the photo shows of the teeth."""

    tips: Array | None  # the middle of the upper ones' edge, in the camera's frame
    jaw: dict[str, float]  # the value of `jawOpen`, if the teeth give it
    crowns: float = 1.0  # the upper ones' length over the usual
    enamel: Array = field(default_factory=lambda: _enamel(float(TEETH.mean()), WARMTH))

    @classmethod
    def of(cls, anatomy: Anatomy, up: Array) -> "Bite":
        mouth, lips = anatomy.parts.mouth, anatomy.parts.mouth.lips
        if anatomy.arches is None:
            return cls(None, {})
        middle = np.abs(lips.patch.xs - np.mean(lips.corners)) < 7
        white = ((mouth.teeth > 0.5) & (lips.distance < 0))[:, middle].mean(1) > 0.5
        down = lips.patch.ys[:, 0] - lips.upper[middle].mean()
        first = white & (np.cumsum(np.diff(white.view("i1"), prepend=0) > 0) == 1)
        gap = float(lips.gap[middle].mean())
        bite = cls(anatomy.arches[0] + 0.001 * up, {})
        if (teeth := (mouth.teeth > 0.7) & (lips.distance < -0.5)).any():
            shade = np.percentile(mouth.delit.brightness[teeth], 70) * anatomy.skin.mean()
            red, _, blue = np.median(mouth.delit.tint[:, teeth], 1) + np.log(anatomy.skin)
            bite = replace(bite, enamel=_enamel(shade, WARMTH + OWN_WARMTH * (red - blue - WARMTH)))
        if not first.any() or down[first][0] > gap / 2:
            return bite
        gum, crown = down[first][0], np.ptp(down[first])
        if crown > CROWNS[1]:  # it runs on into the lower teeth
            crown = UPPER[0][1]
        elif gum > GUM_SHOWN or crown > UPPER[0][1]:
            bite = replace(bite, crowns=max(crown, CROWNS[0]) / UPPER[0][1])
        clear, head = gap - gum - white.sum() * lips.patch.step, builtin_model()
        travel = -(head.expression[_band(False), 1] @ head.pose_expression(jawOpen=1)).min()
        jaw = {"jawOpen": float(max(clear, 0) / 1000 + LOWER_ARCH[1]) / travel}
        tips = anatomy.arches[0] - (gum + crown) / 1000 * up
        return replace(bite, tips=tips, jaw=jaw if clear < (1 - FULL) * gap else {})


def _enamel(shade: float, warmth: float) -> Array:
    hue = np.exp(np.clip(warmth, *WARMTHS) * np.array([0.4, 0.1, -0.6]))
    return np.clip(shade, *SHADES) * hue / hue.mean()


def arches(wrap: Wrap, values: Array, bite: Bite) -> list[Piece]:
    """The upper and the lower. `values` are the keys' in the photo."""
    mouth = openings()[2]
    tips = wrap.rest[mouth.rim[np.abs(mouth.along - 0.5) < 0.1]].mean(0) + FROM_LIPS
    if bite.tips is not None:
        tips += np.clip(wrap.own(bite.tips) - tips, -MOST_SHIFT, MOST_SHIFT)
    rows = [tooth_row(True, bite.crowns), tooth_row(False)]
    points = [rows[0][0] + tips, rows[1][0] + tips + LOWER_ARCH]
    keys = [np.zeros((*points[0].shape, len(values))), with_jaw(wrap, points[1])]
    back = max(
        _jutting(wrap.rest + wrap.keys @ pose, np.vstack(points) + np.vstack(keys) @ pose)
        for pose in (values, 0 * values)
    )
    paint = partial(_paint, bite.enamel)
    return [
        Piece(own - (0, 0, back), moves, *row[1:], rectangle_of(_band(upper)), paint)
        for own, moves, row, upper in zip(points, keys, rows, (True, False), strict=True)
    ]


def _band(upper: bool) -> Array:
    """The vertices of one of the model's own two plain rows."""
    head = builtin_model()
    moves = length(head.expression @ head.pose_expression(jawOpen=1)) > 0.001
    return (head.parts == Part.TEETH) & (moves != upper)


def with_jaw(wrap: Wrap, points: Array) -> Array:
    """Keys that move them rigidly with the model's lower row."""
    band, moves = wrap.rest[_band(False)], wrap.keys[_band(False)]
    centre, keys = band.mean(0), np.zeros((*points.shape, moves.shape[2]))
    for key in np.flatnonzero(np.abs(moves).max((0, 1)) > 1e-4):
        moved = band + moves[..., key]
        turn = Rotation.align_vectors(moved - moved.mean(0), band - centre)[0]
        keys[..., key] = turn.apply(points - centre) + moved.mean(0) - points
    return keys


def _jutting(head: Array, points: Array) -> float:
    """By how far they must go back to stay behind the lips and the skin around those."""
    loops = openings()[2].loops
    skin = head[(loops > 0) & (loops < 12)]
    apart, nearest = KDTree(skin[:, :2]).query(points[:, :2])
    ahead = (points[:, 2] - skin[nearest, 2] + CLEARANCE)[apart < 0.0015]
    return float(np.clip(ahead.max(initial=0), 0, 0.006))


def tooth_row(upper: bool, crowns: float = 1.0) -> tuple[Array, Array, Array]:
    """Vertices in metres from the middle of the tips, quads, and places in the rectangle."""
    half = np.array(UPPER if upper else LOWER) * (1, crowns, 1, 1, 1, 1)
    teeth = np.vstack([half[::-1], half])
    borders = np.append(0, teeth[:, 0].cumsum()) - half[:, 0].sum()
    parts = [_tooth(tooth, borders[index], index) for index, tooth in enumerate(teeth)]
    parts.append(_gum(teeth, borders))
    starts = np.cumsum([0] + [len(part[0]) for part in parts])
    quads = np.vstack([part[1] + start for part, start in zip(parts, starts, strict=False)])
    (along, out, rootwards), places = (np.vstack([p[i] for p in parts]).T for i in (0, 2))

    x = np.linspace(-33, 33, 661)
    back = 1000 * CANINE[1] * np.abs(x / CANINE[0] / 1000) ** 2.4 + 15 * (x / 29.5) ** 12
    line = np.column_stack([x * (1 if upper else LOWER_WIDTH), -back])
    arc = np.append(0, length(np.diff(line, axis=0)).cumsum())
    normal = unit(np.gradient(line, axis=0)[:, ::-1] * (-1, 1))
    at = np.column_stack([np.interp(along, arc - arc[-1] / 2, a) for a in (*line.T, *normal.T)])
    x, z = (at[:, :2] + at[:, 2:] * out[:, None]).T
    y = rootwards * (1 if upper else -1) - BITE_SLOPE * at[:, 1]
    if upper:
        return np.column_stack([x, y, z]) / 1000, quads, places.T
    return np.column_stack([x, y, z]) / 1000, quads[:, ::-1], places.T * (-1, 1) + (1, 0)


def _tooth(sizes: Array, start: float, index: int) -> tuple[Array, Array, Array]:
    """As `tooth_row`, in mm along the arch, out of it, and towards the root."""
    width, crown, thickness, blunt, rise, point = sizes
    level, azimuth, quads = capped_tube(1, len(RINGS) - 1)
    ways = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    aside, front = (np.round(ways) * (level > 0)[:, None]).T
    height, wide, back, thin, thick = RINGS[np.maximum(level - 1, 0).astype(int)].T
    deep = thickness * (thin + blunt * (thick - thin))
    rounding = np.abs(aside) * front * np.minimum(0.16 * deep + 0.1, 0.7 + 0.6 * blunt)
    tip = (aside == 0) * (level < 3) * np.where(level == 0, point - 1.2 * blunt, point)
    points = np.column_stack(
        [
            start + width / 2 * (1 + aside * wide),
            deep * (front - 1) / 2 - back - rounding,
            rise + crown * height - tip,
        ]
    )
    cell = 0.5 + 0.46 * ways * (level / len(RINGS))[:, None] + divmod(index, 7)[::-1]
    return points, quads, cell * (1 / 7, TEETH_SHARE / 2)


def _gum(teeth: Array, borders: Array) -> tuple[Array, Array, Array]:
    """Likewise. It arches over each tooth and dips between them."""
    steps = np.linspace(0, len(teeth), 4 * len(teeth) + 1)
    _, crown, thick, _, rise, _ = (
        np.interp(steps, np.arange(len(teeth)) + 0.5, a) for a in teeth.T
    )
    arch = np.abs(np.sin(np.pi * steps)) ** 0.5
    edge, top = rise + crown * (0.5 + 0.46 * arch), crown + rise
    profile = [
        (-thick - 5, top + 5),
        (-thick, 0.8 * edge),
        (-thick / 2, 0.9 * edge),
        (-1.2 + 0.7 * arch, edge - 0.3),
        (-0.4 + 0.7 * arch, (edge + top) / 2 + 1),
        (0.1 * arch, top + 4),
        (0 * arch - 2.5, top + 8),
    ]
    along = np.interp(steps, range(len(borders)), borders)
    points = np.vstack([np.column_stack([along, *line]) for line in profile])
    index = np.arange(len(points)).reshape(len(profile), -1)
    rows, columns = np.divmod(index.ravel(), len(steps))
    across = TEETH_SHARE + 0.1 + (0.9 - TEETH_SHARE) * rows / rows.max()
    return points, sheet_quads(index), np.column_stack([columns / columns.max(), across])


def _paint(shade: Array, places: Array) -> Array:
    cells = places / (1 / 7, TEETH_SHARE / 2)
    rootwards = length(cells % 1 - 0.5) / 0.46
    enamel = blended(shade * (0.92, 0.95, 1), shade, smoothstep(0.3, 0.5, rootwards))
    enamel = blended(enamel, shade * (0.95, 0.85, 0.68), smoothstep(0.55, 0.95, rootwards))
    enamel *= 1 - 0.35 * smoothstep(2, 7, np.abs(cells[:, :1] + 7 * (cells[:, 1:] // 1) - 7))
    margin = smoothstep(0.1, 0.03, np.abs(places[:, 1] - (TEETH_SHARE + 1.1) / 2))
    gum = blended(GUMS, GUMS * (1.15, 1.45, 1.4), margin)
    return np.where(places[:, 1:] < TEETH_SHARE + 0.03, enamel, gum)
