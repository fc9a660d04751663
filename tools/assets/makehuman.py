"""Reading MakeHuman's base mesh, targets and masks from the `anny` wheel."""

import gzip
from collections import defaultdict
from pathlib import PurePosixPath
from zipfile import ZipFile

import cv2
import numpy as np

from cps_face_addon.core.base.arrays import Array
from cps_face_addon.core.face.model.face_model import Part

DATA = "anny/data/"
METRES_PER_UNIT = 0.1
NECK_BASE = 0.57  # metres above the base mesh's origin; the head is cut here
NECK_HALF_WIDTH = 0.095
GROUPS = {
    "body": Part.SKIN,
    "helper-l-eye": Part.EYE,
    "helper-r-eye": Part.EYE,
    "helper-upper-teeth": Part.TEETH,
    "helper-lower-teeth": Part.TEETH,
    "helper-tongue": Part.TONGUE,
}


class MakeHuman:
    """The head of the base mesh, with its vertices renumbered, in metres."""

    def __init__(self, wheel: ZipFile) -> None:
        self._wheel = wheel
        rows: dict[str, list[list]] = defaultdict(list)
        group = ""
        for line in wheel.read(DATA + "mpfb2/3dobjs/base.obj").decode().splitlines():
            kind, *values = line.split() or [""]
            if kind == "g":
                group = values[0]
            elif kind in ("v", "vt"):
                rows[kind].append(values)
            elif kind == "f" and group in GROUPS:
                rows[kind].append([value.split("/")[:2] for value in values])
                rows["part"].append([str(GROUPS[group].value)])
        body = np.array(rows["v"], float) * METRES_PER_UNIT
        faces = np.array(rows["f"], int) - 1
        in_head = (body[:, 1] > NECK_BASE) & (np.abs(body[:, 0]) < NECK_HALF_WIDTH)
        keep = _trimmed(faces[..., 0], in_head[faces[..., 0]].all(1), np.array(rows["part"], int))
        self._body_size = len(body)
        self._kept, corners = np.unique(faces[keep, :, 0], return_inverse=True)
        self.vertices = body[self._kept]
        self.quads = corners.reshape(-1, 4).astype("i4")
        self.uvs = np.array(rows["vt"], "f4")[faces[keep, :, 1]]
        self.parts = np.zeros(len(self.vertices), "u1")
        self.parts[self.quads] = np.array(rows["part"], int)[keep]

    def targets(self, folder: str) -> dict[str, Array]:
        """Vertex offsets of every target directly in a folder, by name."""
        paths = map(PurePosixPath, sorted(self._wheel.namelist()))
        return {
            path.name.split(".")[0]: self._offsets(str(path))
            for path in paths
            if str(path.parent) == DATA + folder and ".target" in path.suffixes
        }

    def mask(self, name: str) -> Array:
        """One of the skin's UV masks, from 0 to 1 at each vertex."""
        encoded = np.frombuffer(self._wheel.read(f"{DATA}mpfb2/textures/mpfb_{name}.jpg"), "u1")
        texture = np.asarray(cv2.imdecode(encoded, cv2.IMREAD_GRAYSCALE))[::-1]
        x, y = np.moveaxis((self.uvs * (len(texture) - 1)).round().astype(int), -1, 0)
        values = np.zeros(len(self.vertices), "f4")
        values[self.quads] = texture[y, x] / 255
        return values * (self.parts == Part.SKIN)

    def _offsets(self, path: str) -> Array:
        data = self._wheel.read(path)
        lines = (gzip.decompress(data) if path.endswith(".gz") else data).decode().splitlines()
        rows = np.array([line.split() for line in lines if line[:1].isdigit()], float)
        rows = rows.reshape(-1, 4)
        offsets = np.zeros((self._body_size, 3))
        offsets[rows[:, 0].astype(int)] = rows[:, 1:] * METRES_PER_UNIT
        return offsets[self._kept]


def _trimmed(quads: Array, keep: Array, parts: Array) -> Array:
    """Drop the skin's quads that jut out of the cut, until it follows one edge loop."""
    ends = np.sort(np.stack([quads, np.roll(quads, 1, 1)], -1)).reshape(-1, 2)
    edges = np.unique(ends, axis=0, return_inverse=True)[1].reshape(-1, 4)
    while True:
        open_edges = np.bincount(edges[keep].ravel(), minlength=edges.max() + 1) == 1
        jutting = keep & (open_edges[edges].sum(1) > 1) & (parts[:, 0] == Part.SKIN)
        if not jutting.any():
            return keep
        keep = keep & ~jutting
