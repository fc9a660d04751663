"""Finding rig and camera from nothing: each hypothesis is started, and their blend finished."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....base.arrays import Array
from ....base.colour import linear_to_srgb
from ....base.errors import InputError
from ....base.progress import Progress
from ....face.checks import harshness
from ....face.matte import Matte, Region, find_matte
from ....face.parts.cover import find_cover
from ....face.proxy.maps import ProxyMaps, face_window, rasterise_proxy
from ....face.proxy.proxy import Proxy
from ....geometry.resampling import shrink
from ....photo.capture import Capture
from ....photo.rig import TYPICAL_ALBEDO, Rig, rig_at
from ...directional import draw_lit, lamp_directions
from ...summary import Summary
from ..image_model.lighting import BEAM, CAMERA, GAINS, POWER, Lighting
from ..image_model.observation import Observation
from ..image_model.radiance import WORKING_MM, Radiance, working_pixels
from ..numerics.grid import Heights
from ..problem.catchlight_detection import find_catchlights
from ..problem.estimate import Estimate
from ..problem.evaluation import Evaluation
from ..problem.hypotheses import Hypothesis, blend, hypotheses
from ..problem.level import Level
from ..problem.options import SolverOptions
from ..solver.gauss_newton import minimise
from ..solver.schedule import EAGER, Schedule, solve
from ..terms.lamp_prior import USUAL_DISTANCE
from ..terms.response_prior import ON_SCREEN
from .score import Score
from .screens import matching_layout, on_plane, on_screen

ROUGH_MM = 2.0  # the pixel size for a first estimate
TEMPERATURE = 2.0  # scores are log odds, but saving a photo again moves them by about 1
RULED_OUT = 4.5  # the lead in score at which a start of the other encoding has lost its say
LEAST_SKIN = 0.2  # of the face; a matte that finds less has failed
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
        self,
        capture: Capture,
        proxy: Proxy,
        options: SolverOptions,
        screen: bool = False,
        matte: Matte | None = None,
    ) -> None:
        """If `options` has a hypothesis of the camera, no other is tried. With `screen`, or the
        capture page's note, the lamps are known to be a screen's.
        """
        window, note = face_window(proxy), capture.origin.screen
        whole, view = capture.stored(window), proxy.camera.cropped(window)
        self._proxy, self._in_turn = proxy, capture.origin.in_turn
        self.matte = matte or find_matte(capture.coloured(), proxy.landmarks)
        self._image, self._camera = working_pixels(whole, view, proxy)
        mm = max(proxy.metres_per_pixel * 1000, WORKING_MM)
        self._small, camera = shrink(self._image, self._camera, mm / ROUGH_MM)
        self._maps = _bare_skin(rasterise_proxy(proxy, camera), proxy, self.matte)
        measured = None if capture.decrosstalk is None else capture.to_stored
        harsh = harshness(self._image, self._camera.seeing(proxy.landmarks, proxy.camera))
        every = hypotheses(capture.origin, bool(capture.as_linear), harsh, measured)
        every = list(map(on_screen, every)) if screen or note else every
        self._rough = self._first_rigs([options.rig] if options.rig else every)
        lamps = self._rough[0][1].positions
        self._cover = find_cover(self.matte, proxy, lamps)
        options = replace(options, focal_guess=note.focal_mm) if note else options
        if note and not capture.turn:
            options = replace(options, layout=matching_layout(note.layout, lamps))
        if options.known_lamps is None:
            options = replace(options, catchlights=find_catchlights(whole, view, proxy, lamps))
        self._options = replace(options, over_relaxation=EAGER.over_relaxation)
        self._levels: dict[bool, tuple[Level, Heights]] = {}  # one for each encoding

    def best_start(self, progress: Progress) -> Fit:
        """A few coarse steps from each hypothesis, with the proxy held, and their blend."""
        count = len(self._rough)
        fits = [
            self._started(hypothesis, rough, progress.part(index / count, (index + 1) / count))
            for index, (hypothesis, rough) in enumerate(self._rough)
        ]
        fits.sort(key=lambda fit: fit.score.total)
        tried = tuple(fit.score.summary(fit.hypothesis) for fit in fits)
        return replace(_blended(fits), summary=Summary(tried, fits[0].summary.levels))

    def finished(self, fit: Fit, schedule: Schedule, progress: Progress) -> Fit:
        start, options = fit.estimate, replace(fit.options, proxy=True)
        picture = _read(self._image, fit.hypothesis), self._camera
        first = start.proxy, start.lighting.rig()
        found = solve(*picture, *first, schedule, options, progress, start.heights, self._cover)
        summary = fit.summary + found.summary
        return Fit(found.level, found.estimate, options, fit.hypothesis, fit.rough, summary)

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

    def _started(self, hypothesis: Hypothesis, rough: Rig, progress: Progress) -> Fit:
        known = self._options.known_lamps
        rig = rough if known is None else self._first_rig(hypothesis, known)
        proxy, options = self._proxy, replace(self._options, rig=hypothesis)
        if hypothesis.linear not in self._levels:
            image = _read(self._image, hypothesis)
            level, heights = Level.of(image, self._camera, proxy, START_MM, None, self._cover)
            self._levels[hypothesis.linear] = level.guided(proxy, heights), heights
        level, heights = self._levels[hypothesis.linear]
        estimate = Estimate(heights, proxy, Lighting.of(rig, proxy.centre))
        (estimate,), summary = minimise(
            [(level, estimate, options)], START_STEPS, "start", progress
        )
        return Fit(level, estimate, options, hypothesis, rough, Summary(levels=(summary,)))

    def _first_rig(self, hypothesis: Hypothesis, lamps: Array | None) -> Rig:
        image = _read(self._small, hypothesis)
        rig = first_rig(image, self._maps, self._proxy.centre, hypothesis, lamps)
        return replace(rig, response=replace(rig.response, in_turn=self._in_turn))


def _blended(fits: list[Fit]) -> Fit:
    """The mean of starts and of their priors, best first, with  w ∝ exp(-score / TEMPERATURE).

    Choosing the best would make the result jump where two tie. Only the encoding is the best's, so
    the tone curve and the gains come from the starts that share it. The others lose their say
    faster, so that a file that names no encoding gives the result of one that does.
    """
    best = fits[0]

    def odds(fit: Fit) -> float:
        behind = fit.score.total - best.score.total
        if fit.hypothesis.linear == best.hypothesis.linear:
            return float(np.exp(-behind / TEMPERATURE))
        return max(1 - behind / RULED_OUT, 0) ** 4

    fits = list(filter(odds, fits))
    starts, weights = [fit.estimate for fit in fits], np.array(list(map(odds, fits)))
    alike = weights * [fit.hypothesis.linear == best.hypothesis.linear for fit in fits]
    priors = [fit.hypothesis.narrowed(fit.estimate.lighting) for fit in fits]
    hypothesis = replace(blend(priors, weights), curve=blend(priors, alike).curve)
    every = np.array([start.lighting.values for start in starts])
    values, own = np.average(every, 0, weights), np.r_[GAINS, POWER : CAMERA.stop]
    values[own] = np.average(every[:, own], 0, alike)
    heights = np.average([start.heights.values for start in starts], 0, weights).astype("f4")
    estimate = Estimate(
        replace(starts[0].heights, values=heights),
        starts[0].proxy,
        replace(starts[0].lighting, values=values),
    )
    options = replace(best.options, rig=hypothesis)
    return replace(best, estimate=estimate, options=options, hypothesis=hypothesis)


def _bare_skin(maps: ProxyMaps, proxy: Proxy, matte: Matte) -> ProxyMaps:
    skin = maps.face & (matte.at(proxy.camera.project(maps.position))[..., Region.SKIN] > 0.5)
    return replace(maps, face=skin) if skin.sum() > LEAST_SKIN * maps.face.sum() else maps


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
