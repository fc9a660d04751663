"""Test scenes of one head from several sides, and in white light. They are rendered once."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import Array
from cps_face_addon.core.base.colour import linear_to_bytes
from cps_face_addon.core.base.files import File, capture_in
from cps_face_addon.core.face.model.face_model import FACE_HEIGHT
from cps_face_addon.core.lab.synthetic import case, layout
from cps_face_addon.core.photo.rig import shading
from cps_face_addon.scene.synthetic.render import render_cases, render_light
from cps_face_addon.scene.synthetic.subjects import temporary_scene

TURNS = ((0, 0), (-30, 4), (31, -5), (-57, -3), (58, 3))  # yaw and pitch, in degrees
ROOM = 0.4  # the share of the white light that comes from all around


@dataclass(frozen=True)
class Sitting:
    folder: Path
    spec: cps.SceneSpec
    mesh: Path | None = None
    texture: Path | None = None
    count: int = len(TURNS)  # of the views

    def views(self) -> dict[Path, cps.SceneSpec]:
        """Each case's folder, which also holds its photo under a name of its own."""
        found = {}
        for index, (yaw, pitch) in enumerate(TURNS[: self.count]):
            place, spec = self.folder / f"view{index}", replace(self.spec, yaw=yaw, pitch=pitch)
            if not (place / case.INDEX).exists():
                with temporary_scene(spec, cps.Progress(), self.mesh, self.texture) as scene:
                    if self.count > 3:  # which has room for a turned head's ear
                        scene.render.resolution_x = spec.height
                        scene.camera.data.sensor_fit = "VERTICAL"
                    render_cases(scene, place, cps.Progress())
                photo = capture_in(place)
                photo.with_stem(place.name).write_bytes(photo.read_bytes())
            found[place] = spec
        return found

    def photos(self) -> list[Path]:
        return [capture_in(place).with_stem(place.name) for place in self.views()]

    def skin_points(self) -> Array:
        """All that the views show, in the head's frame, whose origin is the face's centre."""
        points = []
        for place, spec in self.views().items():
            truth = case.Truth.read(File.read(place / case.TRUTH))
            seen = truth.camera.unproject(truth.depth)[truth.head]
            points.append((seen - layout.face_centre(spec)) @ layout.head_rotation(spec))
        return np.vstack(points)

    def white_photo(self) -> Path:
        """Under a lamp above and to one side, and room light. It is exposed as by a grey card."""
        path = self.folder / "white.jpg"
        if not path.exists():
            above = dict.fromkeys(("red_azimuth", "green_azimuth", "blue_azimuth"), 55.0)
            room = ROOM / (1 - ROOM) * np.sin(np.radians(55))
            image = self._light(yaw=6, elevation=55, distance=8, room_light=room, **above)[0]
            Image.fromarray(linear_to_bytes(image * ROOM / room)).save(path, quality=92)
        return path

    def albedo(self) -> tuple[Array, Array]:
        """The true one of the front view's face, and its points in the head's frame."""
        path = self.folder / "albedo.npz"
        if not path.exists():
            plain = {"skin": "matte", "room_light": 0, "glossy_eyes": False, "height": 300}
            image, truth = self._light(elevation=90, distance=8, **plain)
            points = truth.camera.unproject(truth.depth)[truth.mask]
            light = shading(truth.lights, points, truth.normal[truth.mask]) * (8 * FACE_HEIGHT) ** 2
            centre = layout.face_centre(self.spec)
            np.savez(path, albedo=image[truth.mask] / light, points=points - centre)
        with np.load(path) as arrays:
            return arrays["albedo"], arrays["points"]

    def _light(self, **changes: object) -> tuple[Array, case.Truth]:
        spec = replace(self.spec, lamp_scatter=0, anisotropy=0, **changes)  # type: ignore[arg-type]
        with temporary_scene(spec, cps.Progress(), self.mesh, self.texture) as scene:
            return render_light(scene, cps.Progress())


def sittings(folder: Path, scan: list[Path] | None) -> list[Sitting]:
    """Two of our own heads, bent out of the face model's reach, and perhaps a scan."""
    rig = cps.SceneSpec(height=800, distance=3, elevation=60, lamp_scatter=3, lamp_spectrum="led")
    own = replace(rig, reshape=2, complexion=1, glossy_eyes=True)
    light = replace(own, seed=21, tone=0.75, camera="jpeg", skin="realistic", hair="stubble")
    dark = replace(own, seed=22, tone=0.25, camera="phone", expression="smile", focal_mm=55)
    found = [Sitting(folder / "light", light), Sitting(folder / "dark", dark)]
    if scan:
        found.append(
            Sitting(folder / "scan", replace(rig, seed=23, camera="raw"), scan[0], scan[1])
        )
    return found
