"""A take as a cache that Blender plays by itself: one grid of vertices, and a picture per frame.

Each frame's mesh has vertices of its own. Here a square grid is rounded to a disc and stretched to
each frame's outline, so that a point cache can hold them all. It does not stick to the skin.
"""

import json
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from ..base.arrays import Array, length
from ..base.colour import linear_to_bytes
from ..base.isolation import Decoders
from ..base.progress import Progress
from ..face.proxy.proxy import Proxy, placement
from ..geometry.grids import grid_quads
from ..geometry.resampling import extend
from ..io.caches import keep_cache
from ..io.exr_writer import read_map
from ..io.png import encode_png
from ..io.staging import scratch_in
from ..photo.rig import Rig
from ..results import records
from ..results.display import MeshArrays
from ..results.result_folder import INDEX
from .cache import CacheTimeline, Take
from .report import FAILED, FrameReport
from .sources import Pictures

FOLDER, POINTS, PICTURE = "playback", "face.pc2", "albedo_{:04}.png"
ROWS, COLUMNS = 512, 400
PICTURE_ZOOM = 2  # pixels of albedo per vertex, along each side
SPOKES, STOPS = 180, 600
LAST_FRAME = 1_048_574  # of Blender's timeline


@dataclass(frozen=True)
class Playback(Take):
    """Its pose and keys are the proxy's."""

    mesh: MeshArrays  # at the first frame
    proxy: Proxy
    rig: Rig
    offset: int  # by which its frame numbers are above the timeline's


def write_playback(
    out: Path, reports: list[FrameReport], source: Pictures, progress: Progress
) -> Playback:
    timeline = CacheTimeline(
        out, [own for own in reports if own.status != FAILED] or reports, source
    )
    count, proxies = len(timeline.shown), {}
    offset = timeline.skipped * (timeline.skipped + count > LAST_FRAME)
    first = timeline.skipped - offset + 1
    with scratch_in(out, FOLDER) as draft, closing(Decoders()) as decoders:
        with (draft / POINTS).open("wb") as file:
            for frame, folder in timeline.folders.items():
                progress.report((frame - 1) / count)
                record = json.loads((folder / INDEX).read_bytes())
                proxies[frame] = records.proxy_from_record(record)
                vertices, picture = _gridded(folder, decoders)
                if frame == 1:
                    mesh, rig = _grid_mesh(vertices), records.rig_from_record(record)
                timeline.write_points(file, frame, vertices)
                (draft / PICTURE.format(frame)).write_bytes(picture)
        timeline.complete(draft, [PICTURE])
        span = {"first": first, "last": first + count - 1, "offset": offset}
        cache = keep_cache(draft, out / FOLDER, span)
    proxy, poses = proxies[1], np.array([placement(proxies[frame]) for frame in timeline.shown])
    curves = np.transpose([proxies[frame].expression for frame in timeline.shown])
    values = dict(zip(proxy.model.expression_names.tolist(), curves, strict=True))
    return Playback(
        cache, first, proxy.camera, proxy.centre, poses, values, mesh, proxy, rig, offset
    )


def _gridded(folder: Path, decoders: Decoders) -> tuple[Array, bytes]:
    position, albedo = (
        read_map(folder / f"{name}.exr", decoders) for name in ("position", "albedo")
    )
    mask = position.any(2)
    centre, angles = np.argwhere(mask).mean(0), np.linspace(-np.pi, np.pi, SPOKES, endpoint=False)
    radii = np.linspace(0, length(np.argwhere(mask) - centre).max() + 2, STOPS)
    along = centre[:, None, None] + np.stack([np.sin(angles), np.cos(angles)])[..., None] * radii
    inside = ndimage.map_coordinates(mask.view("u1"), along, order=0)
    reach = ndimage.gaussian_filter1d((radii * inside).max(1), 1.5, mode="wrap") - 2

    def sampled(values: Array, zoom: int) -> Array:
        down, right = np.mgrid[-1 : 1 : ROWS * zoom * 1j, -1 : 1 : COLUMNS * zoom * 1j]
        y, x = down * np.sqrt(1 - right**2 / 2), right * np.sqrt(1 - down**2 / 2)
        radius = np.interp(np.arctan2(y, x), angles, reach, period=2 * np.pi)
        rows, columns = (
            (c + axis * radius).astype("f4") for c, axis in zip(centre, (y, x), strict=True)
        )
        return cv2.remap(extend(values, mask), columns, rows, cv2.INTER_LINEAR)

    return sampled(position, 1).reshape(-1, 3), encode_png(
        linear_to_bytes(sampled(albedo, PICTURE_ZOOM))
    )


def _grid_mesh(vertices: Array) -> MeshArrays:
    quads = grid_quads(np.ones((ROWS, COLUMNS), bool))
    v, u = np.mgrid[1 : 0 : ROWS * 1j, 0 : 1 : COLUMNS * 1j]
    return MeshArrays.of(vertices, quads, np.stack([u.ravel(), v.ravel()], 1, dtype="f4")[quads])
