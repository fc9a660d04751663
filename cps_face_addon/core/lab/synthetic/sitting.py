"""A test sitting: how its head drifts, and what a camera saves of each light in turn."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array
from ...base.colour import LUMA
from .cameras import exposure, photograph
from .screens import Screen
from .spec import SceneSpec

FOLDER = "in-turn"  # within its case's
DEGREES_PER_MM = 0.5  # by which a head turns as it drifts
MOST_GAIN = 8.0  # of automatic exposure
BALANCING = 0.3  # the share of a change of colour that automatic white balance takes out


def drifts(spec: SceneSpec) -> Array:
    """(pictures + 1, 4, 4): the head's moves in its own frame, as a random walk from none. The dark
    picture is the last. The farthest is `drift` from the first.
    """
    steps = np.random.default_rng([spec.seed, 20]).standard_normal((spec.in_turn, 2, 3))
    walk = np.pad(steps.cumsum(0), ((1, 0), (0, 0), (0, 0)))
    shifts, turns = (walk * spec.drift / np.linalg.norm(walk, axis=2).max(0)[:, None]).swapaxes(
        0, 1
    )
    moves = np.tile(np.eye(4), (len(walk), 1, 1))
    moves[:, :3, :3] = Rotation.from_rotvec(turns * DEGREES_PER_MM, degrees=True).as_matrix()
    moves[:, :3, 3] = shifts / 1000
    return moves


def gains(images: list[Array], face: Array, spec: SceneSpec) -> Array:
    """(pictures, 3). A held exposure suits the brightest. An automatic one raises the others."""
    grey = np.max([image @ LUMA for image in images], 0)
    held = exposure(np.dstack([grey] * 3), face, replace(spec, lamp_spectrum="pure", balance=0))
    # A meter weighs the face as much as the whole picture.
    metered = np.array([image[face].mean(0) + image.mean((0, 1)) for image in images]) + 1e-9
    levels = (metered @ LUMA)[:, None]
    tints = metered / levels
    rise = np.minimum(levels.max() / levels, MOST_GAIN) * (tints[0] / tints) ** BALANCING
    return 0.8 * held * rise**spec.auto_exposure  # skin's red is brighter than its grey


def write_sitting(folder: Path, images: list[Array], factors: Array, spec: SceneSpec) -> None:
    """1.jpg, 2.jpg and so on, and then dark.jpg, or whatever kind of file the camera saves."""
    for index, (image, gain) in enumerate(zip(images, factors, strict=True)):
        is_lit = index < spec.in_turn
        noise = min(spec.noise * float(np.sqrt(gain[1] / factors[:, 1].min())), 50)
        note = None
        if is_lit and spec.screen != "none":
            note = Screen.of(spec, spec.in_turn).note.of_patch(index)
        file = photograph(image, gain, replace(spec, noise=noise), index + 2, True, note)
        name = Path(file.name).with_stem(str(index + 1) if is_lit else "dark")
        (folder / name).write_bytes(file.data)
