"""One of several photos of a head: see `View`."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, length
from ...base.progress import Progress
from ...face.landmarks import topology
from ...face.parts.aperture import Aperture
from ...face.parts.parsing import Parts
from ...face.proxy.landmark_fit import fit_landmarks
from ...face.proxy.proxy import DOLLY, POSE, Proxy
from ...geometry.control_points import ControlPoints
from ...geometry.raster import rasterise
from ...geometry.resampling import sample
from ...photo.capture import Capture
from ...photo.rig import Rig
from ...settings import Settings
from ..result import Calibration, Reconstruction
from ..surface import Surface
from .calibration.lights import LIGHT_STEPS, calibration_of, encoding_of, focal_known
from .calibration.search import Fit, Search
from .calibration.warnings import capture_warnings
from .image_model.lighting import LAMPS, PARAMETERS, Lighting
from .image_model.radiance import WORKING_MM, face_channels
from .numerics.grid import Heights
from .problem.delighting import parts_in
from .problem.estimate import Estimate
from .problem.hypotheses import held_at
from .problem.options import SolverOptions
from .refinement.surface import finish_surface
from .solver.schedule import EAGER, Schedule, Shape, find_shape, solve

MARGIN = 0.08  # metres around the face that are solved too: temples, ears and neck
HIDDEN = 0.008  # metres behind the surface that the camera sees
FOLLOWER_STEPS: Schedule = ((4.0, 3),)
OWN_STEPS: Schedule = ((4.0, 5),)
ROUGH_STEPS: Schedule = ((4.0, 2), (2.2, 2))
WIDE_STEPS: dict[str, Schedule] = {"full": ((4.0, 3), (2.2, 4)), "preview": ROUGH_STEPS}


def open_view(
    capture: Capture,
    proxy: Proxy,
    lamps: Array | None,
    settings: Settings,
    lead: "JointView | None",
    progress: Progress,
) -> "JointView":
    """A turned face says less of the camera, so that is the `lead`'s. The lamps may have moved."""
    options = SolverOptions(focal=not focal_known(capture, settings), known_lamps=lamps)
    steps = LIGHT_STEPS["preview"]
    if lead:
        hypothesis = held_at(lead.fit.estimate.lighting, lead.fit.hypothesis.linear)
        options, steps = replace(options, focal=False, rig=hypothesis), FOLLOWER_STEPS
        proxy = fit_landmarks(proxy.model, lead.proxy.camera, proxy.landmarks)
    search = Search(capture, proxy, options)
    fit = search.finished(search.best_start(progress.part(0, 0.5)), steps, progress.part(0.5, 1))
    return JointView(capture.judged(encoding_of(fit, capture)), fit)


@dataclass(eq=False)
class JointView:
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

    def refit(self, proxy: bool, progress: Progress) -> None:
        options = replace(self.fit.options, proxy=proxy, focal=False)
        self.fit = self.solved(self.fit.estimate.lighting, options, OWN_STEPS, progress, proxy)

    def solved(
        self,
        lighting: Lighting,
        options: SolverOptions,
        steps: Schedule,
        progress: Progress,
        warm: bool,
    ) -> Fit:
        """Under its control points: from its heights if it is `warm`, and else from its proxy."""
        start = self.fit.estimate.heights if warm else None
        options = replace(options, control_points=self.control_points)
        crop = face_channels(self.capture, self.proxy, self.rig, WORKING_MM)
        hidden = self.parts.occlusion.cover if self.parts else None
        found = solve(*crop, self.proxy, lighting.rig(), steps, options, progress, start, hidden)
        summary = self.fit.summary + found.summary
        return replace(
            self.fit, level=found.level, estimate=found.estimate, options=options, summary=summary
        )

    def rough_surface(self, pixel_mm: float, progress: Progress) -> Surface:
        shape, quiet = self._shape(ROUGH_STEPS, progress), progress.part(1, 1).within()
        return finish_surface(self.capture, self.rig, shape, Settings(), quiet, pixel_mm)

    def calibration(self, lamps: Array | None, settings: Settings) -> Calibration:
        return calibration_of(self.fit, self.capture, lamps, settings)

    def finished(self, skin: Array, settings: Settings, progress: Progress) -> Reconstruction:
        with progress.stage("shape", 0, 0.4) as stage:
            shape = self._shape(WIDE_STEPS[settings.quality], stage)
        rig, summary = self.rig.for_skin(skin), self.fit.summary
        surface = finish_surface(self.capture, rig, shape, settings, progress.part(0.4, 1))
        warnings = self.capture.notes + capture_warnings(self.fit, self.capture, turned=True)
        found = Calibration(replace(shape.proxy, fitter="joint"), rig, warnings, summary=summary)
        summary.log()
        return Reconstruction.of(self.capture, settings, found, surface)

    def _shape(self, schedule: Schedule, progress: Progress) -> Shape:
        """Of all the skin that it shows."""
        rig, options = self.rig, replace(EAGER, control_points=self.control_points)
        self.parts = self.parts or _in_sight(parts_in(self.capture, self.proxy, rig), self.proxy)
        wide = self.proxy.widened(MARGIN)
        return find_shape(self.capture, wide, rig, schedule, progress, None, self.parts, options)

    def constrain(self, control_points: ControlPoints, zoom: float) -> None:
        step = np.zeros(POSE + len(self.proxy.identity) + len(self.proxy.expression))
        step[DOLLY] = np.log(zoom)
        self.control_points, estimate = control_points, self.fit.estimate.reshaped(step)
        heights = estimate.heights
        own = sample(heights.depth, *(heights.camera.project(control_points.points) - 0.5).T)
        self.fit = replace(self.fit, estimate=estimate)
        self._move_back(float(np.median(-control_points.points[:, 2] / own)))

    def adopt(self, proxy: Proxy) -> None:
        heights, lighting = self.fit.estimate.heights, self.fit.estimate.lighting
        self.parts = self.parts if proxy.landmarks is self.proxy.landmarks else None
        heights = Heights.of(heights.camera, float(-proxy.translation[2]), heights.depth)
        self.fit = replace(self.fit, estimate=Estimate(heights, proxy, lighting))

    def resize(self, size: float) -> None:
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
        """Head and rig about the camera, but the lamps stay as far from the face as they were."""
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
