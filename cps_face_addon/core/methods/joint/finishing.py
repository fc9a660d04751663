"""From the coarse shape to the finished surface: outline, relief, parts, albedo and confidence."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array, blur, scatter, smoothstep
from ...base.parallel import together
from ...base.progress import Progress
from ...face.landmarks import topology
from ...face.parts.anatomy import Anatomy
from ...face.parts.gaze import place_eyeballs
from ...face.parts.nostrils import nostril_depths
from ...face.parts.rims import curls, stepped_at_seam
from ...face.proxy.features import filled_outline
from ...face.proxy.maps import face_window
from ...geometry.camera import Camera
from ...geometry.resampling import extend, resample, shrink
from ...photo.capture import Capture
from ...rig import Rig
from ...settings import Settings
from ...surface import Surface, mesh_normals
from .appearance import appearance, local_tint
from .catchlights import cornea_centres
from .coarse import Shape
from .detail import restore_detail, scale_detail
from .doubt import spread_of
from .estimate import cell_camera, dark_noise
from .exposure import face_channels
from .furrows import deepened
from .outline import calmed, find_outline, outline_mask
from .relief import Canvas, find_relief
from .shading_term import fringe_doubt, observe

# Pixel sizes in mm (0 is the photo's own), each with the width in mm of the relief that it adds.
RELIEF_STEPS = {"full": ((0.5, 1.2), (0.0, 1.0)), "preview": ((0.7, 3.0),)}


def finish_surface(
    capture: Capture,
    rig: Rig,
    shape: Shape,
    settings: Settings,
    progress: Progress,
) -> Surface:
    level, estimate, parts = shape.level, shape.estimate, shape.parts
    proxy, window = estimate.proxy, face_window(estimate.proxy)
    image, camera = face_channels(capture, proxy, rig)
    with progress.stage("shape", 0, 0.02):
        (seen, horizon, _), corneas = together(
            lambda: observe(level, estimate),
            lambda: cornea_centres(image, camera, proxy, rig.positions) if parts.eyes else {},
        )
        outline, balls = (
            find_outline(level, estimate, seen),
            place_eyeballs(parts.eyes, proxy, corneas),
        )
        cells, mask, shaded = (
            cell_camera(estimate.heights),
            level.grid.cells,
            fringe_doubt(level, seen),
        )
        per_cell = horizon.clearance, shaded, level.surround, seen.fill
        maps = [extend(scatter(values.T, mask), mask) for values in per_cell]

    def canvas_of(image: Array, camera: Camera, half_colour: bool) -> Canvas:
        inside = outline_mask(outline, camera)
        mm = 1000 * heights.distance / camera.focal_px
        clearance, spread, fringe, surround, fill, noise = together(
            lambda: resample(maps[0], cells, camera),
            lambda: spread_of(parts, proxy, camera, mm, coarse=False),
            lambda: resample(maps[1], cells, camera),
            lambda: resample(maps[2], cells, camera),
            lambda: resample(maps[3], cells, camera),
            lambda: dark_noise(image, inside),
        )
        return Canvas(image, inside, clearance, spread, fringe, surround, fill, noise, half_colour)

    with progress.stage("relief", 0.02, 0.75) as stage:
        cover, passes = parts.cover, RELIEF_STEPS[settings.quality]
        hidden = blur(cover.opaque, 1.5 / cover.patch.step)
        under = cover.patch.drawn(hidden, estimate.heights.camera, proxy.camera)
        heights = calmed(estimate.heights, outline, under**4)
        own_mm = 1000 * heights.distance / camera.focal_px
        for index, (mm, band_mm) in enumerate(passes):
            small, view = shrink(image, camera, own_mm / mm) if mm > own_mm else (image, camera)
            canvas = canvas_of(small, view, capture.origin.half_colour and not mm)
            heights = heights.smoothly_seen_by(view)
            curl = curls(view, proxy, parts)
            if index == 0 and not parts.mouth.parted:
                values = stepped_at_seam(heights.values, view, proxy, parts.mouth.lips)
                heights = replace(heights, values=values)
            part = stage.part((index / len(passes)) ** 2, ((index + 1) / len(passes)) ** 2)
            relief = find_relief(canvas, heights.raised(-curl), estimate.lighting, band_mm, part)
            heights = heights.raised(relief * (1 - cover.patch.drawn(hidden, view, proxy.camera)))
        heights, softness = restore_detail(heights, canvas.inside)
    with progress.stage("albedo", 0.75, 1) as stage:
        lips = filled_outline(proxy, cells, topology.LIPS)
        tint = resample(local_tint(level, seen, shaded, lips), cells, view)
        normal, albedo, confidence = appearance(canvas, heights, estimate.lighting, tint, stage)
        plain = (
            canvas.inside
            * smoothstep(0.02, 0.005, canvas.spread)
            * smoothstep(0.15, 0.4, confidence)
        )
        heights = deepened(heights, albedo, plain, softness)
        skin = scale_detail(heights, settings.detail) if settings.detail != 1 else heights
        depth, inside = skin.raised(-curl).depth, canvas.inside
        nose, pits = nostril_depths(albedo, view, proxy)
        depth[nose] += pits
        kinds, anatomy = Anatomy.sculpted(depth, view, proxy, parts, balls, rig.skin)
        albedo *= rig.skin.astype("f4")
        anatomy.colour(albedo, view, proxy.camera)
        position = view.unproject(depth * inside)
        for at in (
            [nose, *parts.boxes(view, proxy.camera)] if settings.detail == 1 else [np.s_[:, :]]
        ):
            normal[at] = mesh_normals(position[at], inside[at])
        surface = position, normal, np.minimum(albedo, 1, out=albedo), confidence, kinds * inside
        return Surface(window, view, inside, *surface, anatomy)
