"""The bake onto a character, from start to finish."""

from dataclasses import dataclass, replace

import numpy as np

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
from .character import OPENING_KEYS, BakeOnto, Channel, Character
from .checking import Check
from .lacking import EYES, TEETH, TONGUE, lacking
from .layout import Layout, laid_out
from .likeness import Likeness
from .loose_parts import give_blinks, whole_motion
from .matching import match_of
from .supplying import Grown, Supplies, supplies_of
from .swatches import swatch_picture
from .tiles import draw_tiles
from .toning import toned_albedos

FACE_FADE = (-0.022, 0.0)  # metres inside the face's outline, over which our maps come in
ALL_ROUND = 0.06  # by which several photos widen that
ROOTED = 0.3  # the cover of scalp hair, up to which they come in on the scalp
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
    lacks: set[str]  # see `lacking`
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
    supplies: Supplies | None

    @property
    def main(self) -> int:
        """Which of its meshes has the face."""
        return _main(self.character, self.face)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.shape.warnings


Baked = BakedHead | BakedCharacter


@plain_blas()
def put_on(
    views: Views, fit: Fit, bake: BakeOnto, progress: Progress, final: Fit | None = None
) -> BakedCharacter:
    """A take has a `final` fit for the shape. The maps are those of the first."""
    character, proxy = bake.character, fit.wrap.proxy
    match = match_of(character, progress.part(0, 0.05))
    with progress.stage("likeness", 0.05, 0.2):
        likeness = Likeness(character, match, fit)
        shaped = Likeness(character, match, final) if final else likeness
        layout = Layout(character.uvs, [], {}, False, 0, True)
        if not likeness.stylised:
            character, layout = laid_out(character, likeness)
            bake = replace(bake, character=character)
        cage, shape = likeness.cage, shape_of(character, shaped, final or fit)
        levels, inside = cage.levels_within(MOST_QUADS), likeness.inside - likeness.mouth.bony
        inside += ALL_ROUND * (len(views.sources) > 1)
    face = np.flatnonzero(np.isin(character.welded, cage.vertices[inside > FACE_FADE[0]]))
    with progress.stage("maps", 0.2, 1) as stage:
        supplies = None
        if likeness.stylised:
            files = dict[str, bytes]()
            albedos = toned_albedos(character, likeness, views.main.rig.skin)
        else:
            shares = smoothstep(*FACE_FADE, inside) * likeness.share
            more = likeness, layout, shares, shape.lacks, stage
            files, albedos, grown, heights = _maps(views, fit, bake, *more)
            heights *= likeness.amount * (not character.subdivided[_main(character, face)])
            supplies = supplies_of(shaped, final or fit, shape.lacks, grown, heights)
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
        face,
        cage.vertices[likeness.before[:, 1] > 0.08],
        levels,
        supplies,
    )


def _main(character: Character, face: Array) -> int:
    return int(np.histogram(face, character.starts)[0].argmax())


def _maps(
    views: Views,
    fit: Fit,
    bake: BakeOnto,
    likeness: Likeness,
    layout: Layout,
    shares: Array,
    lacks: set[str],
    progress: Progress,
) -> tuple[dict[str, bytes], dict[int, Channel], Grown | None, Array]:
    """Their files, the toned albedos, any hair, and the heights at the subdivided cage's vertices.
    Photos are read where a whole likeness would lie.
    """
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
    hairless = bake.options.hair and lacks - {*EYES, TEETH, TONGUE}
    skin, grown = together(
        lambda: Skin.of(mesh, finer[:, :3], proxy, views.sources, strained, progress.part(0, 0.2)),
        lambda: Grown.of(views, fit, lacks, progress.part(0.2, 0.2)) if hairless else None,
    )
    growth = grown.growth_on(mesh) if grown else find_growth(mesh, skin)
    options, bare = (
        replace(bake.options, hair=False, rest_pose=False),
        replace(fit, pieces=[]),
    )
    shares, heights = finer[:, 3], skin.at_vertices[2] * finer[:, 3]
    if grown:  # the scalp under its hair is painted too
        skin.tint(growth.tints())
        shares = np.maximum(shares, smoothstep(0, ROOTED, growth.scalp))

    def textures(tile: SubdividedMesh) -> Textures:
        more = views.main.rig, bake.size, options, progress.part(0.5, 0.5), layout.span_mm
        return textures_of(tile, skin, growth, bare, *more)

    albedos = toned_albedos(character, likeness, skin.unseen.skin)
    return draw_tiles(character, layout, mesh, shares, albedos, textures), albedos, grown, heights


def shape_of(character: Character, likeness: Likeness, fit: Fit) -> Shape:
    head, match = builtin_model(), likeness.match
    motion = whole_motion(character, likeness, fit)
    back, names = np.linalg.inv(match.to_model), head.expression_names.tolist()
    turn, upright = back[:3, :3].astype("f4"), np.eye(4)
    upright[:3, :3] = UPRIGHT.T / fit.wrap.proxy.scale
    # A key of theirs that sealed their lips must seal the person's, which may be fuller.
    theirs = np.linalg.inv(likeness.from_person[:3, :3]) @ match.keys
    more = likeness.carried((fit.wrap.keys - theirs) * ~likeness.still * likeness.amount)
    places = likeness.cage.places(character)[motion.vertices]
    more = more[places] * (places >= 0)[:, None, None]

    check = Check(character, match.to_model, motion)
    check.teeth(likeness.mouth.lips)
    check.folds()
    opens = match.slits | [name in character.keys for name in OPENING_KEYS]
    if not (match.human or opens[:2].any()):
        opens[:2] = give_blinks(character, match.to_model, motion)
    keyed = motion.keys.any((1, 2))[:, None]
    for side, name in enumerate(OPENING_KEYS[:2]):
        index, own = names.index(name), character.keys.get(name)
        if own is not None:
            own = own[motion.vertices] @ match.to_model[:3, :3].T
            if match.slits[side]:  # the more its lids are the person's, the more is its blink
                more[..., index] = likeness.amount * (motion.keys[..., index] - own) * keyed
            blink = own + more[..., index]
            more[..., index] += (check.blink_factor(side, blink) - 1) * blink
        elif match.slits[side]:
            motion.keys[..., index] *= check.blink_factor(side, motion.keys[..., index])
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
        lacking(character, likeness, fit, motion, check),
        tuple(check.warnings),
    )
