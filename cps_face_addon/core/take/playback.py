"""A take as a cache that Blender plays by itself: one grid of vertices, and a picture per frame.

Each frame's mesh has vertices of its own. Here a square grid is rounded to a disc and stretched to
each frame's outline, so that a point cache can hold them all. It does not stick to the skin.
"""

import struct
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from ..base.arrays import Array, length
from ..base.colour import linear_to_bytes
from ..base.errors import InputError
from ..base.isolation import Decoders
from ..base.progress import Progress
from ..face.proxy.proxy import Proxy
from ..geometry.grids import grid_quads
from ..geometry.resampling import extend
from ..io.caches import new_cache
from ..io.exr_writer import read_map
from ..io.png import encode_png
from ..io.staging import whole_record
from ..photo.rig import Rig
from ..results import records
from ..results.display import MeshArrays
from ..results.result_folder import INDEX
from .report import FAILED, FrameReport
from .sources import Pictures

FOLDER, POINTS, PICTURE = "playback", "face.pc2", "albedo_{:04}.png"
ROWS, COLUMNS = 512, 400
PICTURE_ZOOM = 2  # pixels of albedo per vertex, along each side
SPOKES, STOPS = 180, 600
LAST_FRAME = 1_048_574  # of Blender's timeline
LONGEST_HOLD = 1000  # frames for which each is held, on average


@dataclass(frozen=True)
class Playback:
    folder: Path
    first: int  # on the timeline
    last: int
    mesh: MeshArrays  # at the first frame
    proxies: dict[int, Proxy]
    rig: Rig
    offset: int  # by which its frame numbers are above the timeline's


def write_playback(
    out: Path, reports: list[FrameReport], source: Pictures, progress: Progress
) -> Playback:
    """A failed or missing frame holds the one before it."""
    good = {source.slots[r.number]: out / r.folder for r in reports if r.status != FAILED}
    if not good:
        raise InputError(f"No frame could be reconstructed. The first: {reports[0].error}")
    offset, decoders = (min(good) - 1) * (max(good) > LAST_FRAME), Decoders()
    good = {number - offset: folder for number, folder in good.items()}
    if max(good) - min(good) > LONGEST_HOLD * len(good):
        raise InputError("The frames' numbers lie too far apart for a timeline. Renumber them.")
    first, last, proxies = min(good), max(good), {}
    with new_cache(out / FOLDER) as cache, closing(decoders):
        with (cache.draft / POINTS).open("wb") as file:
            file.write(point_cache_header(ROWS * COLUMNS, last - first + 1))
            for number in range(first, last + 1):
                progress.report((number - first) / (last - first + 1))
                if number in good and (record := whole_record(good[number] / INDEX)):
                    proxies[number], rig = (
                        records.proxy_from_record(record),
                        records.rig_from_record(record),
                    )
                    vertices, picture = _gridded(good[number], decoders)
                if number == first:
                    mesh = _grid_mesh(vertices)
                file.write(vertices.astype("<f4").tobytes())
                (cache.draft / PICTURE.format(number - first + 1)).write_bytes(picture)
        folder = cache.finish({"first": first, "last": last, "offset": offset})
    return Playback(folder, first, last, mesh, proxies, rig, offset)


def point_cache_header(points: int, frames: int) -> bytes:
    return struct.pack("<12siiffi", b"POINTCACHE2", 1, points, 0, 1, frames)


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
