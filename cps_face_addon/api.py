"""The public Python API. Heavy modules load on first use."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from .core.errors import SetupError
from .core.progress import Progress
from .core.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .core.arrays import Array
    from .core.io.result_folder import BlendWriter
    from .core.result import Reconstruction

AnyPath = str | PathLike[str]


@dataclass(frozen=True)
class Result:
    """A reconstructed face, in the camera's frame and in metres."""

    _whole: Reconstruction = field(repr=False)
    seconds: dict[str, float]

    @property
    def lights(self) -> Array:
        """Lamp positions (3, 3), in the order red, green, blue."""
        return self._whole.rig.positions

    @property
    def focal_mm(self) -> float:
        return self._whole.proxy.camera.focal_mm

    @property
    def vertex_count(self) -> int:
        return int(self._whole.surface.mask.sum())

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._whole.warnings

    def mesh(self) -> tuple[Array, Array]:
        """Vertices (n, 3) and quads (q, 4)."""
        return self._whole.surface.mesh()


def reconstruct(
    image: AnyPath,
    out: AnyPath | None = None,
    *,
    settings: Settings | None = None,
    lights: AnyPath | ArrayLike | None = None,
    blend: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Reconstruct the face in a photo, and write the result folder `out` if one is given.

    `lights` is a JSON file or three known lamp positions. `blend` adds `face.blend`, needs bpy and
    must run on Blender's main thread. Raises `InputError`, `SetupError` or `Cancelled`.
    """
    from .core import pipeline
    from .core.io.image import read_capture
    from .core.io.result_folder import write_result
    from .core.io.rig_file import checked_lamps, read_lamps
    from .core.io.staging import check_writable

    if blend and out is None:
        raise ValueError("blend=True needs an output folder.")
    progress = progress or Progress()
    write_blend = _blend_writer() if blend else None
    if isinstance(lights, str | PathLike):
        lamps = read_lamps(Path(lights))
    else:
        lamps = None if lights is None else checked_lamps(lights, "The argument 'lights'")
    if out is not None:
        check_writable(Path(out))
    with progress.stage("reading", 0, 0.02):
        capture = read_capture(Path(image))
    whole = pipeline.reconstruct(capture, settings or Settings(), progress.part(0.02, 0.9), lamps)
    if out is not None:
        write_result(whole, Path(out), progress.part(0.9, 1), write_blend)
    progress.report(1)
    return Result(whole, dict(progress.seconds))


def _blend_writer() -> BlendWriter:
    if not find_spec("bpy"):
        raise SetupError(
            "Writing face.blend needs Blender. Run 'pip install bpy', run this inside Blender, "
            "or leave out --blend."
        )
    from .scene.blend_file import write_blend

    return write_blend
