"""Following a run of frames. Any process that sees the take's folder can do one."""

import json
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from ...base.parallel import plain_blas
from ...io.png import encode_png
from ...results.result_folder import INDEX
from .following import Follower, Pose
from .lids import Lids
from .observation import FrameObservation
from .wrinkles import Learned, Wrinkles

NORMALS, FOOTAGE = "normal_{:04}.png", "footage_{:04}.jpg"
RUN_IN = 2  # frames before a run that are followed and not kept


@dataclass(frozen=True)
class Player:
    """Frames are known by their numbers on the timeline."""

    follower: Follower
    lids: Lids
    wrinkles: Wrinkles | None  # if frames get normal maps
    folders: dict[int, Path]  # of the frames that have a result
    sharp: set[int]
    cache: Path


@dataclass(frozen=True)
class Played:
    number: int
    pose: Pose  # with the lids' lifts in its motion


def read_observation(folder: Path) -> FrameObservation:
    return FrameObservation.read(folder, json.loads((folder / INDEX).read_bytes()))


def play(player: Player, numbers: list[int]) -> Generator[Played | Learned, None, None]:
    """Writes their pictures into the cache, and at last gives what they showed of the skin.

    Following is one chain of steps, so a second thread reads ahead and draws behind.
    """
    run_in = [n for n in range(numbers[0] - RUN_IN, numbers[0]) if n in player.folders]
    order, drawing = run_in + numbers, Future[None]()
    drawing.set_result(None)
    with plain_blas(), ThreadPoolExecutor(1) as helper:
        coming = helper.submit(_prepared, player.folders[order[0]])
        for index, number in enumerate(order):
            frame = coming.result()
            for following in order[index + 1 : index + 2]:
                coming = helper.submit(_prepared, player.folders[following])
            pose = player.follower.follow(frame, number - 1 in order)
            if number in numbers:
                drawing.result()
                drawing = helper.submit(_draw, player, number, frame, pose)
                lifts = player.lids.lifts(player.follower.shape(pose), pose.values)
                yield Played(number, replace(pose, motion=pose.motion + lifts))
        drawing.result()
    if player.wrinkles:
        yield player.wrinkles.learned


def _prepared(folder: Path) -> FrameObservation:
    frame = read_observation(folder)
    _ = frame.marks, frame.sharpness
    return frame


def _draw(player: Player, number: int, frame: FrameObservation, pose: Pose) -> None:
    (player.cache / FOOTAGE.format(number)).write_bytes(frame.footage)
    if player.wrinkles:
        vertices = player.follower.vertices(pose)
        normals = player.wrinkles.normal_map(frame, vertices, pose.values, number in player.sharp)
        (player.cache / NORMALS.format(number)).write_bytes(encode_png(normals))
