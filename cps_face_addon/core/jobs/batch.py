"""Working through a batch's frames in one process. A bad frame costs only itself."""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import Cancelled, InputError, SetupError
from ..base.files import File
from ..base.moves import moves_noted
from ..base.parallel import plain_blas, together
from ..base.parameters import digest_of
from ..base.progress import Progress
from ..face.intake import open_again
from ..face.user_models.cache import load_model
from ..io.staging import whole_record
from ..io.versions import Record
from ..photo.capture import Capture
from ..photo.develop import Shots
from ..results.result_folder import INDEX, BlendWriter, write_result
from ..settings import PaperSettings, Settings
from ..solve import pipeline
from ..solve.method import Coarse
from ..solve.result import Reconstruction
from ..take.calibration import TakeCalibration
from ..take.key_frames import ATTEMPTS
from ..take.performance.observation import FILE, FINEST_MM, write_observation
from ..take.reference import ReferenceFrame
from ..take.report import DONE, FAILED, KEPT, FrameReport
from ..take.sharpness import BLURRED, SOFT, face_sharpness
from ..take.sources import Pictures, open_photos, open_take
from ..take.tracking import RUN_IN, Tracker, reference_in


@dataclass(frozen=True)
class Batch:
    """Plain values, so that another process or machine can be handed it. Paths are absolute."""

    inputs: list[str]  # one take, or unrelated photos
    is_take: bool
    out: str
    settings: Settings = field(default_factory=Settings)
    lamps: list[list[float]] | None = None
    decrosstalk: list[list[float]] | None = None
    dark: str | None = None
    mask: str | None = None
    calibration: str | None = None  # a take's file; without one, each frame is solved alone
    maps: bool = True  # whether frames get their maps and mesh
    observations: bool = False  # whether they must have what an animated head needs

    def record(self) -> Record:
        return asdict(self)

    @classmethod
    def of(cls, record: Record) -> "Batch":
        values = record["settings"] | {"paper": PaperSettings(**record["settings"]["paper"])}
        return replace(cls(**record), settings=Settings(**values))

    @cached_property
    def source(self) -> Pictures:
        paths = [Path(path) for path in self.inputs]
        return open_take(paths[0]) if self.is_take else open_photos(paths)

    @cached_property
    def shots(self) -> Shots:
        dark, mask = (File.read(Path(path)) if path else None for path in (self.dark, self.mask))
        return Shots(dark, mask, np.array(self.decrosstalk) if self.decrosstalk else None)

    @property
    def known_lamps(self) -> Array | None:
        return np.array(self.lamps) if self.lamps else None

    def fingerprint(self, settings: Settings, *more: Any) -> str:
        shots = [shot and shot.digest for shot in (self.shots.dark, self.shots.mask)]
        values = settings.fingerprinted()
        if settings.model:  # its content counts, and not its place
            model = load_model(settings.model, settings.blendshapes, Progress())
            values["model"] = model.record["model_digest"]
        inputs = [values, self.lamps, self.decrosstalk, shots, *more]
        return digest_of(inputs)[:16]


def run_frames(
    batch: Batch, numbers: list[int], progress: Progress, write_blend: BlendWriter | None = None
) -> Generator[FrameReport, None, None]:
    """In order. A frame whose result is whole and has the same inputs is kept."""
    solve: Callable[[int, File, Progress], Reconstruction]
    read: Callable[[int], File] = batch.source.read
    if batch.calibration:
        calibration = TakeCalibration.load(Path(batch.calibration))
        following = _Following(batch, calibration, numbers)
        read, solve, shared = following.read, following.solve, calibration.record()
    else:
        solve, shared = (
            lambda _, file, part: pipeline.reconstruct(
                file, batch.shots, batch.known_lamps, batch.settings, part
            ),
            None,
        )
    needed = {name for name, on in (("face.ply", batch.maps), (FILE, batch.observations)) if on}
    for index, number in enumerate(numbers):
        name, start = batch.source.names[number], perf_counter()
        folder = Path(batch.out, name)
        span = index / len(numbers), (index + 1) / len(numbers)
        with progress.stage(name, *span) as stage, moves_noted() as moves:
            own = stage.within()
            try:
                file = read(number)
                fingerprint = batch.fingerprint(
                    batch.settings, file.digest, shared, write_blend.mark if write_blend else False
                )
                earlier = whole_record(folder / INDEX)
                if (
                    earlier
                    and earlier.get("fingerprint") == fingerprint
                    and needed <= {*earlier["files"]}
                ):
                    report = FrameReport(number, name, KEPT, tuple(earlier["warnings"]))
                else:
                    result = solve(number, file, own.part(0, 0.9))
                    more = {FILE: partial(write_observation, result)} if batch.is_take else {}
                    result = write_result(
                        result, folder, own.part(0.9, 1), write_blend, fingerprint, more, batch.maps
                    )
                    report = FrameReport(number, name, DONE, result.warnings)
                    del result
            except (Cancelled, SetupError):
                raise
            except Exception as error:
                why = str(error) if isinstance(error, InputError) else repr(error)
                report = FrameReport(number, name, FAILED, error=why)
        report = replace(report, warnings=(*report.warnings, *batch.source.notes, *moves))
        yield replace(report, seconds=round(perf_counter() - start, 2))


def solve_frame(batch: Batch, number: int, progress: Progress) -> Reconstruction:
    """One frame of a take again, for what its folder does not keep."""
    file = batch.source.read(number)
    if not batch.calibration:
        return pipeline.reconstruct(file, batch.shots, batch.known_lamps, batch.settings, progress)
    following = _Following(
        replace(batch, maps=True), TakeCalibration.load(Path(batch.calibration)), [number]
    )
    return following.solve(number, file, progress)


@dataclass(frozen=True)
class _Followed:
    number: int
    file: File
    capture: Capture
    shape: Coarse
    blurred: bool
    seconds: dict[str, float]  # of its stages


class _Following:
    """A tracker that is run in whenever it has not seen the frame before.

    It follows the next of the `wanted` frames while it finishes this one, because neither job fills
    two cores.
    """

    def __init__(self, batch: Batch, calibration: TakeCalibration, wanted: list[int]) -> None:
        self._batch, self._calibration, self._wanted = batch, calibration, set(wanted)
        self._order = list(batch.source.names)
        self._tracker: Tracker | None = None
        self._place = -1  # in that order, of the last frame seen
        self._ahead: _Followed | None = None

    def read(self, number: int) -> File:
        """A video would have to seek back for a frame that has been followed already."""
        ahead = self._ahead
        return ahead.file if ahead and ahead.number == number else self._batch.source.read(number)

    @plain_blas()
    def solve(self, number: int, file: File, progress: Progress) -> Reconstruction:
        frame, self._ahead = self._ahead, None
        if frame is None or frame.number != number:
            frame = self._followed(number, file, progress.part(0, 0.6))
        progress.seconds.update(frame.seconds)
        assert self._tracker
        result = together(
            partial(
                self._tracker.finish,
                frame.capture,
                frame.shape,
                progress.part(0.6, 1),
                0 if self._batch.maps else FINEST_MM,
            ),
            partial(self._look_ahead, progress.part(0, 0)),
        )[0]
        return replace(result, warnings=result.warnings + (BLURRED,) * frame.blurred)

    def _look_ahead(self, progress: Progress) -> None:
        for number in self._wanted.intersection(self._order[self._place + 1 : self._place + 2]):
            with suppress(Exception):  # it is raised again when that frame's own turn comes
                self._ahead = self._followed(number, self._batch.source.read(number), progress)

    def _followed(self, number: int, file: File, progress: Progress) -> _Followed:
        place, capture, own = self._order.index(number), self._developed(file), progress.within()
        if self._tracker is None or place - self._place > RUN_IN + 1:
            self._tracker = Tracker(self._calibration.shared, self._batch.settings, self._reference)
            self._place = max(place - RUN_IN, 0) - 1
        for skipped in self._order[self._place + 1 : place]:
            with suppress(InputError):  # a bad frame is reported when its own turn comes
                self._tracker.follow(
                    self._developed(self._batch.source.read(skipped)), own.part(0, 0)
                )
        self._place = place
        shape, reference = self._tracker.follow(capture, own), self._calibration.reference
        blurred = (
            reference and face_sharpness(capture.image, shape.proxy) < SOFT * reference.sharpness
        )
        return _Followed(number, file, capture, shape, bool(blurred), own.seconds)

    @cached_property
    def _reference(self) -> ReferenceFrame | None:
        """The reference frame, or else the first usable key frame or frame, whatever the range."""
        source, shared = self._batch.source, self._calibration.shared
        reference, keys = (
            self._calibration.reference,
            sorted(map(int, self._calibration.key_frames)),
        )
        wanted = [*([reference.frame] if reference else []), *keys, *self._order[:ATTEMPTS]]
        for number in (number for number in dict.fromkeys(wanted) if number in source.names):
            with suppress(InputError):
                capture = self._developed(source.read(number))
                return reference_in(capture, shared, self._batch.settings, Progress())
        return None

    def _developed(self, file: File) -> Capture:
        known = self._calibration
        return open_again(file, self._batch.shots, known.encoding, known.turn, known.banded)
