"""Laying a sitting's pictures over its first.

A head that drifts and turns a little moves its pixel (x, y) of depth z by  (x, y, z, 1) M. M is a
sum of six rigid motions. They start from the landmarks, and are found by Gauss-Newton steps (Lucas
and Kanade 1981) on

    r = marks of the other picture (x + M ...) - marks of the first (x)      under a Cauchy loss

Marks are fine differences of log brightness, which a change of light leaves mostly alone.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, blur, length, resize
from ...base.colour import LUMA
from ...base.least_squares import cauchy_weights
from ...geometry.resampling import sample
from ..landmarks import topology
from ..matte import HEIGHT, WIDTH, cropped, framing, moved
from ..model.face_model import builtin_model

# The crops' pixels for each millimetre, with the narrowest and widest blur of the marks in those.
LEVELS = ((0.5, 0.8, 3.0), (1.0, 0.7, 2.5), (2.0, 0.8, 2.5))
STEPS = 5
MOST_POINTS = 20_000
LIFT = 0.05  # of the face's brightness, so that a shadow has a logarithm
OUTLIER = 0.5  # of the marks' local strength
NODE_MM = 8  # between the places at which depth and motion are worked out
BEHIND_MM = 30.0  # by which the rest of the head lies behind the face's rim
# Each motion's M, for one standard deviation of a sitter's drift, in millimetres a decimetre.
RIGID = np.array(
    [
        [(0, 0), (0, 0), (0, 0), (4, 0)],  # sideways
        [(0, 0), (0, 0), (0, 0), (0, 4)],  # downwards
        [(0.7, 0), (0, 0.7), (0, 0), (0, 0)],  # nearer
        [(0, 2), (-2, 0), (0, 0), (0, 0)],  # roll
        [(0, 0), (0, 0), (2, 0), (0, 0)],  # yaw
        [(0, 0), (0, 0), (0, 2), (0, 0)],  # pitch
    ]
)
# Shadows move with the light, and pass for motion. That errs by so many millimetres, times the
# odds against the marks' likeness.
SHADOW_MM = 0.1
RELIT = 0.05  # the change of the two pictures' log ratio over a mark, at which that counts for half


@dataclass(frozen=True)
class Motion:
    matrix: Array  # (4, 2): M, in the millimetres of the first picture's crop
    likeness: float  # the correlation of the two pictures' marks, once they are aligned


class Pose:
    """The face in the first picture."""

    def __init__(self, image: Array, landmarks: Array) -> None:
        self._size, self._to_crop = image.shape[1::-1], framing(landmarks)
        self.landmarks = moved(self._to_crop, landmarks)
        self._depth = _rough_depth(self.landmarks)
        self._marks = [self.marks_of(image, *level) for level in LEVELS]

    def face(self, zoom: float = 1, without: tuple[list[int], ...] = ()) -> Array:
        """Where it is in a `crop`."""
        mask = np.zeros((round(zoom * HEIGHT), round(zoom * WIDTH)), "u1")
        points = (zoom * self.landmarks).astype("i4")
        cv2.fillPoly(mask, [points[topology.OVAL]], (1,))
        for outline in without:
            cv2.fillPoly(mask, [points[outline]], (0,))
        return mask > 0

    def crop(self, image: Array, zoom: float = 1) -> Array:
        """Upright around the head, with `zoom` pixels for each millimetre."""
        return cropped(image, self._to_crop, zoom)[0]

    def normals(self, zoom: float) -> Array:
        """Of an average face (rows, columns, 3), in a `crop`: right, up and towards the camera."""
        depth = blur(resize(self._depth, round(zoom * WIDTH), round(zoom * HEIGHT)), 6 * zoom)
        down, right = np.gradient(depth, 1 / zoom)
        normals = np.dstack([-right, down, np.ones_like(depth)])
        return normals / length(normals)[..., None]

    def motion_to(self, image: Array, landmarks: Array | None) -> Motion:
        """`landmarks` are that picture's, if it is bright enough to have them."""
        amounts = np.zeros(len(RIGID))
        if landmarks is not None:
            shift = np.median(moved(self._to_crop, landmarks) - self.landmarks, 0)
            amounts[:2] = shift / RIGID[0].max()
        for level, (first, own_light) in zip(LEVELS, self._marks, strict=True):
            zoom, (other, light) = level[0], self.marks_of(image, *level)
            rows, columns = np.nonzero(self.face(zoom, topology.EYES))
            rows, columns = (axis[:: 1 + len(axis) // MOST_POINTS] for axis in (rows, columns))
            places, wanted = np.column_stack([columns, rows]), first[rows, columns]
            moves = zoom * self._basis((places + 0.5) / zoom) @ RIGID
            planes = np.dstack([other, *np.gradient(other)[::-1], light])
            for _ in range(STEPS):
                read = sample(planes, *(places + np.tensordot(amounts, moves, 1)).T)
                found, slopes, relit = read[:, 0], read[:, 1:3], read[:, 3]
                weight = cauchy_weights((relit - own_light[rows, columns]) ** 2, RELIT)
                likeness = _correlation(found, wanted, weight)
                weight *= cauchy_weights((found - wanted) ** 2, OUTLIER)
                sigma = zoom * SHADOW_MM * (1.01 / max(likeness, 0.01) - 1)
                weight /= weight @ (slopes**2).mean(1) * sigma**2 + 1e-12
                jacobian = (moves * slopes).sum(2)
                hessian = jacobian * weight @ jacobian.T + np.eye(len(RIGID))
                amounts -= np.linalg.solve(hessian, jacobian * weight @ (found - wanted) + amounts)
        return Motion(np.tensordot(amounts, RIGID, 1), likeness)

    def misfit(self, landmarks: Array, motion: Motion) -> Array:
        """The millimetres (468,) by which another picture's landmarks miss their places."""
        expected = self.landmarks + self._basis(self.landmarks) @ motion.matrix
        return length(moved(self._to_crop, landmarks) - expected)

    def aligned(self, image: Array, motion: Motion) -> Array:
        width, height = self._size
        step = NODE_MM / length(self._to_crop[0, :2])
        x, y = (
            (np.arange(count := int(side / step) + 2) + 0.5) * side / count for side in self._size
        )
        nodes = moved(self._to_crop, np.dstack(np.meshgrid(x, y)))
        flow = self._basis(nodes) @ motion.matrix @ np.linalg.inv(self._to_crop[:, :2]).T
        right, down = cv2.split(cv2.resize(flow.astype("f4"), self._size))
        right += np.arange(width, dtype="f4")
        down += np.arange(height, dtype="f4")[:, None]
        return cv2.remap(image, right, down, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)

    def _basis(self, places: Array) -> Array:
        """(x, y, z, 1) for places (..., 2) of the crop, about the face's middle, in decimetres."""
        depth = sample(self._depth, *np.moveaxis(places / NODE_MM - 0.5, -1, 0))[..., None]
        offsets = np.concatenate([places - self.landmarks.mean(0), depth], -1) / 100
        return np.concatenate([offsets, np.ones_like(depth)], -1)

    def marks_of(self, image: Array, zoom: float, fine: float, broad: float) -> tuple[Array, Array]:
        """Also returns the broader shading, whose edges are those of shadows and highlights."""
        grey = np.maximum(self.crop(image, zoom) @ LUMA, 0)
        logs = np.log(grey + LIFT * grey[self.face(zoom)].mean() + 1e-9)
        band = blur(logs, fine) - (soft := blur(logs, broad))
        power = blur(band**2, 3 * broad)
        marks = band / np.sqrt(power + np.median(power[self.face(zoom)]) + 1e-12)
        return marks, soft - blur(soft, 2 * broad)


def _correlation(a: Array, b: Array, weight: Array) -> float:
    return float(weight @ (a * b) / np.sqrt(weight @ a**2 * (weight @ b**2) + 1e-12))


def _rough_depth(landmarks: Array) -> Array:
    """An average face's height in millimetres under these landmarks, at the crop's nodes."""
    from scipy.interpolate import RBFInterpolator  # a tenth of a second, which one photo is spared

    heights = 1000 * builtin_model().landmarks.mean[::2, 2]
    heights -= heights.mean()
    nodes = (np.indices((WIDTH // NODE_MM, HEIGHT // NODE_MM)).T + 0.5) * NODE_MM
    depth = RBFInterpolator(landmarks[::2], heights, smoothing=100)(nodes.reshape(-1, 2))
    depth = depth.clip(heights.min() - BEHIND_MM, heights.max())
    return depth.reshape(nodes.shape[:2]).astype("f4")
