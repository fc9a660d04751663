"""Where hair grows on the head, and in which colour: from the darkness that it gives the albedo.

albedo = (1 - cover) skin + cover hair
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array, dot, smoothstep, unit
from ...base.colour import LUMA
from ...face.matte import Region
from ...face.model.face_model import builtin_model
from ...face.model.skin import HAIR, usual_brows
from .. import regions
from ..skin.sampling import Skin
from ..skin.subdivided import SubdividedMesh
from .colour import hair_colour
from .scalp import Scalp
from .texture import Texture

# The chance of hair over which darkness comes to count as a beard, and as a brow, which is surer.
LIKELY, BROWED = (0.1, 0.5), (0.02, 0.25)
DARKEST = 0.55  # hair's brightness, over that of the darkest skin that it covers
MOST_HAIR = 0.45  # and over that of bare skin
FAINT_BROW = 0.45  # the least cover of a brow's fullest part: fair hair hardly shows
USUAL_BROW, HIDDEN = 0.75, 0.5  # its cover, and the share in sight under which it is guessed
BEARDED = (0.1, 0.22)  # the mean chance of hair round the mouth, from none to a beard
SKIN_FILL, BEARD_FILL = (0.003, 0.1), (0.004, 0.03)  # see `SubdividedMesh.filled`
LEAST_BEARD = 0.05  # of where one can grow, that the matte must see it on
FAIR, FULL = 0.3, 0.8  # the cover by darkness under which such a beard is fair, and its true cover
CHIN = (0, -0.092, 0.087)  # on the mean head
THROAT, STRANDS = 0.012, 0.007  # metres of stubble seen under it, and those that strands add
ROOTS, ROOT_SHADE = 0.96, 0.7  # the cover of the paint under scalp hair, and its shade of that hair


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
    beard_length: float = 0.0  # metres more than stubble's, at the chin

    @property
    def cover(self) -> Array:
        return np.maximum.reduce([self.brows, self.beard, self.scalp])

    def tints(self) -> Array:
        """Log albedo with which they go on where the photo ends."""
        logs = np.zeros_like(self.bare)
        for cover, colour in zip(
            (self.brows, 0.7 * self.beard, self.scalp),
            self.colours * [[1], [1], [ROOT_SHADE]],
            strict=True,
        ):
            logs += np.log1p(cover[:, None] * (colour / self.bare - 1))
        return logs


def find_growth(mesh: SubdividedMesh, skin: Skin) -> Growth:
    """Of brows and a dark beard, on any mesh."""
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
    covers[0] = _paired(covers[0] * seen, seen, mesh.mix @ builtin_model().mean, brow > 0)
    if beard.any():
        beyond = beard * mesh.filled(points, covers[1][:, None], seen * beard, *BEARD_FILL)[:, 0]
        covers[1] = seen * covers[1] + (1 - seen) * beyond
    tangent = np.c_[streaks, -dot(streaks, normals[:, :2]) / np.maximum(normals[:, 2], 0.3)]
    brows, beard = covers
    return Growth(
        brows, beard, 0 * beard, bare, np.array([*colours, HAIR]), tangent * seen[:, None]
    )


def _paired(cover: Array, seen: Array, mean: Array, zone: Array) -> Array:
    """What the photo hides of one brow is the other's mirror image, or else has a usual shape."""
    places, whole = mean[zone], cover.copy()
    twins = np.flatnonzero(zone)[KDTree(places).query(places * (-1, 1, 1))[1]]
    whole[zone] += (1 - seen[zone]) * cover[twins]
    usual = usual_brows(builtin_model(), mean)
    if usual[zone] @ np.maximum(seen[zone], seen[twins]) < HIDDEN * usual[zone].sum():
        return USUAL_BROW * usual
    return whole


def with_matte(growth: Growth, mesh: SubdividedMesh, skin: Skin, scalp: Scalp) -> Growth:
    """Adds what darkness does not tell: scalp hair, a fair beard, and a beard's length."""
    refine, colours, tone = mesh.coarser[0][1], growth.colours.copy(), skin.unseen.skin
    colours[2] = hair_colour(scalp.skull, scalp.sights, Region.SCALP_HAIR, tone)
    roots = ROOTS * (refine @ (scalp.density * scalp.within) ** 2)
    zone, seen = mesh.mix @ regions.beard(), smoothstep(0.3, 0.8, skin.trust[:, 1])
    full, length = _full_beard(scalp)
    full = zone * (refine @ full)
    if full.sum() < LEAST_BEARD * zone.sum():
        return replace(growth, scalp=roots, colours=colours)
    if growth.beard @ (full * seen) < FAIR * (full @ seen):
        colours[1], seen = hair_colour(scalp.skull, scalp.sights, Region.BEARD, tone), 0 * seen
    beard = np.maximum(growth.beard, FULL * full * (1 - seen))
    return replace(growth, scalp=roots, colours=colours, beard=beard, beard_length=length)


def _full_beard(scalp: Scalp) -> tuple[Array, float]:
    """Where the matte has a beard, at the skull's vertices. And how much longer than stubble it is,
    by whether strands show, and by how far it hangs under the chin.
    """
    points, normals = scalp.skull.points, scalp.skull.normals
    full = np.zeros(len(points), "f4")
    for sight in scalp.sights:
        shown = sight.shows(points) * smoothstep(0, 0.2, sight.facing(points, normals))
        full = np.maximum(full, shown * sight.shares(points)[:, Region.BEARD])
    texture = Texture.of([sight.portrait for sight in scalp.sights], Region.BEARD)
    drops = np.arange(0, 0.15, 0.002)
    chin = points[np.linalg.norm(scalp.skull.mean - CHIN, axis=1).argmin()]
    under = scalp.sights[0].shares(chin - np.outer(drops, (0, 1, 0)))[:, Region.BEARD]
    hanging = max(float(drops[np.argmin(np.append(under[:-1] > 0.4, 0))]) - THROAT, 0)
    return smoothstep(0.4, 0.8, full), STRANDS * texture.streaky * texture.sure + hanging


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
