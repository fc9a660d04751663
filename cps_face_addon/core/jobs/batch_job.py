"""A batch from start to finish: the take's calibration, the frames, and the summary."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace

from ..base.errors import InputError
from ..base.progress import Progress
from ..io.locks import file_lock, folder_lock
from ..io.ownership import read_json
from ..io.staging import write_json
from ..take.calibration import TakeCalibration, calibrate_take
from ..take.key_frames import KEY_FRAMES
from ..take.playback import Playback, write_playback
from ..take.report import FrameReport
from .animating import AnimationOptions, Performance, animate
from .batch import Batch, run_frames
from .photo_job import BlendWriter
from .workers import solve_on

CALIBRATION = "calibration.json"


def run_batch(
    batch: Batch, progress: Progress, blend: BlendWriter | None = None
) -> list[FrameReport]:
    """A farm's ranges of frames may run side by side."""
    with _solved(batch, progress, blend, shared=bool(batch.frames)) as (_, reports):
        return reports


def run_calibration(batch: Batch, progress: Progress) -> None:
    _ = batch.numbers  # a bad take is refused before its folder is made
    with folder_lock(batch.out, shared=True):
        _calibrated(batch, progress)


def run_playback(batch: Batch, progress: Progress) -> tuple[list[FrameReport], Playback]:
    """The take, and then the cache that plays its frames' own surfaces."""
    with (
        _solved(batch, progress.part(0, 0.9)) as (batch, reports),
        progress.stage("cache", 0.9, 1) as stage,
    ):
        return reports, write_playback(batch.out, reports, batch.source, stage)


def run_performance(
    batch: Batch, progress: Progress, options: AnimationOptions
) -> tuple[list[FrameReport], Performance]:
    """The take, and then its animated head."""
    if (neutral := options.neutral) is not None and neutral not in batch.numbers:
        raise InputError(f"There is no frame {neutral} to be the neutral one. Choose another.")
    batch = replace(batch, observations=True, traced=batch.tracked and not batch.maps)
    share = 0.3 if batch.traced else 0.6
    with _solved(batch, progress.part(0, share)) as (batch, reports):
        found = animate(batch, reports, options, batch.workers, progress.part(share, 1))
    warnings = reports[0].warnings + found.warnings + found.head.warnings
    reports[0] = replace(reports[0], warnings=warnings)
    return reports, found


@contextmanager
def _solved(
    batch: Batch, progress: Progress, blend: BlendWriter | None = None, shared: bool = False
) -> Iterator[tuple[Batch, list[FrameReport]]]:
    """The batch with its calibration, and its frames. Its folder is locked until the block ends."""
    share = KEY_FRAMES / (KEY_FRAMES + len(batch.numbers)) * batch.tracked
    with folder_lock(batch.out, shared):
        batch = _calibrated(batch, progress.part(0, share)) if batch.tracked else batch
        yield batch, _frames(batch, progress.part(share, 1), blend)


def _calibrated(batch: Batch, progress: Progress) -> Batch:
    """With the calibration that was given, or else with its folder's, which is made now unless an
    earlier one still holds. Ranges that start together wait for the first one's.
    """
    if batch.calibration:
        TakeCalibration.load(batch.calibration)  # refuse a bad one once, and not per worker
        return batch
    path, source = batch.out / CALIBRATION, batch.source
    any_quality = replace(batch, settings=replace(batch.settings, quality="full"))
    fingerprint = any_quality.fingerprint("lights")
    with file_lock(path, lambda: progress.report(0)):
        # Loading it needs its face model, which may be gone if the settings have changed.
        alike = read_json(path).get("fingerprint") == fingerprint
        if not (alike and TakeCalibration.load(path).suits(source)):
            with progress.stage("calibrating", 0, 1) as stage:
                given = batch.shots, batch.lamps, batch.settings
                found = calibrate_take(source, *given, stage.within())
            replace(found, fingerprint=fingerprint).save(path)
    return replace(batch, calibration=path)


def _frames(batch: Batch, progress: Progress, blend: BlendWriter | None) -> list[FrameReport]:
    """However this ends, the summary has those that are done."""
    numbers, reports = batch.numbers, list[FrameReport]()
    try:
        with ExitStack() as stack:
            count = stack.enter_context(progress.counting(len(numbers)))
            if batch.workers == 1:
                done = run_frames(batch, numbers, progress, blend)
            else:
                done = solve_on(batch, stack.enter_context(progress.stage("frames", 0, 1)))
            for report in stack.enter_context(closing(done)):
                reports.append(report)
                count()
    finally:
        reports.sort(key=lambda report: report.number)
        if reports:
            name = "summary-{}-{}.json".format(*batch.frames) if batch.frames else "summary.json"
            summary = {
                "complete": len(reports) == len(numbers),
                "frames": [asdict(report) for report in reports],
            }
            write_json(batch.out / name, summary, earlier_keys=summary)
    return reports
