"""A whole head in the frame of a capture's own photo. This runs on the worker thread.

`build_head` works in the frame of the most frontal photo. A capture keeps its own, with its
backdrop, mask and points: it takes that photo's result, and the head is turned to suit it.
"""

from dataclasses import dataclass, replace

from ..core.base.arrays import Array
from ..core.base.errors import InputError
from ..core.base.files import File
from ..core.base.progress import Progress
from ..core.character.baking import Baked
from ..core.jobs.head_job import build_head
from ..core.photo.develop import Shots
from ..core.settings import Bake, Settings
from ..core.solve.result import Reconstruction


@dataclass(frozen=True)
class OwnView:
    result: Reconstruction  # of the capture's own photo, solved with the others
    head: Baked
    left_out: dict[str, str]  # why, by each such photo's digest
    warnings: list[str]  # beyond the result's


def build_in_own_view(
    files: list[File],
    shots: Shots,
    lamps: Array | None,
    settings: Settings,
    bake: Bake,
    progress: Progress,
) -> OwnView:
    """The capture's own photo is the first."""
    own: list[Reconstruction] = []

    def keep(index: int, result: Reconstruction, _progress: Progress) -> None:
        if index == 0:
            own.append(result)

    whole = build_head(files, shots, lamps, settings, bake, progress, keep)
    if not own:
        raise InputError(
            f"This capture's own photo, {files[0].name}, cannot be solved with the others. "
            f"{whole.left_out[0]} Or remove the others under More Photos, to bake it alone."
        )
    main = whole.main
    return OwnView(
        own[0],
        replace(whole.head, to_camera=whole.poses[0] @ whole.head.to_camera),
        {files[index].digest: why for index, why in whole.left_out.items()},
        [f"{main.capture.name}: {text}" for text in main.warnings if text not in own[0].warnings],
    )
