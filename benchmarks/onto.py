"""The face on other meshes: its distance, lids and lips, folds, the body, time and memory."""

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

import cps_face_addon
from cps_face_addon.core.base.arrays import Array, dot, length, transformed, unit
from cps_face_addon.core.character.rims import trace_rims
from cps_face_addon.core.character.unfolding import vector_areas
from cps_face_addon.core.face.parts.parsing import Kind
from cps_face_addon.core.results.display import MeshArrays
from cps_face_addon.core.solve.result import Reconstruction
from cps_face_addon.scene.blender.meshes import new_mesh, numbers
from cps_face_addon.scene.character.reading import opened, played_keys
from cps_face_addon.scene.stage.stage import FACE_FRAME, HEAD, ROLE

from .body import rigged_body
from .photo import verdict
from .speed import measured

SAMPLES = 10_000
LIPS = [0, 17]  # the landmarks at the top of the upper one and under the lower
SUNK = 0.003  # metres behind an eye's surface, from which skin is its socket and no lid
RIGID = re.compile("hat|cap|helmet|glasses|earring", re.IGNORECASE)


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
    mesh = head.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    vertices, triangles = mesh.vertices, numbers(mesh.loop_triangles, "vertices", 3, "i4")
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


def posed(head: Any, **values: float) -> tuple[Array, Array]:
    """`in_camera`, with these of ARKit's keys and no other."""
    for key, names in played_keys(head.data.shape_keys).items():
        key.value = values.get(names[0], 0)
    return in_camera(head)


def blink_and_gape(head: Any, result: Reconstruction, skin: Array) -> tuple[float, float]:
    """The percentage of the photo's eyes that its `skin` leaves open in a blink, and the mm by
    which `jawOpen` parts its lips.
    """
    surface, camera = result.surface, result.proxy.camera
    vertices, triangles = posed(head, eyeBlinkLeft=1, eyeBlinkRight=1)
    tree = BVHTree.FromPolygons(vertices.tolist(), triangles[skin[triangles[:, 0]]].tolist())
    eyes = surface.position[surface.extras["parts"] == Kind.EYEBALL][::5]
    reached = [tree.ray_cast((0, 0, 0), own.tolist())[3] or np.inf for own in unit(eyes)]
    rest, agape = posed(head)[0], posed(head, jawOpen=1)[0]
    aside = length(camera.project(rest)[:, None] - result.proxy.landmarks[LIPS])
    lips = (aside * result.proxy.metres_per_pixel - 0.3 * rest[:, 2:] + ~skin[:, None]).argmin(0)
    gaps = [float(length(np.subtract(*own[lips]))) for own in (rest, agape)]
    return 100 * float(np.mean(reached > length(eyes) + SUNK)), 1000 * (gaps[1] - gaps[0])


def bend_mm(item: Any, before: Array) -> float:
    """The most by which a distance between two of its vertices has changed, also in any key."""
    keys, step = item.data.shape_keys, len(before) // 300 + 1
    shapes = [own.data for own in keys.key_blocks] if keys else [item.data.vertices]
    old = pdist(before[::step])
    most = max(np.abs(pdist(numbers(own, "co", 3)[::step]) - old).max() for own in shapes)
    return 1000 * most * item.matrix_world.median_scale


def with_hat(body: Any) -> Any:
    """It fits the skull within 3 mm."""
    lowest, vertices = body.parent.data.bones["eye.L"].head_local.z + 0.06, body.data.vertices
    points = np.array([own.co + 0.003 * own.normal for own in vertices if own.co.z > lowest])
    mesh = new_mesh("Hat", MeshArrays.of(points, ConvexHull(points).simplices))
    hat = bpy.data.objects.new("Hat", mesh)
    hat.parent = body.parent
    return hat


def main() -> None:
    """Takes a photo, and then any realistic meshes. MakeHuman's body in a hat comes first."""
    photo, *meshes = map(Path, sys.argv[1:])
    result = cps_face_addon.reconstruct(photo)._whole
    with tempfile.TemporaryDirectory() as folder:
        out, body = Path(folder, "out"), Path(folder, "body.blend")
        source = rigged_body()
        os.environ["XDG_CACHE_HOME"] = folder  # so that no match is at hand
        bpy.data.libraries.write(str(body), {source, with_hat(source)})
        for mesh in (body, *meshes):
            with opened(mesh) as cast:
                before = [numbers(own.data.vertices, "co", 3) for own in cast.meshes]
                names = [own.name.partition(".")[0] for own in cast.meshes]
            seconds, gigabytes = measured("reconstruct", photo, "--out", out, "--onto", mesh)
            print(f"{mesh.name}: {seconds:.1f} s unmatched, {gigabytes:.2f} GB")
            bpy.ops.wm.open_mainfile(filepath=str(out / "face.blend"))
            judge(result, dict(zip(names, before, strict=True)))


def judge(result: Reconstruction, before: dict[str, Array]) -> None:
    """The open file's character, whose meshes had these vertices."""
    head = next(item for item in bpy.data.objects if item.get(ROLE) == HEAD)
    verdict("  mean distance from the face", distance_mm(head, result), 0.2, "mm")
    skin = largest_piece(head)
    verdict("  lids and lips, the worst", max(edges_mm(head, result, skin), default=0), 1, "mm")
    folds, drift = folds_and_drift(head, before[head.name.partition(".")[0]])
    verdict("  flipped faces", folds, 0, "")
    verdict("  movement below the neck", drift, 0, "mm")
    for name in filter(RIGID.search, before):
        verdict(f"  bending of {name}", bend_mm(bpy.data.objects[name], before[name]), 0.3, "mm")
    shown, gape = blink_and_gape(head, result, skin)
    verdict("  eyes open in a blink", shown, 5, "%")
    print(f"  jawOpen parts the lips by {gape:.0f} mm", flush=True)


if __name__ == "__main__":
    main()
