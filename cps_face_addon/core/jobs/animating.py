"""From a take's solved frames to one animated head."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..face.model.face_model import builtin_model
from ..head.baked_head import UPRIGHT
from ..head.baking import Views
from ..io.caches import keep_cache
from ..io.staging import scratch_in, staged_files
from ..settings import Bake
from ..solve.pipeline import take_colour
from ..solve.white_photo import WhitePhoto
from ..take.cache import CacheTimeline
from ..take.performance.choosing import choose_frames
from ..take.performance.heads import Head, Performance, head_for_take
from ..take.performance.observation import FrameObservation, FrameSurface
from ..take.performance.runs import FOLDER, FOOTAGE, NORMALS, POINTS, Run, follow_run
from ..take.performance.wrinkles import Learned
from ..take.recording import CURVES, live_link_rows
from ..take.report import FrameReport
from .batch import Batch, solve_neutral
from .workers import Lost, spread


@dataclass(frozen=True)
class AnimationOptions:
    bake: Bake
    neutral: int | None = None  # the frame that it is made from
    rate: float | None = None  # frames a second, whatever the footage says
    usual_rate: float = 24.0  # where it says nothing, as a folder of frames does
    white: WhitePhoto | None = None  # for its colours
    # Writes the files that need Blender into a folder, on the caller's thread.
    write_blend: Callable[[Performance, Path], None] | None = None


@plain_blas()
def animate(
    batch: Batch,
    reports: list[FrameReport],
    options: AnimationOptions,
    workers: int | str,
    progress: Progress,
) -> Performance:
    """Writes the cache, and then the files that play it. `workers` are as for `spread`."""
    out, rate = Path(batch.out), options.rate or batch.source.rate or options.usual_rate
    timeline = CacheTimeline(out, reports, batch.source)
    if options.neutral not in (None, *timeline.frames):
        raise InputError(
            f"Frame {options.neutral} has no result, so it cannot be the neutral one. "
            "Choose another."
        )
    given = None if options.neutral is None else timeline.frames[options.neutral]
    chosen, share = choose_frames(timeline.folders, given), 15 / (20 + len(timeline.frames))
    numbers = {frame: number for number, frame in timeline.frames.items()}
    neutral = numbers[chosen.neutral]
    relief = not (batch.traced and batch.settings.quality == "preview")
    with progress.stage("head", 0, share) as stage:
        own = stage.within()
        face, surfaces = solve_neutral(batch, neutral, numbers, own.part(0, 0.2))
        turned = [FrameObservation.read(timeline.folders[frame]) for frame in chosen.turned]
        if not turned[0].surface:
            turned[0] = turned[0].solved(FrameSurface.of(face.surface, face.proxy))
        face = take_colour(replace(face, warnings=()), options.white, own.part(0.2, 0.2))
        views, notes = Views.of(face, options.bake.size), face.warnings
        head, follower = head_for_take(views, options.bake, turned, relief, own.part(0.2, 1))
        del face, views, turned
    with progress.stage("animation", share, 1) as stage:
        with scratch_in(out, FOLDER) as draft:
            if workers != 1:
                surfaces = replace(surfaces, batch=replace(batch))  # without its open video
            drawing = surfaces if relief else None, head.wrinkles
            run = Run(
                follower, head.fit.pieces[:2], *drawing, timeline.folders, chosen.sharp, draft
            )
            (turns, places, values), learned = _followed(run, head, timeline, workers, stage)
            timeline.complete(draft, [FOOTAGE, NORMALS] if head.wrinkles else [FOOTAGE], rate)
            folder = keep_cache(draft, out / FOLDER, {"frames": len(turns), "neutral": neutral})
        to_camera, names = (
            np.tile(np.eye(4), (len(turns), 1, 1)),
            builtin_model().expression_names.tolist(),
        )
        to_camera[:, :3, :3], to_camera[:, :3, 3] = turns @ UPRIGHT.T, places
        camera, keys = head.fit.wrap.proxy.camera, dict(zip(names, values.T, strict=True))
        baked = head.baked(learned)
        found = Performance(folder, 1, camera, places[0], to_camera, keys, baked, rate, notes)
        with staged_files(out, "take") as scratch:
            (scratch / CURVES).write_bytes(live_link_rows(names, values, turns, rate).encode())
            if options.write_blend:
                options.write_blend(found, scratch)
    return found


def _followed(
    run: Run, head: Head, timeline: CacheTimeline, workers: int | str, progress: Progress
) -> tuple[list[Array], Learned | None]:
    """Fills the cache. Returns the frames' rotations, places and keys, and what all have shown."""
    frames, poses, learned = list(run.folders), dict[int, tuple[Array, ...]](), None

    def wait() -> None:
        progress.report(len(poses) / len(frames))

    answers = (
        follow_run(run, frames) if workers == 1 else spread(workers, follow_run, run, frames, wait)
    )
    with (
        closing(answers),
        progress.counting(len(frames)) as counted,
        (run.cache / POINTS).open("wb") as file,
    ):
        for answer in answers:
            if isinstance(answer, Lost):
                raise InputError(f"The head could not be animated. {answer.why}")
            if isinstance(answer, Learned):
                learned = answer + learned if learned else answer
                continue
            frame, pose = answer
            timeline.write_points(file, frame, head.offsets(pose.motion))
            poses[frame] = pose.rotation, pose.translation, pose.values.clip(0, 1)
            counted()
            wait()
    return [np.array(own) for own in zip(*map(poses.get, timeline.shown), strict=True)], learned
