"""The face on other meshes: its distance, lids and lips, folds, the body, time and memory."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import cps_face_addon
from cps_face_addon.core.base.arrays import Array, dot, length, transformed
from cps_face_addon.core.character.rims import trace_rims
from cps_face_addon.core.character.unfolding import vector_areas
from cps_face_addon.core.face.parts.parsing import Kind
from cps_face_addon.core.solve.result import Reconstruction
from cps_face_addon.scene.blender.meshes import numbers
from cps_face_addon.scene.character.reading import opened
from cps_face_addon.scene.stage.stage import FACE_FRAME, HEAD, ROLE

from .body import rigged_body
from .photo import verdict
from .speed import measured, yardstick

SAMPLES = 10_000


def in_camera(head: Any) -> tuple[Array, Array]:
    """Vertices and triangles, as its modifiers leave them."""
    mesh = head.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    camera = next(item for item in bpy.data.objects if item.get(ROLE) == "camera")
    matrix = np.array(camera.matrix_world.inverted() @ head.matrix_world)
    return transformed(matrix, numbers(mesh.vertices, "co", 3)), numbers(
        mesh.loop_triangles, "vertices", 3, "i4"
    )


def distance_mm(head: Any, result: Reconstruction) -> float:
    """The mean, from the dense face's skin."""
    tree, surface = BVHTree.FromPolygons(*(own.tolist() for own in in_camera(head))), result.surface
    skin = surface.position[np.isin(surface.extras["parts"], (Kind.SKIN, Kind.HAIR))]
    chosen = skin[np.random.default_rng(0).integers(len(skin), size=SAMPLES)]
    return 1000 * float(np.mean([tree.find_nearest(point)[3] for point in chosen.tolist()]))


def edges_mm(head: Any, result: Reconstruction, skin: Array) -> list[float]:
    """For each opening of the photo: the mean distance of its edges from the mesh's. `skin` are
    the vertices of the mesh's largest piece.
    """
    vertices, triangles = in_camera(head)
    proxy, anatomy = result.proxy, result.surface.anatomy
    assert anatomy
    triangles = triangles[skin[triangles[:, 0]]]
    # As the camera sees it, but without perspective.
    pixels, metres = proxy.camera.project(vertices), proxy.metres_per_pixel * np.array([1, -1])
    marks = np.c_[proxy.landmarks * metres, proxy.marks[:, 2]]
    rims = trace_rims(np.c_[pixels * metres, vertices[:, 2]], triangles, marks)
    apertures = {eye.side: eye.lids for eye in anatomy.parts.eyes} | {2: anatomy.parts.mouth.lips}
    return [
        float(
            np.abs(
                own.patch.read(
                    own.distance, *own.patch.to_mm(edges[..., :2].reshape(-1, 2) / metres).T
                )
            ).mean()
        )
        for index, own in apertures.items()
        if (edges := rims[index].edges) is not None
    ]


def largest_piece(head: Any) -> Array:
    vertices, triangles = in_camera(head)
    links = sparse.coo_matrix(
        (np.ones(triangles.size), (triangles.ravel(), triangles[:, [1, 2, 0]].ravel())),
        (len(vertices),) * 2,
    )
    labels = connected_components(links, directed=False)[1]
    return labels == np.bincount(labels).argmax()


def folds_and_drift(head: Any, before: Array) -> tuple[int, float]:
    """Polygons that have turned over since its vertices were `before`, and the most mm that any
    has moved below the neck.
    """
    mesh, to_head = head.data, np.linalg.inv(np.array(head[FACE_FRAME]))
    old, new = (transformed(to_head, own) for own in (before, numbers(mesh.vertices, "co", 3)))
    polygons = (
        numbers(mesh.loops, "vertex_index", 1, "i4"),
        numbers(mesh.polygons, "loop_total", 1, "i4"),
    )
    flipped = dot(vector_areas(old, *polygons), vector_areas(new, *polygons)) < 0
    return int(flipped.sum()), 1000 * float(length(new - old)[old[:, 2] < -0.16].max(initial=0))


def main() -> None:
    """Takes a photo, and then any meshes. MakeHuman's body is always measured."""
    photo, *meshes = map(Path, sys.argv[1:])
    result, solve = cps_face_addon.reconstruct(photo)._whole, yardstick()
    with tempfile.TemporaryDirectory() as folder:
        out, body = Path(folder, "out"), Path(folder, "body.blend")
        source = rigged_body()
        os.environ["XDG_CACHE_HOME"] = folder  # so that no match is at hand
        bpy.data.libraries.write(str(body), {source})
        plain = measured("reconstruct", photo, "--out", out, "--blend")[0]
        for mesh in (body, *meshes):
            seconds, gigabytes = measured("reconstruct", photo, "--out", out, "--onto", mesh)
            with opened(mesh) as cast:
                before = cast.character.vertices[: cast.character.starts[1]]
            bpy.ops.wm.open_mainfile(filepath=str(out / "face.blend"))
            head = next(item for item in bpy.data.objects if item.get(ROLE) == HEAD)
            print(f"{mesh.name}, {len(before):,} vertices")
            verdict("  mean distance from the face", distance_mm(head, result), 0.2, "mm")
            verdict(
                "  lids and lips, the worst",
                max(edges_mm(head, result, largest_piece(head)), default=0),
                1,
                "mm",
            )
            folds, drift = folds_and_drift(head, before)
            verdict("  flipped faces", folds, 0, "")
            verdict("  movement below the neck", drift, 0, "mm")
            verdict(
                "  beyond the reconstruction, unmatched", (seconds - plain) / solve, 3, "solves"
            )
            verdict("  peak memory", gigabytes, 2, "GB")


if __name__ == "__main__":
    main()
