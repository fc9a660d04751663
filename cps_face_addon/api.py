"""The public Python API. Heavy modules load on first use."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from importlib.util import find_spec
from inspect import signature
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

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
    FRAME_RATES,
    HEAD_FORMATS,
    Bake,
    CharacterOptions,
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
    from .core.solve.result import Reconstruction
    from .scene.files.writers import Writers

    Mesh: TypeAlias = str | PathLike[str] | bpy.types.Object
    Picture: TypeAlias = str | PathLike[str] | bpy.types.Image

AnyPath = str | PathLike[str]
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Result:
    """A reconstructed face, in the camera's frame and in metres."""

    _whole: Reconstruction = field(repr=False)
    seconds: dict[str, float]

    @property
    def lights(self) -> Array:
        """Lamp positions (3, 3), in the order red, green, blue, or in a sitting's."""
        return self._whole.rig.positions

    @property
    def in_turn(self) -> bool:
        """Whether it was made from a sitting."""
        return self._whole.capture.origin.in_turn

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
class Onto(CharacterOptions):
    """A character that needs more than its `mesh`, which is a file or an object.

    `pins` is a JSON file or a dict, of names such as "nose tip" with their vertices' numbers.
    `new_uvs` gives the maps a UV layer of their own. The objects that `leave_out` names come along
    unchanged.
    """

    mesh: Mesh
    pins: AnyPath | Mapping[str, int] | None = None
    new_uvs: bool = False
    leave_out: Sequence[str] = ()


class _Job:
    """The options that the four jobs share, checked before any work.

    `lights` is a rig file or three known lamp positions. A baked head has maps of `bake_size`
    texels, and the parts of `head_options`. `studio` bakes, and lights the head for a portrait.
    `onto` bakes onto the artist's own character. `export` bakes, and names more formats for the
    head, such as "fbx".
    """

    def __init__(
        self,
        *,
        settings: Settings | None = None,
        lights: AnyPath | ArrayLike | None = None,
        bake_size: int = BAKE_SIZE,
        head_options: HeadOptions | None = None,
        studio: bool = False,
        onto: Mesh | Onto | None = None,
        export: str | Sequence[str] = (),
        progress: Progress | None = None,
    ) -> None:
        from .core.face.user_models.cache import with_model_loaded
        from .core.results.rig_file import RigFile, checked_lamps, read_rig

        if bake_size not in BAKE_SIZES:
            sizes = ", ".join(map(str, BAKE_SIZES))
            raise InputError(f"The bake size is {bake_size}. Use {sizes}.")
        exports = {n.lower().lstrip(".") for n in ([export] if isinstance(export, str) else export)}
        if unknown := exports - {*HEAD_FORMATS}:
            raise InputError(f"There is no format '{min(unknown)}'. Use {', '.join(HEAD_FORMATS)}.")
        self.bake = Bake(int(bake_size), head_options or HeadOptions(), tuple(sorted(exports)))
        self.studio, self.progress = studio, progress or Progress()
        self.onto = onto if isinstance(onto, Onto) else Onto(onto) if onto else None
        self.bakes, self.rig = bool(studio or onto or exports), RigFile()
        if isinstance(lights, str | PathLike):
            self.rig = read_rig(_path(lights))
        elif lights is not None:
            self.rig = RigFile(checked_lamps(lights, "The argument 'lights'"))
        settings = settings or Settings()
        model, shapes = (p and str(_path(p)) for p in (settings.model, settings.blendshapes))
        settings = replace(settings, model=model, blendshapes=shapes)
        self.settings = with_model_loaded(settings, self.progress)

    def shots(self, **pictures: Picture | None) -> Shots:
        from .core.photo.develop import Shots

        files: dict[str, Any] = {name: _file(one) for name, one in pictures.items() if one}
        return Shots(decrosstalk=self.rig.decrosstalk, **files)

    def batch(self, inputs: Sequence[AnyPath], is_take: bool, out: AnyPath, shots: Shots) -> Batch:
        from .core.jobs.batch import Batch

        folder, *paths = (_path(path).absolute() for path in (out, *inputs))
        return Batch(paths, is_take, folder, self.settings, shots, self.rig.lamps)

    @contextmanager
    def writers(self, blend: bool, bake: bool) -> Iterator[Writers | None]:
        """None if nothing needs Blender."""
        wanted = self.bake if bake or self.bakes else None
        if not (blend or wanted):
            yield None
            return
        _need_bpy("Baking a head" if wanted else "Writing face.blend")
        from .core.character.pins import read_pins
        from .scene.character.reading import Wishes
        from .scene.files.writers import Writers, writers_onto

        plain = Writers(wanted, self.studio)
        if not self.onto:
            yield plain
            return
        onto = self.onto
        mesh, pins = (
            _path(v) if isinstance(v, str | PathLike) else v for v in (onto.mesh, onto.pins)
        )
        names = [onto.leave_out] if isinstance(onto.leave_out, str) else onto.leave_out
        options = CharacterOptions(
            **{own.name: getattr(onto, own.name) for own in fields(CharacterOptions)}
        )
        wishes = Wishes(read_pins(pins), onto.new_uvs, names, options)
        with writers_onto(plain, mesh, wishes, self.progress.part(0, 0)) as made:
            yield made


def _takes_options(job: Function) -> Function:
    """So that `help` and editors show the shared options by name."""
    *own, _ = signature(job).parameters.values()
    shown = signature(job).replace(parameters=[*own, *signature(_Job).parameters.values()])
    vars(job)["__signature__"] = shown
    return job


@_takes_options
def reconstruct(
    image: Picture | Sequence[Picture],
    out: AnyPath | None = None,
    *,
    in_turn: bool = False,
    dark: Picture | None = None,
    mask: Picture | None = None,
    colour: Picture | None = None,
    blend: bool = False,
    bake: bool = False,
    **options: Any,
) -> Result:
    """Reconstruct the face in a photo, and write the result folder `out` if one is given.

    With `in_turn`, `image` is a sitting: three to eight pictures of one pose, each under one white
    light. The result belongs to the first. A .sitting file needs no such word.
    `dark` is a lamps-off frame, and `mask` is white where the face is wanted. `colour` is the same
    person in white light. `blend` adds `face.blend`. `bake` adds that, `head.glb` and the head's
    maps. These two need bpy, and must run on Blender's main thread.
    Raises `InputError`, `SetupError` or `Cancelled`.
    """
    from .core.jobs.photo_job import run_photo
    from .core.solve.pipeline import Chain

    job, folder = _Job(**options), None if out is None else _path(out)
    if (blend or bake or job.bakes) and out is None:
        raise ValueError("blend=True and bake=True need an output folder.")
    file, *others = _pictures(image, in_turn)
    shots = replace(job.shots(dark=dark, mask=mask, colour=colour), in_turn=tuple(others))
    chain = Chain(file, shots, job.rig.lamps, job.settings)
    with job.writers(blend, bake) as write:
        whole = run_photo(chain, folder, write.photo() if write else None, job.progress)
    return Result(whole, dict(job.progress.seconds))


@_takes_options
def head(
    photos: Sequence[Picture], out: AnyPath, *, colour: Picture | None = None, **options: Any
) -> HeadReport:
    """Solve two to nine photos of one person together, and bake one head from them into `out`.

    Each photo also gets a result folder there. One that matches no other is left out. The rest is
    as for `reconstruct`. Needs bpy, and must run on Blender's main thread.
    """
    from .core.jobs.head_job import run_head

    job = _Job(**options)
    files = list(map(_file, [photos] if isinstance(photos, str | PathLike) else photos))
    given = job.shots(colour=colour), job.rig.lamps, job.settings
    with job.writers(False, True) as write:
        assert write
        return run_head(files, *given, _path(out), write.photo(), job.progress)


@_takes_options
def reconstruct_many(
    images: Sequence[AnyPath],
    out: AnyPath,
    *,
    dark: AnyPath | None = None,
    mask: AnyPath | None = None,
    blend: bool = False,
    bake: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> list[FrameReport]:
    """Reconstruct unrelated photos, each into a folder of its name under `out`.

    A bad photo is reported and skipped, and one whose result is up to date is kept. `jobs` is a
    number of local processes, and `scheduler` the address of a Dask cluster.
    """
    from .core.jobs.batch_job import run_batch

    job, workers = _Job(**options), _workers(jobs, scheduler)
    if not images:
        return []
    if (blend or bake or job.bakes) and workers != 1:
        raise InputError("face.blend can be written only by Blender's own process. Use one job.")
    batch = job.batch(images, False, out, job.shots(dark=dark, mask=mask))
    batch = replace(batch, workers=workers)
    with job.writers(blend, bake) as write:
        return run_batch(batch, job.progress, write.photo() if write else None)


@_takes_options
def sequence(
    source: AnyPath,
    out: AnyPath,
    *,
    dark: AnyPath | None = None,
    mask: AnyPath | None = None,
    colour: Picture | None = None,
    independent: bool = False,
    frames: tuple[int, int] | None = None,
    calibration: AnyPath | None = None,
    calibrate_only: bool = False,
    bake: bool = False,
    neutral: int | None = None,
    frame_maps: bool = True,
    fps: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> list[FrameReport]:
    """Reconstruct a video or a folder of numbered frames, into one folder per frame under `out`.

    The rig and the person are calibrated once, or read from the file `calibration`, and the frames
    are tracked, unless `independent` is set. `bake` adds one animated head, made from the frame
    `neutral` or from the sharpest and most relaxed one. It plays at `fps`, or else at the video's
    rate, or at 24. `colour` is a sitting or a white-light photo that gives that head its colours,
    and implies `bake`. Without `frame_maps`, frames keep only what the head needs. The rest is as
    for `reconstruct_many`.
    """
    from .core.jobs.batch_job import run_batch, run_calibration, run_performance
    from .core.solve.pipeline import open_white

    job = _Job(**options)
    if fps is not None:
        check_range("The frame rate", fps, *FRAME_RATES)
    if independent and (calibration or calibrate_only):
        raise InputError("Independent frames share no calibration. Leave out one of the options.")
    if not independent and not ABILITIES[job.settings.method].tracks:
        able = methods_that("tracks")
        raise InputError(f"Only the {able} method can track a take. Add --independent for others.")
    batch = replace(
        job.batch([source], True, out, job.shots(dark=dark, mask=mask)),
        workers=_workers(jobs, scheduler),
        frames=frames,
        tracked=not independent,
        calibration=_path(calibration).absolute() if calibration else None,
        maps=frame_maps,
        observations=not frame_maps,
    )
    if calibrate_only:
        run_calibration(batch, job.progress)
        return []
    with job.writers(False, bake or bool(colour)) as write:
        if write is None:
            return run_batch(batch, job.progress)
        white = open_white(_file(colour), job.progress.part(0, 0)) if colour else None
        animation = replace(write.take(_path(source).stem, neutral, fps), white=white)
        return run_performance(batch, job.progress, animation)[0]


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


def _workers(jobs: int, scheduler: str | None) -> int | str:
    check_range("The number of jobs", jobs, 1, 256, whole=True)
    return scheduler or jobs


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


def _pictures(image: Picture | Sequence[Picture], in_turn: bool) -> list[File]:
    """One photo or .sitting file, or else a sitting's pictures."""
    from .core.photo.sitting_file import FEWEST, MOST, is_sitting

    given = image if isinstance(image, Sequence) and not isinstance(image, str) else [image]
    if len(given) == 1 and (is_sitting(file := _file(given[0])) or not in_turn):
        return [file]
    if not in_turn:
        raise InputError("Several pictures make one face only with in_turn=True. Or give one.")
    if not FEWEST <= len(given) <= MOST:
        raise InputError(
            f"A sitting has {FEWEST} to {MOST} pictures, and not {len(given)}. Give one for each "
            "place of the light."
        )
    return list(map(_file, given))


def _need_bpy(purpose: str) -> None:
    if not (sys.modules["bpy"] if "bpy" in sys.modules else find_spec("bpy")):
        raise SetupError(
            f"{purpose} needs Blender. Run 'pip install bpy', or run this inside Blender."
        )
