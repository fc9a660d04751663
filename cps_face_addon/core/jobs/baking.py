"""The head's step: our own head, or the artist's character."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..character.baking import Baked, put_on
from ..character.character import BakeOnto
from ..face.model.openings import openings
from ..face.proxy.offset_prior import offset_prior
from ..head.baked_head import in_blenders_terms
from ..head.baking import Views, draft_head
from ..head.skin.subdivided import builtin_mesh
from ..settings import Bake
from ..solve.result import Reconstruction


def bake_head(result: Reconstruction, bake: Bake, progress: Progress) -> Baked:
    with progress.stage("wrapping", 0, 0.02):
        views = Views.of(result, bake.size)
    return bake_views(views, bake, progress.part(0.02, 1))


def bake_views(views: Views, bake: Bake, progress: Progress) -> Baked:
    if not isinstance(bake, BakeOnto):
        return in_blenders_terms(draft_head(views, bake, progress))
    with progress.stage("wrapping", 0, 0.35) as stage, plain_blas():
        fit = views.fitted(bake.options, stage)
    return put_on(views, fit, bake, progress.part(0.35, 1))


@contextmanager
def groundwork(bake: Bake) -> Iterator[list[Future[Any]]]:
    """Makes what is the same for every face on the core that the solver leaves idle, and holds it
    during the block. That is 2 s of work, which would otherwise add over a tenth to `--bake`.
    """
    with plain_blas(), ThreadPoolExecutor(1) as pool:
        held: list[Future[Any]] = [pool.submit(openings), pool.submit(offset_prior)]
        held += [] if isinstance(bake, BakeOnto) else [pool.submit(builtin_mesh)]
        yield held
