"""The public Python API. Heavy modules load on first use."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from importlib.util import find_spec
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from .core.base.errors import InputError, SetupError
from .core.base.files import File, reachable
from .core.base.parameters import check_range
from .core.base.progress import Progress
from .core.lab.synthetic.spec import SceneSpec
from .core.multiview.report import HeadReport
from .core.settings import (
    ABILITIES,
    BAKE_SIZE,
    BAKE_SIZES,
    Bake,
    HeadOptions,
    Settings,
    methods_that,
)
from .core.take.report import FrameReport

if TYPE_CHECKING:
    import bpy
    from numpy.typing import ArrayLike

    from .core.base.arrays import Array
    from .core.jobs.batch import Batch
    from .core.photo.develop import Shots
    from .core.results.rig_file import RigFile
    from .core.solve.result import Reconstruction
    from .scene.files.writers import Writers

    Mesh: TypeAlias = str | PathLike[str] | bpy.types.Object
    Picture: TypeAlias = str | PathLike[str] | bpy.types.Image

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
    def read_as(self) -> str:
        """The colour space that the photo was read in, and why."""
        return self._whole.capture.reading

    @property
    def skin(self) -> Array:
        """The skin's usual albedo (3,) in linear RGB, as estimated or as set."""
        return self._whole.rig.skin

    @property
    def vertex_count(self) -> int:
        return int(self._whole.surface.mask.sum())

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._whole.warnings

    @property
    def shot(self) -> dict[str, Any] | None:
        """The report on the shot, as `result.json` has it. Only the joint method makes one."""
        return self._whole.shot.record() if self._whole.shot else None

    def mesh(self) -> tuple[Array, Array]:
        """Vertices (n, 3) and quads (q, 4)."""
        return self._whole.surface.mesh()


@dataclass(frozen=True)
class Onto:
    """A character that needs more than its `mesh`, which is a file or an object.

    `pins` is a JSON file or a dict, of names such as "nose tip" with their vertices' numbers.
    `new_uvs` gives the maps a UV layer of their own.
    """

    mesh: Mesh
    pins: AnyPath | Mapping[str, int] | None = None
    new_uvs: bool = False


def reconstruct(
    image: Picture,
    out: AnyPath | None = None,
    *,
    settings: Settings | None = None,
    lights: AnyPath | ArrayLike | None = None,
    dark: Picture | None = None,
    mask: Picture | None = None,
    colour: Picture | None = None,
    blend: bool = False,
    bake: bool = False,
    bake_size: int = BAKE_SIZE,
    head_options: HeadOptions | None = None,
    studio: bool = False,
    onto: Mesh | Onto | None = None,
    progress: Progress | None = None,
) -> Result:
    """Reconstruct the face in a photo, and write the result folder `out` if one is given.

    `lights` is a rig file or three known lamp positions. `dark` is a lamps-off frame, and `mask` is
    white where the face is wanted. `colour` is the same person in white light. `blend` adds
    `face.blend`. `bake` adds that, `head.glb` and maps of `bake_size` texels, with the parts
    of `head_options`. `studio` bakes, and lights the head for a portrait. `onto` bakes onto the
    artist's own character. These need bpy, and must run on Blender's main thread.
    Raises `InputError`, `SetupError` or `Cancelled`.
    """
    from .core.photo.early import developed_during

    if (blend or bake or studio or onto) and out is None:
        raise ValueError("blend=True and bake=True need an output folder.")
    file, settings = _file(image), _settings(settings)
    plain = settings.encoding == "auto" and all(given is None for given in (lights, dark, mask))
    if plain and f"{__package__}.core.jobs.photo_job" not in sys.modules:
        file = developed_during(file, _load_solver)
    from .core.jobs.photo_job import run_photo

    progress = progress or Progress()
    rig, folder = _rig(lights), None if out is None else _path(out)
    shots = _shots(rig, dark, mask, colour)
    with _writers(blend, bake, bake_size, head_options, studio, onto, progress) as write:
        whole = run_photo(
            file, shots, rig.lamps, settings, folder, write.photo() if write else None, progress
        )
    return Result(whole, dict(progress.seconds))


def head(
    photos: Sequence[Picture],
    out: AnyPath,
    *,
    settings: Settings | None = None,
    lights: AnyPath | ArrayLike | None = None,
    colour: Picture | None = None,
    bake_size: int = BAKE_SIZE,
    head_options: HeadOptions | None = None,
    studio: bool = False,
    onto: Mesh | Onto | None = None,
    progress: Progress | None = None,
) -> HeadReport:
    """Solve two to nine photos of one person together, and bake one head from them into `out`.

    Each photo also gets a result folder there. One that matches no other is left out. The rest is
    as for `reconstruct`. Needs bpy, and must run on Blender's main thread.
    """
    from .core.jobs.head_job import report_of, run_head

    if isinstance(photos, str | PathLike):
        photos = [photos]
    progress = progress or Progress()
    rig, files = _rig(lights), [_file(photo) for photo in photos]
    shots, settings = _shots(rig, None, None, colour), _settings(settings)
    with _writers(False, True, bake_size, head_options, studio, onto, progress) as write:
        assert write
        whole = run_head(files, shots, rig.lamps, settings, _path(out), write.photo(), progress)
    return report_of(whole, files, progress)


def reconstruct_many(
    images: Sequence[AnyPath],
    out: AnyPath,
    *,
    settings: Settings | None = None,
    lights: AnyPath | ArrayLike | None = None,
    dark: AnyPath | None = None,
    mask: AnyPath | None = None,
    blend: bool = False,
    bake: bool = False,
    bake_size: int = BAKE_SIZE,
    head_options: HeadOptions | None = None,
    studio: bool = False,
    onto: Mesh | Onto | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[FrameReport]:
    """Reconstruct unrelated photos, each into a folder of its name under `out`.

    A bad photo is reported and skipped, and one whose result is up to date is kept. `jobs` is a
    number of local processes, and `scheduler` the address of a Dask cluster.
    """
    from .core.jobs.batch_job import run_batch

    workers = _workers(jobs, scheduler)
    if not images:
        return []
    if (blend or bake or studio or onto) and workers != 1:
        raise InputError("face.blend can be written only by Blender's own process. Use one job.")
    progress = progress or Progress()
    batch = _batch(images, False, out, settings, lights, (dark, mask), progress)
    with _writers(blend, bake, bake_size, head_options, studio, onto, progress) as write:
        return run_batch(batch, None, workers, progress, write.photo() if write else None)


def sequence(
    source: AnyPath,
    out: AnyPath,
    *,
    settings: Settings | None = None,
    lights: AnyPath | ArrayLike | None = None,
    dark: AnyPath | None = None,
    mask: AnyPath | None = None,
    independent: bool = False,
    frames: tuple[int, int] | None = None,
    calibration: AnyPath | None = None,
    calibrate_only: bool = False,
    bake: bool = False,
    bake_size: int = BAKE_SIZE,
    head_options: HeadOptions | None = None,
    studio: bool = False,
    onto: Mesh | Onto | None = None,
    neutral: int | None = None,
    frame_maps: bool = True,
    fps: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[FrameReport]:
    """Reconstruct a video or a folder of numbered frames, into one folder per frame under `out`.

    The rig and the person are calibrated once, or read from the file `calibration`, and the frames
    are tracked, unless `independent` is set. `bake` adds one animated head, made from the frame
    `neutral` or from the sharpest and most relaxed one. It plays at `fps`, or else at the video's
    rate, or at 24. Without `frame_maps`, frames keep only what that needs. The rest is
    as for `reconstruct_many`.
    """
    from .core.jobs.batch_job import run_performance, run_take

    progress, workers = progress or Progress(), _workers(jobs, scheduler)
    if fps is not None:
        check_range("The frame rate", fps, 1, 1000)
    batch = _batch([source], True, out, settings, lights, (dark, mask), progress)
    if independent and (calibration or calibrate_only):
        raise InputError(
            "Independent frames share no calibration. Leave out one of the two options."
        )
    if not independent and not ABILITIES[batch.settings.method].tracks:
        raise InputError(
            f"Only the {methods_that('tracks')} method can track a take. Add --independent for the "
            "others."
        )
    if calibration:
        batch = replace(batch, calibration=str(_path(calibration).absolute()))
    batch = replace(batch, maps=frame_maps, observations=not frame_maps)
    if calibrate_only:
        return run_take(batch, progress, frames, workers, independent, True)
    with _writers(False, bake, bake_size, head_options, studio, onto, progress) as write:
        if write is None:
            return run_take(batch, progress, frames, workers, independent)
        options = write.take(_path(source).stem, neutral, fps)
        return run_performance(batch, progress, options, frames, workers, independent)[0]


def apply_take(
    take: AnyPath,
    character: bpy.types.Object,
    *,
    head_bone: str = "",
    right_eye_bone: str = "",
    left_eye_bone: str = "",
) -> list[str]:
    """Play a take's folder, or a Live Link Face recording, on a character that has ARKit's keys.

    It starts at the open scene's first frame, in new actions. Returns the keys that it lacks.
    """
    import bpy

    from .core.take.recording import read_recording
    from .scene.character import playing

    eyes = right_eye_bone, left_eye_bone
    return playing.apply_take(
        character, read_recording(_path(take)), bpy.context.scene, head_bone, eyes
    )


def measure_crosstalk(
    red: Picture,
    green: Picture,
    blue: Picture,
    rig: AnyPath | None = None,
    *,
    encoding: str = "auto",
) -> Array:
    """The de-crosstalk matrix (3, 3) from photos of white paper under each lamp alone.

    It is also stored in the rig file `rig`, if one is given, beside whatever that already holds.
    """
    from .core.photo.crosstalk import decrosstalk_matrix
    from .core.results.rig_file import RigFile, write_rig

    files = [_file(picture) for picture in (red, green, blue)]
    matrix = decrosstalk_matrix(files, Settings(encoding=encoding).encoding, Progress())
    if rig is not None:
        write_rig(_path(rig), RigFile(decrosstalk=matrix), update=True)
    return matrix


def synthesise(
    out: AnyPath,
    spec: SceneSpec | None = None,
    *,
    mesh: AnyPath | None = None,
    texture: AnyPath | None = None,
    blend: AnyPath | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Render a test capture and its ground truth with Cycles. Returns one folder per frame.

    The subject is a random head, or the file `mesh` with its materials or with `texture`. `blend`
    is a file to save the scene in. Needs bpy, and must run on Blender's main thread.
    """
    _need_bpy("Rendering a test scene")
    from .scene.synthetic.subjects import render_test_scene

    files = (_path(path) if path else None for path in (mesh, texture, blend))
    return render_test_scene(_path(out), spec or SceneSpec(), progress or Progress(), *files)


def _load_solver() -> None:
    """Imports leave no garbage, and looking for some would take a tenth of their time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        import_module(".core.jobs.photo_job", __package__)
    finally:
        if collecting:
            gc.enable()


def _rig(lights: AnyPath | ArrayLike | None) -> RigFile:
    from .core.results.rig_file import RigFile, checked_lamps, read_rig

    if isinstance(lights, str | PathLike):
        return read_rig(_path(lights))
    return RigFile(None if lights is None else checked_lamps(lights, "The argument 'lights'"))


def _shots(
    rig: RigFile, dark: Picture | None, mask: Picture | None, colour: Picture | None
) -> Shots:
    from .core.photo.develop import Shots

    files = [_file(picture) if picture else None for picture in (dark, mask, colour)]
    return Shots(files[0], files[1], rig.decrosstalk, files[2])


def _settings(settings: Settings | None) -> Settings:
    settings = settings or Settings()
    model, shapes = (path and str(_path(path)) for path in (settings.model, settings.blendshapes))
    return replace(settings, model=model, blendshapes=shapes)


def _workers(jobs: int, scheduler: str | None) -> int | str:
    check_range("The number of jobs", jobs, 1, 256, whole=True)
    return scheduler or jobs


def _batch(
    inputs: Sequence[AnyPath],
    is_take: bool,
    out: AnyPath,
    settings: Settings | None,
    lights: AnyPath | ArrayLike | None,
    shots: tuple[AnyPath | None, ...],
    progress: Progress,
) -> Batch:
    from .core.jobs.batch_job import new_batch

    paths, files = list(map(_path, inputs)), tuple(_path(shot) if shot else None for shot in shots)
    return new_batch(paths, is_take, _path(out), _settings(settings), _rig(lights), files, progress)


def _path(path: AnyPath) -> Path:
    """In Blender, a path that starts with // is relative to the open .blend."""
    if fspath(path).startswith("//") and sys.modules.get("bpy"):
        from .scene.blender.sources import absolute_path

        return absolute_path(fspath(path))
    return reachable(Path(path))


def _file(picture: Picture) -> File:
    if isinstance(picture, str | PathLike):
        return File.read(_path(picture))
    from .scene.blender.sources import image_file

    return image_file(picture)


def _need_bpy(purpose: str) -> None:
    if not (sys.modules["bpy"] if "bpy" in sys.modules else find_spec("bpy")):
        raise SetupError(
            f"{purpose} needs Blender. Run 'pip install bpy', or run this inside Blender."
        )


@contextmanager
def _writers(
    blend: bool,
    bake: bool,
    size: int,
    options: HeadOptions | None,
    studio: bool,
    onto: Mesh | Onto | None,
    progress: Progress,
) -> Iterator[Writers | None]:
    """None if nothing needs Blender."""
    if size not in BAKE_SIZES:
        raise InputError(f"The bake size is {size}. Use {', '.join(map(str, BAKE_SIZES))}.")
    wanted = Bake(int(size), options or HeadOptions()) if bake or studio or onto else None
    if not (blend or wanted):
        yield None
        return
    _need_bpy("Baking a head" if wanted else "Writing face.blend")
    from .scene.files.writers import Writers, writers_onto

    if not onto:
        yield Writers(wanted, studio)
        return
    own = onto if isinstance(onto, Onto) else Onto(onto)
    mesh, pins = (_path(v) if isinstance(v, str | PathLike) else v for v in (own.mesh, own.pins))
    with writers_onto(
        Writers(wanted, studio), mesh, pins, own.new_uvs, progress.part(0, 0)
    ) as made:
        yield made
