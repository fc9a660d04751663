"""A training example: a random sitting, as far as the solver takes it, and the truth there."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from cps_face_addon.core.base.arrays import Array, blur, depth_inside
from cps_face_addon.core.base.errors import InputError
from cps_face_addon.core.base.progress import Progress
from cps_face_addon.core.face.learned.network import ALBEDO_LIFT
from cps_face_addon.core.face.matte import HEIGHT, WIDTH, Matte, Region, cropped, framing
from cps_face_addon.core.face.parts.cover import Cover, find_cover
from cps_face_addon.core.face.proxy.maps import face_window
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.resampling import scaled
from cps_face_addon.core.photo.capture import Capture
from cps_face_addon.core.photo.develop import Shots
from cps_face_addon.core.settings import Settings
from cps_face_addon.core.solve import pipeline
from cps_face_addon.core.solve.joint.calibration.lights import LIGHT_STEPS, encoding_of
from cps_face_addon.core.solve.joint.calibration.search import Search
from cps_face_addon.core.solve.joint.image_model.radiance import face_channels
from cps_face_addon.core.solve.joint.numerics.grid import Heights
from cps_face_addon.core.solve.joint.numerics.planar import normalised
from cps_face_addon.core.solve.joint.problem.estimate import Estimate
from cps_face_addon.core.solve.joint.problem.evaluation import Evaluation
from cps_face_addon.core.solve.joint.problem.hypotheses import Hypothesis, hypotheses
from cps_face_addon.core.solve.joint.problem.level import Level
from cps_face_addon.core.solve.joint.problem.options import SolverOptions
from cps_face_addon.core.solve.joint.refinement.evidence import PIXEL_MM, gather_evidence
from cps_face_addon.core.solve.joint.solver.schedule import EAGER, SHAPE_STEPS, solve
from cps_face_addon.core.solve.joint.view import MARGIN

from .people import Material
from .renderer import Rendering
from .sittings import Sitting

SHORT = (7.0, 8), (4.0, 3), (2.0, 0)  # so that the network does not lean on the finest steps
LOST = 0.012  # metres of mean error, beyond which the solver has not found the face
THICKEST_FRAMES = 9  # pixels of the matte


@dataclass(frozen=True)
class Solved:
    image: Array
    camera: Camera
    estimate: Estimate
    cover: Cover
    truth: Array  # (rows, columns, 14) for that camera: normal, albedo, depth, then the labels


def solved(seed: int, sitting: Sitting) -> Solved | None:
    """For speed, the lamps' search tries only the camera's true kind."""
    whole, truth, progress = sitting.shot.camera, sitting.truth, Progress()
    settings = Settings(focal_mm=whole.focal_mm, quality="full" if seed % 4 == 1 else "preview")
    try:
        capture, proxy = pipeline.open_face(sitting.photo, Shots(), settings, progress)
        if capture.turn:
            return None
        matte = _rough_matte(np.random.default_rng(seed), truth, proxy.landmarks)
        options = SolverOptions(rig=_hypothesis(sitting, capture))
        search = Search(capture, proxy, options, sitting.spec.screen != "none", matte)
        fit = search.finished(search.best_start(progress), LIGHT_STEPS[settings.quality], progress)
    except InputError:
        return None
    rig, proxy = fit.estimate.lighting.rig(), fit.estimate.proxy.widened(MARGIN * sitting.turned)
    image, camera = face_channels(capture.judged(encoding_of(fit, capture)), proxy, rig)
    schedule = SHORT if seed % 4 == 0 else SHAPE_STEPS["full" if seed % 2 else "preview"]
    cover = find_cover(matte, proxy, rig.positions)
    estimate = solve(image, camera, proxy, rig, schedule, EAGER, progress, None, cover).estimate
    bare = truth.front == 0
    labels = [
        (truth.material == kind) & truth.solid
        for kind in (Material.EYE, Material.TEETH, Material.MOUTH)
    ]
    labels += [truth.hair * bare, np.maximum(truth.scalp, truth.front == Material.HAIR)]
    labels += [truth.front == Material.OCCLUDER, ~truth.solid]
    maps = np.dstack([truth.normal, truth.albedo, truth.depth, *labels]).astype("f4")
    return Solved(image, camera, estimate, cover, maps[face_window(proxy).slices])


def _hypothesis(sitting: Sitting, capture: Capture) -> Hypothesis:
    every = hypotheses(capture.origin, sitting.spec.camera == "industrial", 0, None)
    name = {"led": "LEDs", "gel": "gels"}.get(sitting.spec.lamp_spectrum)
    named = [one for one in every if one.name == name and not every[-1].linear]
    return (named or every)[-1]


def _rough_matte(random: np.random.Generator, truth: Rendering, landmarks: Array) -> Matte:
    """The true one, with its things a little wider or narrower, as a network would find them."""
    to_crop, spread, edge = framing(landmarks), random.uniform(0.4, 1), random.uniform(0.25, 0.6)

    def found(mask: Array) -> Array:
        share = blur(cropped(mask.astype("f4"), to_crop)[0], spread)
        return (0.5 + 2 * (share - edge)).clip(0, 1)

    things = found(truth.front == Material.OCCLUDER)
    thick = cv2.morphologyEx(things, cv2.MORPH_OPEN, np.ones((THICKEST_FRAMES,) * 2, "u1"))
    hair = found((truth.front == Material.HAIR) | (truth.scalp > 0.5))
    shares = np.zeros((HEIGHT, WIDTH, len(Region)), "f4")
    shares[..., Region.OBJECT], shares[..., Region.FRAMES] = thick, things - thick
    shares[..., Region.SCALP_HAIR] = cv2.morphologyEx(hair, cv2.MORPH_OPEN, np.ones((3, 3), "u1"))
    shares[..., Region.BACKGROUND] = found(~truth.solid)
    shares[..., Region.SKIN] = (1 - shares.sum(2)).clip(0)
    return Matte(shares, 0 * things, to_crop, (truth.solid.shape[1], len(truth.solid)))


def example(one: Solved) -> dict[str, Array] | None:
    """The network's inputs, and its targets with their channels first."""
    estimate, proxy = one.estimate, one.estimate.proxy
    level, heights = Level.of(one.image, one.camera, proxy, 2.0, estimate.heights, one.cover)
    evidence = gather_evidence(
        one.image, one.camera, Evaluation(level, replace(estimate, heights=heights)), one.cover
    )
    coarse, factor = evidence.heights, evidence.heights.camera.focal_px / one.camera.focal_px
    truth = np.array([scaled(plane, factor) for plane in cv2.split(one.truth)])
    inside = np.ones((1, *truth.shape[1:]), "f4")
    pads = [
        (0, 0),
        *((0, a - b) for a, b in zip(evidence.face.shape, truth.shape[1:], strict=True)),
    ]
    truth, inside = np.pad(truth, pads, "edge"), np.pad(inside, pads)[0] > 0
    (normal, albedo, (depth,), labels) = np.split(truth, [3, 6, 7])
    near = (depth_inside(~evidence.face) < 4 / PIXEL_MM) & inside
    solid = near & (labels[-1] < 0.01)
    skin = solid & evidence.face & (labels.max(0) < 0.1)
    if skin.sum() < 5000:
        return None
    rise = Heights.of(coarse.camera, coarse.distance, depth).values - coarse.values
    rise -= np.median(rise[skin])
    if np.abs(rise[skin]).mean() > LOST:
        return None
    albedo = np.log(albedo / np.median(albedo[:, skin], 1)[:, None, None] + ALBEDO_LIFT)
    x, y = coarse.camera.ray_slopes()
    return {
        "fine": evidence.fine.astype("f2"),
        "context": evidence.context.astype("f2"),
        "coarse": evidence.normal.astype("f2"),
        "normal": normalised(normal + 1e-9).astype("f2"),
        "albedo": albedo.astype("f2"),
        "rise": (1000 * rise)[None].clip(-40, 40).astype("f2"),
        "labels": np.round(255 * np.vstack([labels, [near, solid, skin]])).astype("u1"),
        "heights": coarse.values * np.float32(1 / coarse.spacing),
        "x": x,
        "y": y,
    }
