"""Choosing a take's neutral frame, and the frames that tell most about the head's depth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array, length
from ...base.parallel import parallel_map
from ..key_frames import STRAIN_PER_RADIAN, first_unless_beaten
from ..sharpness import are_sharp
from .observation import FrameObservation

TURNED_FRAMES = 6
CHANCE_STRAIN = 1.0  # summed over the keys: what a turn of the head can do to their fit


@dataclass(frozen=True)
class Chosen:
    neutral: int
    sharp: set[int]
    turned: list[int]  # the neutral frame, and the sharp ones whose poses differ most


def choose_frames(folders: dict[int, Path], neutral: int | None) -> Chosen:
    measures = zip(*parallel_map(_measured, folders.values()), strict=True)
    frames, (strains, turns, sharpness) = np.array(list(folders)), map(np.array, measures)
    kept = are_sharp(sharpness) | (frames == neutral)
    sharp, turns = frames[kept].tolist(), turns[kept]
    neutral = neutral or sharp[first_unless_beaten(strains[kept], CHANCE_STRAIN)]
    turned, apart = [sharp.index(neutral)], np.full(len(sharp), np.inf)
    while len(turned) < min(TURNED_FRAMES, len(sharp)):
        apart = np.minimum(apart, length(turns - turns[turned[-1]]))
        apart[turned] = -1
        turned.append(int(apart.argmax()))
    return Chosen(neutral, set(sharp), [sharp[index] for index in turned])


def _measured(folder: Path) -> tuple[float, Array, float]:
    """How far a frame is from a relaxed face that looks ahead, its turn, and its sharpness."""
    frame = FrameObservation.read(folder)
    turn = Rotation.from_matrix(frame.proxy.rotation).as_rotvec()
    *eyes, mouth = np.nan_to_num(frame.gaps)
    shut = np.maximum(1 - np.array(eyes) / 8, 0).sum()
    strain = np.abs(frame.proxy.expression).sum() + 2 * shut + (mouth > 0)
    return strain + STRAIN_PER_RADIAN * length(turn[:2]), turn, frame.sharpness
