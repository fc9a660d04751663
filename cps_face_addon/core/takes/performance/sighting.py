"""What the animated head needs of a solved frame. Each frame's folder keeps it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np

from ...bake.edges import on_edges, slits_of
from ...bake.parsing import parsed
from ...base.arrays import Array, blur, resize, smoothstep, unit, weighted_blur
from ...base.colour import linear_to_bytes
from ...face.landmarks import topology
from ...face.model.openings import openings
from ...face.parts.parsing import Kind
from ...face.proxy.proxy import Proxy
from ...geometry.camera import Camera
from ...geometry.resampling import extend, sample, shrink
from ...io.records import FORMAT_VERSION, Record, check_version, proxy_from_record
from ...result import Reconstruction
from ...surface import mesh_normals

FILE = "skin.npz"
FINEST_MM = 0.3
FOOTAGE_PX = 1280
BAND_MM = (0.25, 2.0)  # of the marks by which skin is known again
RELIEF_SHARE = 0.7  # of the albedo's weight among them


def write_sighting(result: Reconstruction, path: Path) -> None:
    proxy, image = result.proxy, result.capture.image
    surface, anatomy = parsed(result.surface, proxy)
    assert surface.parts is not None
    layers = extend(np.dstack([-surface.position[..., 2], surface.albedo]), surface.mask)
    own_mm = -1000 * proxy.centre[2] / surface.camera.focal_px
    layers, view = shrink(layers, surface.camera, min(1, own_mm / FINEST_MM))
    skin = np.isin(surface.parts, (Kind.SKIN, Kind.HAIR)).astype("f4")
    slits, factor = slits_of(anatomy.parts, proxy), min(1, FOOTAGE_PX / max(image.shape))
    footage = linear_to_bytes(np.maximum(shrink(image, proxy.camera, factor)[0], 0))
    gaps = np.array([slits[i].gap.max() if i in slits else np.nan for i in range(3)])
    for side, outline in enumerate(topology.EYES):  # with no iris it is shut, unless it is hidden
        x, y = surface.camera.seeing(proxy.landmarks[outline], proxy.camera).T
        if side not in slits and sample(skin, x, y).mean() > 0.9:
            gaps[side] = 0
    np.savez(
        path,
        format_version=FORMAT_VERSION,
        view=np.array([view.focal_px, *view.centre]),
        depth=layers[..., 0],
        albedo=layers[..., 1:].astype("f2"),
        skin=resize(skin, *layers.shape[1::-1]) > 0.99,
        gaps=gaps,
        rims=np.vstack(
            [
                on_edges(opening, slits[i])
                if i in slits
                else np.full((len(opening.rim), 2), np.nan)
                for i, opening in enumerate(openings())
            ]
        ),
        gaze=unit(np.sum([np.zeros(3), *(ball.gaze for ball in anatomy.eyeballs)], 0)),
        footage=cv2.imencode(".jpg", footage[..., ::-1])[1],
    )


@dataclass(frozen=True)
class Sighting:
    proxy: Proxy
    view: Camera  # the crop and scale of the proxy's camera that sees the maps
    depth: Array
    albedo: Array
    skin: Array  # bool
    gaps: Array  # (3,) mm between the edges of each of `openings`; NaN if those were not found
    rims: Array  # image coordinates of their rims' vertices, likewise
    gaze: Array  # zero if the eyes are shut
    footage: bytes  # the whole frame as a JPEG

    @classmethod
    def read(cls, folder: Path, record: Record) -> "Sighting":
        with np.load(folder / FILE) as file:
            check_version({"format_version": int(file["format_version"])}, str(folder / FILE))
            depth, (focal, x, y) = file["depth"], file["view"].tolist()
            view = Camera(depth.shape[1], depth.shape[0], focal, (x, y))
            maps = depth, file["albedo"].astype("f4"), file["skin"]
            parts = file["gaps"], file["rims"], file["gaze"]
            return cls(proxy_from_record(record), view, *maps, *parts, file["footage"].tobytes())

    @property
    def mm(self) -> float:
        return float(-1000 * self.proxy.centre[2] / self.view.focal_px)

    @cached_property
    def normal(self) -> Array:
        return mesh_normals(self.view.unproject(self.depth), np.ones_like(self.skin))

    @cached_property
    def marks(self) -> Array:
        """A map of pigment and fine relief, of even contrast. Neither changes with the pose."""
        fine, broad = (mm / self.mm for mm in BAND_MM)
        skin, total = self.skin + np.float32(1e-4), np.zeros_like(self.depth)
        height = blur(self.depth - np.float32(self.depth.mean()), fine)
        hollow = -cv2.Laplacian(height, -1) * self.normal[..., 2] ** 2
        for values, share in ((np.log(self.albedo.mean(2) + 0.01), 1), (hollow, RELIEF_SHARE)):
            band = (blur(values, fine) - weighted_blur(values, skin, broad)) * skin
            total += share * band / (weighted_blur(np.abs(band), skin, 2 * broad) + 1e-9)
        return np.tanh(total / 3) * smoothstep(0.5, 1, blur(skin, 1))
