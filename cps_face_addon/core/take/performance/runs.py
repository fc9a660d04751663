"""Following a run of frames. Any process that sees the take's folder can do one."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from ...base.parallel import plain_blas
from ...head.parts.pieces import Piece
from ...io.png import encode_png
from .following import Follower
from .lids import Lids
from .mesh import Pose
from .observation import FrameObservation
from .wrinkles import Learned, Wrinkles

FOLDER, POINTS, NORMALS, FOOTAGE = "animation", "skin.pc2", "normal_{:04}.png", "footage_{:04}.jpg"
RUN_IN = 2  # frames before a run that are followed and not kept


@dataclass(frozen=True)
class Run:
    """What every run needs. Frames are known by their numbers in the cache."""

    follower: Follower
    eyeballs: list[Piece]
    wrinkles: Wrinkles | None  # if frames get normal maps
    folders: dict[int, Path]  # of the frames that have a result
    sharp: set[int]
    cache: Path


def follow_run(run: Run, numbers: list[int]) -> Generator[tuple[int, Pose] | Learned, None, None]:
    """Each frame's pose, with the lids' lifts in its motion, and at last what all have shown.

    Following is one chain of steps, so a second thread reads ahead and draws behind.
    """
    order = [n for n in range(numbers[0] - RUN_IN, numbers[0]) if n in run.folders] + numbers
    lids = Lids(run.eyeballs)
    with plain_blas(), ThreadPoolExecutor(1) as helper:
        coming = (helper.submit(_prepared, run.folders[number]) for number in order)
        reading, drawing = next(coming), helper.submit(lambda: None)
        for number in order:
            frame, reading = reading.result(), next(coming, reading)
            pose = run.follower.follow(frame, number - 1 in order)
            if number in numbers:
                drawing.result()
                drawing = helper.submit(_draw, run, number, frame, pose)
                lifts = lids.lifts(run.follower.mesh.shape(pose), pose.values)
                yield number, replace(pose, motion=pose.motion + lifts)
        drawing.result()
    if run.wrinkles:
        yield run.wrinkles.learned


def _prepared(folder: Path) -> FrameObservation:
    frame = FrameObservation.read(folder)
    _ = frame.marks, frame.sharpness
    return frame


def _draw(run: Run, number: int, frame: FrameObservation, pose: Pose) -> None:
    (run.cache / FOOTAGE.format(number)).write_bytes(frame.footage)
    if run.wrinkles:
        vertices = run.follower.mesh.vertices(pose)
        normals = run.wrinkles.normal_map(frame, vertices, pose.values, number in run.sharp)
        (run.cache / NORMALS.format(number)).write_bytes(encode_png(normals))
