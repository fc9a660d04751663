"""Where hair grows on the head, and in which colour: from the darkness that it gives the albedo.

albedo = (1 - cover) skin + cover hair
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, dot, smoothstep, unit
from ...base.colour import LUMA
from ...face.model.face_model import builtin_model
from ...face.model.skin import HAIR, usual_brows
from ...geometry.resampling import sample
from ...photo.rig import shading
from ...solve.result import Reconstruction
from .. import regions
from ..skin.sampling import Skin
from ..skin.subdivided import SubdividedMesh

# The chance of hair over which darkness comes to count as a beard, and as a brow, which is surer.
LIKELY, BROWED = (0.1, 0.5), (0.02, 0.25)
DARKEST = 0.55  # hair's brightness, over that of the darkest skin that it covers
MOST_HAIR = 0.45  # and over that of bare skin
FAINT_BROW = 0.45  # the least cover of a brow's fullest part: fair hair hardly shows
USUAL_BROW, HIDDEN = 0.75, 0.5  # its cover, and the share in sight under which it is guessed
BEARDED = (0.1, 0.22)  # the mean chance of hair round the mouth, from none to a beard
SKIN_FILL, BEARD_FILL = (0.003, 0.1), (0.004, 0.03)  # see `SubdividedMesh.filled`
HAIRY = (0.45, 0.3)  # the crown's brightness over the forehead's, from bald to a head of hair
BACKDROP = 0.015  # darker than that is no hair, but what lies behind a smaller skull
CROPPED = 0.8  # the cover of a scalp


@dataclass(frozen=True)
class Growth:
    """At the subdivided mesh's vertices."""

    brows: Array  # the share of the skin that they cover
    beard: Array
    scalp: Array
    bare: Array  # (vertices, 3) the albedo under them
    colours: Array  # (3, 3) of brows, beard and scalp
    streaks: (
        Array  # (vertices, 3) the hairs' direction in the camera's frame, as long as it is sure
    )

    @property
    def cover(self) -> Array:
        return np.maximum.reduce([self.brows, self.beard, self.scalp])

    def tints(self) -> Array:
        """Log albedo with which they go on where the photo ends."""
        logs = np.zeros_like(self.bare)
        for cover, colour in zip(
            (self.brows, 0.7 * self.beard, self.scalp), self.colours, strict=True
        ):
            logs += np.log1p(cover[:, None] * (colour / self.bare - 1))
        return logs


def find_growth(mesh: SubdividedMesh, skin: Skin, photo: Reconstruction) -> Growth:
    points, normals, _, albedo = skin.at_vertices
    seen, in_camera = smoothstep(0.3, 0.8, skin.trust[:, 1]), points + skin.origin
    chance, streaks = skin.sources[0].hair_at(in_camera)
    chance *= -dot(normals, unit(in_camera)) > 0.1
    brow, beard = (mesh.mix @ zone for zone in (regions.blob("brow"), regions.beard()))
    brow *= 1 - mesh.mix @ regions.bare()
    mouth = beard * seen * (mesh.mix @ np.maximum(regions.blob("chin"), regions.blob("mouth")))
    beard *= smoothstep(*BEARDED, np.array(chance @ mouth / (mouth.sum() + 1e-6)))
    clear = seen * (1 - smoothstep(0.02, 0.2, chance)) * (1 - mesh.mix @ regions.bare())
    logs = np.log(albedo / skin.unseen.skin)
    bare = skin.unseen.skin * np.exp(mesh.filled(points, logs, clear, *SKIN_FILL))
    level = (albedo @ LUMA) / (bare @ LUMA)

    covers, colours = [], []
    for zone in (brow * smoothstep(*BROWED, chance), beard * smoothstep(*LIKELY, chance)):
        colour, depth = _colour(albedo, bare, level, zone * seen > 0.5)
        covers.append((zone * (1 - level) / depth).clip(0, 0.95))
        colours.append(colour)
    if (found := covers[0][covers[0] > 0.02]).size:
        covers[0] *= max(FAINT_BROW / np.percentile(found, 90), 1)
    covers[0] *= seen
    mean = mesh.mix @ builtin_model().mean
    for side in (-1, 1):  # one that the photo does not show gets a usual shape
        usual = usual_brows(builtin_model(), mean) * (side * mean[:, 0] > 0)
        if usual @ seen < HIDDEN * usual.sum():
            covers[0] = np.where(side * mean[:, 0] > 0, USUAL_BROW * usual, covers[0])
    if beard.any():
        beyond = beard * mesh.filled(points, covers[1][:, None], seen * beard, *BEARD_FILL)[:, 0]
        covers[1] = seen * covers[1] + (1 - seen) * beyond
    scalp, shade = _scalp(mesh, skin, photo)
    colours.append(_hair_of(shade * float(skin.unseen.skin @ LUMA), skin.unseen.skin))
    tangent = np.c_[streaks, -dot(streaks, normals[:, :2]) / np.maximum(normals[:, 2], 0.3)]
    return Growth(covers[0], covers[1], scalp, bare, np.array(colours), tangent * seen[:, None])


def _colour(albedo: Array, bare: Array, level: Array, where: Array) -> tuple[Array, float]:
    """The hair's albedo, and the share of the skin's brightness that full cover takes."""
    if not where.any():
        return _hair_of(min(float(HAIR @ LUMA), 0.15 * float(bare.mean(0) @ LUMA)), HAIR), 1.0
    darkest = where & (level <= np.percentile(level[where], 15))
    share = min(DARKEST * float(level[darkest].mean()), MOST_HAIR)
    return _hair_of(share * float(bare[where].mean(0) @ LUMA), albedo[darkest].mean(0)), 1 - share


def _hair_of(brightness: float, seen: Array) -> Array:
    """Its hue lies between what was seen and melanin's own, which is warmer the lighter it is."""
    warmth = np.interp(brightness, (0.01, 0.15), (0.25, 0.55))
    hue = np.sqrt(np.exp(warmth * np.array([1, 0, -1.1])) * seen / (seen @ LUMA))
    return (max(brightness, 0.006) * hue / (hue @ LUMA)).astype("f4")


def _scalp(mesh: SubdividedMesh, skin: Skin, photo: Reconstruction) -> tuple[Array, float]:
    """The cover of cropped hair within a usual hairline, and its brightness over the forehead's.

    The photo tells whether there is any, by how dark the crown is for the light that falls on it.
    """
    points, normals, *_ = skin.at_vertices
    points, above = points + skin.origin, mesh.mix @ regions.above_hairline()
    front = (-dot(normals, unit(points)) > 0.4) & (mesh.mix @ regions.bearing() < 65)
    pixels, image = photo.proxy.camera.project(points) - 0.5, photo.capture.image
    front &= ((pixels > 0) & (pixels < image.shape[1::-1])).all(1)
    crown, forehead = front & (above > 0), front & (np.abs(above + 25) < 6)
    if not (crown.any() and forehead.any()):
        return np.zeros(len(points), "f4"), 1.0

    def brightness(at: Array) -> Array:
        light = (
            np.maximum(shading(photo.rig.positions, points[at], normals[at]), 0) @ photo.rig.gains
        )
        return sample(image, *pixels[at].T).sum(1) / (light + 1e-6)

    shades = brightness(crown) / max(np.median(brightness(forehead)), 1e-6)
    shades = shades[shades > BACKDROP]
    shade = np.percentile(shades, 30) if len(shades) > crown.sum() / 2 else np.array(1.0)
    scalp = (
        CROPPED
        * smoothstep(*HAIRY, shade)
        * smoothstep(-8, 14, above)
        * (1 - mesh.mix @ regions.bare())
    )
    scalp *= 1 + 0.1 * skin.unseen.noise.quickly(points / 0.001).clip(-2, 2)
    return scalp.astype("f4"), float(shade)
