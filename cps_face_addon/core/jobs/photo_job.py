"""One photo from its file to its result folder. `takes/batch_job.py` does the same for many."""

from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path

from ..base.arrays import Array
from ..base.files import File
from ..base.progress import Progress
from ..face.user_models.cache import with_model_loaded
from ..io.staging import check_writable
from ..photo.develop import Shots
from ..results.result_folder import BlendWriter, write_result
from ..settings import Settings
from ..solve import pipeline
from ..solve.result import Reconstruction


def run_photo(
    file: File,
    shots: Shots,
    lamps: Array | None,
    settings: Settings,
    out: Path | None,
    write_blend: BlendWriter | None,
    progress: Progress,
) -> Reconstruction:
    """A bad folder or face model is refused before any work."""
    if out is not None:
        check_writable(out)
    share = 0.3 if write_blend and write_blend.bake else 0.88
    settings = with_model_loaded(settings, progress)
    with ExitStack() as stack:
        prepared = write_blend.prepared() if write_blend else nullcontext()
        on_face, part = partial(stack.enter_context, prepared), progress.part(0, share)
        result = pipeline.reconstruct(file, shots, lamps, settings, part, on_face)
        if out is not None:
            result = write_result(result, out, progress.part(share, 1), write_blend)
    progress.report(1)
    return result
