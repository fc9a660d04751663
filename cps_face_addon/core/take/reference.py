"""Posing a frame's proxy by matching its skin with one frame of the take, the reference frame.

Landmarks mistake a blink or a raised brow for a larger face, which puts it centimetres nearer. The
skin's marks do not. And because every frame has the same reference, nothing drifts and ranges join.
"""

from dataclasses import replace

import cv2
import numpy as np

from ..base.arrays import Array, dot, smoothstep, unit
from ..base.least_squares import bounded_step, cauchy_weights
from ..face.model.face_model import Part
from ..face.proxy.landmark_fit import (
    EXPRESSION_SIGMA,
    facing_camera,
    fit_pose,
    normal_equations,
    step_bounds,
)
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera
from ..geometry.flow import flow_between
from ..geometry.raster import rasterise, vertex_normals
from ..geometry.resampling import extend, resample, sample
from .marks import exposed, face_crop, marks_of

PIXEL_MM, CELL_MM, POINTS_MM = 0.65, 1.5, 4.0  # of the marks, of their bending, between matches
INSIDE = 0.003  # metres inside the face's outline, from which skin is matched
FACING = (0.2, 0.6)
SIGMA = 0.0005  # metres, of one match; the model errs alike at neighbouring ones
KEY_ERROR = 0.6  # more, as a share of its expression's move, so that still skin decides the pose
OUTLIER = 1.0  # of those together
LANDMARK_WEIGHT = 0.2  # once there are matches. Lids and lips still need them.
LEAST_MATCHED = 0.15  # of the skin
LANDMARK_STEPS, MATCHED_STEPS = 2, 2
# Where skin has few marks, the flow keeps some of its start's error. So it is found again, unless
# this share of the skin matched. Stopping when the distance settles would make the keys jump.
ROUNDS, SURE = 3, 0.7


class ReferenceFrame:
    def __init__(self, image: Array, proxy: Proxy) -> None:
        model, self.proxy = proxy.model, proxy
        self._crop = face_crop(proxy, PIXEL_MM)
        self._marks = _marks(image, proxy.camera, self._crop)
        self._offsets = proxy.camera.project(proxy.marks) - proxy.landmarks
        seen = rasterise(face_crop(proxy, POINTS_MM), proxy.vertices, model.triangles)
        skin = (model.parts[seen.corners] == Part.SKIN).all(1)
        skin &= seen.interpolate(model.face_region) > INSIDE
        mix = seen.matrix(len(model.mean))[skin]
        self._points = model.mixed(mix)
        normals = unit(mix @ vertex_normals(proxy.vertices, model.triangles))
        self._normals = normals @ proxy.rotation

    def posed(
        self, image: Array, landmarks: Array, near: Proxy | None = None
    ) -> tuple[Proxy, float]:
        """The proxy for another frame, and the share of its skin that is known again. Up to
        `LEAST_MATCHED`, the proxy is only a rough one. From a proxy that is `near`, as the last
        frame's is, one round of matching is enough.
        """
        proxy = self.moved(near, landmarks) if near else self._at_landmarks(landmarks)
        rounds, crop = [], face_crop(proxy, PIXEL_MM)
        marks = _marks(image, proxy.camera, crop)
        for _ in range(ROUNDS):
            places, trust = self._matched(marks, crop, proxy)
            if (matched := float(trust.sum()) / max(len(trust), 1)) <= LEAST_MATCHED:
                break
            rounds.append((places, trust))
            places, trust = _pooled(rounds[1:] or rounds)  # the first began furthest off
            for _ in range(MATCHED_STEPS):
                hessian, gradient = normal_equations(proxy, LANDMARK_WEIGHT)
                more = self._equations(proxy, places, trust)
                proxy = self._stepped(proxy, hessian + more[0], gradient + more[1])
            if near or trust.mean() > SURE:
                break
        if near and matched <= LEAST_MATCHED:
            return self.posed(image, landmarks)
        return replace(proxy, landmarks=landmarks), matched

    def _at_landmarks(self, landmarks: Array) -> Proxy:
        own = self.proxy
        start = facing_camera(own.model, own.camera, landmarks + self._offsets)
        proxy = replace(own, landmarks=start.landmarks, rotation=start.rotation)
        proxy = fit_pose(replace(proxy, translation=start.translation * own.scale))
        for _ in range(LANDMARK_STEPS):
            proxy = self._stepped(proxy, *normal_equations(proxy))
        return proxy

    def moved(self, near: Proxy, landmarks: Array) -> Proxy:
        """As far as the landmarks have since."""
        marks: Array = near.camera.project(near.marks) + landmarks - near.landmarks
        proxy = replace(near, landmarks=marks)
        proxy = self._stepped(proxy, *normal_equations(proxy))
        return replace(proxy, landmarks=landmarks + self._offsets)

    def lamp_directions(self, image: Array, proxy: Proxy) -> Array:
        """(3, 3) rough ones, as for distant lamps and one albedo: argmin_l |n . l - I|^2."""
        normals = self._normals @ proxy.rotation.T
        x, y = proxy.camera.project(proxy.place(self._points)).astype(int).T
        seen = (normals[:, 2] > FACING[0]) & (x >= 0) & (y >= 0)
        seen &= (x < image.shape[1]) & (y < image.shape[0])
        return unit(np.linalg.lstsq(normals[seen], image[y[seen], x[seen]], rcond=None)[0].T)

    def _matched(self, marks: Array, crop: Camera, proxy: Proxy) -> tuple[Array, Array]:
        """Image coordinates of the points, and the trust in each. `crop` sees the `marks`."""
        cells = crop.scaled(PIXEL_MM / CELL_MM)
        seen = rasterise(cells, proxy.vertices, proxy.model.triangles)
        if not seen.mask.any():
            return np.zeros((0, 2)), np.zeros(0)
        before = self._crop.project(self.proxy.vertices) - 0.5
        source = resample(extend(seen.draw(before), seen.mask), cells, crop)
        expected = cv2.remap(self._marks, source[..., 0], source[..., 1], cv2.INTER_CUBIC)
        flow, likeness = flow_between(expected, marks, PIXEL_MM)
        points = proxy.place(self._points)
        pixels = crop.project(points) - 0.5
        trust = sample(np.pad(likeness, 1), *(pixels + 1).T)
        for rotation in (proxy.rotation, self.proxy.rotation):
            trust *= smoothstep(*FACING, self._normals @ rotation[2])
        return proxy.camera.seeing(pixels + 0.5 + sample(flow, *pixels.T), crop), trust

    def _equations(self, proxy: Proxy, places: Array, trust: Array) -> tuple[Array, Array]:
        """Each point should lie on its match's ray."""
        points = proxy.place(self._points)
        slopes = (places - proxy.camera.centre) * (1, -1) / proxy.camera.focal_px
        planes = [np.eye(3)[axis] + slopes[:, axis, None] * (0, 0, 1) for axis in (0, 1)]
        residuals = np.array([dot(points, plane) for plane in planes])
        moves = self._points.expression @ (proxy.expression - self.proxy.expression).astype("f4")
        variance = SIGMA**2 + KEY_ERROR**2 * dot(moves, moves)
        roots = np.sqrt(
            trust * cauchy_weights((residuals**2).sum(0) / variance, OUTLIER) / variance
        )
        jacobian = np.vstack(
            [proxy.jacobian(self._points, plane * roots[:, None]) for plane in planes]
        )
        jacobian = jacobian.astype("f8")
        return jacobian.T @ jacobian, jacobian.T @ (residuals * roots).ravel()

    def _stepped(self, proxy: Proxy, hessian: Array, gradient: Array) -> Proxy:
        """Expressions are drawn to the reference's, which also make up for the person's build."""
        gradient[len(gradient) - len(proxy.expression) :] -= (
            self.proxy.expression / EXPRESSION_SIGMA**2
        )
        return proxy.stepped(bounded_step(hessian, gradient, *step_bounds(proxy, identity=False)))


def _pooled(rounds: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The mean of several matches of the same points, which has less of the flow's noise."""
    places, trust = (np.array(values) for values in zip(*rounds, strict=True))
    weights = trust[..., None] + 1e-6
    return (places * weights).sum(0) / weights.sum(0), trust.mean(0)


def _marks(image: Array, whole: Camera, crop: Camera) -> Array:
    picture = exposed(image, whole, crop)
    return marks_of(picture, np.ones(picture.shape[:2], "f4"), PIXEL_MM)
