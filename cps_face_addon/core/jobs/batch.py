"""Working through a batch's frames in one process. A bad frame costs only itself."""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any

from ..base.arrays import Array
from ..base.errors import Cancelled, InputError, SetupError
from ..base.files import File
from ..base.moves import moves_noted
from ..base.parallel import plain_blas, together
from ..base.parameters import digest_of
from ..base.progress import LOGGER, Progress
from ..face.intake import open_again
from ..face.proxy.proxy import Proxy
from ..face.user_models.cache import load_model
from ..io.staging import staged, whole_record, write_index
from ..photo.capture import Capture
from ..photo.develop import Shots
from ..results.result_folder import INDEX, map_writers
from ..settings import Bake, Settings
from ..solve.method import Coarse, FrameSolver
from ..solve.pipeline import Chain, shares
from ..solve.result import Reconstruction
from ..take.calibration import TakeCalibration
from ..take.first_shot import beside, check_size, first_usable
from ..take.key_frames import ATTEMPTS
from ..take.performance.observation import FILE, FINEST_MM, FrameSurface, write_solved
from ..take.report import DONE, FAILED, KEPT, FrameReport
from ..take.sharpness import BLURRED, SOFT, face_sharpness
from ..take.sources import Pictures, open_photos, open_take
from ..take.subject import Subject, nearest
from ..take.tracing import Traced
from ..take.tracking import RUN_IN, Tracker, subject_in
from .fingerprints import Inputs, fingerprints, solver_version
from .photo_job import BlendWriter, save_result


@dataclass(frozen=True)
class Batch:
    """Another process or machine can be handed it, so its paths are absolute."""

    inputs: list[Path]  # one take, or unrelated photos
    is_take: bool
    out: Path
    settings: Settings = field(default_factory=Settings)
    shots: Shots = field(default_factory=Shots)
    lamps: Array | None = None
    workers: int | str = 1  # a number of processes, or a Dask scheduler's address
    frames: tuple[int, int] | None = None  # the first and the last that are wanted
    tracked: bool = False  # whether its frames share a calibration, or each is solved alone
    calibration: Path | None = None  # that file
    maps: bool = True  # whether frames get their maps and mesh
    observations: bool = False  # whether they must have what an animated head needs
    traced: bool = False  # whether frames get no surface, because that head solves those it needs

    @cached_property
    def source(self) -> Pictures:
        return open_take(self.inputs[0]) if self.is_take else open_photos(self.inputs)

    @property
    def numbers(self) -> list[int]:
        known = list(self.source.names)
        first, last = self.frames or (known[0], known[-1])
        if not (numbers := [number for number in known if first <= number <= last]):
            raise InputError(
                f"The take has frames {known[0]} to {known[-1]}. Choose a range among them."
            )
        return numbers

    def fingerprint(self, step: str, *more: Any, bake: Bake | None = None) -> str:
        """That step's fingerprint with the solver's version, so that a rerun never keeps another
        solver's frames. Of a file, the content counts and not the name.
        """
        shots, settings = self.shots, self.settings
        model = load_model(settings.model, settings.blendshapes, Progress()).record
        settings = replace(settings, model=model.get("model_digest"), blendshapes=None)
        files = {k: [v.digest] for k, v in vars(shots).items() if isinstance(v, File)}
        matrix, lamps = (None if v is None else v.tolist() for v in (shots.decrosstalk, self.lamps))
        prints = fingerprints(Inputs(files, [], matrix, {}, lamps), settings, bake or Bake())
        return digest_of([solver_version(), prints[step], *more])[:16]


def run_frames(
    batch: Batch, numbers: list[int], progress: Progress, blend: BlendWriter | None = None
) -> Generator[FrameReport, None, None]:
    """In order. A frame whose result is whole and has the same inputs is kept."""
    solver, bake = _frame_solver(batch, numbers), blend.bake if blend else None
    step, studio = "head" if bake else "face", blend and blend.studio
    common = batch.fingerprint(step, solver.shared, studio, bake=bake)
    needed = {name for name, on in (("face.ply", batch.maps), (FILE, batch.observations)) if on}

    def run(number: int, name: str, progress: Progress) -> FrameReport:
        file, earlier = solver.read(number), whole_record(batch.out / name / INDEX) or {}
        fingerprint = digest_of([common, file.digest])[:16]
        same = earlier.get("fingerprint") == fingerprint and needed <= earlier["files"].keys()
        if same and (batch.traced or earlier["vertices"]):
            return FrameReport(number, name, KEPT, tuple(earlier["warnings"]))
        result = solver.solve(number, file, progress.part(0, 0.9))
        if isinstance(result, Traced):
            with staged(batch.out / name, INDEX) as scratch:
                (scratch / FILE).write_bytes(result.observation)
                record = result.record(progress.seconds) | {"fingerprint": fingerprint}
                write_index(scratch / INDEX, record)
            return FrameReport(number, name, DONE, result.warnings)
        files = map_writers(result) if batch.maps else {}
        files |= {FILE: partial(write_solved, result)} if batch.is_take else {}
        saving = batch.out / name, progress.part(0.9, 1), blend, files, fingerprint
        return FrameReport(number, name, DONE, save_result(result, *saving).warnings)

    for index, number in enumerate(numbers):
        name, start = batch.source.names[number], perf_counter()
        span = index / len(numbers), (index + 1) / len(numbers)
        with progress.stage(name, *span) as stage, moves_noted() as moves:
            try:
                report = run(number, name, stage.within())
            except (Cancelled, SetupError):
                raise
            except Exception as error:
                why = str(error) if isinstance(error, InputError) else repr(error)
                report = FrameReport(number, name, FAILED, error=why)
        warnings = (*report.warnings, *batch.source.notes, *moves)
        yield replace(report, warnings=warnings, seconds=round(perf_counter() - start, 2))


@dataclass(frozen=True)
class Surfaces:
    """Solves traced frames in any order, each starting from the neutral frame's shape."""

    batch: Batch
    numbers: dict[int, int]  # of the frames, by those that they are asked for by
    calibration: TakeCalibration | None = None  # without one, all have their surfaces already
    solver: FrameSolver | None = None

    def __call__(self, frame: int, proxy: Proxy) -> Callable[[], FrameSurface]:
        """Reads it now, because a video is read in order, and leaves the rest to any thread."""
        return partial(self._solved, self.batch.source.read(self.numbers[frame]), proxy)

    def _solved(self, file: File, proxy: Proxy) -> FrameSurface:
        """A frame that cannot be solved shows no skin, and so gets the neutral frame's relief."""
        assert self.calibration and self.solver
        try:
            capture = _developed(file, self.batch.shots, self.calibration)
            shape = self.solver.leap(capture, proxy, Progress())
            surface = self.solver.finish(capture, shape, Progress(), FINEST_MM)
            if capture.mask is not None:
                surface = surface.within(capture.mask[surface.window.slices])
            return FrameSurface.of(surface, proxy)
        except SetupError:
            raise
        except Exception as error:
            LOGGER.warning("%s gives no relief: %r", file.name, error)
            return FrameSurface.none(proxy)


def solve_neutral(
    batch: Batch, number: int, numbers: dict[int, int], progress: Progress
) -> tuple[Reconstruction, Surfaces]:
    """That frame of a take in full, for what its folder does not keep, and a solver of others."""
    solver = _frame_solver(replace(batch, maps=True, traced=False), [number])
    result = solver.solve(number, solver.read(number), progress)
    assert isinstance(result, Reconstruction)
    if isinstance(solver, _Alone):
        return result, Surfaces(batch, numbers)
    assert solver.tracker
    return result, Surfaces(batch, numbers, solver.calibration, solver.tracker.solver)


def _developed(file: File, shots: Shots, known: TakeCalibration) -> Capture:
    return open_again(file, shots, known.encoding, known.turn, known.banded)


def _frame_solver(batch: Batch, wanted: list[int]) -> "_Alone | _Following":
    if batch.calibration:
        return _Following(batch, TakeCalibration.load(batch.calibration), wanted)
    return _Alone(batch)


class _Alone:
    shared = None

    def __init__(self, batch: Batch) -> None:
        self._batch, self.read = batch, batch.source.read

    def solve(self, _number: int, file: File, progress: Progress) -> Reconstruction:
        """Among several faces, a take's frame still gets the take's person."""
        chain = self._chain(file, progress)
        if self._batch.is_take and len(faces := chain.photo[1]) > 1:
            chain.landmarks = nearest(faces, self._first[0])[0]
            chain.photo = replace(chain.photo[0], notes=self._first[1]), faces
        return chain.face

    @cached_property
    def _first(self) -> tuple[Array, tuple[str, ...]]:
        """The landmarks in the take's first usable frame, and the notes on how they were chosen."""
        numbers = list(self._batch.source.names)
        chain = first_usable(numbers, lambda n: self._chain(self.read(n), Progress()))[1]
        return chain.landmarks, chain.photo[0].notes

    def _chain(self, file: File, progress: Progress) -> Chain:
        batch = self._batch
        return Chain(file, batch.shots, batch.lamps, batch.settings, shares(progress))


@dataclass(frozen=True)
class _Followed:
    number: int
    file: File
    capture: Capture
    proxy: Proxy
    shape: Coarse | None  # unless it is only to be traced
    blurred: bool
    seconds: dict[str, float]  # of its stages


class _Following:
    """A tracker that is run in whenever it has not seen the frame before.

    It follows the next of the `wanted` frames while it finishes this one, because neither job fills
    two cores.
    """

    def __init__(self, batch: Batch, calibration: TakeCalibration, wanted: list[int]) -> None:
        self._batch, self.calibration, self._wanted = batch, calibration, set(wanted)
        self._order, self.shared = list(batch.source.names), calibration.record()
        self.tracker: Tracker | None = None
        self._place = -1  # in that order, of the last frame seen
        self._ahead: _Followed | None = None

    def read(self, number: int) -> File:
        """A video would have to seek back for a frame that has been followed already."""
        ahead = self._ahead
        return ahead.file if ahead and ahead.number == number else self._batch.source.read(number)

    @plain_blas()
    def solve(self, number: int, file: File, progress: Progress) -> Reconstruction | Traced:
        frame, self._ahead = self._ahead, None
        if frame is None or frame.number != number:
            frame = self._followed(number, file, progress.part(0, 0.6))
        progress.seconds.update(frame.seconds)
        finishing = partial(self._finished, frame, progress.part(0.6, 1))
        return together(finishing, partial(self._look_ahead, progress.part(0, 0)))[0]

    def _finished(self, frame: _Followed, progress: Progress) -> Reconstruction | Traced:
        assert self.tracker
        capture = frame.capture
        result: Reconstruction | Traced
        if frame.shape is None:
            result = self.tracker.trace(capture, frame.proxy, progress)
        else:
            finest_mm = 0 if self._batch.maps else FINEST_MM
            result = self.tracker.finish(capture, frame.shape, progress, finest_mm)
        return replace(result, warnings=(*result.warnings, BLURRED)) if frame.blurred else result

    def _look_ahead(self, progress: Progress) -> None:
        for number in self._wanted.intersection(self._order[self._place + 1 : self._place + 2]):
            with suppress(Exception):  # it is raised again when that frame's own turn comes
                self._ahead = self._followed(number, self._batch.source.read(number), progress)

    def _followed(self, number: int, file: File, progress: Progress) -> _Followed:
        place, capture, own = self._order.index(number), self._developed(file), progress.within()
        if self.tracker is None or place - self._place > RUN_IN + 1:
            self.tracker = Tracker(self.calibration.shared, self._batch.settings, self._subject)
            self._place = max(place - RUN_IN, 0) - 1
        for skipped in self._order[self._place + 1 : place]:
            with suppress(InputError):  # a bad frame is reported when its own turn comes
                self._next(self._developed(self._batch.source.read(skipped)), own.part(0, 0))
        self._place = place
        (proxy, shape), reference = self._next(capture, own), self.calibration.reference
        blurred = reference and face_sharpness(capture.image, proxy) < SOFT * reference.sharpness
        return _Followed(number, file, capture, proxy, shape, bool(blurred), own.seconds)

    def _next(self, capture: Capture, progress: Progress) -> tuple[Proxy, Coarse | None]:
        assert self.tracker
        if self._batch.traced:
            return self.tracker.posed(capture, progress)[0], None
        shape = self.tracker.follow(capture, progress)
        return shape.proxy, shape

    @cached_property
    def _subject(self) -> Subject | None:
        """In the reference frame, or else in the first usable key frame or frame of the take."""
        source, shared = self._batch.source, self.calibration.shared
        reference, keys = (
            self.calibration.reference,
            sorted(map(int, self.calibration.key_frames)),
        )
        wanted = [*([reference.frame] if reference else []), *keys, *self._order[:ATTEMPTS]]
        for number in (number for number in dict.fromkeys(wanted) if number in source.names):
            with suppress(InputError):
                capture = self._developed(source.read(number))
                neighbour = partial(self._image, beside(self._order, number))
                return subject_in(capture, shared, self._batch.settings, neighbour)
        return None

    def _image(self, number: int) -> Array:
        capture = self._developed(self._batch.source.read(number))
        check_size(capture.name, capture.image, self.calibration.shared.proxy.camera)
        return capture.image

    def _developed(self, file: File) -> Capture:
        return _developed(file, self._batch.shots, self.calibration)
