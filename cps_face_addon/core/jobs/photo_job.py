"""One photo from its file to its result folder. `batch_job.py` does the same for many."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.parallel import plain_blas, together
from ..base.progress import Progress
from ..io.locks import folder_lock
from ..io.staging import staged, write_index
from ..results.display import FaceDisplay, face_display
from ..results.result_folder import INDEX, FileWriter, map_writers, result_record, write_files
from ..settings import Bake
from ..solve.pipeline import Chain, shares
from ..solve.result import Reconstruction

if TYPE_CHECKING:
    from ..character.baking import Baked


@dataclass(frozen=True)
class BlendWriter:
    """Writes the files that need Blender into a folder, on the caller's thread."""

    write: Callable[[Reconstruction, "Baked | None", Path, FaceDisplay | None], None]
    bake: Bake | None
    studio: bool
    early: Callable[[], AbstractContextManager[None]]  # gets ready for one `write`


def run_photo(
    chain: Chain, out: Path | None, blend: BlendWriter | None, progress: Progress
) -> Reconstruction:
    share = 0.3 if blend and blend.bake else 0.88
    chain.progress = shares(progress.part(0, share))
    with ExitStack() as stack:
        if out:
            stack.enter_context(folder_lock(out))
        if blend:
            stack.enter_context(blend.early())
        _ = chain.landmarks  # a bad photo is refused before the groundwork, which cannot be stopped
        if blend and blend.bake:
            from .baking import groundwork  # with much of scipy, which nothing else needs

            stack.enter_context(groundwork(blend.bake))
        result = save_result(chain.face, out, progress.part(share, 1), blend) if out else chain.face
    progress.report(1)
    return result


@plain_blas()
def save_result(
    result: Reconstruction,
    folder: Path,
    progress: Progress,
    blend: BlendWriter | None = None,
    files: Mapping[str, FileWriter] | None = None,
    fingerprint: str | None = None,
) -> Reconstruction:
    """Bakes if that is wanted, and writes every file or none. The `files` are the maps and the mesh
    unless others are given. Returns the result with the warnings of its bake.
    """
    bake, files = blend.bake if blend else None, files or map_writers(result)
    head = face = None
    with staged(folder, INDEX) as scratch:

        def dense(part: Progress) -> FaceDisplay | None:
            write_files(files, scratch, part, in_a_hurry=not bake)
            return face_display(result.surface, part.part(1, 1), bool(bake)) if blend else None

        if bake:
            from .baking import bake_head

            baking = partial(bake_head, result, bake, progress.part(0, 0.75))
            head, face = together(baking, partial(dense, progress.part(0, 0)))
            result = replace(result, warnings=result.warnings + head.warnings)
        with progress.stage("writing", 0.75 if bake else 0, 1) as stage:
            face = face or dense(stage.part(0, 0.8))
            for name, content in head.files.items() if head else ():
                (scratch / name).write_bytes(content)
            if blend:
                blend.write(result, head, scratch, face)
        record = result_record(result, progress.seconds)
        record |= {"fingerprint": fingerprint} if fingerprint else {}
        record |= {"head": {"expression": head.expression}} if head else {}
        write_index(scratch / INDEX, record)
    return result
