"""The bake onto a character, from start to finish."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, smoothstep, transformed
from ..base.parallel import plain_blas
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
from .character import OPENING_KEYS, BakeOnto, Channel, Character
from .checking import Check
from .layout import Layout, layout_of
from .likeness import Likeness
from .loose_parts import whole_motion
from .matching import match_of
from .swatches import swatch_picture
from .tiles import draw_tiles
from .toning import toned_albedos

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
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class BakedCharacter:
    character: Character
    shape: Shape
    expression: dict[str, float]
    to_camera: Array  # (4, 4) of a `BakedHead`
    layout: Layout
    files: dict[str, bytes]  # the maps. A stylised head has none.
    albedos: dict[int, Channel]  # by material: its own, in the person's tone
    swatch_picture: bytes  # for loose parts that have no colour
    face: Array  # the vertices that the maps may displace
    skull: Array  # and some that only the head's bone moves
    levels: int  # of subdivision, that the displacement suits

    @property
    def main(self) -> int:
        """Which of its meshes has the face."""
        return int(np.histogram(self.face, self.character.starts)[0].argmax())

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.layout.warnings + self.shape.warnings


Baked = BakedHead | BakedCharacter


@plain_blas()
def put_on(views: Views, fit: Fit, bake: BakeOnto, progress: Progress) -> BakedCharacter:
    character, proxy = bake.character, fit.wrap.proxy
    match = match_of(character, progress.part(0, 0.05))
    with progress.stage("likeness", 0.05, 0.2):
        likeness = Likeness(character, match, fit)
        cage, shape = likeness.cage, shape_of(character, likeness, fit)
        levels, inside = cage.levels_within(MOST_QUADS), likeness.inside - likeness.mouth.bony
        inside += ALL_ROUND * (len(views.sources) > 1)
    with progress.stage("maps", 0.2, 1) as stage:
        if likeness.stylised:
            layout, files = Layout(character.uvs, [], {}, False, 0, ()), dict[str, bytes]()
            albedos = toned_albedos(character, likeness, views.main.rig.skin)
        else:
            layout = layout_of(character, likeness)
            shares = smoothstep(*FACE_FADE, inside) * likeness.share
            files, albedos = _maps(views, fit, bake, likeness, layout, shares, stage)
    names = builtin_model().expression_names.tolist()
    return BakedCharacter(
        character,
        shape,
        dict(zip(names, (fit.values * ~likeness.still).tolist(), strict=True)),
        upright_to_camera(proxy),
        layout,
        files,
        albedos,
        encode_png(swatch_picture(fit.eyes)),
        np.flatnonzero(np.isin(character.welded, cage.vertices[inside > FACE_FADE[0]])),
        cage.vertices[likeness.before[:, 1] > 0.08],
        levels,
    )


def _maps(
    views: Views,
    fit: Fit,
    bake: BakeOnto,
    likeness: Likeness,
    layout: Layout,
    shares: Array,
    progress: Progress,
) -> tuple[dict[str, bytes], dict[int, Channel]]:
    """Their files, and the toned albedos. Photos are read where a whole likeness would lie."""
    character, proxy, cage, match = bake.character, fit.wrap.proxy, likeness.cage, likeness.match
    levels, uvs = cage.levels_within(MOST_QUADS), layout.uvs[match.polygons[character.owners]]
    own = np.isin(character.materials[match.polygons], layout.materials)
    uvs = uvs - 1000 * ~np.repeat(own, cage.sizes)[:, None]  # out of every tile
    mesh = SubdividedMesh.of_polygons(cage.corners, cage.sizes, uvs, match.mix, levels)
    to_person = np.diag([*[proxy.scale] * 3, 1]) @ np.linalg.inv(likeness.from_person)
    posed = likeness.before + likeness.whole + likeness.keys @ fit.values
    posed = transformed(placement(proxy) @ to_person, posed)
    finer = cage.subdivided(np.c_[posed, shares], levels)[0]
    strained = strained_lips(fit.wrap, fit.values) * bake.options.rest_pose
    skin = Skin.of(mesh, finer[:, :3], proxy, views.sources, strained, progress.part(0, 0.2))
    growth, bare = find_growth(mesh, skin), replace(fit, pieces=[])
    options = replace(bake.options, hair=False, rest_pose=False)

    def textures(tile: SubdividedMesh) -> Textures:
        more = views.main.rig, bake.size, options, progress.part(0.5, 0.5), layout.span_mm
        return textures_of(tile, skin, growth, bare, *more)

    albedos = toned_albedos(character, likeness, skin.unseen.skin)
    return draw_tiles(character, layout, mesh, finer[:, 3], albedos, textures), albedos


def shape_of(character: Character, likeness: Likeness, fit: Fit) -> Shape:
    head, match = builtin_model(), likeness.match
    motion = whole_motion(character, likeness, fit)
    back, names = np.linalg.inv(match.to_model), head.expression_names.tolist()
    turn, upright = back[:3, :3].astype("f4"), np.eye(4)
    upright[:3, :3] = UPRIGHT.T / fit.wrap.proxy.scale
    # A key of theirs that shut their eye must shut the person's, which may be wider.
    theirs = np.linalg.inv(likeness.from_person[:3, :3]) @ match.keys
    more = likeness.carried((fit.wrap.keys - theirs) * ~likeness.still * likeness.amount)
    places = likeness.cage.places(character)[motion.vertices]
    more = more[places] * (places >= 0)[:, None, None]

    check = Check(character, match.to_model, motion)
    check.teeth(likeness.mouth.lips)
    check.folds()
    for side, name in enumerate(OPENING_KEYS[:2]):
        index, own = names.index(name), character.keys.get(name)
        if own is not None:
            blink = own[motion.vertices] @ match.to_model[:3, :3].T + more[..., index]
            more[..., index] += (check.blink_factor(side, blink) - 1) * blink
        elif match.slits[side]:
            motion.keys[..., index] *= check.blink_factor(side, motion.keys[..., index])
    opens = match.slits | [name in character.keys for name in OPENING_KEYS]
    check.warnings += [NO_SLIT.format("lids are", "its eyes", "blink")] * (not opens[:2].all())
    check.warnings += [NO_SLIT.format("lips are", "its mouth", "speak")] * (not opens[2])
    keys, more = turn @ motion.keys, turn @ more
    return Shape(
        motion.vertices,
        motion.moves @ turn.T,
        {name: keys[..., index] for index, name in enumerate(names)},
        {name: more[..., index] for index, name in enumerate(names)},
        transformed(back, motion.eyes),
        motion.swatches,
        back @ likeness.from_person @ upright,
        tuple(check.warnings),
    )
