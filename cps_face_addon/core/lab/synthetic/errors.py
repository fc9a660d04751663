"""How far a reconstruction is from the truth."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, degrees_between, length
from ...base.errors import InputError
from ...geometry.grids import normal_map
from ...solve.surface import Surface
from .case import Truth


@dataclass(frozen=True)
class Errors:
    """One photo fixes neither size nor distance, so both are matched to the truth first."""

    normal: float  # mean degrees, of the normal map
    surface: float  # and of the mesh itself
    depth_mm: float
    light_deg: float  # the paper's two errors: the angle at the face's centre,
    light_rel: float  # and the position's error over the distance
    covered: float  # share of the scored pixels


@dataclass(frozen=True)
class Comparison:
    errors: Errors
    degrees: Array  # the mesh's error over the surface's window; negative where unscored
    true_lamps: Array  # (3, 3), carried into the reconstruction's size and place
    tilt_deg: float  # of the plane that best fits the depth's error


def compare(surface: Surface, lamps: Array, truth: Truth) -> Comparison:
    window, view = surface.window.slices, truth.camera.cropped(surface.window)
    zoom = surface.window.height / len(surface.mask)
    surface = (
        surface.seen_by(view.with_focal(surface.camera.focal_px * zoom)) if zoom != 1 else surface
    )
    scored = truth.mask[window] & (cv2.erode(surface.mask.view("u1"), np.ones((3, 3), "u1")) > 0)
    if scored.sum() < 100:
        raise InputError(
            "The reconstruction does not overlap the true face. Check the proxy's fit."
        )
    ours = surface.position[scored].astype("f8")
    theirs = view.unproject(truth.depth[window])[scored].astype("f8")
    scale = np.sqrt(theirs[:, :2].var(0).sum() / ours[:, :2].var(0).sum())
    found, true = (lamps - ours.mean(0)) * scale, truth.lights - theirs.mean(0)
    degrees = degrees_between(normal_map(surface.depth, surface.camera), truth.normal[window])
    depth = (ours[:, 2] - ours[:, 2].mean()) * scale - (theirs[:, 2] - theirs[:, 2].mean())
    errors = Errors(
        normal=float(degrees_between(surface.normal[scored], truth.normal[window][scored]).mean()),
        surface=float(degrees[scored].mean()),
        depth_mm=float(np.abs(depth).mean() * 1000),
        light_deg=float(degrees_between(found, true).mean()),
        light_rel=float((length(found - true) / length(true)).mean()),
        covered=float((truth.mask[window] & surface.mask).sum() / truth.mask.sum()),
    )
    slopes = np.linalg.lstsq((theirs - theirs.mean(0))[:, :2], depth, rcond=None)[0]
    tilt = float(np.degrees(np.arctan(length(slopes))))
    return Comparison(errors, np.where(scored, degrees, -1), true / scale + ours.mean(0), tilt)
