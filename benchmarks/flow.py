"""Our optical flow beside OpenCV's, on the skin of two turned views: `python -m benchmarks.flow`.

Each view of a generated head is reconstructed alone. The second is laid over the first by the true
geometry and a smooth error, which each flow has to undo.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import Array, blur, length
from cps_face_addon.core.geometry.flow import Flow, find_flow
from cps_face_addon.core.solve.matching import PIXEL_MM, REACH, CoarseView, read
from tests.sitter import ORIGIN, shot
from tests.support import save_photo

SEEDS, YAW, HEIGHT, NOISE = (21, 22, 23), 35, 1200, 0.004
Finder = Callable[[Array, Array, int], Array]


def dis(first: Array, second: Array, _reach: int, patch: int, refinements: int) -> Array:
    finder: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(0)
    finder.setPatchSize(patch)
    finder.setPatchStride(patch // 3)
    finder.setVariationalRefinementIterations(refinements)
    return finder.calc(_bytes(first), _bytes(second), None)


def farneback(first: Array, second: Array, _reach: int, window: int) -> Array:
    start = np.zeros((*first.shape[:2], 2), "f4")
    return cv2.calcOpticalFlowFarneback(
        _bytes(first), _bytes(second), start, 0.5, 3, window, 5, 5, 1.1, 0
    )


FINDERS: dict[str, Finder] = {
    "ours": lambda *given: find_flow(*given).shift,
    **{
        f"DIS, patch {patch}, {count} refinements": partial(dis, patch=patch, refinements=count)
        for patch in (8, 12, 16, 32)
        for count in (0, 5)
    },
    **{f"Farneback, window {side}": partial(farneback, window=side) for side in (21, 41)},
}


def _bytes(grain: Array) -> Array:
    return (128 + 40 * grain.mean(2)).clip(0, 255).astype("u1")


def sketch_of(yaw: int, seed: int, folder: Path) -> CoarseView:
    light = shot(yaw, seed, HEIGHT).under()
    noisy = light + np.random.default_rng(yaw).normal(0, NOISE, light.shape)
    result = cps.reconstruct(
        save_photo(folder / "a.png", noisy), settings=cps.Settings(focal_mm=84)
    )
    return CoarseView.of(result._whole.surface)


def errors(seed: int, folder: Path) -> Iterator[tuple[str, int, Array]]:
    """For each flow and each reach: millimetres at the pixels that both views show well."""
    own, other = (sketch_of(yaw, seed, folder) for yaw in (0, YAW))
    front, turned = (shot(yaw, seed, HEIGHT) for yaw in (0, YAW))
    pixels = np.dstack(np.meshgrid(*(np.arange(n) + 0.5 for n in own.weight.shape[::-1])))
    points = read(
        front.position.astype("f4"), (front.camera.seeing(pixels, own.camera) - 0.5).astype("f4")
    )
    points = (points - ORIGIN) @ Rotation.from_euler("y", YAW, degrees=True).as_matrix().T + ORIGIN
    true = (other.camera.project(points) - 0.5).astype("f4")
    there = read(turned.position.astype("f4"), (turned.camera.project(points) - 0.5).astype("f4"))
    both = own.weight * read(other.weight, true) * (length(there - points) < 0.002)
    waves = blur(np.random.default_rng(seed).standard_normal(true.shape, "f4"), 60)
    for reach in REACH:
        start = true + waves / waves.std() * reach / 4
        pair = (
            own.grain * (both > 0.1)[..., None],
            read(other.grain, start) * (both > 0.1)[..., None],
        )
        for name, finder in FINDERS.items():
            found = Flow(finder(*pair, reach), both).moved(start)
            yield name, reach, PIXEL_MM * length(found - true)[both > 0.5]


def main() -> None:
    found: dict[tuple[int, str], list[Array]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, reach, mm in (row for seed in SEEDS for row in errors(seed, Path(folder))):
            found.setdefault((reach, name), []).append(mm)
    print(f"{'reach':>5}  {'mm':32}{'mean':>6}{'median':>8}")
    for (reach, name), parts in found.items():
        mm = np.concatenate(parts)
        print(f"{reach:5}  {name:32}{mm.mean():6.2f}{np.median(mm):8.2f}")


if __name__ == "__main__":
    main()
