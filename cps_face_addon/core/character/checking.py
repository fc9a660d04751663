"""Looking at the finished character from the front: what can be mended is, and the rest is told."""

import numpy as np

from ..base.arrays import Array, dot, length, transformed
from ..face.landmarks.topology import SIDES
from ..face.model.face_model import builtin_model
from ..geometry.camera import Camera
from ..geometry.raster import rasterise
from .character import Character
from .loose_parts import Kind, Motion
from .unfolding import vector_areas

PIXEL, PIXELS, DISTANCE = 0.0003, 240, 3.0  # metres
SHOWN = 0.05  # of an open eye, which a blink may leave
BLINKS = (1.0, 1.1, 1.2, 1.35, 1.5)  # by which one may be strengthened
BEHIND, THICKEST = 0.001, 0.008  # metres that teeth keep behind the skin, and that they may go back
CORNEA, PUPIL = 0.016, 12  # the most metres before an eye's centre; pixels above and below it
SMALLEST = 1e-7  # square metres of a polygon that could be noticed
FEATURES = {"right eye": 159, "left eye": 386, "nose": 4, "mouth": 13, "chin": 152, "forehead": 10,
            "right ear": 234, "left ear": 454}  # fmt: skip


class Check:
    def __init__(self, character: Character, to_model: Array, motion: Motion) -> None:
        """This may change the `motion`."""
        points = transformed(to_model, character.vertices[motion.vertices])
        self._character, self._before, self._motion = character, points, motion
        self.warnings: list[str] = []
        self._places = np.full(len(character.vertices), -1)
        self._places[motion.vertices] = np.arange(len(points))
        triangles = self._places[character.triangles]
        self._triangles = triangles[(triangles >= 0).all(1)]

    def blink_factor(self, side: int, blink: Array) -> float:
        """The least by which these offsets must grow to hide that eyeball."""
        ball, rest = self._motion.kinds == Kind.RIGHT_EYE + side, self._before + self._motion.moves
        if not ball.any():
            return 1.0

        def shown(factor: float) -> float:
            drawn = ball | (self._motion.kinds == Kind.SKIN)
            return float(self._seen(rest + factor * blink, drawn, rest[ball].mean(0), ball).sum())

        wide = shown(0)
        factor = next((own for own in BLINKS if shown(own) <= SHOWN * wide), None)
        if factor is None:
            self.warnings.append(
                f"The character's {SIDES[side].lower()} eye stays {shown(1) / wide:.0%} open in a "
                f"blink. Sculpt its key eyeBlink{SIDES[side]}, or lower the shape's likeness."
            )
        return factor or 1.0

    def front_at(self, centre: Array) -> float:
        """How far before an eye's centre the usual surface lies that one sees between its lids.
        Lenses and lashes do not count.
        """
        rest = self._before + self._motion.moves
        drawn = (self._motion.kinds == Kind.SKIN) | (rest[:, 2] < centre[2] + CORNEA)
        depths = self._seen(rest, drawn, centre, rest[:, 2] - centre[2] + 1) - 1
        return float(
            np.percentile(depths[PIXELS // 2 - PUPIL : PIXELS // 2 + PUPIL, PIXELS // 2], 25)
        )

    def teeth(self, lips: Array) -> None:
        """Those that come through the skin go back."""
        moves, kinds = self._motion.moves, self._motion.kinds
        own, rest = kinds == Kind.TEETH, self._before + moves
        if not own.any():
            return
        skin = self._seen(rest, kinds == Kind.SKIN, lips, rest[:, 2])
        x, y = ((rest[own] - lips)[:, :2] * (1, -1) / PIXEL + PIXELS / 2).astype(int).T
        ahead = rest[own, 2] - skin[y.clip(0, PIXELS - 1), x.clip(0, PIXELS - 1)]
        # Further ahead, it is the back of the mouth that shows between the lips.
        if (most := ahead[ahead < THICKEST].max(initial=-1)) > 0:
            moves[own, 2] -= most + BEHIND

    def folds(self) -> None:
        character = self._character
        whole = character.polygon_means(self._places[character.corners] < 0) == 0
        corners = self._places[character.corners[whole[character.owners]]]
        sizes = character.sizes[whole]
        shapes = self._before, self._before + self._motion.moves
        old, new = (vector_areas(own, corners, sizes) for own in shapes)
        turned = (dot(old, new) < 0) & (length(new) > 2 * SMALLEST)
        places = self._before[corners[sizes.cumsum() - sizes][turned]]
        marks = builtin_model().landmarks.mean[list(FEATURES.values())]
        near = [list(FEATURES)[i] for i in np.unique(length(places[:, None] - marks).argmin(1))]
        if near:
            self.warnings.append(
                f"{turned.sum()} of the character's faces have turned over, near its "
                f"{', '.join(near)}. Smooth them, or lower the shape's likeness."
            )

    def _seen(self, points: Array, drawn: Array, centre: Array, values: Array) -> Array:
        """The values on the `drawn` vertices' surface, around a centre."""
        camera = Camera(PIXELS, PIXELS, DISTANCE / PIXEL, (PIXELS / 2, PIXELS / 2))
        triangles = self._triangles[drawn[self._triangles].all(1)]
        return rasterise(camera, points - centre - (0, 0, DISTANCE), triangles).draw(values)
