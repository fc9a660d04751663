"""Finding rig and camera from nothing: each hypothesis is started, and the best finished."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....base.arrays import Array
from ....base.colour import linear_to_srgb
from ....base.errors import InputError
from ....base.progress import Progress
from ....face.checks import harshness
from ....face.parts.occlusion import Occlusion, find_occlusion
from ....face.proxy.maps import ProxyMaps, face_window, rasterise_proxy
from ....face.proxy.proxy import Proxy
from ....geometry.resampling import shrink
from ....photo.capture import Capture
from ....photo.rig import TYPICAL_ALBEDO, Rig, rig_at
from ...directional import draw_lit, lamp_directions
from ...summary import Summary
from ..image_model.lighting import BEAM, CAMERA, GAINS, Lighting
from ..image_model.observation import Observation
from ..image_model.radiance import WORKING_MM, Radiance, working_pixels
from ..numerics.grid import Heights
from ..problem.catchlight_detection import find_catchlights
from ..problem.delighting import Delighter
from ..problem.estimate import Estimate
from ..problem.evaluation import Evaluation
from ..problem.hypotheses import Hypothesis, hypotheses
from ..problem.level import Level
from ..problem.options import SolverOptions
from ..solver.gauss_newton import minimise
from ..solver.schedule import EAGER, Schedule, solve
from ..terms.lamp_prior import USUAL_DISTANCE
from ..terms.response_prior import ON_SCREEN
from .score import Score
from .screens import matching_layout, on_plane, on_screen, screen_odds

ROUGH_MM = 2.0  # the pixel size for a first estimate
PLAIN = 0.95  # a `harshness` under this is no sign of a curve
HIDDEN = (
    0.04  # of the face; a first estimate of the lamps can take this much shadow for an occluder
)
START_MM, START_STEPS = 4.0, 5


@dataclass(frozen=True)
class Fit:
    level: Level
    estimate: Estimate
    options: SolverOptions
    hypothesis: Hypothesis
    rough: Rig  # the first estimate, from the photo alone
    summary: Summary

    @cached_property
    def seen(self) -> Observation:
        return Evaluation(self.level, self.estimate).seen

    @cached_property
    def score(self) -> Score:
        return Score.of(self.level, self.seen, self.hypothesis)


class Search:
    def __init__(
        self, capture: Capture, proxy: Proxy, options: SolverOptions, screen: bool = False
    ) -> None:
        """If `options` has a hypothesis of the camera, no other is tried. With `screen`, or the
        capture page's note, the lamps are known to be a screen's.
        """
        window = face_window(proxy)
        whole, view = capture.stored(window), proxy.camera.cropped(window)
        mm = proxy.metres_per_pixel * 1000
        self._image, self._camera = working_pixels(whole, view, proxy)
        small, camera = shrink(self._image, self._camera, max(mm, WORKING_MM) / ROUGH_MM)
        self._small, self._maps, self._proxy = small, rasterise_proxy(proxy, camera), proxy
        measured = None if capture.decrosstalk is None else capture.to_stored
        harsh = harshness(self._image, self._camera.seeing(proxy.landmarks, proxy.camera)) > PLAIN
        every = hypotheses(capture.origin, bool(capture.as_linear), harsh, measured)
        note = capture.origin.screen
        every = list(map(on_screen, every)) if screen or note else every
        self._rough = self._first_rigs([options.rig] if options.rig else every)
        self._may_be_screen = not (screen or note or options.rig or options.focal)
        options = replace(options, focal_guess=note.focal_mm) if note else options
        if note and not capture.turn:
            layout = matching_layout(note.layout, self._rough[0][1].positions)
            options = replace(options, layout=layout)
        self._occlusion = self._found_occlusion()
        if options.known_lamps is None:
            lamps = self._rough[0][1].positions
            options = replace(options, catchlights=find_catchlights(whole, view, proxy, lamps))
        self._options = replace(options, over_relaxation=EAGER.over_relaxation)
        self._levels: dict[
            bool, tuple[Level, Heights]
        ] = {}  # which hypotheses of one encoding share

    def best_start(self, progress: Progress) -> Fit:
        """A few coarse steps from each hypothesis, with the proxy held."""
        count = len(self._rough)
        fits = [
            self._started(hypothesis, rough, progress.part(index / count, (index + 1) / count))
            for index, (hypothesis, rough) in enumerate(self._rough)
        ]
        best = min(fits, key=lambda fit: fit.score.total)
        if self._may_be_screen and (odds := screen_odds(best.estimate.lighting)) is not None:
            with suppress(InputError):  # the lamps' fit stands
                screen = on_screen(best.hypothesis, -odds)
                rough = self._first_rig(screen, None)
                fits.append(self._started(screen, rough, progress.part(1, 1)))
        fits.sort(key=lambda fit: fit.score.total)
        tried = tuple(fit.score.summary(fit.hypothesis) for fit in fits)
        return replace(fits[0], summary=Summary(tried, fits[0].summary.levels))

    def finished(self, fit: Fit, schedule: Schedule, progress: Progress) -> Fit:
        start, image = fit.estimate, _read(self._image, fit.hypothesis)
        hypothesis, rig = fit.hypothesis.narrowed(start.lighting), start.lighting.rig()
        options = replace(fit.options, proxy=True, rig=hypothesis)
        found = solve(
            image,
            self._camera,
            start.proxy,
            rig,
            schedule,
            options,
            progress,
            start.heights,
            self._occlusion,
        )
        summary = fit.summary + found.summary
        return Fit(found.level, found.estimate, options, hypothesis, fit.rough, summary)

    def _first_rigs(self, every: list[Hypothesis]) -> list[tuple[Hypothesis, Rig]]:
        """A wrong hypothesis can unmix a weak lamp to nothing, which rules out only that one."""
        found, refusals = [], []
        for hypothesis in every:
            try:
                found.append((hypothesis, self._first_rig(hypothesis, None)))
            except InputError as refusal:
                refusals.append(refusal)
        if not found:
            raise refusals[0]
        return found

    def _found_occlusion(self) -> Occlusion | None:
        """Only what hides the face in every encoding. In a wrong one, shade looks like hair."""
        occlusion = None
        for hypothesis, rig in {
            hypothesis.linear: (hypothesis, rig) for hypothesis, rig in self._rough[::-1]
        }.values():
            sampler = Delighter(_read(self._image, hypothesis), self._camera, self._proxy, rig)
            if (occlusion := find_occlusion(sampler, self._proxy)).hidden < HIDDEN:
                return None
        return occlusion

    def _started(self, hypothesis: Hypothesis, rough: Rig, progress: Progress) -> Fit:
        known = self._options.known_lamps
        rig = rough if known is None else self._first_rig(hypothesis, known)
        proxy, options = self._proxy, replace(self._options, rig=hypothesis)
        if hypothesis.linear not in self._levels:
            image = _read(self._image, hypothesis)
            level, heights = Level.of(image, self._camera, proxy, START_MM, None, self._occlusion)
            self._levels[hypothesis.linear] = level.guided(proxy, heights), heights
        level, heights = self._levels[hypothesis.linear]
        estimate = Estimate(heights, proxy, Lighting.of(rig, proxy.centre))
        (estimate,), summary = minimise(
            [(level, estimate, options)], START_STEPS, "start", progress
        )
        return Fit(level, estimate, options, hypothesis, rough, Summary(levels=(summary,)))

    def _first_rig(self, hypothesis: Hypothesis, lamps: Array | None) -> Rig:
        return first_rig(
            _read(self._small, hypothesis), self._maps, self._proxy.centre, hypothesis, lamps
        )


def _read(image: Array, hypothesis: Hypothesis) -> Array:
    """A file that names no encoding has been read as sRGB, which a linear hypothesis undoes."""
    return linear_to_srgb(image) if hypothesis.linear else image


def first_rig(
    image: Array, maps: ProxyMaps, centre: Array, hypothesis: Hypothesis, lamps: Array | None
) -> Rig:
    """Lamps in the directions that suit the proxy, at a usual distance, unless they are known."""
    plain = Lighting.of(Rig(centre + np.eye(3), 1 / TYPICAL_ALBEDO), centre)
    plain.values[CAMERA] = hypothesis.prior(np.zeros(3))[0]
    photo = Radiance(np.moveaxis(image, -1, 0), np.zeros(image.shape[:2], "f4"), plain)
    image, random = np.moveaxis(photo.lamps, 0, -1), np.random.default_rng(0)
    lit = draw_lit(image, maps.face & (maps.normal[..., 2] > 0.4), random)
    if lamps is None:
        ways = lamp_directions(image[lit], maps.normal[lit], 100, random)
        lamps = on_plane(centre, ways) if hypothesis.patch else centre + USUAL_DISTANCE * ways
    rig = rig_at(lamps, image[lit], maps.position[lit], maps.normal[lit])
    lighting = Lighting.of(rig, centre)
    lighting.values[CAMERA] = hypothesis.prior(lighting.values[GAINS])[0]
    lighting.values[BEAM] = ON_SCREEN[BEAM][0] * bool(hypothesis.patch)
    return replace(lighting, patch=hypothesis.patch).rig()
