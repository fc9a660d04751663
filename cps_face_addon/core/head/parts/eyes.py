"""Eyeballs with a cornea and the person's iris, and the keys that turn them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from ...base.arrays import Array, length, smoothstep, unit
from ...base.noise import seeded_noise
from ...face.landmarks.topology import SIDES
from ...face.model.eyeball import APEX, Eyeball, radius_at
from ...face.model.face_model import Part, builtin_model
from ...face.model.skin import IRIS, IRIS_RADIUS, SCLERA, blended
from ...face.parts.anatomy import Anatomy
from ...face.parts.colouring import pupil_share
from ...face.proxy.wrapping import Wrap
from ...geometry.subdivision import subdivide
from .pieces import Piece, capped_tube, rectangle_of

RINGS = (0, 14, 19, 23.5, 28, 33, 40, 50, 62, 76, 95, 120, 150)  # degrees from the gaze
UV_RADII = ((0, 30, 65, 150), (0, 0.55, 0.9, 1))  # at such angles: the iris gets most texels
TURNS = {"In": 25.0, "Out": 25.0, "Up": 20.0, "Down": 25.0}  # degrees at a key's full value
SHRUNK = 0.0012  # metres by which the model's ball sinks when it is subdivided, and a little more
PUPIL = 0.33  # of the iris, if the photo does not say
AHEAD = np.array([0.0, 0, 1])


@dataclass(frozen=True)
class Eyes:
    balls: tuple[Eyeball, ...]  # right and left, in the model's frame
    colour: Array  # the iris's linear albedo
    iris: float  # its radius in metres, on a ball of the usual size
    pupil: float  # over that

    @classmethod
    def of(cls, anatomy: Anatomy, wrap: Wrap) -> "Eyes":
        """An eye that the photo does not show lies where the model's does."""
        eyes, proxy = anatomy.parts.eyes, wrap.proxy
        seen = {eye.side: ball for eye, ball in zip(eyes, anatomy.eyeballs, strict=True)}
        gaze = unit(np.sum([b.gaze for b in seen.values()], 0)) @ proxy.rotation if seen else AHEAD
        balls = []
        for side in (0, 1):
            if ball := seen.get(side):
                balls.append(Eyeball(wrap.own(ball.centre), gaze, ball.size / proxy.scale))
            else:
                own = wrap.rest[model_ball(side)]
                centre = np.append(own[:, :2].mean(0), own[:, 2].max() - SHRUNK - APEX)
                balls.append(Eyeball(centre, gaze, 1.0))
        if not eyes:
            return cls(
                tuple(balls), IRIS if anatomy.iris is None else anatomy.iris, IRIS_RADIUS, PUPIL
            )
        colour = np.mean([anatomy.iris_of(eye) for eye in eyes], 0)
        iris = np.mean([eye.iris[2] / 1000 / seen[eye.side].size for eye in eyes])
        pupil = np.mean([pupil_share(eye) or PUPIL for eye in eyes])
        return cls(tuple(balls), colour, float(iris), float(pupil))

    def piece(self, side: int) -> Piece:
        level, azimuth, quads = capped_tube(3, len(RINGS) - 2)
        degrees = np.interp(level, range(len(RINGS)), RINGS)
        sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
        ways, ball = np.column_stack([np.cos(azimuth), np.sin(azimuth)]), self.balls[side]
        points = np.column_stack([ways * sine[:, None], cosine]) * radius_at(cosine)[:, None]
        wanted = np.hstack([points * ball.size, ways * np.interp(degrees, *UV_RADII)[:, None]])
        cage = spsolve(subdivide(quads, 3)[0][: len(level)].astype("f8").tocsc(), wanted)
        points, places = cage[:, :3], cage[:, 3:] / np.maximum(length(cage[:, 3:]), 1)[:, None]
        mesh = points + ball.centre, gaze_keys(points, side), quads, places / 2 + 0.5
        iris = wanted[:, :2] / ball.size / self.iris
        iris[degrees > 90] = 2 * ways[degrees > 90]
        return Piece(*mesh, rectangle_of(model_ball(side)), partial(self.painted, side), iris)

    def uv_per_iris(self) -> Array:
        """How far u and v go for one radius of the iris."""
        degrees = np.degrees(np.arcsin(self.iris / APEX))
        return np.ptp(rectangle_of(model_ball(0)), axis=0) * np.interp(degrees, *UV_RADII) / 2

    def painted(self, side: int, places: Array) -> Array:
        noise, ways = seeded_noise(0), unit(places - 0.5)
        angle = np.radians(np.interp(2 * length(places - 0.5), *UV_RADII[::-1]))
        out = np.sin(np.minimum(angle, np.pi / 2)) * radius_at(np.cos(angle)) / self.iris

        def streaks(around: float, outwards: float) -> Array:
            return noise(np.column_stack([around * ways, outwards * angle]), side / 2)

        collar = smoothstep(0.3, 0.15, out - self.pupil + 0.04 * streaks(3, 0))
        shade = 0.16 * streaks(11, 4) + 0.12 * streaks(4, 9) + 0.15 * collar
        iris = np.outer(np.exp(shade) * (1 - 0.65 * smoothstep(0.78, 1, out)), self.colour)
        veins = smoothstep(0.25, 0, np.abs(streaks(3.5, 2.5))) * smoothstep(1.2, 2.2, out)
        pink = smoothstep(1.3, 2.3, out) + 0.5 * veins
        white = blended(SCLERA, SCLERA * (0.93, 0.74, 0.72), pink)
        eye = blended(white, iris, smoothstep(1.07, 0.96, out))
        return blended(eye, 0.01 * SCLERA, smoothstep(0.025, -0.025, out - self.pupil))


def gaze_keys(points: Array, side: int) -> Array:
    """Offsets (n, 3, 52) that turn points about an eye's centre, which is their origin."""
    names = builtin_model().expression_names.tolist()
    keys, out = np.zeros((len(points), 3, len(names))), 2 * side - 1
    axes = {"In": (0, -out, 0), "Out": (0, out, 0), "Up": (-1, 0, 0), "Down": (1, 0, 0)}
    for way, axis in axes.items():
        turn = Rotation.from_rotvec(TURNS[way] * np.array(axis), degrees=True)
        keys[..., names.index(f"eyeLook{way}{SIDES[side]}")] = turn.apply(points) - points
    return keys


def looking(gaze: Array) -> dict[str, float]:
    """The values of the keys that turn both eyes this way, in the model's frame."""
    left, up = np.degrees(np.arcsin(gaze[:2].clip(-1, 1)))
    return {
        f"eyeLook{way}{side}": float(np.clip(angle / TURNS[way], 0, 1))
        for side, out in zip(SIDES, (-left, left), strict=True)
        for way, angle in (("In", -out), ("Out", out), ("Up", up), ("Down", -up))
    }


def model_ball(side: int) -> Array:
    head = builtin_model()
    return (head.parts == Part.EYE) & ((head.mean[:, 0] > 0) == side)
