"""Whether the eyes are open, where they look, and their colour.

The landmarks part even shut lids, so an eye counts as open only if the albedo shows an iris.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..landmarks import topology
from ..landmarks.topology import SIDES
from ..model.face_model import Part, builtin_model
from ..model.skin import IRIS
from ..proxy.features import EYE_OPENING, opening
from ..proxy.proxy import Proxy
from ..proxy.wrapping import Wrap
from ..resampling import sample
from ..surface import Surface

ALONG = np.linspace(-0.36, 0.36, 37)  # from an eye's middle, in its widths
ACROSS = np.linspace(-0.2, 0.2, 5)  # in its heights
IRIS_HALF, MOST_GAZE = 0.15, 0.22  # in its widths
WHITE_FROM = 0.2  # the same, from the iris's centre
# The landmarks' height over width, and the contrast of white over iris that then makes it open.
OPENINGS, CONTRASTS = (0.14, 0.2, 0.26, 0.34), (3.0, 1.8, 1.35, 1.1)
SIDELONG_COST = 0.3  # on the log contrast at `MOST_GAZE`, where the ends of lashes look alike


@dataclass(frozen=True)
class Eyes:
    pupils: tuple[Array | None, ...]  # image coordinates; None where no iris is seen
    iris: Array  # linear albedo
    shut: list[str]  # of `SIDES`

    @classmethod
    def of(cls, surface: Surface, proxy: Proxy) -> "Eyes":
        pupils, colours, shut = list[Array | None](), [], []
        for side, outline in zip(SIDES, topology.EYES, strict=True):
            marks = proxy.landmarks[outline]
            x, y = surface.camera.seeing(marks, proxy.camera).T - 0.5
            in_view = sample(surface.mask.view("u1"), x, y).all()
            found = _find_iris(surface, proxy, marks) if in_view else None
            pupils.append(found[0] if found else None)
            if found:
                colours.append(found[1])
            elif in_view or opening(marks) < np.mean(EYE_OPENING):
                shut.append(side)
        return cls(tuple(pupils), np.mean(colours or [IRIS], axis=0), shut)

    def gaze(self, wrap: Wrap) -> Array:
        """Values of the keys that turn both eyes sideways."""
        head, camera = builtin_model(), wrap.proxy.camera
        names, values = head.expression_names.tolist(), np.zeros(len(head.expression_names))
        posed, shares = wrap.posed(values), []
        for sign, side, pupil in zip((-1, 1), SIDES, self.pupils, strict=True):
            if pupil is not None:
                ball = np.flatnonzero((head.parts == Part.EYE) & (sign * head.mean[:, 0] > 0))
                front = ball[np.argsort(head.mean[ball, 2])[-8:]]  # the ring around the pupil
                outwards = wrap.posed(values + (head.expression_names == f"eyeLookOut{side}"))
                ahead, turned = (camera.project(at[front].mean(0)) for at in (posed, outwards))
                travel = turned - ahead
                shares.append(sign * (pupil - ahead) @ travel / (travel @ travel))
        left = float(np.clip(np.mean(shares or [0]), -1, 1))
        for name in ("OutLeft", "InRight") if left > 0 else ("InLeft", "OutRight"):
            values[names.index(f"eyeLook{name}")] = abs(left)
        return values


def _find_iris(surface: Surface, proxy: Proxy, marks: Array) -> tuple[Array, Array] | None:
    """A dark stretch between brighter ones on the line through an eye: its centre and albedo."""
    corner, top, other, bottom = marks[::4]
    middle, width = (corner + other + 3 * (top + bottom)) / 8, other - corner
    middle += ((corner + other) / 2 - middle) @ width / (width @ width) * width
    places = middle + ALONG[:, None, None] * width + ACROSS[:, None] * (bottom - top)
    albedo = sample(
        surface.albedo, *np.moveaxis(surface.camera.seeing(places, proxy.camera) - 0.5, 2, 0)
    )
    level = np.log(np.median(albedo.mean(2), axis=1) + 1e-3)
    centres = ALONG[np.abs(ALONG) <= MOST_GAZE]
    offsets = np.abs(ALONG - centres[:, None])
    contrasts = [level[row > WHITE_FROM].mean() - level[row < IRIS_HALF].mean() for row in offsets]
    scores = contrasts - SIDELONG_COST * (centres / MOST_GAZE) ** 2
    best = int(scores.argmax())
    if np.exp(scores[best]) < np.interp(opening(marks), OPENINGS, CONTRASTS):
        return None
    ring = (offsets[best] > IRIS_HALF / 2) & (offsets[best] < IRIS_HALF)
    return middle + centres[best] * width, np.median(albedo[ring], axis=(0, 1))
