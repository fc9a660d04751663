"""The head that a take animates: our own, or an artist's character."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array
from ...base.progress import Progress
from ...character.baking import Baked, put_on
from ...character.character import BakeOnto
from ...character.likeness import Likeness
from ...character.matching import match_of
from ...face.model.face_model import Part, builtin_model
from ...head.baked_head import UPRIGHT, Draft, in_blenders_terms
from ...head.baking import Views, draft_head
from ...head.shape.fitting import Fit
from ...head.skin.subdivided import kept_quads
from ...settings import Bake
from ..cache import Take
from .following import Follower
from .observation import FrameObservation
from .wrinkles import Learned, Wrinkles

LARGEST_SEQUENCE = 1024  # texels along a side of each frame's map


@dataclass(frozen=True)
class Performance(Take):
    head: Baked
    rate: float
    warnings: tuple[str, ...] = ()  # beside the head's own


class OwnHead:
    def __init__(self, draft: Draft, fit: Fit, wrinkles: Wrinkles | None) -> None:
        """`fit` is the draft's, with the shape that the whole take has given it. Without
        `wrinkles` it keeps the neutral frame's maps.
        """
        head, self.fit, self._draft = builtin_model(), fit, replace(draft, fit=fit)
        self.wrinkles = wrinkles
        self._kept = np.unique(head.polygons[kept_quads(head)])
        self._count = len(self._kept) + sum(len(np.unique(piece.quads)) for piece in fit.pieces)

    def offsets(self, motion: Array) -> Array:
        """Of its mesh, for this motion of the model's vertices."""
        points = np.zeros((self._count, 3))
        points[: len(self._kept)] = motion[self._kept] @ (self.fit.wrap.proxy.scale * UPRIGHT.T)
        return points

    def baked(self, learned: Learned | None) -> Baked:
        if not (self.wrinkles and learned):
            return in_blenders_terms(self._draft)
        return in_blenders_terms(
            replace(self._draft, textures=self.wrinkles.textures(self._draft, learned))
        )


class CharacterHead:
    """It keeps the neutral frame's maps."""

    wrinkles = None

    def __init__(
        self, views: Views, first: Fit, fit: Fit, bake: BakeOnto, progress: Progress
    ) -> None:
        self.fit, own = fit, bake.character
        self._baked = baked = put_on(views, first, bake, progress, fit)
        self._likeness = Likeness(own, match := match_of(own, progress.part(1, 1)), fit)
        self._turn = np.linalg.inv(match.to_model @ own.frames[baked.main])[:3, :3].T
        start, end = own.starts[baked.main : baked.main + 2]
        self._places = self._likeness.cage.places(own)[start:end]

    def offsets(self, motion: Array) -> Array:
        moves = self._likeness.carried(motion[..., None])[..., 0] @ self._turn
        return moves[self._places] * (self._places >= 0)[:, None]

    def baked(self, learned: Learned | None) -> Baked:
        return self._baked


Head = OwnHead | CharacterHead


def head_for_take(
    views: Views,
    bake: Bake,
    turned: list[FrameObservation],
    relief: bool,
    progress: Progress,
) -> tuple[Head, Follower]:
    """The neutral frame's head, with its depth corrected by the `turned` frames. With `relief`,
    frames get normal maps of their own.
    """
    part = progress.part(0, 0.6)
    draft = None if isinstance(bake, BakeOnto) else draft_head(views, bake, part, for_take=True)
    first = draft.fit if draft else views.fitted(bake.options, part, relaxed=True)
    follower = Follower(first.wrap, first.values, turned)
    fit = _reshaped(first, follower.mesh.wrap.rest - first.wrap.rest)
    if draft:
        size = min(len(draft.textures.maps.albedo), LARGEST_SEQUENCE)
        wrinkles = Wrinkles(draft, size, not views.anatomy.true_colour) if relief else None
        return OwnHead(draft, fit, wrinkles), follower
    assert isinstance(bake, BakeOnto)
    return CharacterHead(views, first, fit, bake, progress.part(0.7, 1)), follower


def _reshaped(fit: Fit, moves: Array) -> Fit:
    """Eyes and teeth go with the skin beside them, and the tongue with the lower teeth."""
    head = builtin_model()
    skin = np.flatnonzero((head.parts == Part.SKIN) & (head.face_region > 0))
    fronts = [piece.rest[piece.rest[:, 2].argmax()] for piece in fit.pieces]
    shifts = moves[skin[KDTree(fit.wrap.rest[skin]).query(fronts, 60)[1]]].mean(1)
    pieces = [replace(p, rest=p.rest + s) for p, s in zip(fit.pieces, shifts, strict=True)]
    balls = [replace(b, centre=b.centre + s) for b, s in zip(fit.eyes.balls, shifts, strict=False)]
    rest = fit.wrap.rest + np.where((head.parts == Part.TONGUE)[:, None], shifts[-1], moves)
    eyes = replace(fit.eyes, balls=tuple(balls))
    return replace(fit, wrap=replace(fit.wrap, rest=rest), pieces=pieces, eyes=eyes)
