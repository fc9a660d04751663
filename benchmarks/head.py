"""Whole heads from five views: their distance from the truth, their colour, and the time taken.

    python -m benchmarks.head FOLDER [--scan MESH TEXTURE] [--speed]

The scenes are rendered once and kept in FOLDER. `--speed` instead times three large photos.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import bpy
import cv2
import numpy as np
from mathutils.bvhtree import BVHTree
from scipy.spatial.transform import Rotation

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import Array, length, transformed
from cps_face_addon.core.base.colour import srgb_to_linear
from cps_face_addon.core.geometry.resampling import sample
from cps_face_addon.core.lab.synthetic import layout

from .photo import verdict
from .sittings import Sitting, sittings
from .speed import measured, yardstick

# From ear to ear, in metres from the face's centre: chin to hairline, and back to behind the ears.
HEIGHTS, DEEPEST = (-0.085, 0.07), -0.11
SAMPLES = 6000
LARGE = 3800  # pixels high, at which a face has three million


class Baked:
    """The head in a .blend, as a render's modifiers leave it, in its camera's frame."""

    def __init__(self, blend: Path) -> None:
        bpy.ops.wm.open_mainfile(filepath=str(blend))
        head = next(item for item in bpy.data.objects if "Subdivision" in item.modifiers)
        smooth = head.modifiers["Subdivision"]
        smooth.levels = smooth.render_levels
        self._shown = head.evaluated_get(bpy.context.evaluated_depsgraph_get())
        self._tree = BVHTree.FromObject(head, bpy.context.evaluated_depsgraph_get())
        self._from_camera = np.array(
            head.matrix_world.inverted() @ bpy.context.scene.camera.matrix_world
        )
        self._albedo = srgb_to_linear(
            cv2.imread(str(blend.with_name("head_albedo.png")))[..., ::-1] / 255
        )

    def laid_on(self, points: Array) -> tuple[Array, float]:
        """The matrix that lays true points, in the true camera's frame, on it, and its scale."""
        middle = points[length(points[:, :2]).argmin()]
        start, way = (self._from_camera @ point for point in ((0, 0, 0, 1), (*middle, 0)))
        size = self._tree.ray_cast(start[:3], way[:3])[3] / length(middle)
        matrix = self._from_camera @ np.diag([size, size, size, 1])
        for _ in range(8):
            moved = transformed(matrix, points)
            near, normals = self.nearest(moved)[:2]
            misses, arms = ((moved - near) * normals).sum(1), moved - moved.mean(0)
            rates = np.column_stack([np.cross(arms, normals), normals, (arms * normals).sum(1)])
            root = 1 / np.sqrt(1 + (misses / 0.001) ** 2)
            step = -np.linalg.lstsq(rates * root[:, None], misses * root, rcond=None)[0]
            move = np.eye(4)
            move[:3, :3] = Rotation.from_rotvec(step[:3]).as_matrix() * (1 + step[6])
            move[:3, 3] = moved.mean(0) + step[3:6] - move[:3, :3] @ moved.mean(0)
            matrix, size = move @ matrix, size * (1 + step[6])
        return matrix, float(size)

    def nearest(self, points: Array) -> list[Array]:
        """Places, normals, polygons and distances."""
        hits = [self._tree.find_nearest(point) for point in points.tolist()]
        return [np.array(column) for column in zip(*hits, strict=True)]

    def colours(self, polygons: Array) -> Array:
        mesh, side = self._shown.data, len(self._albedo)
        u, v = np.array([mesh.uv_layers[0].uv[4 * index].vector for index in polygons.tolist()]).T
        return sample(self._albedo.astype("f4"), u * side - 0.5, (1 - v) * side - 0.5)


def scores(sitting: Sitting, blend: Path) -> tuple[float, float]:
    """The mean distance in mm, and the CIE 1976 difference of the face's mean colour."""
    head, centre, points = Baked(blend), layout.face_centre(sitting.spec), sitting.skin_points()
    points = points[
        (HEIGHTS[0] < points[:, 1]) & (points[:, 1] < HEIGHTS[1]) & (points[:, 2] > DEEPEST)
    ]
    # One in each small cube, so that skin which many views show counts no more.
    points = points[np.unique(np.floor(points / 0.002), axis=0, return_index=True)[1]]
    points = np.random.default_rng(0).permutation(points)[:SAMPLES] + centre
    matrix, size = head.laid_on(points)
    distance = head.nearest(transformed(matrix, points))[3].mean() / size
    albedo, places = (values[::5] for values in sitting.albedo())
    colours = head.colours(head.nearest(transformed(matrix, places + centre))[2])
    both = np.array([[albedo.mean(0), colours.mean(0)]], "f4")
    return 1000 * distance, float(length(np.subtract(*cv2.cvtColor(both, cv2.COLOR_LRGB2Lab)[0])))


def time_large(folder: Path) -> None:
    spec = cps.SceneSpec(seed=21, tone=0.75, reshape=2, height=LARGE)
    photos = Sitting(folder / "large", replace(spec, distance=3), count=3).photos()
    solve = yardstick()
    seconds, gigabytes = measured("head", *photos, "--out", folder / "large/head")
    verdict(f"three large photos, in solves of {solve:.1f} s", seconds / solve, 6, "")
    verdict("peak memory", gigabytes, 3, "GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scan", nargs=2, type=Path, metavar=("MESH", "TEXTURE"))
    parser.add_argument("--speed", action="store_true")
    options = parser.parse_args()
    if options.speed:
        time_large(options.folder)
        return
    for sitting in sittings(options.folder, options.scan):
        out, name = sitting.folder / "head", sitting.folder.name
        report = cps.head(sitting.photos(), out, colour=sitting.white_photo())
        distance, colour = scores(sitting, out / "face.blend")
        print(
            f"{name}: {len(report.turns)} photos, {report.rigs} rig", *report.warnings, sep="\n  "
        )
        verdict("  mean distance from ear to ear", distance, 1, "mm")
        verdict("  mean colour, delta E", colour, 3, "")


if __name__ == "__main__":
    main()
