"""Finding the rig and the camera from nothing: a start for each guess, and the best one finished."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..camera import Camera
from ..capture import Capture
from ..colour import linear_to_srgb
from ..paper.calibration import draw_lit
from ..paper.directional import lamp_directions
from ..progress import Progress
from ..proxy.maps import ProxyMaps, face_window, rasterise_proxy
from ..proxy.proxy import Proxy
from ..resampling import shrink
from ..rig import TYPICAL_ALBEDO, Rig, rig_at
from .camera_prior import Guess, guesses
from .catchlights import find_catchlights
from .coarse import Schedule, solve
from .estimate import Estimate, Level
from .exposure import Exposure
from .lighting import CAMERA, GAINS, Lighting
from .misfit import misfit
from .rig_prior import USUAL_DISTANCE, Freedom

WORKING_MM, ROUGH_MM = 0.5, 2.0  # pixel sizes for the fit, and for a first estimate
START_STEPS: Schedule = ((4.0, 4),)


@dataclass(frozen=True)
class Fit:
    level: Level
    estimate: Estimate
    freedom: Freedom
    guess: Guess
    rough: Rig  # the first estimate, from the photo alone
    misfit: float


class Search:
    def __init__(self, capture: Capture, proxy: Proxy, freedom: Freedom) -> None:
        window = face_window(proxy)
        self._whole, self._view = capture.stored(window), proxy.camera.cropped(window)
        self._capture, self._proxy, self._freedom = capture, proxy, freedom
        factor = min(1, proxy.metres_per_pixel * 1000 / WORKING_MM)
        self._image, self._camera = shrink(self._whole, self._view, factor)
        self._maps = rasterise_proxy(proxy, self._shrunk(self._image)[1])

    def starts(self, progress: Progress) -> list[Fit]:
        """A few coarse steps from each guess, the best first."""
        capture = self._capture
        measured = None if capture.decrosstalk is None else capture.to_stored
        every = guesses(capture.origin, bool(capture.as_linear), measured)
        fits = [
            self._started(guess, progress.part(i / len(every), (i + 1) / len(every)))
            for i, guess in enumerate(every)
        ]
        return sorted(fits, key=lambda fit: fit.misfit)

    def finished(self, fit: Fit, schedule: Schedule, progress: Progress) -> Fit:
        estimate, image = fit.estimate, self._read(self._image, fit.guess)
        freedom, rig = replace(fit.freedom, proxy=True), estimate.lighting.rig(TYPICAL_ALBEDO)
        level, estimate = solve(
            image, self._camera, estimate.proxy, rig, schedule, freedom, progress, estimate.heights
        )
        return replace(fit, level=level, estimate=estimate, misfit=misfit(level, estimate, freedom))

    def _started(self, guess: Guess, progress: Progress) -> Fit:
        image, proxy, known = self._read(self._image, guess), self._proxy, self._freedom.known_lamps
        small = self._shrunk(image)[0]
        rig = rough = first_rig(small, self._maps, proxy.centre, guess, None)
        dots = ()
        if known is None:
            dots = find_catchlights(
                self._read(self._whole, guess), self._view, proxy, rig.positions
            )
        else:
            rig = first_rig(small, self._maps, proxy.centre, guess, known)
        freedom = replace(self._freedom, proxy=False, rig=guess, catchlights=dots)
        level, estimate = solve(image, self._camera, proxy, rig, START_STEPS, freedom, progress)
        return Fit(level, estimate, freedom, guess, rough, misfit(level, estimate, freedom))

    def _shrunk(self, image: Array) -> tuple[Array, Camera]:
        mm = 1000 * -self._proxy.centre[2] / self._camera.focal_px
        return shrink(image, self._camera, mm / ROUGH_MM)

    @staticmethod
    def _read(image: Array, guess: Guess) -> Array:
        return linear_to_srgb(image) if guess.linear else image


def first_rig(
    image: Array, maps: ProxyMaps, centre: Array, guess: Guess, lamps: Array | None
) -> Rig:
    """Lamps in the directions that suit the proxy, at a usual distance, unless they are known."""
    plain = Lighting.of(Rig(centre + np.eye(3), np.ones(3)), centre, np.ones(3))
    plain.values[CAMERA] = guess.prior(np.zeros(3))[0]
    photo = Exposure(np.moveaxis(image, -1, 0), np.zeros(image.shape[:2], "f4"), plain)
    image, random = np.moveaxis(photo.lamps, 0, -1), np.random.default_rng(0)
    lit = draw_lit(image, maps.face & (maps.normal[..., 2] > 0.4), random)
    if lamps is None:
        lamps = centre + USUAL_DISTANCE * lamp_directions(image[lit], maps.normal[lit], 100, random)
    rig = rig_at(lamps, image[lit], maps.position[lit], maps.normal[lit])
    lighting = Lighting.of(rig, centre, TYPICAL_ALBEDO)
    lighting.values[CAMERA] = guess.prior(lighting.values[GAINS])[0]
    return lighting.rig(TYPICAL_ALBEDO)
