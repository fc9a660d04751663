"""What the animated head needs of a solved frame. Each frame's folder keeps it."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...base.arrays import Array, blur, resize, unit
from ...base.colour import linear_to_bytes
from ...face.landmarks import topology
from ...face.model.eyeball import Eyeball
from ...face.model.openings import openings
from ...face.parts.aperture import Aperture
from ...face.parts.parsing import Kind
from ...face.proxy.proxy import Proxy
from ...geometry.camera import Camera, Window
from ...geometry.resampling import extend, resample, sample, scaled, shrink
from ...head.parsing import parsed
from ...head.shape.edges import apertures_of, on_edges
from ...io.versions import FORMAT_VERSION, check_version
from ...results.records import proxy_from_record
from ...results.result_folder import INDEX
from ...solve.result import Reconstruction
from ...solve.surface import Surface
from ..marks import exposed, face_crop, marks_of
from ..sharpness import sharpness

FILE = "skin.npz"
FINEST_MM = 0.3
FOOTAGE_PX = 1280
MATCHED_MM = 0.45  # the finest pixels on which skin is followed
BLURS_MM = (0.5, 0.8, 1.2, 1.8, 2.7)
AROUND_MM = (6, 6, 6, 25)  # of skin that is followed left of the maps, above, right and below
OUTLINE_MM = 1.5  # of the maps' edge, within which missing skin is no hole


@dataclass(frozen=True)
class FrameSurface:
    """Maps of a frame that has been solved."""

    camera: Camera  # the crop and scale of the proxy's that sees them
    depth: Array
    albedo: Array  # float16
    skin: Array  # bool

    @classmethod
    def of(cls, surface: Surface, proxy: Proxy) -> "FrameSurface":
        assert surface.parts is not None
        layers = extend(np.dstack([surface.depth, surface.albedo]), surface.mask)
        own_mm = -1000 * proxy.centre[2] / surface.camera.focal_px
        layers, crop = shrink(layers, surface.camera, min(1, own_mm / FINEST_MM))
        skin = np.isin(surface.parts, (Kind.SKIN, Kind.HAIR)).astype("f4")
        maps = layers[..., 0].copy(), layers[..., 1:].astype("f2")
        return cls(crop, *maps, resize(skin, crop.width, crop.height) > 0.99)

    @classmethod
    def none(cls, proxy: Proxy) -> "FrameSurface":
        """One that shows no skin."""
        crop = face_crop(proxy, MATCHED_MM)
        depth = np.full((crop.height, crop.width), -proxy.centre[2], "f4")
        return cls(crop, depth, np.ones((*depth.shape, 3), "f2"), np.zeros(depth.shape, bool))


def write_solved(result: Reconstruction, path: Path) -> None:
    image, proxy = result.capture.image, result.proxy
    surface, anatomy = parsed(result.surface, proxy)
    own, parts = FrameSurface.of(surface, proxy), apertures_of(anatomy.parts, proxy)
    maps = {"depth": own.depth, "albedo": own.albedo}
    path.write_bytes(encoded(image, proxy, parts, anatomy.eyeballs, own.camera, own.skin, **maps))


def encoded(
    image: Array,
    proxy: Proxy,
    apertures: dict[int, Aperture],
    eyeballs: tuple[Eyeball, ...],
    crop: Camera,
    skin: Array,
    **maps: Any,
) -> bytes:
    """The file. `crop` sees `skin`, and the `maps` of a frame that has been solved."""
    share = _footage(proxy)  # down to a half, interpolation skips no pixel and is much quicker
    how = cv2.INTER_LINEAR if share >= 0.5 else cv2.INTER_AREA
    footage = linear_to_bytes(cv2.resize(image, None, fx=share, fy=share, interpolation=how))
    gaps = np.array([apertures[i].gap.max() if i in apertures else np.nan for i in range(3)])
    for side, outline in enumerate(topology.EYES):  # with no iris it is shut, unless it is hidden
        x, y = crop.seeing(proxy.landmarks[outline], proxy.camera).T
        if side not in apertures and sample(skin.astype("f4"), x, y).mean() > 0.9:
            gaps[side] = 0
    np.savez(
        file := BytesIO(),
        format_version=FORMAT_VERSION,
        view=np.array([crop.focal_px, *crop.centre]),
        skin=skin,
        gaps=gaps,
        rims=np.vstack(
            [
                on_edges(opening, apertures[i])
                if i in apertures
                else np.full((len(opening.rim), 2), np.nan)
                for i, opening in enumerate(openings())
            ]
        ),
        gaze=unit(np.sum([np.zeros(3), *(ball.gaze for ball in eyeballs)], 0)),
        footage=cv2.imencode(".jpg", footage[..., ::-1])[1],
        picture=_picture(image, proxy.camera, _widened(crop, proxy)),
        **maps,
    )
    return file.getvalue()


def _footage(proxy: Proxy) -> float:
    """Its size, over the frame's."""
    return min(1, FOOTAGE_PX / max(proxy.camera.width, proxy.camera.height))


def _widened(crop: Camera, proxy: Proxy) -> Camera:
    mm = -1000 * proxy.centre[2] / crop.focal_px
    left, top, right, bottom = (round(around / mm) for around in AROUND_MM)
    return crop.cropped(Window(-left, -top, crop.width + left + right, crop.height + top + bottom))


def _picture(image: Array, whole: Camera, wide: Camera) -> Array:
    """A JPEG with all of its colour, because each channel has a lamp of its own."""
    unhalved = cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444
    return cv2.imencode(".jpg", exposed(image, whole, wide), unhalved)[1]


@dataclass(frozen=True)
class FrameObservation:
    proxy: Proxy
    crop: Camera  # the crop and scale of the proxy's camera that sees `skin`
    skin: Array  # bool
    gaps: Array  # (3,) mm between the edges of each of `openings`; NaN if those were not found
    rims: Array  # image coordinates of their rims' vertices, likewise
    gaze: Array  # zero if the eyes are shut
    footage: bytes  # the whole frame as a JPEG
    picture: bytes | None  # the face and around it, likewise; older files have only the footage
    surface: FrameSurface | None  # unless the frame was only traced

    @classmethod
    def read(cls, folder: Path) -> "FrameObservation":
        record = json.loads((folder / INDEX).read_bytes())
        with np.load(folder / FILE) as file:
            check_version({"format_version": int(file["format_version"])}, str(folder / FILE))
            skin, (focal, x, y) = file["skin"], file["view"].tolist()
            crop, surface = Camera(skin.shape[1], skin.shape[0], focal, (x, y)), None
            if "depth" in file:
                surface = FrameSurface(crop, file["depth"], file["albedo"], skin)
            parts = file["gaps"], file["rims"], file["gaze"]
            jpegs = (
                file["footage"].tobytes(),
                file["picture"].tobytes() if "picture" in file else None,
            )
            return cls(proxy_from_record(record), crop, skin, *parts, *jpegs, surface)

    def solved(self, surface: FrameSurface) -> "FrameObservation":
        """With that, which also knows what covers the face."""
        skin = resample(surface.skin.astype("f4"), surface.camera, self.crop) > 0.99
        return replace(self, skin=skin, surface=surface)

    @property
    def mm(self) -> float:
        """Of `wide`'s pixels."""
        return float(-1000 * self.proxy.centre[2] / self.wide.focal_px)

    @property
    def crop_mm(self) -> float:
        return float(-1000 * self.proxy.centre[2] / self.crop.focal_px)

    @cached_property
    def wide(self) -> Camera:
        """`crop` with the skin around the face as well, and with no finer pixels than needed."""
        return _widened(self.crop, self.proxy).scaled(min(1, self.crop_mm / MATCHED_MM))

    @cached_property
    def clear(self) -> Array:
        """For `wide`: 0 on eyeballs, in the mouth, on what covers the face and outside the frame,
        and elsewhere 1.
        """
        whole, hull = self.proxy.camera, np.zeros(self.skin.shape, "u1")
        rings = cv2.findContours(self.skin.view("u1"), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        if rings[0]:
            cv2.fillConvexPoly(hull, cv2.convexHull(np.vstack(rings[0])), (1,))
        hull[[0, -1]] = hull[:, [0, -1]] = 0
        holes = ~self.skin & (blur(hull.astype("f4"), OUTLINE_MM / self.crop_mm) > 0.9)
        clear = 1 - resample(holes.astype("f4"), self.crop, self.wide)
        (left, top), (right, bottom) = self.wide.seeing(
            np.array([(0, 0), (whole.width, whole.height)]), whole
        )
        x, y = (np.arange(side) + 0.5 for side in (self.wide.width, self.wide.height))
        return clear * ((x > left) & (x < right)) * ((y > top) & (y < bottom))[:, None]

    @cached_property
    def marks(self) -> Array:
        """For `wide`."""
        return marks_of(self._decoded, self.clear, self.mm)

    @cached_property
    def sharpness(self) -> float:
        return sharpness(self._decoded, self.wide, self.proxy)

    def broad_marks(self, scale: float, blur_mm: float = 0) -> Array:
        """Those that are `scale` times as large, in the picture under that much more blur."""
        picture = self._decoded.astype("f4")
        picture = blur(picture, blur_mm / self.mm) if blur_mm else picture
        return marks_of(picture, self.clear, self.mm / scale)

    def blur_down_to(self, wanted: float) -> float:
        """The standard deviation in mm of the blur that would leave it this sharpness."""
        picture = self._decoded.astype("f4")
        left = [sharpness(blur(picture, mm / self.mm), self.wide, self.proxy) for mm in BLURS_MM]
        return float(np.interp(wanted, [*left[::-1], self.sharpness], [*BLURS_MM[::-1], 0]))

    @cached_property
    def _decoded(self) -> Array:
        picture = cv2.imdecode(np.frombuffer(self.picture or self.footage, "u1"), cv2.IMREAD_COLOR)
        assert picture is not None
        if self.picture:
            return scaled(picture, self.wide.focal_px / self.crop.focal_px)
        return resample(picture, self.proxy.camera.scaled(_footage(self.proxy)), self.wide)
