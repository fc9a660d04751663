"""Following a run of frames. Any process that sees the take's folder can do one."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import cv2

from ...base.arrays import Array
from ...base.parallel import WORKERS, plain_blas
from ...face.proxy.proxy import Proxy
from ...head.parts.pieces import Piece
from ...io.png import encode_png
from .following import Follower
from .lids import Lids
from .mesh import Correspondences, Pose
from .observation import FrameObservation, FrameSurface
from .relief import shares, spans, telling
from .wrinkles import Learned, Wrinkles

FOLDER, POINTS, NORMALS, FOOTAGE = "animation", "skin.pc2", "normal_{:04}.png", "footage_{:04}.jpg"
RUN_IN = 2  # frames before a run that are followed and not kept
SOLVERS = min(WORKERS, 4)  # frames that are solved at once, each with its own memory

# Reads a traced frame, and returns the job that solves it, which any thread may do.
Solver = Callable[[int, Proxy], Callable[[], FrameSurface]]
Posed = tuple[int, Pose]


@dataclass(frozen=True)
class Run:
    """What every run needs. Frames are known by their numbers in the cache."""

    follower: Follower
    eyeballs: list[Piece]
    solver: Solver | None  # unless only the motion across the picture is wanted
    wrinkles: Wrinkles | None  # if frames get normal maps
    folders: dict[int, Path]  # of the frames that have a result
    sharp: set[int]
    cache: Path


@dataclass
class _Followed:
    number: int
    proxy: Proxy
    surface: FrameSurface | None
    sharp: bool
    pose: Pose
    matches: Correspondences
    shape: Array  # see `telling`


def follow_run(run: Run, numbers: list[int]) -> Generator[Posed | Learned, None, None]:
    """Each frame's pose, with the lids' lifts in its motion, and at last what all have shown.

    Following is one chain of steps, so other threads read ahead, and solve and draw behind.
    """
    drawer, drawing = _Drawer(run), deque[Future[list[Posed]]]()
    with (
        plain_blas(),
        ThreadPoolExecutor(1) as reader,
        ThreadPoolExecutor(SOLVERS) as solvers,
        ThreadPoolExecutor(1) as helper,
    ):
        frames = _followed(run, numbers, reader)
        for span in spans(frames) if run.solver else ([frame] for frame in frames):
            last, solving = span[-1], None
            if run.solver and not last.surface:
                solving = solvers.submit(run.solver(last.number, last.proxy))
            drawing.append(helper.submit(drawer.draw, span, solving))
            while drawing and (drawing[0].done() or len(drawing) > SOLVERS):
                yield from drawing.popleft().result()
        for drawn in drawing:
            yield from drawn.result()
    if run.wrinkles:
        yield run.wrinkles.learned


def _followed(run: Run, numbers: list[int], reader: ThreadPoolExecutor) -> Iterator[_Followed]:
    order = [n for n in range(numbers[0] - RUN_IN, numbers[0]) if n in run.folders] + numbers
    coming = (reader.submit(_prepared, run.folders[number]) for number in order)
    reading, before = next(coming), None
    for number in order:
        frame, reading = reading.result(), next(coming, reading)
        pose, matches = run.follower.follow(frame, before == number - 1)
        if (before := number) >= numbers[0]:
            (run.cache / FOOTAGE.format(number)).write_bytes(frame.footage)
            shape = run.follower.mesh.shape(pose)[telling()]
            own = frame.proxy, frame.surface, number in run.sharp
            yield _Followed(number, *own, pose, matches, shape)


def _prepared(folder: Path) -> FrameObservation:
    frame = FrameObservation.read(folder)
    _ = frame.marks, frame.sharpness
    return frame


class _Drawer:
    """Gives frames their motion in depth and their normal maps, span by span."""

    def __init__(self, run: Run) -> None:
        self._run, self._lids = run, Lids(run.eyeballs)
        self._last: tuple[Array, Array, Array | None] | None = None  # shape, depths, normal map

    def draw(self, span: list[_Followed], solving: Future[FrameSurface] | None) -> list[Posed]:
        run, last = self._run, span[-1]
        surface = solving.result() if solving else last.surface
        if not (run.solver and surface):
            return [self._lifted(frame.number, frame.pose) for frame in span]
        nearer, normals = run.follower.nearer(last.pose, last.matches, surface), None
        if run.wrinkles:
            vertices = run.follower.mesh.vertices(run.follower.motion.raised(last.pose, nearer))
            normals = run.wrinkles.normal_map(surface, vertices, last.pose.values, last.sharp)
        shape, deep, drawn = self._last or (last.shape, nearer, normals)
        self._last, poses = (last.shape, nearer, normals), []
        for frame, share in zip(span, shares([shape, *(f.shape for f in span)])[1:], strict=True):
            pose = run.follower.motion.raised(frame.pose, deep + share * (nearer - deep))
            poses.append(self._lifted(frame.number, pose))
            if normals is not None and drawn is not None:
                mixed = cv2.addWeighted(drawn, 1 - share, normals, share, 0)
                (run.cache / NORMALS.format(frame.number)).write_bytes(encode_png(mixed))
        return poses

    def _lifted(self, number: int, pose: Pose) -> Posed:
        lifts = self._lids.lifts(self._run.follower.mesh.shape(pose), pose.values)
        return number, replace(pose, motion=pose.motion + lifts)
