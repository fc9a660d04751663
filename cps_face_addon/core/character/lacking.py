"""Which parts a character has none of. Lengths are metres in the model's frame."""

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, length, transformed
from ..face.model.eyeball import APEX
from ..face.model.face_model import builtin_model
from ..face.model.openings import lid_loops
from ..head import regions
from ..head.hair.scalp import above_hairline
from ..head.shape.fitting import Fit
from .character import OPENING_KEYS, Character
from .checking import Check
from .likeness import Likeness
from .loose_parts import Kind, Motion
from .swatches import is_lash
from .toning import OTHER, skin_colours, unlike
from .wearing import Worn, surface_of

EYES = ("right eye", "left eye")
TEETH, TONGUE, SCALP = "teeth", "tongue", "scalp hair"
LASHES = ("upper lashes", "lower lashes")
HOLLOW = 0.008  # behind where a cornea would be, beyond which it is the socket that shows
UPPER_TEETH = (0.003, -0.03)  # over the lips and behind them, where no tongue reaches
ON_FACE, ON_SCALP = 0.004, 0.03  # within which something lies on it
TAKEN = 0.15  # the share of a place that something must lie on
PAINTED = 0.5  # and the share of the scalp that is no plain skin, if hair is painted or sculpted
CROWN = (15, 0.06)  # mm above the hairline, and the least height: no glasses or collar are near


def lacking(
    character: Character, likeness: Likeness, fit: Fit, motion: Motion, check: Check
) -> set[str]:
    """By our names for them. A stylised head has its own idea of what it needs."""
    if likeness.stylised:
        return set()
    match, head, lacks = likeness.match, builtin_model(), {}
    points, others = (
        transformed(match.to_model, a) for a in (character.vertices, character.others)
    )
    moving, lips = points[motion.vertices], likeness.mouth.lips
    for side, (name, ball) in enumerate(zip(EYES, fit.eyes.balls, strict=True)):
        centre = transformed(likeness.from_person, ball.centre)
        is_taken = Kind.RIGHT_EYE + side in motion.kinds or (length(others - centre) < APEX).any()
        lacks[name] = not is_taken and check.front_at(centre) < APEX - HOLLOW

    inner = np.vstack([moving[motion.kinds == Kind.TEETH], others]) - lips
    inner = inner[(length(inner) < 0.04) & (inner[:, 2] < -0.002)]
    lacks[TEETH] = match.slits[2] and not (inner[:, 1:] > UPPER_TEETH).all(1).any()
    lacks[TONGUE] = match.slits[2] and not len(inner)

    def is_bare(place: Array, things: Array, reach: float) -> bool:
        apart = KDTree(things).query(match.fitted[place], distance_upper_bound=reach)[0]
        return bool(np.isfinite(apart).mean() < TAKEN)

    lashes, grown = np.zeros((2, len(points)), bool)
    lashes[motion.vertices] = is_lash(motion.swatches)
    grown[motion.vertices] = (motion.kinds == Kind.OTHER) & motion.keys.any((1, 2))
    on_face = np.vstack([surface_of(character, points, grown & ~lashes), others])
    lacks["brows"] = is_bare(regions.blob("brow") * (1 - regions.bare()) > 0.9, on_face, ON_FACE)
    lacks["beard"] = is_bare(regions.beard() > 0.9, on_face, ON_FACE)
    at_lids = KDTree(others).query(match.fitted[lid_loops() == 0])[0] < ON_FACE
    blinks = match.slits[:2].all() or set(OPENING_KEYS[:2]) <= character.keys.keys()
    lacks |= dict.fromkeys(LASHES, blinks and not (lashes.any() or at_lids.any()))

    def is_crown(mean: Array) -> Array:
        return (above_hairline(mean) > CROWN[0]) & (mean[:, 1] > CROWN[1])

    worn = surface_of(character, points, likeness.wear.kinds >= Worn.HAT)
    crown = is_crown(match.mix @ head.mean)
    if crown.any() and is_bare(is_crown(head.mean), np.vstack([worn, others]), ON_SCALP):
        colours, usual = skin_colours(character, likeness)
        cage, plain = likeness.cage, np.zeros(len(crown))
        plain[cage.corners] = np.repeat(
            unlike(colours[match.polygons], usual) < OTHER[0], cage.sizes
        )
        lacks[SCALP] = (plain * match.sure)[crown].mean() > 1 - PAINTED
    return {name for name, lacked in lacks.items() if lacked}
