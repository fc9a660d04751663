"""Scalp hair as guides, and what Blender's hair nodes need to fill in between them."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, length, smoothstep
from ...face.matte import Region
from ...results.display import MeshArrays
from . import shell
from .combing import Comb, falling, past_parting
from .guides import Style, guides_from
from .scalp import Scalp, Skull
from .texture import Curl, Texture
from .tying import Tie, find_tail
from .volume import THINNEST, Volume

GUIDES = 640
# Less grows where other hair covers it: over this y from the crown, and this z from the forehead.
COVERED, UNDER = 0.6, ((0.115, 0.075), (0.05, 0))
ACROSS = 0.25  # hanging hair that is `falling` less than this can only be the turns of curls
# Of hair in a bun: the most metres that it is thick, and from the middle to its parting, and its
# least order and coherence.
FLAT, MIDDLE, SLEEK = 0.02, 0.012, (0.72, 0.55)
TEMPLE, ARCH = 0.042, 0.014  # at this x its hairline is so much lower. One that recedes is not.
STRANDS = 0.0045  # metres that hair is thick at least, if long strands show


@dataclass(frozen=True)
class Groom:
    guides: Array  # (guides, points, 3) metres
    scalp: MeshArrays  # what they stand on, in two parts if there is a parting
    density: Array  # from 0 to 1 at its vertices
    uvs: Array  # (guides, 2) of their roots on it
    colour: Array  # linear albedo
    curl: Curl

    def turned(self, turn: Array) -> "Groom":
        scalp = replace(self.scalp, vertices=(self.scalp.vertices @ turn).astype("f4"))
        return replace(self, guides=self.guides @ turn, scalp=scalp)


def groom_of(found: Scalp, colour: Array) -> Groom | None:
    """None for a bald head."""
    if (found.density * found.within > 0.5).sum() < GUIDES / 8:
        return None
    skull, sights, density = found.skull, found.sights, found.density
    texture = Texture.of([sight.portrait for sight in sights], Region.SCALP_HAIR)
    tie = find_tail(sights) if texture.streaky > 0.5 else None
    volume = Volume.of(skull, density, sights, THINNEST + STRANDS * texture.streaky, bool(tie))
    tie = tie if volume.free_ears else None
    top = (volume.scalp > 0.5) & (volume.inner.points[..., 1] > shell.CENTRE[1])
    thickness = float(np.median(volume.thickness[top])) if top.any() else 0
    if volume.long > 0.5 and falling(volume, sights) < ACROSS:
        texture = replace(texture, steadiness=0)
    curl = texture.curl(thickness, volume.long > 0.5)
    unparted = curl.tight or (not texture.streaky and volume.long < 0.5)
    comb = Comb.of(volume, sights, texture.steady, unparted, bool(tie))
    if not tie and thickness < FLAT and _drawn_back(found, volume, comb, texture):
        tie, comb = Tie(), Comb.of(volume, sights, texture.steady, unparted, True)
    scalp, own = _scalp(skull, density, comb.parting)
    roots = scalp.vertices[_spread(scalp.vertices, own, comb.parting)]
    guides = guides_from(roots, Style(volume, comb, texture, curl, tie), sights)
    _, y, z = scalp.vertices.T
    own *= 1 - COVERED * np.minimum(smoothstep(*UNDER[0], y), smoothstep(*UNDER[1], z))
    return Groom(guides, scalp, own, shell.chart(roots), colour, curl)


def _drawn_back(found: Scalp, volume: Volume, comb: Comb, texture: Texture) -> bool:
    """Sleek hair from a middle parting is long. If it hangs nowhere, it is in a bun."""
    x, y, z = found.skull.mean[found.density > 0.5].T
    line = [y[(z > 0.03) & (abs(abs(x) - own) < 0.006)].min(initial=1) for own in (0, TEMPLE)]
    full = line[0] - line[1] > ARCH
    middle = comb.parting is not None and abs(comb.parting) < MIDDLE
    sleek = comb.order > SLEEK[0] and texture.coherence > SLEEK[1] and comb.fringe < 0.5
    return bool(full and middle and sleek and volume.free_ears and volume.long < 0.5)


def _scalp(skull: Skull, density: Array, parting: float | None) -> tuple[MeshArrays, Array]:
    """With its density. Blender mixes no guides across a gap in the mesh."""
    quads, count = skull.quads[density[skull.quads].max(1) > 0.01], len(density)
    uvs = shell.chart(skull.points[quads]).astype("f4")
    if parting is not None:
        quads = quads + count * (past_parting(skull.points[quads], parting).mean(1) > 0)[:, None]
    mesh = MeshArrays.of(np.tile(skull.points, (2, 1)), quads, uvs)
    return mesh, density[np.unique(quads) % count]


def _spread(points: Array, density: Array, parting: float | None) -> Array:
    """Vertices that are far from each other, and closer towards the face."""
    weight = (density > 0.45 * density.max()) * (1 + smoothstep(-0.02, 0.07, points[:, 2]))
    if parting is not None:
        weight *= abs(past_parting(points, parting)) > 0.002
    chosen, gaps = list[int](), np.ones(len(points), "f4")
    while len(chosen) < GUIDES and (room := gaps**2 * weight).max() > 0:
        chosen.append(int(room.argmax()))
        gaps = np.minimum(gaps, length(points - points[chosen[-1]]))
    return np.array(chosen)
