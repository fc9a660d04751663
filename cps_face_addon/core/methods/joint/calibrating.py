"""Finding the rig and the camera from nothing: each guess is started, and the best finished."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ...base.colour import linear_to_srgb
from ...base.errors import InputError
from ...base.progress import Progress
from ...face.checks import harshness
from ...face.parts.cover import Cover, find_cover
from ...face.proxy.maps import ProxyMaps, face_window, rasterise_proxy
from ...face.proxy.proxy import Proxy
from ...geometry.resampling import shrink
from ...photo.capture import Capture
from ...rig import TYPICAL_ALBEDO, Rig, rig_at
from ..directional import draw_lit, lamp_directions
from .camera_prior import Guess, guesses
from .catchlights import find_catchlights
from .coarse import Schedule, solve
from .estimate import Estimate, Level
from .exposure import WORKING_MM, Exposure, working_pixels
from .grid import Heights
from .lighting import CAMERA, GAINS, Lighting
from .misfit import Misfit
from .rig_prior import USUAL_DISTANCE, Freedom
from .step import improve
from .unlighting import Unlighter

ROUGH_MM = 2.0  # the pixel size for a first estimate
PLAIN = 0.95  # a `harshness` under this is no sign of a curve
HIDDEN = 0.04  # of the face; a first estimate of the lamps can take this much shadow for cover
START_MM, START_STEPS = 4.0, 5


@dataclass(frozen=True)
class Fit:
    level: Level
    estimate: Estimate
    freedom: Freedom
    guess: Guess
    rough: Rig  # the first estimate, from the photo alone

    @cached_property
    def misfit(self) -> Misfit:
        return Misfit.of(self.level, self.estimate, self.guess)


class Search:
    def __init__(self, capture: Capture, proxy: Proxy, freedom: Freedom) -> None:
        """If `freedom` has a guess at the camera, no other is tried."""
        window = face_window(proxy)
        whole, view = capture.stored(window), proxy.camera.cropped(window)
        mm = proxy.metres_per_pixel * 1000
        self._image, self._camera = working_pixels(whole, view, proxy)
        small, camera = shrink(self._image, self._camera, max(mm, WORKING_MM) / ROUGH_MM)
        self._small, self._maps, self._proxy = small, rasterise_proxy(proxy, camera), proxy
        measured = None if capture.decrosstalk is None else capture.to_stored
        harsh = harshness(self._image, self._camera.seeing(proxy.landmarks, proxy.camera)) > PLAIN
        self._rough = self._first_rigs(
            [freedom.rig]
            if freedom.rig
            else guesses(capture.origin, bool(capture.as_linear), harsh, measured)
        )
        self._cover = self._found_cover()
        if freedom.known_lamps is None:
            lamps = self._rough[0][1].positions
            freedom = replace(freedom, catchlights=find_catchlights(whole, view, proxy, lamps))
        self._freedom = freedom
        self._levels: dict[bool, tuple[Level, Heights]] = {}  # which guesses of one encoding share

    def starts(self, progress: Progress) -> list[Fit]:
        """A few coarse steps from each guess, with the proxy held. The best comes first."""
        count = len(self._rough)
        fits = [
            self._started(guess, rough, progress.part(index / count, (index + 1) / count))
            for index, (guess, rough) in enumerate(self._rough)
        ]
        return sorted(fits, key=lambda fit: fit.misfit.total)

    def finished(self, fit: Fit, schedule: Schedule, progress: Progress) -> Fit:
        start, image = fit.estimate, _read(self._image, fit.guess)
        guess, rig = fit.guess.narrowed(start.lighting), start.lighting.rig()
        freedom = replace(fit.freedom, proxy=True, rig=guess)
        level, estimate = solve(
            image,
            self._camera,
            start.proxy,
            rig,
            schedule,
            freedom,
            progress,
            start.heights,
            self._cover,
        )
        return Fit(level, estimate, freedom, guess, fit.rough)

    def _first_rigs(self, every: list[Guess]) -> list[tuple[Guess, Rig]]:
        """A wrong guess can unmix a weak lamp to nothing. That refuses the guess, not the photo."""
        found, refusals = [], []
        for guess in every:
            try:
                found.append((guess, self._first_rig(guess, None)))
            except InputError as refusal:
                refusals.append(refusal)
        if not found:
            raise refusals[0]
        return found

    def _found_cover(self) -> Cover | None:
        """Only what hides the face in every encoding. In a wrong one, shade looks like hair."""
        cover = None
        for guess, rig in {guess.linear: (guess, rig) for guess, rig in self._rough[::-1]}.values():
            look = Unlighter(_read(self._image, guess), self._camera, self._proxy, rig)
            if (cover := find_cover(look, self._proxy)).hidden < HIDDEN:
                return None
        return cover

    def _started(self, guess: Guess, rough: Rig, progress: Progress) -> Fit:
        known = self._freedom.known_lamps
        rig = rough if known is None else self._first_rig(guess, known)
        proxy, freedom = self._proxy, replace(self._freedom, rig=guess)
        if guess.linear not in self._levels:
            image = _read(self._image, guess)
            level, heights = Level.of(image, self._camera, proxy, START_MM, None, self._cover)
            self._levels[guess.linear] = level.guided(proxy, heights, None), heights
        level, heights = self._levels[guess.linear]
        estimate = Estimate(heights, proxy, Lighting.of(rig, proxy.centre))
        for step in range(START_STEPS):
            estimate = improve(level, estimate, freedom)
            progress.report((step + 1) / START_STEPS)
        return Fit(level, estimate, freedom, guess, rough)

    def _first_rig(self, guess: Guess, lamps: Array | None) -> Rig:
        return first_rig(_read(self._small, guess), self._maps, self._proxy.centre, guess, lamps)


def _read(image: Array, guess: Guess) -> Array:
    """A file that names no encoding has been read as sRGB, which a linear guess undoes."""
    return linear_to_srgb(image) if guess.linear else image


def first_rig(
    image: Array, maps: ProxyMaps, centre: Array, guess: Guess, lamps: Array | None
) -> Rig:
    """Lamps in the directions that suit the proxy, at a usual distance, unless they are known."""
    plain = Lighting.of(Rig(centre + np.eye(3), 1 / TYPICAL_ALBEDO), centre)
    plain.values[CAMERA] = guess.prior(np.zeros(3))[0]
    photo = Exposure(np.moveaxis(image, -1, 0), np.zeros(image.shape[:2], "f4"), plain)
    image, random = np.moveaxis(photo.lamps, 0, -1), np.random.default_rng(0)
    lit = draw_lit(image, maps.face & (maps.normal[..., 2] > 0.4), random)
    if lamps is None:
        lamps = centre + USUAL_DISTANCE * lamp_directions(image[lit], maps.normal[lit], 100, random)
    rig = rig_at(lamps, image[lit], maps.position[lit], maps.normal[lit])
    lighting = Lighting.of(rig, centre)
    lighting.values[CAMERA] = guess.prior(lighting.values[GAINS])[0]
    return lighting.rig()
