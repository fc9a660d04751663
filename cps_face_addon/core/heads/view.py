"""One photo of the head, and what has been found of it so far."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, length, unit
from ..base.progress import Progress
from ..face.landmarks import topology
from ..face.parts.aperture import Aperture
from ..face.parts.parsing import Parts
from ..face.proxy.proxy import DOLLY, POSE, Proxy
from ..geometry.camera import Camera
from ..geometry.raster import rasterise
from ..geometry.resampling import sample
from ..methods.joint.calibration.search import Fit
from ..methods.joint.image_model.lighting import LAMPS, PARAMETERS
from ..methods.joint.image_model.radiance import WORKING_MM, face_channels
from ..methods.joint.method import EAGER
from ..methods.joint.numerics.grid import Heights
from ..methods.joint.problem.delighting import parts_in
from ..methods.joint.problem.level import Estimate
from ..methods.joint.refinement.surface import finish_surface
from ..methods.joint.solver.schedule import Schedule, Shape, find_shape
from ..methods.joint.terms.control_points import ControlPoints
from ..photo.capture import Capture
from ..rig import Rig
from ..settings import Settings
from ..views.matching import PIXEL_MM, Sketch

MARGIN = 0.08  # metres around the face that are solved too: temples, ears and neck
HIDDEN = 0.008  # metres behind the surface that the camera sees
SKETCH_STEPS: Schedule = ((4.0, 2), (2.2, 2))
SHAPE_STEPS: dict[str, Schedule] = {
    "full": ((4.0, 2), (2.2, 2), (1.4, 2)),
    "preview": SKETCH_STEPS,
}
SKETCH_RELIEF = ((PIXEL_MM, 2.5),)


@dataclass(eq=False)
class View:
    capture: Capture
    fit: Fit  # of the face alone, with the rig
    control_points: ControlPoints | None = None
    parts: Parts | None = None

    @property
    def proxy(self) -> Proxy:
        return self.fit.estimate.proxy

    @property
    def rig(self) -> Rig:
        return self.fit.estimate.lighting.rig()

    def crop(self) -> tuple[Array, Camera]:
        """The face in the pixels that the rig is fitted to."""
        return face_channels(self.capture, self.proxy, self.rig, WORKING_MM)

    def shape(self, schedule: Schedule, progress: Progress) -> Shape:
        """Of all the skin that it shows."""
        rig, free = self.rig, replace(EAGER, control_points=self.control_points)
        self.parts = self.parts or _in_sight(parts_in(self.capture, self.proxy, rig), self.proxy)
        wide = self.proxy.widened(MARGIN)
        return find_shape(self.capture, wide, rig, schedule, progress, None, self.parts, free)

    def sketch(self, progress: Progress) -> Sketch:
        shape, rig = self.shape(SKETCH_STEPS, progress), self.rig
        quiet = progress.part(1, 1).within()
        return Sketch.of(finish_surface(self.capture, rig, shape, Settings(), quiet, SKETCH_RELIEF))

    def anchor(self, control_points: ControlPoints, zoom: float) -> None:
        """Take these, with the zoom that they were found at, and the size that suits them."""
        step = np.zeros(POSE + len(self.proxy.identity) + len(self.proxy.expression))
        step[DOLLY] = np.log(zoom)
        self.control_points, estimate = control_points, self.fit.estimate.reshaped(step)
        heights = estimate.heights
        own = sample(heights.depth, *(heights.camera.project(control_points.points) - 0.5).T)
        self.fit = replace(self.fit, estimate=estimate)
        self._move_back(float(np.median(-control_points.points[:, 2] / own)))

    def adopt(self, proxy: Proxy) -> None:
        """With the same surface and lamps."""
        heights, lighting = self.fit.estimate.heights, self.fit.estimate.lighting
        self.parts = self.parts if proxy.landmarks is self.proxy.landmarks else None
        heights = Heights.of(heights.camera, float(-proxy.translation[2]), heights.depth)
        self.fit = replace(self.fit, estimate=Estimate(heights, proxy, lighting))

    def resize(self, size: float) -> None:
        """Head and rig about the camera, which changes no pixel."""
        self._move_back(size)
        estimate = self.fit.estimate
        step = np.zeros(PARAMETERS)
        step[LAMPS] = (size - 1) * estimate.lighting.values[LAMPS]
        self.fit = replace(
            self.fit, estimate=replace(estimate, lighting=estimate.lighting.stepped(step))
        )
        self.control_points = self.control_points and replace(
            self.control_points, points=self.control_points.points * size
        )
        self.parts = self.parts if size == 1 else None

    def _move_back(self, size: float) -> None:
        """The same, but the lamps stay as far from the face as they were."""
        heights, lighting = self.fit.estimate.heights, self.fit.estimate.lighting
        heights = Heights(heights.camera, heights.distance * size, heights.values * size)
        lighting = replace(lighting, centre=lighting.centre * size)
        self.fit = replace(self.fit, estimate=Estimate(heights, self.proxy.resized(size), lighting))


def _in_sight(parts: Parts, proxy: Proxy) -> Parts:
    """Without an eye that the nose hides."""
    vertices, triangles = proxy.vertices, proxy.model.triangles
    camera = proxy.camera.scaled(1000 * proxy.metres_per_pixel)
    depth = rasterise(camera, vertices, triangles).draw(-vertices[:, 2])
    behind = -proxy.marks[:, 2] - sample(depth, *camera.project(proxy.marks).T)
    hidden = [
        proxy.landmarks[eye].mean(0) for eye in topology.EYES if np.mean(behind[eye] > HIDDEN) > 0.3
    ]

    def seen(lids: Aperture) -> bool:
        return all(length(lids.patch.to_mm(middle)) > 12 for middle in hidden)

    eyes = tuple(eye for eye in parts.eyes if seen(eye.lids))
    return replace(parts, eyes=eyes, shut_lids=tuple(filter(seen, parts.shut_lids)))


def placement(proxy: Proxy) -> Array:
    """The matrix (4, 4) from the model's frame, at the proxy's size, to the camera's."""
    return np.vstack([np.column_stack([proxy.rotation, proxy.translation]), (0, 0, 0, 1)])


def outlook(proxy: Proxy) -> Array:
    """The direction to the camera, in the model's frame."""
    return -unit(proxy.centre) @ proxy.rotation
