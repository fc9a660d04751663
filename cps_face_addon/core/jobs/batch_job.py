"""A batch from start to finish: the take's calibration, the frames, and the summary."""

from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path

from ..base.errors import InputError
from ..base.progress import Progress
from ..face.user_models.cache import with_model_loaded
from ..io.ownership import read_json
from ..io.staging import check_writable, write_json
from ..results.result_folder import BlendWriter
from ..results.rig_file import RigFile, read_record
from ..settings import Settings
from ..take.calibration import TakeCalibration, calibrate_take
from ..take.key_frames import KEY_FRAMES
from ..take.report import FrameReport
from .animating import AnimationOptions, Performance, animate
from .batch import Batch, run_frames
from .workers import solve_on

CALIBRATION = "calibration.json"


def new_batch(
    inputs: list[Path],
    is_take: bool,
    out: Path,
    settings: Settings,
    rig: RigFile,
    shots: tuple[Path | None, ...],
    progress: Progress,
) -> Batch:
    """`shots` are the lamps-off frame and the mask."""
    lamps, matrix = rig.as_lists()
    dark, mask = (str(path.absolute()) if path else None for path in shots)
    paths, settings = (
        [str(path.absolute()) for path in inputs],
        with_model_loaded(settings, progress),
    )
    batch = Batch(paths, is_take, str(out.absolute()), settings, lamps, matrix, dark, mask)
    _ = batch.shots  # a missing one is bad input, and not a fault of every frame
    return batch


def run_take(
    batch: Batch,
    progress: Progress,
    frames: tuple[int, int] | None = None,
    workers: int | str = 1,
    independent: bool = False,
    calibrate_only: bool = False,
) -> list[FrameReport]:
    batch, left = _prepared(batch, frames, independent, calibrate_only, progress)
    return [] if calibrate_only else run_batch(batch, frames, workers, left)


def run_performance(
    batch: Batch,
    progress: Progress,
    options: AnimationOptions,
    frames: tuple[int, int] | None = None,
    workers: int | str = 1,
    independent: bool = False,
) -> tuple[list[FrameReport], Performance]:
    """The take, and then its animated head."""
    if (neutral := options.neutral) is not None and neutral not in chosen_frames(batch, frames):
        raise InputError(f"There is no frame {neutral} to be the neutral one. Choose another.")
    batch, left = _prepared(
        replace(batch, observations=True), frames, independent, False, progress.part(0, 0.6)
    )
    reports = run_batch(batch, frames, workers, left)
    found = animate(batch, reports, options, workers, progress.part(0.6, 1))
    reports[0] = replace(reports[0], warnings=reports[0].warnings + found.head.warnings)
    return reports, found


def _prepared(
    batch: Batch, frames: tuple[int, int] | None, independent: bool, only: bool, progress: Progress
) -> tuple[Batch, Progress]:
    """With a calibration if it needs one, and the progress that is left unless that is the `only`
    job.
    """
    count = len(chosen_frames(batch, frames))
    check_writable(Path(batch.out))
    if independent or batch.calibration:
        return batch, progress
    share = 1 if only else KEY_FRAMES / (KEY_FRAMES + count)
    return calibrated(batch, progress.part(0, share)), progress.part(share, 1)


def calibrated(batch: Batch, progress: Progress) -> Batch:
    """With the calibration in its output folder, made now unless an earlier one still holds.

    It holds while the settings are the same and at least half of its key frames are, so mending one
    frame does not redo the take.
    """
    path = Path(batch.out, CALIBRATION)
    fingerprint = batch.fingerprint(replace(batch.settings, quality="full", detail=1.0))
    # Loading it needs its face model, which may be gone if the settings have changed.
    found_one = "key_frames" in read_json(path)  # and not some other file of that name
    alike = found_one and read_record(path).get("fingerprint", fingerprint) == fingerprint
    if not (alike and _same_take(TakeCalibration.load(path), batch)):
        with progress.stage("calibrating", 0, 1) as stage:
            found = calibrate_take(
                batch.source, batch.shots, batch.known_lamps, batch.settings, stage.within()
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        replace(found, fingerprint=fingerprint).save(path)
    return replace(batch, calibration=str(path))


def chosen_frames(batch: Batch, frames: tuple[int, int] | None) -> list[int]:
    known = list(batch.source.names)
    numbers = [number for number in known if not frames or frames[0] <= number <= frames[1]]
    if not numbers:
        raise InputError(
            f"The take has frames {known[0]} to {known[-1]}. Choose a range among them."
        )
    return numbers


def run_batch(
    batch: Batch,
    frames: tuple[int, int] | None,
    workers: int | str,
    progress: Progress,
    write_blend: BlendWriter | None = None,
) -> list[FrameReport]:
    """`workers` is a number of processes, or a Dask scheduler's address."""
    numbers, reports = chosen_frames(batch, frames), list[FrameReport]()
    if batch.calibration:
        TakeCalibration.load(Path(batch.calibration))  # refuse a bad one once, and not per worker
    check_writable(Path(batch.out))
    try:
        with ExitStack() as stack:
            count = stack.enter_context(progress.counting(len(numbers)))
            if workers == 1:
                done = run_frames(batch, numbers, progress, write_blend)
            else:
                done = solve_on(
                    workers, batch, numbers, stack.enter_context(progress.stage("frames", 0, 1))
                )
            for report in stack.enter_context(closing(done)):
                reports.append(report)
                count()
    finally:
        reports.sort(key=lambda report: report.number)
        if reports:
            Path(batch.out).mkdir(parents=True, exist_ok=True)
            name = f"summary-{frames[0]}-{frames[1]}.json" if frames else "summary.json"
            summary = {
                "complete": len(reports) == len(numbers),
                "frames": [asdict(report) for report in reports],
            }
            write_json(Path(batch.out, name), summary, earlier_keys=summary)
    return reports


def _same_take(calibration: TakeCalibration, batch: Batch) -> bool:
    source, keys = batch.source, calibration.key_frames
    same = [
        int(n) in source.names and source.read(int(n)).digest == digest
        for n, digest in keys.items()
    ]
    return 2 * sum(same) >= len(same)
