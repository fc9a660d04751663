"""The space that the hair fills: from the skin out to the photos' outlines, and down to its hem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...base.arrays import Array, smoothstep
from ...face.matte import Region
from . import shell
from .portrait import Sight, verdict
from .scalp import Skull
from .shell import Shell

HEIGHTS = np.arange(0.001, 0.12, 0.002, dtype="f4")  # metres above the skin that are searched
RIM = (0.3, 0.1)  # cosines to the line of sight, over which the outline comes to measure a place
USUAL, THINNEST = 0.011, 0.0015  # metres thick
SWELL = 0.2  # the most that it thickens on its way down. More is a halo of stray hairs.
SPREAD = 0.005  # metres by which hanging hairs stand out beyond their guides
UNDERCUT = 0.2  # the slope at which hanging hair comes in under the skull
CURTAIN = 0.04  # metres: the most that hanging hair is thick
LEAST_HANGING = 0.007  # and the least
# It is thinner towards the face, the forehead and, if it is short, the nape. Each goes by a bearing
# or a z, and by a y.
FRAMING = (np.radians(88), np.radians(50)), (0.09, 0.03), (-0.11, -0.02)
BROW, FLATTER = ((0.02, 0.09), (0, 0.05)), 0.7
NAPE, TAPER = ((np.radians(100), np.radians(140)), (0.06, -0.04)), 0.75
EAR_GAP = 0.002  # metres between an ear and the hair over it
# A shaded ear is easily taken for hair. It takes more votes, unless hair hangs this far under it.
SHADED, UNDER_EAR = 0.8, 0.035
SIDES = np.radians((84, 150))  # the bearings at which the hem is read
PAST_FRAME = 0.07  # metres that long hair goes on where the photo ends
LONG = (-0.028, -0.055)  # the hem's y, over which hair comes to hang and not to lie
FACE = np.radians(60), 0.04  # the bearing within which, and the y under which, hair must be seen
CUT = np.radians(110), 0.055  # likewise for short hair
EYES = np.radians(35), 0.036  # and where there is none even so
CHIN_Y = -0.09


@dataclass(frozen=True)
class Volume:
    inner: Shell
    outer: Shell
    scalp: Array  # a map of the roots' density
    blocked: Array  # and one of the face and of bare ears
    hem: Array  # and one of the y at which hanging hair ends
    long: float  # from 0 to 1
    free_ears: bool

    @classmethod
    def of(
        cls, skull: Skull, density: Array, sights: list[Sight], least: float, tailed: bool
    ) -> "Volume":
        """The hair is at `least` that thick, also where the skull has come out too large. If a
        tail is seen, and both ears, all that hangs is that tail.
        """
        radii = shell.outermost(skull.points[skull.skin & (skull.ears < 0.3)])
        skin = Shell(shell.filled(radii, radii > 0, 0.002))
        rooted = shell.outermost(skull.points[density > 0.4]) > 0
        scalp = shell.filled(rooted, radii > 0, 0.003, 0.05)
        ears, bare = _ears(skull, sights)
        solid = np.maximum(skin.radii, ears * ~bare)
        drape = Shell(_draped(solid))
        outer = _bridged(np.maximum(_outline(skin, drape, scalp, sights), solid + least), 2)
        hanging = np.clip(outer - CURTAIN, solid, drape.radii)
        hem = _hem(Shell((hanging + outer) / 2), sights, bare)
        free_ears = bool(bare[:, : shell.SPOKES // 2].any() and bare[:, shell.SPOKES // 2 :].any())
        long = 0.0 if tailed and free_ears else float(smoothstep(*LONG, hem.min()))
        outer = np.maximum(
            outer - long * SPREAD * smoothstep(0.1, 0.05, skin.points[..., 1]), solid + least
        )
        hanging = np.minimum(_bridged(hanging, 30), outer - THINNEST)
        inner = solid + long * (1 - scalp.clip(0, 1)) * (hanging - solid)
        outer = np.maximum(outer, _bridged(inner + long * LEAST_HANGING, 10))

        bearing, (_, y, z) = abs(shell.nodes()[1]), np.moveaxis(skin.points, -1, 0)
        front = _within(FRAMING, bearing, y, y)
        inner -= (inner - solid) * front
        outer -= np.maximum(outer - solid - LEAST_HANGING, 0) * front
        outer -= np.maximum(outer - inner - least, 0) * FLATTER * _within(BROW, z, y)
        outer -= (outer - inner - THINNEST) * TAPER * (1 - long) * _within(NAPE, bearing, y)

        face, eyes = ((bearing < wide) & (y < top) & (y > CHIN_Y) for wide, top in (FACE, EYES))
        side = shell.nodes()[1] > 0
        tucked = np.where(side, bare[side].any(), bare[~side].any())  # behind that ear
        face |= tucked & (bearing < np.pi / 2) & (y < FACE[1])
        if long < 0.5:  # it is cut along the hairline
            face |= (bearing < CUT[0]) & (y < CUT[1]) & (y > CHIN_Y)
        covered = np.max([sight.covered(skin.points, skin.normals) for sight in sights], 0)
        hung = verdict(sights, skin.points)[0] * ~tucked * (long >= 0.5)  # a curtain hides the rim
        covered = np.maximum(covered, hung)
        blocked = bare | eyes | (face & (covered < 0.5) & (scalp < 0.15))
        return cls(Shell(inner), Shell(outer), scalp, blocked.astype("f4"), hem, long, free_ears)

    @property
    def thickness(self) -> Array:
        return self.outer.radii - self.inner.radii

    @cached_property
    def middle(self) -> Shell:
        return Shell((self.inner.radii + self.outer.radii) / 2)


def _within(ranges: tuple[tuple[float, float], ...], *values: Array) -> Array:
    return np.prod([smoothstep(*own, v) for own, v in zip(ranges, values, strict=True)], 0)


def _ears(skull: Skull, sights: list[Sight]) -> tuple[Array, Array]:
    """Maps of the radius that clears them, and of those that hair does not cover. Hair covers one
    if it is seen on its lower half. One that no photo shows is as the other.
    """
    points = skull.points[skull.ears > 0.7]
    lobes = points[points[:, 1] < np.median(points[:, 1])]
    hair, none = verdict(sights, lobes + np.sign(lobes) * (EAR_GAP, 0, 0))
    beside = verdict(sights, lobes + np.sign(lobes) * (0.02, 0, 0))
    votes = none - hair + 0.5 * (beside[1] - beside[0])
    votes = np.array([votes[side * lobes[:, 0] > 0].mean() for side in (-1, 1)])
    votes = votes + 0.5 * votes[::-1]
    hair, none = verdict(sights, lobes - (0, UNDER_EAR, 0))
    votes += 0.05 if hair.sum() > none.sum() else SHADED
    radii, left = shell.outermost(points), shell.nodes()[1] > 0
    bare = ndimage.binary_closing(radii > 0) & (votes[left.astype(int)] > 0)
    return (ndimage.maximum_filter(radii, 3) + EAR_GAP) * ~ndimage.binary_dilation(bare), bare


def _draped(radii: Array) -> Array:
    """As a cloth would hang over them."""
    slack = UNDERCUT * np.maximum(shell.nodes()[0] - shell.EQUATOR, 0)
    first = round(shell.EQUATOR / shell.STEP)
    hung = np.maximum.accumulate((radii + slack)[first:]) - slack[first:]
    return _bridged(np.vstack([radii[:first], hung]), 30)


def _bridged(radii: Array, passes: int) -> Array:
    """With their hollows filled, as beside an ear."""
    for _ in range(passes):
        radii = np.maximum(
            radii, ndimage.gaussian_filter(radii, (2.5, 0.6), mode=("nearest", "wrap"))
        )
    return radii


def _outline(skin: Shell, drape: Shell, scalp: Array, sights: list[Sight]) -> Array:
    """The outer radii. Each photo measures them where it sees the head edge-on, and the height over
    the `drape` goes on smoothly from there.
    """
    way = shell.rays(*shell.nodes())[1]
    total, weight, most = np.zeros_like(scalp), np.zeros_like(scalp), np.full_like(scalp, 1)
    for sight in sights:
        facing = abs(sight.facing(drape.points, drape.normals))
        near = facing < 0.7
        starts, ways = skin.points[near], way[near]
        hair, clear, framed = np.empty((3, len(starts), len(HEIGHTS)), bool)
        for index, height in enumerate(HEIGHTS):
            shares = sight.shares(starts + height * ways)
            hair[:, index] = shares[:, Region.SCALP_HAIR] > 0.5
            clear[:, index], framed[:, index] = shares[:, Region.BACKGROUND] > 0.5, shares.any(1)
        # A gap between the neck and hair that hangs beside it is not the outline.
        hair &= np.cumsum(clear & (np.cumsum(hair, 1) > 0), 1) < 3
        top = (hair * (HEIGHTS + 0.001)).max(1)
        closed = (framed & (top[:, None] < HEIGHTS)).any(1)
        height = skin.radii[near] + top - drape.radii[near]
        height = np.where(closed, height, np.maximum(1.15 * height, USUAL))
        sure = np.where(closed, 1, 0.05) * np.where(top > 0, 1, scalp[near].clip(0, 1) * closed)
        sure *= smoothstep(*RIM, facing[near])
        total[near] += sure * height
        weight[near] += sure
        bound = closed & (top > 0) & clear.any(1)
        most[near] = np.minimum(most[near], np.where(bound, skin.radii[near] + top, 1))
    heights = total / (weight + 1e-9) - USUAL
    radii = drape.radii + USUAL + shell.filled(heights, np.minimum(weight, 1), 0.004, 0.5)
    at_top = max(float((radii - drape.radii)[:3].mean()), USUAL)
    most = np.minimum(most, drape.radii + at_top + SWELL * shell.nodes()[0])
    return radii - shell.filled(np.maximum(radii - most, 0), np.ones_like(most), 0.004)


def _hem(middle: Shell, sights: list[Sight], ears: Array) -> Array:
    """Each side's is how far down the hair is seen behind the ear. The back's lies between them."""
    hair, _ = verdict(sights, middle.points)
    bearing, y = shell.nodes()[1][0], middle.points[..., 1]
    framed = np.any([sight.shares(middle.points).any(-1) for sight in sights], 0)
    seen = ndimage.binary_opening(hair > 0.5, np.ones((3, 1)))
    hanging = _hanging(seen, seen, y)
    past_ears = _hanging(seen, seen | ndimage.binary_dilation(ears, np.ones((7, 5))), y)
    if all(past_ears[:, side * bearing > 0][y[:, 0] < LONG[1]].any() for side in (-1, 1)):
        hanging = past_ears  # on one side alone, it would be a shadow on the wall
    seen = hanging
    last, spokes = len(y) - 1 - seen[::-1].argmax(0), np.arange(len(bearing))
    cut = ~framed[np.minimum(last + 2, len(y) - 1), spokes]
    ends = y[last, spokes] - shell.STEP - PAST_FRAME * cut * (y[last, spokes] < LONG[0])
    found = []
    for side in (-1, 1):
        own = seen.any(0) & (side * bearing > SIDES[0]) & (side * bearing < SIDES[1])
        found.append(np.percentile(ends[own], 20) if own.any() else FACE[1])
    low = min(found)  # hair that hangs on one side alone has been swept behind the other shoulder
    found = [own if own < low + 0.03 else low for own in found]
    return np.broadcast_to(np.interp(np.sin(bearing), (-0.8, 0.8), found), y.shape)


def _hanging(seen: Array, links: Array, y: Array) -> Array:
    """A patch that hangs on nothing is no hair."""
    parts = ndimage.label(ndimage.binary_dilation(links, np.ones((5, 3))))[0]
    return seen & np.isin(parts, parts[seen & (y > 0.01)])
