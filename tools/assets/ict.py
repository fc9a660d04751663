"""Reading ICT-FaceKit: its generic head, and the offsets that were learned from scans."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cps_face_addon.core.base.arrays import Array

METRES_PER_UNIT = 0.01
# Ranges of its vertices.
OUTER_SKIN, SKIN = slice(0, 11248), slice(0, 14062)  # the latter with the sockets' linings
TEETH = slice(17039, 21451)
EYES = (slice(23021, 23791), slice(21451, 22221))  # right and left


@dataclass(frozen=True)
class FaceKit:
    """In metres, y up, facing +z."""

    mean: Array  # (vertices, 3)
    quads: Array  # of `SKIN`
    identity: Array  # (vertices, 3, 100), each one standard deviation
    expressions: dict[str, Array]  # (vertices, 3) by ARKit's names
    landmarks: Array  # (68,) vertices, in Multi-PIE's order

    @classmethod
    def read(cls, mesh: Path, offsets: Path) -> "FaceKit":
        rows = [line.split() for line in mesh.read_text().splitlines() if line]
        points = np.array([row[1:4] for row in rows if row[0] == "v"], float) * METRES_PER_UNIT
        faces = ([int(c.split("/")[0]) - 1 for c in row[1:]] for row in rows if row[0] == "f")
        quads = np.array([face for face in faces if max(face) < SKIN.stop])
        with np.load(offsets) as file:
            identity, shapes = (file[name] * file["unit_m"] for name in ("identity", "expression"))
            names, landmarks = file["names"].tolist(), file["landmarks"]
        expressions = {
            name.replace("_L", "Left").replace("_R", "Right"): shape
            for name, shape in zip(names, shapes, strict=True)
        }
        for name in ("browInnerUp", "cheekPuff"):  # ARKit has one key for both sides
            expressions[name] = expressions.pop(f"{name}Left") + expressions.pop(f"{name}Right")
        mean = points[: identity.shape[1]]
        return cls(mean, quads, np.moveaxis(identity, 0, -1), expressions, landmarks)

    def moved(self, turn: Array, shift: Array) -> "FaceKit":
        expressions = {name: shape @ turn.T for name, shape in self.expressions.items()}
        mean = self.mean @ turn.T + shift
        return FaceKit(mean, self.quads, turn @ self.identity, expressions, self.landmarks)
