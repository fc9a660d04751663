"""ICT-FaceKit (USC Institute for Creative Technologies 2020, MIT licence), ready to be drawn."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.interpolate import RBFInterpolator

from cps_face_addon.core.base.arrays import Array
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.geometry.subdivision import subdivide, subdivide_polygons
from tools.assets import ict
from tools.assets.registration import aligned

from .neighbours import neighbour_mean
from .photos import Colouring

MOUTH_LINING, GUMS = slice(11248, 13294), slice(ict.SKIN.stop, ict.TEETH.start)
BACK, BOTTOM = -0.045, -0.15  # metres, beyond which no sitting shows the head
# Among the usual 68 points, and the same among the London Set's 189.
ALIKE = {36: 18, 39: 22, 42: 23, 45: 27, 33: 55, 48: 87, 54: 93, 51: 90, 57: 106, 8: 129}


@dataclass(frozen=True)
class Part:
    mixes: sparse.csr_matrix  # from the kit's vertices to its own
    quads: Array

    @classmethod
    def of(cls, faces: list[list[int]], members: Array, levels: int) -> "Part":
        """The faces among these (vertices,) bool, subdivided."""
        faces = [face for face in faces if members[face].all()]
        used, corners = np.unique(np.concatenate(faces), return_inverse=True)
        mixes = sparse.identity(len(members), "f4", "csr")[used]
        if not levels:
            quads = np.array([(face + face[-1:])[:4] for face in faces])
            return cls(mixes, np.searchsorted(used, quads))
        first, quads = subdivide_polygons(corners, np.array([len(face) for face in faces]))
        rest, quads = subdivide(quads, levels - 1)
        return cls(rest @ first @ mixes, quads)


@dataclass(frozen=True)
class Scans:
    kit: ict.FaceKit  # in the built-in model's frame
    neighbours: sparse.csr_matrix  # averages those of each vertex of `ict.SKIN`
    skin: Part
    places: Array  # (the skin's vertices, 3) on the sheet
    mouth: Part  # its lining, gums and tongue
    teeth: Part
    eyes: tuple[Part, ...]

    @classmethod
    def read(cls, mesh: Path, offsets: Path, people: list[Colouring]) -> "Scans":
        kit = aligned(ict.FaceKit.read(mesh, offsets), builtin_model(1))
        rows = (line.split()[1:] for line in mesh.read_text().splitlines() if line[:2] == "f ")
        faces = [[int(corner.split("/")[0]) - 1 for corner in row] for row in rows]
        faces = [face for face in faces if max(face) < len(kit.mean)]

        def among(*ranges: slice) -> Array:
            return np.isin(np.arange(len(kit.mean)), np.r_[ranges])

        front = (kit.mean[:, 2] > BACK) & (kit.mean[:, 1] > BOTTOM)
        skin = Part.of(faces, among(ict.SKIN) & front, 1)
        usual = np.mean([one.points for one in people], 0)[list(ALIKE.values())]
        own, places = kit.mean[kit.landmarks[list(ALIKE)], :2], skin.mixes @ kit.mean
        places[:, :2] += RBFInterpolator(own, usual - own, degree=0, kernel="linear")(places[:, :2])
        mouth, teeth = (Part.of(faces, among(part), 0) for part in (GUMS, ict.TEETH))
        eyes = tuple(Part.of(faces, among(ball), 2) for ball in ict.EYES)
        return cls(kit, neighbour_mean(kit.quads), skin, places, mouth, teeth, eyes)
