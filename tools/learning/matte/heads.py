"""Random heads from ICT-FaceKit (USC Institute for Creative Technologies 2020, MIT licence)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.interpolate import RBFInterpolator

from cps_face_addon.core.base.arrays import Array, length, smoothstep, unit
from cps_face_addon.core.face.model.skin import IRIS, SCLERA, TEETH, TONGUE, blended
from cps_face_addon.core.geometry.raster import triangles_of, vertex_normals

from ..people import ACTS
from ..photos import Colouring
from ..scans import ALIKE
from ..textures import sometimes

SKIN, GUMS, TOOTH, EYES = 14062, 17039, 21451, 24591  # where each part's vertices end
EYE_LEVEL = np.array([0, 0.032, -0.006])  # of the outer corners, about the face's centre


@dataclass(frozen=True)
class Heads:
    mean: Array
    identity: Array  # (100, vertices * 3)
    expression: Array  # (53, vertices * 3)
    names: list[str]
    corners: Array  # the eyes' outer ones
    triangles: Array
    places: Array  # (vertices, 2) on the sheet
    paint: Array  # (vertices, 3) the albedo of what is not skin

    @classmethod
    def read(cls, mesh: Path, modes: Path, people: list[Colouring]) -> "Heads":
        rows = [line.split() for line in mesh.read_text().splitlines() if line[:2] in ("v ", "f ")]
        mean = np.array([row[1:4] for row in rows if row[0] == "v"], "f4")[:EYES] / 100
        faces = ([int(c.split("/")[0]) - 1 for c in row[1:]] for row in rows if row[0] == "f")
        quads = np.array([(face + face[-1:])[:4] for face in faces if max(face) < EYES])
        with np.load(modes) as file:
            identity, expression = (
                file[name].reshape(-1, mean.size) * np.float32(file["unit_m"])
                for name in ("identity", "expression")
            )
            names, marks = [name.split("_")[0] for name in file["names"]], file["landmarks"]
        usual = np.mean([one.points for one in people], 0)[list(ALIKE.values())]
        own = mean[marks[list(ALIKE)], :2]
        places = mean[:, :2] + RBFInterpolator(own, usual - own, degree=0, kernel="linear")(
            mean[:, :2]
        )
        paint = np.repeat([TONGUE, TEETH, SCLERA], np.diff([0, GUMS, TOOTH, EYES]), 0)
        for ball in np.split(np.arange(TOOTH, EYES), 2):
            out = length(mean[ball, :2] - mean[ball, :2].mean(0))
            paint[ball] = blended(SCLERA, IRIS, smoothstep(0.0065, 0.0055, out))
        return cls(
            mean, identity, expression, names, marks[[36, 45]], triangles_of(quads), places, paint
        )

    def drawn(self, random: Generator) -> Array:
        """Vertices about the face's centre."""
        keys = dict.fromkeys(self.names, 0.0)
        for chance, most in () if random.random() < 0.35 else ACTS:
            strength = sometimes(random, chance * 0.7, 0.2, 0.9)
            keys |= {name: max(keys.get(name, 0), strength * v) for name, v in most.items()}
        keys["eyeBlink"] = random.choice([1, 0.3 * random.random()], p=[0.25, 0.75])
        offsets = random.standard_normal(len(self.identity), "f4") @ self.identity
        offsets += np.array([min(keys[name], 1) for name in self.names], "f4") @ self.expression
        vertices = self.mean + offsets.reshape(-1, 3)
        return vertices + EYE_LEVEL - vertices[self.corners].mean(0)

    def beard(self, random: Generator, vertices: Array) -> Array:
        """Strands (n, points, 3), from stubble to a hand's breadth, or a goatee or a moustache."""
        skin = self.triangles[self.triangles.max(1) < SKIN]
        (x, y), z = 1000 * self.places[skin[:, 0]].T, self.mean[skin[:, 0], 2]
        zone = smoothstep(0, -8, y + random.uniform(22, 30) - 0.5 * np.maximum(abs(x) - 25, 0))
        zone *= smoothstep(1, 1.15, np.hypot(x / 27, (y + 48) / 12)) * smoothstep(-115, -95, y)
        zone *= smoothstep(0.03, 0.045, z) * (
            self.mean[skin[:, 0], 2] > 0.1 - 0.0013 * np.hypot(x, 2 * (y + 48))
        )
        zone *= [1, smoothstep(36, 26, abs(x)), (abs(x) < 32) & (y > -50)][
            random.choice(3, p=[0.7, 0.2, 0.1])
        ]
        corners = vertices[skin]
        zone *= length(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        count = int(zone.sum() * random.uniform(1e5, 5e5)) + 1
        chosen = random.choice(len(skin), count, p=zone / zone.sum())
        roots = np.einsum("nk,nkd->nd", random.dirichlet((1, 1, 1), count), corners[chosen])
        normals = vertex_normals(vertices, self.triangles)[skin[chosen, 0]]
        reach = np.exp(random.uniform(np.log(0.0015), np.log(0.05)))
        reach = np.minimum(reach, np.where(y[chosen] > -50, 0.01, 1)) * random.uniform(
            0.4, 1, count
        )
        ways, bends = random.normal(0, random.uniform(0.15, 0.5), (2, count, 3))
        t = np.linspace(0, 1, 5)[:, None]
        lines = (
            t * unit(normals + ways + (0, -0.8, 0))[:, None] + t**2 * (bends - (0, 0.3, 0))[:, None]
        )
        return (roots[:, None] + reach[:, None, None] * lines).astype("f4")
