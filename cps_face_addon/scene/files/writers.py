"""What a job hands its results to, for the files that need Blender."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ...core.base.progress import Progress
from ...core.character.character import BakeOnto
from ...core.character.matching import match_of
from ...core.jobs.photo_job import BlendWriter
from ...core.settings import Bake
from ..character.reading import Cast, Wishes, opened
from ..export.exporters import exporter_for
from ..export.saving import started_early
from .blend_file import write_blend

if TYPE_CHECKING:
    from ...core.jobs.animating import AnimationOptions


@dataclass(frozen=True)
class Writers:
    bake: Bake | None
    studio: bool
    cast: Cast | None = None

    def __post_init__(self) -> None:
        for extension in self.formats:
            exporter_for(f".{extension}")  # fail now if it is switched off

    @property
    def formats(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("glb", *self.bake.exports))) if self.bake else ()

    def photo(self) -> BlendWriter:
        write = partial(write_blend, studio=self.studio, cast=self.cast, formats=self.formats)
        return BlendWriter(write, self.bake, self.studio, started_early)

    def take(self, name: str, neutral: int | None, fps: float | None) -> "AnimationOptions":
        from ...core.jobs.animating import AnimationOptions
        from ...core.take.timeline import exact_rate
        from ..take.performance import write_performance

        write = partial(
            write_performance, name=name, studio=self.studio, cast=self.cast, formats=self.formats
        )
        return AnimationOptions(
            self.bake or Bake(), neutral, fps and exact_rate(fps), write_blend=write
        )


@contextmanager
def writers_onto(
    plain: Writers, mesh: Any, wishes: Wishes, progress: Progress
) -> Iterator[Writers]:
    """A character that cannot take a face is refused here, before the long work."""
    with opened(mesh, wishes) as cast:
        match_of(cast.character, progress)
        yield replace(plain, bake=BakeOnto(**vars(plain.bake), character=cast.character), cast=cast)
