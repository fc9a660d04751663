"""The bake onto a character, from start to finish."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, smoothstep, transformed
from ..base.parallel import plain_blas, together
from ..base.progress import Progress
from ..face.model.face_model import builtin_model
from ..face.proxy.proxy import placement
from ..head.baked_head import UPRIGHT, BakedHead, upright_to_camera
from ..head.baking import Views
from ..head.hair.growth import find_growth
from ..head.shape.fitting import Fit
from ..head.shape.rest import strained_lips
from ..head.skin.sampling import Skin
from ..head.skin.subdivided import SubdividedMesh
from ..head.skin.texturing import Textures, textures_of
from ..io.png import encode_png
from .character import BakeOnto, Character
from .layout import Layout, layout_of
from .likeness import Likeness
from .loose_parts import Motion, whole_motion
from .matching import Match, match_of
from .swatches import swatch_picture
from .tiles import Tiles, draw_tiles

FACE_FADE = (-0.022, 0.0)  # metres inside the face's outline, over which our maps come in
ALL_ROUND = 0.06  # by which several photos widen that
MOST_QUADS = 450_000  # of the subdivided head
NO_SLIT = (
    "The character's {} in one piece, with no slit, so no key can open {}. Cut one in the mesh if "
    "it is to {}."
)


@dataclass(frozen=True)
class Shape:
    """The person's, in the character's own frame and units."""

    vertices: Array  # the numbers of those that move
    moves: Array
    keys: dict[str, Array]  # offsets
    growth: dict[str, Array]  # by how much each key differs from one that suits the old shape
    eyes: Array  # see `Motion`
    swatches: Array  # likewise
    from_head: Array  # (4, 4) from the frame that a `BakedHead` would have


@dataclass(frozen=True)
class BakedCharacter:
    character: Character
    shape: Shape
    expression: dict[str, float]
    to_camera: Array  # (4, 4) of a `BakedHead`
    layout: Layout
    tiles: Tiles
    swatch_picture: bytes  # for loose parts that have no colour
    face: Array  # the vertices that the maps may displace
    skull: Array  # and some that only the head's bone moves
    levels: int  # of subdivision, that the displacement suits
    warnings: tuple[str, ...]

    @property
    def main(self) -> int:
        """Which of its meshes has the face."""
        return int(np.histogram(self.face, self.character.starts)[0].argmax())

    @property
    def files(self) -> dict[str, bytes]:
        return self.tiles.files


Baked = BakedHead | BakedCharacter


@plain_blas()
def put_on(views: Views, fit: Fit, bake: BakeOnto, progress: Progress) -> BakedCharacter:
    character, proxy = bake.character, fit.wrap.proxy
    match = match_of(character, progress.part(0, 0.05))
    with progress.stage("likeness", 0.05, 0.2):
        likeness = Likeness(character, match, fit)
        cage, layout = likeness.cage, layout_of(character, likeness)
        levels, uvs = cage.levels_within(MOST_QUADS), layout.uvs[match.polygons[character.owners]]
        own = np.isin(character.materials[match.polygons], layout.materials)
        uvs = uvs - 1000 * ~np.repeat(own, cage.sizes)[:, None]  # out of every tile
        shape, mesh = together(
            lambda: shape_of(character, likeness, fit),
            lambda: SubdividedMesh.of_polygons(cage.corners, cage.sizes, uvs, match.mix, levels),
        )
    with progress.stage("maps", 0.2, 1) as stage:
        to_camera = (
            placement(proxy)
            @ np.diag([*[proxy.scale] * 3, 1])
            @ np.linalg.inv(likeness.from_person)
        )
        posed = transformed(
            to_camera, likeness.before + likeness.moves + likeness.keys @ fit.values
        )
        inside = likeness.inside + ALL_ROUND * (len(views.sources) > 1)
        shares = np.c_[smoothstep(*FACE_FADE, inside) * likeness.share, likeness.share]
        points, shares = np.split(cage.subdivided(np.c_[posed, shares], levels)[0], [3], 1)
        strained = strained_lips(fit.wrap, fit.values) * bake.options.rest_pose
        skin = Skin.of(mesh, points, proxy, views.sources, strained, stage.part(0, 0.2))
        growth, bare = find_growth(mesh, skin), replace(fit, pieces=[])
        options = replace(bake.options, hair=False, rest_pose=False)

        def textures(tile: SubdividedMesh) -> Textures:
            more = views.main.rig, bake.size, options, stage.part(0.5, 0.5), layout.span_mm
            return textures_of(tile, skin, growth, bare, *more)

        tiles = draw_tiles(character, layout, mesh, shares, skin.unseen.skin, textures)
    names, crown = builtin_model().expression_names.tolist(), likeness.before[:, 1] > 0.08
    return BakedCharacter(
        character,
        shape,
        dict(zip(names, (fit.values * ~likeness.still).tolist(), strict=True)),
        upright_to_camera(proxy),
        layout,
        tiles,
        encode_png(swatch_picture(fit.eyes)),
        np.flatnonzero(np.isin(character.welded, cage.vertices[inside > FACE_FADE[0]])),
        cage.vertices[crown],
        levels,
        layout.warnings + _slit_warnings(match),
    )


def shape_of(character: Character, likeness: Likeness, fit: Fit) -> Shape:
    head, match = builtin_model(), likeness.match
    motion: Motion = whole_motion(character, likeness, fit)
    back, names = np.linalg.inv(match.to_model), head.expression_names.tolist()
    turn, upright = back[:3, :3].astype("f4"), np.eye(4)
    upright[:3, :3] = UPRIGHT.T / fit.wrap.proxy.scale
    # A key of theirs that shut their eye must shut the person's, which may be wider.
    theirs = np.linalg.inv(likeness.from_person[:3, :3]) @ match.keys
    more = likeness.carried((fit.wrap.keys - theirs) * ~likeness.still)
    near = KDTree(likeness.before).query(
        transformed(match.to_model, character.vertices[motion.vertices])
    )[1]
    more = (
        turn
        @ more[near]
        * np.isin(character.welded[motion.vertices], likeness.cage.vertices)[:, None, None]
    )
    keys = turn @ motion.keys
    return Shape(
        motion.vertices,
        motion.moves @ turn.T,
        {name: keys[..., index] for index, name in enumerate(names)},
        {name: more[..., index] for index, name in enumerate(names)},
        transformed(back, motion.eyes),
        motion.swatches,
        back @ likeness.from_person @ upright,
    )


def _slit_warnings(match: Match) -> tuple[str, ...]:
    eyes = [NO_SLIT.format("lids are", "its eyes", "blink")] * (not match.slits[:2].all())
    return (*eyes, *[NO_SLIT.format("lips are", "its mouth", "speak")] * (not match.slits[2]))
