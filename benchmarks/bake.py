"""How long the bake takes, how far the head is from the dense face, and how fast it plays."""

import tempfile
from pathlib import Path
from time import perf_counter

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

import cps_face_addon
from cps_face_addon.core.base.arrays import Array, transformed
from cps_face_addon.core.head.baked_head import BakedHead
from cps_face_addon.core.jobs.baking import bake_head
from cps_face_addon.core.settings import Bake
from cps_face_addon.scene.export.exporters import export_head
from cps_face_addon.scene.head.placing import place_head
from cps_face_addon.scene.stage.stage import Stage

from .photo import chosen_photo, verdict
from .speed import yardstick

SAMPLES = 20_000


def distances_mm(head: bpy.types.Object, vertices: Array) -> Array:
    """From the dense face's vertices to the head with two subdivisions."""
    head.modifiers["Subdivision"].levels = 2
    tree = BVHTree.FromObject(head, bpy.context.evaluated_depsgraph_get())
    chosen = vertices[np.random.default_rng(0).integers(len(vertices), size=SAMPLES)]
    points = transformed(np.linalg.inv(head.matrix_basis), chosen)
    return 1000 * np.array([tree.find_nearest(point)[3] for point in points.tolist()])


def key_change_ms(head: bpy.types.Object) -> float:
    """The median time in which the viewport's head and all its hair follow three keys."""
    seconds = []
    for value in np.linspace(0.1, 0.9, 15):
        start = perf_counter()
        for name in ("jawOpen", "mouthSmileLeft", "browInnerUp"):
            head.data.shape_keys.key_blocks[name].value = value
        bpy.context.view_layer.update()
        seconds.append(perf_counter() - start)
    return 1000 * float(np.median(seconds))


def main() -> None:
    result = cps_face_addon.reconstruct(chosen_photo(__doc__))
    whole, scene = result._whole, bpy.context.scene
    stage, solve = Stage.create(scene, "benchmark"), yardstick()
    for size in (2048, 4096):
        start = perf_counter()
        arrays = bake_head(whole, Bake(size), cps_face_addon.Progress())
        assert isinstance(arrays, BakedHead)
        baked, head = perf_counter(), place_head(stage, arrays)
        levels = head.modifiers["Subdivision"].levels
        with tempfile.TemporaryDirectory() as folder:
            export_head(head, scene, Path(folder, "head.glb"))
        seconds = perf_counter() - start
        if size == 2048:
            verdict(f"baking at {size}", (baked - start) / solve, 1.3, "solves")
            verdict("  with the object and head.glb", seconds / solve, 1.3, "solves")
        print(f"{f'baking and exporting at {size}':44}{seconds:8.2f} s")
        verdict(
            "its mean distance from the face",
            distances_mm(head, result.mesh()[0]).mean(),
            0.05,
            "mm",
        )
    head.modifiers["Subdivision"].levels = levels
    verdict("a change of keys", key_change_ms(head), 42, "ms")


if __name__ == "__main__":
    main()
