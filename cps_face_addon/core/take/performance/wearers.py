"""Who wears a performance: our own head, or an artist's character."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.progress import Progress
from ...character.baking import Baked, put_on, shape_of
from ...character.character import BakeOnto
from ...character.likeness import Likeness
from ...character.matching import match_of
from ...face.model.face_model import builtin_model
from ...head.baked_head import UPRIGHT, Draft, in_blenders_terms
from ...head.baking import Views
from ...head.shape.fitting import Fit
from ...head.skin.subdivided import kept_quads
from .wrinkles import Learned, Wrinkles

LARGEST_SEQUENCE = 1024  # texels along a side of each frame's map


class OwnHead:
    def __init__(self, draft: Draft, fit: Fit) -> None:
        """`fit` is the draft's, with the shape that the whole take has given it."""
        head, self._draft = builtin_model(), replace(draft, fit=fit)
        self.wrinkles = Wrinkles(
            self._draft, min(len(draft.textures.maps.albedo), LARGEST_SEQUENCE)
        )
        self._kept = np.unique(head.polygons[kept_quads(head)])
        self.vertices = len(self._kept) + sum(len(np.unique(piece.quads)) for piece in fit.pieces)

    def offsets(self, motion: Array) -> Array:
        """Of its mesh, for this motion of the model's vertices."""
        points = np.zeros((self.vertices, 3))
        points[: len(self._kept)] = motion[self._kept] @ (
            self._draft.fit.wrap.proxy.scale * UPRIGHT.T
        )
        return points

    def finished(self, learned: Learned | None) -> Baked:
        assert learned
        return in_blenders_terms(
            replace(self._draft, textures=self.wrinkles.textures(self._draft, learned))
        )


class TheirCharacter:
    """It keeps the neutral frame's maps."""

    wrinkles = None

    def __init__(
        self, views: Views, first: Fit, fit: Fit, bake: BakeOnto, progress: Progress
    ) -> None:
        own, baked = bake.character, put_on(views, first, bake, progress)
        self._likeness = Likeness(own, match := match_of(own, progress.part(1, 1)), fit)
        self._baked = replace(baked, shape=shape_of(own, self._likeness, fit))
        self._turn = np.linalg.inv(match.to_model @ own.frames[baked.main])[:3, :3].T
        start, end = own.starts[baked.main : baked.main + 2]
        self._places = self._likeness.cage.places(own)[start:end]
        self.vertices = len(self._places)

    def offsets(self, motion: Array) -> Array:
        moves = self._likeness.carried(motion[..., None])[..., 0] @ self._turn
        return moves[self._places] * (self._places >= 0)[:, None]

    def finished(self, learned: Learned | None) -> Baked:
        return self._baked
